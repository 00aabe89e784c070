"""`crossfix simulate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from crossfix_service.cli.table_options import reads_tables
from crossfix_service.files.options import ReadOptions

if TYPE_CHECKING:
    from crossfix.simulation import Scenario


def scenario_named(name: str) -> "Scenario":
    from crossfix.errors import InputError
    from crossfix.simulation import SCENARIOS

    if name not in SCENARIOS:
        raise InputError(f"no scenario is named {name!r}; give one of {', '.join(SCENARIOS)}")
    return SCENARIOS[name]


def _list_scenarios(wanted: bool) -> None:
    if wanted:
        from crossfix.simulation import SCENARIOS
        from crossfix_service.cli.terminal import print_table

        rows = [(name, scenario.summary) for name, scenario in SCENARIOS.items()]
        print_table(("scenario", "summary"), rows, text_columns=(0, 1))
        raise typer.Exit


@reads_tables
def simulate(
    scenario: Annotated[str, typer.Argument(help="A scenario's name; --list shows them.")],
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The recording's folder.")],
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same files.")] = 0,
    kind: Annotated[
        Literal["target", "track", "raw"] | None,
        typer.Option(help="Shared labels, each sensor's own labels, or none. Default: the scenario's."),
    ] = None,
    paths: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Real paths to watch: time, target and position.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a recording in DIR.")] = False,
    _: Annotated[
        bool, typer.Option("--list", help="List the scenarios.", callback=_list_scenarios, is_eager=True)
    ] = False,
    options: ReadOptions,
) -> None:
    """Write a simulated recording: network.json, reports.csv and truth.csv."""
    from crossfix import simulation
    from crossfix_service.cli.terminal import print_table, remark, say
    from crossfix_service.files.recording import write_recording
    from crossfix_service.files.truth import read_truth

    chosen = scenario_named(scenario)
    truth = read_truth(paths, options=options, notify=remark, zone_matters=False) if paths else None
    run = simulation.simulate(chosen, seed=seed, kind=kind, paths=truth)
    write_recording(run.recording, out, overwrite=overwrite)
    say(f"Wrote {len(run.recording.reports):,} reports to {out}")
    say("")
    rows = [
        (sensor, *(f"{angle:+.3f}" for angle in (bias, *run.tilt_deg.get(sensor, ()))))
        for sensor, bias in run.bias_deg.items()
    ]
    tilts = ("tilt_east_deg", "tilt_north_deg") if run.tilt_deg else ()
    print_table(("sensor", "true bias_deg", *tilts), rows, text_columns=(0,))
