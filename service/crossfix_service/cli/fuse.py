"""`crossfix fuse`"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crossfix_service.cli.setting_options import SensorsFile, Settings
from crossfix_service.cli.table_options import option_group, reads_tables
from crossfix_service.files.options import Notify, ReadOptions

if TYPE_CHECKING:
    from crossfix.recording import Recording
    from crossfix.results import Output, Snapshot

_BATCH_SIZE = 2000


@reads_tables
@option_group("settings", Settings)
def fuse(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="FILE|DIR", help="A table of times, sensors, positions and bearings; or a recording."
        ),
    ],
    *,
    sensors: SensorsFile = None,
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take every row of a table to be of this one target.")
    ] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Estimate each row from all the reports, later ones too.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the tracks' history, as .csv, .json, .jsonl, .geojson, .kml or .gpx."
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw tracks and biases, as .png, .svg or .pdf.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write one page with all that was found.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    settings: Settings,
    options: ReadOptions,
) -> None:
    """Turn a table or a recording into tracks and biases, with no server."""
    from crossfix.errors import InputError
    from crossfix.scoring import score
    from crossfix_service.cli.summary import print_summary
    from crossfix_service.cli.terminal import printable, remark
    from crossfix_service.feeds.outbound.history_file import history_writer
    from crossfix_service.files.misreads import misread_recording
    from crossfix_service.files.writing import check_outputs
    from crossfix_service.plots.figure import check_plot_path
    from crossfix_service.worker.compiling import compiling_on_two_cores

    check_outputs((out, plot, report), inputs=(source, sensors))
    if plot:
        check_plot_path(plot)
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError("--report: give a file name that ends in .html")
    remarks: list[str] = []

    def notify(message: str) -> None:
        remarks.append(printable(message))
        remark(message)

    recording = _read(source, sensors, target, settings.dimensions, options, notify)
    recording = replace(recording, network=settings.applied_to(recording.network))
    if recording.network.dimensions == 2 and (settings.elevation_sigma or settings.tilt_sigma):
        notify("--elevation-sigma and --tilt-sigma do nothing here, since the tracks have two dimensions")
    frame = recording.reports.check(recording.network) or "local"
    write_history = history_writer(out, frame) if out else None
    if misread := misread_recording(recording):
        remark(misread)

    with compiling_on_two_cores(remark):
        output, snapshot = _fused(recording, smooth=smooth)
    history = output.history.to_records()
    scores = score(history, recording.truth) if recording.truth else None
    if write_history:
        write_history(history)
    if plot:
        from crossfix_service.plots.tracks import plot_tracks

        plot_tracks(plot, recording, history, output.biases)
    if report:
        from crossfix_service.report.page import Run, write_report

        run = Run(
            source=printable(source.resolve().name),
            recording=recording,
            remarks=remarks,
            misread=misread,
            history=history,
            smoothed=smooth,
            bias_history=output.biases,
            biases=snapshot.biases(),
            sensor_health=snapshot.sensor_health(),
            status=snapshot.status(),
            score=scores,
            findings=snapshot.diagnosis()["findings"],
        )
        write_report(report, run)
    print_summary(
        status=snapshot.status(),
        tracks=len({row["id"] for row in history}),
        biases=snapshot.biases(),
        health=snapshot.sensor_health(),
        diagnosis=snapshot.diagnosis(),
        score=scores,
        as_json=as_json,
    )


def _fused(recording: "Recording", *, smooth: bool) -> tuple["Output", "Snapshot"]:
    """The readers have put the reports in time order, and the summary tells what went unfused."""
    from crossfix import Engine, Output
    from crossfix.engine.smoothing import SmoothingEngine
    from crossfix_service.cli.terminal import progress_bar

    engine = (SmoothingEngine if smooth else Engine)(recording.network)
    reports, outputs = recording.reports, []
    with progress_bar("Fusing", total=len(reports)) as show:
        for start in range(0, len(reports), _BATCH_SIZE):
            show(start)
            outputs.append(engine.push(reports[start : start + _BATCH_SIZE], live=True))
        output = Output.concatenate([*outputs, engine.flush(live=True)])
    snapshot = engine.snapshot()
    if isinstance(engine, SmoothingEngine):
        rows = len(output.history)
        with progress_bar("Smoothing", total=rows) as show:
            history = engine.smoothed(output.history, lambda share: show(round(share * rows)))
        output = replace(output, history=history)
    return output, snapshot


def _read(
    source: Path,
    sensors: Path | None,
    target: str | None,
    dimensions: int | None,
    options: ReadOptions,
    notify: Notify,
) -> "Recording":
    from crossfix.settings import MAX_NAME_LENGTH
    from crossfix_service.files.flat_file import read_flat_file
    from crossfix_service.files.recording import read_recording
    from crossfix_service.files.sensors import read_sensors

    if target is not None and (source.is_dir() or not 0 < len(target) <= MAX_NAME_LENGTH):
        raise typer.BadParameter(
            f"give 1 to {MAX_NAME_LENGTH} characters, and a table", param_hint="--target"
        )
    placed = read_sensors(sensors, options=options, notify=notify) if sensors else None
    if source.is_dir():
        return read_recording(source, sensors=placed, dimensions=dimensions, options=options, notify=notify)
    return read_flat_file(
        source, sensors=placed, target=target, dimensions=dimensions, options=options, notify=notify
    )
