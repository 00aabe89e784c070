"""`crossfix fuse`"""

from pathlib import Path
from typing import Annotated

import typer

from crossfix_service.cli.table_options import reads_tables
from crossfix_service.files.options import ReadOptions

_BATCH_SIZE = 2000


@reads_tables
def fuse(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A recording.")],
    *,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the tracks' history, as .csv, .json, .jsonl or .geojson."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw tracks and biases, as .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    options: ReadOptions,
) -> None:
    """Run the engine on a recording, with no server. Score it if there is a truth.csv."""
    from crossfix import Engine
    from crossfix.results import Output
    from crossfix.scoring import score
    from crossfix_service.cli.summary import print_summary
    from crossfix_service.cli.terminal import progress_bar, remark
    from crossfix_service.feeds.outbound.history_file import history_writer
    from crossfix_service.files.recording import read_recording, refuse_to_overwrite
    from crossfix_service.plots.figure import check_plot_path

    recording = read_recording(folder, options=options, notify=remark)
    reports, frame = recording.reports, recording.reports.check(recording.network) or "local"
    if out:
        refuse_to_overwrite(folder, out)
    write_history = history_writer(out, frame) if out else None
    if plot:
        check_plot_path(plot)

    engine, outputs = Engine(recording.network), []
    with progress_bar("Fusing", total=len(reports)) as show:
        for start in range(0, len(reports), _BATCH_SIZE):
            show(start)
            outputs.append(engine.push(reports[start : start + _BATCH_SIZE]))
        output = Output.concatenate([*outputs, engine.flush()])

    history, snapshot = output.history.to_records(), engine.snapshot()
    if write_history:
        write_history(history)
    if plot:
        from crossfix_service.plots.tracks import plot_tracks

        plot_tracks(plot, recording, output)
    print_summary(
        status=snapshot.status(),
        tracks=len({row["id"] for row in history}),
        biases=snapshot.biases(),
        health=snapshot.sensor_health(),
        score=score(history, recording.truth) if recording.truth else None,
        as_json=as_json,
    )
