"""`crossfix plan`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crossfix_service.cli.setting_options import SensorSettings
from crossfix_service.cli.table_options import option_group, reads_tables
from crossfix_service.files.options import ReadOptions

if TYPE_CHECKING:
    from crossfix.numerics.arrays import Floats
    from crossfix.settings import Network
    from crossfix.triangulation.coverage import Coverage

_SHARES = {"best": 0, "a quarter": 25, "half": 50, "nine tenths": 90}


@reads_tables
@option_group("settings", SensorSettings)
def plan(
    file: Annotated[Path, typer.Argument(help="A network.json, or a table of sensors and their positions.")],
    *,
    margin: Annotated[
        float | None,
        typer.Option(metavar="M", help="How far beyond the sensors to look. Default: half their spread."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the map of errors, as .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each point, as /v1/coverage does.")] = False,
    settings: SensorSettings,
    options: ReadOptions,
) -> None:
    """Map the error that a set of sensors would give a fix, calibrated and not."""
    import numpy as np

    from crossfix.triangulation.coverage import coverage
    from crossfix_service.cli.terminal import print_json, remark
    from crossfix_service.files.layout import grid_around, read_layout
    from crossfix_service.files.writing import check_outputs
    from crossfix_service.plots.figure import check_plot_path

    if margin is not None and not 0 <= margin <= 1e7:
        raise typer.BadParameter("give metres from 0 to 10,000,000", param_hint="--margin")
    check_outputs([plot], inputs=[file])
    if plot:
        check_plot_path(plot)
    layout = read_layout(file, options=options, notify=remark)
    network = settings.applied_to(layout)
    frame, sensors = network.frame or "local", network.sensors
    for field, option, value in (
        ("sigma_deg", "--sigma", settings.sigma),
        ("bias_sigma_deg", "--bias-sigma", settings.bias_sigma),
    ):
        unset = [sensor for sensor in layout.sensors.values() if field not in sensor.model_fields_set]
        if unset and value is None:
            remark(f"Where none is given, {field} is {getattr(unset[0], field):g}; {option} changes that")
    places = {name: np.array(sensor.coordinates) for name, sensor in sensors.items()}
    grid, width = grid_around(frame, np.array(list(places.values())), margin)
    found = coverage(sensors, frame, grid.reshape(-1, 2))
    if plot:
        from crossfix_service.plots.coverage import plot_coverage

        errors = {title: metres.reshape(grid.shape[:2]) for title, metres in _errors(found).items()}
        plot_coverage(plot, frame, places, grid, errors)
    if as_json:
        print_json({"points": found.to_records()})
    else:
        _print_plan(network, found, width)


def _errors(found: "Coverage") -> dict[str, "Floats"]:
    """The semi-major axis of each 95% ellipse. It is infinite where there is no fix."""
    import numpy as np

    from crossfix.geometry.ellipses import ellipses

    return {
        title: np.nan_to_num([ellipse["semi_major_m"] for ellipse in ellipses(covariances)], nan=np.inf)
        for title, covariances in (("calibrated", found.calibrated), ("uncalibrated", found.uncalibrated))
    }


def _print_plan(network: "Network", found: "Coverage", width: float) -> None:
    import numpy as np

    from crossfix.triangulation.coverage import coverage
    from crossfix_service.cli.terminal import print_table, say
    from crossfix_service.plots.figure import length

    def within(result: "Coverage", percent: float) -> list[str]:
        limits = (np.percentile(metres, percent, method="nearest") for metres in _errors(result).values())
        return [length(limit) if np.isfinite(limit) else "no fix" for limit in limits]

    say("The error of a fix from one bearing of each sensor: the semi-major axis of its 95% ellipse,")
    say(f"over a square of {length(width)} round the {len(network.sensors)} sensors.")
    say("")
    rows = [(name, *within(found, percent)) for name, percent in _SHARES.items()]
    print_table(("of the area", "calibrated", "uncalibrated"), rows, text_columns=(0,))
    if len(network.sensors) > 2:
        rows = []
        for lost in network.sensors:
            others = {name: sensor for name, sensor in network.sensors.items() if name != lost}
            # Every seventh point is enough for a median, and keeps 64 sensors quick.
            rows.append((lost, *within(coverage(others, found.frame, found.points[::7]), 50)))
        say("")
        print_table(("half, without", "calibrated", "uncalibrated"), rows, text_columns=(0,))
