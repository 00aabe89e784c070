"""Real bearings, and real paths. `CROSSFIX_TEST_DATA` names the folder that holds them."""

import os
from pathlib import Path

import numpy as np

from benchmarks.accuracy.trials import Seeds, Trial, fuse
from benchmarks.tables import heading, listed, rms, table
from crossfix import Network, Reports
from crossfix.recording import Recording, Truth
from crossfix.simulation import SCENARIOS, simulate
from crossfix_service.files.options import ReadOptions
from crossfix_service.files.recording import read_recording
from crossfix_service.files.truth import read_truth

DRONE_OFFSETS_DEG = dict(zip((f"cam{number}" for number in range(6)), (2.5, -1.5, 3, -2, 1, -3), strict=True))
RECORDINGS = ("sonobuoys", "drone")


def recorded(folder: Path) -> Recording:
    return read_recording(folder, options=ReadOptions(), notify=print)


def solent_paths(data: Path) -> Truth:
    path = next((data / "solent").glob("*.csv"))
    return read_truth(path, options=ReadOptions(), notify=lambda _: None, zone_matters=False)


def _data() -> Path | None:
    if "CROSSFIX_TEST_DATA" not in os.environ:
        print("\nSkipped: CROSSFIX_TEST_DATA is not set.")
        return None
    return Path(os.environ["CROSSFIX_TEST_DATA"])


def report(_: Seeds) -> None:
    heading("Real recordings")
    if data := _data():
        runs = {name: fuse(recorded(data / name), DRONE_OFFSETS_DEG) for name in RECORDINGS}
        table(
            "Each with its network.json as it is.",
            ["recording", "median error, m", "coverage", "biases, °"],
            (
                [
                    name,
                    f"{run.score()['median_error_m']:.3g}",
                    f"{run.score()['coverage']:.1%}",
                    listed(run.biases("bias_deg"), ".2f"),
                ]
                for name, run in runs.items()
            ),
        )
        print(f"\nThe drone's worst offset error: {abs(runs['drone'].bias_errors_deg).max():.3f}°.")


def unlabelled_landmarks(data: Path) -> Trial:
    """Robots that see only ahead, with the landmarks' labels removed."""
    recording = recorded(data / "landmarks")
    settings = recording.network.model_dump(exclude_defaults=True) | {"track_timeout_s": 1000}
    for sensor in settings["sensors"].values():
        sensor |= {"sigma_deg": 0.7, "field_of_view_deg": (-35, 35)}
    reports = Reports(**{name: each for name, each in recording.reports.columns.items() if name != "target"})
    return fuse(Recording(Network.model_validate(settings), reports, recording.truth))


def report_landmarks(_: Seeds) -> None:
    heading("Landmarks without labels")
    if data := _data():
        run = unlabelled_landmarks(data)
        found, ghosts = run.found_and_ghosts(0.3)
        print(f"\n{found} of {len(set(run.truth.target))} within 0.3 m; ghosts: {ghosts}.")


def report_solent(_: Seeds) -> None:
    heading("The Solent's vessels")
    if data := _data():
        paths, rows = solent_paths(data), []
        for kind in ("target", "track"):
            simulation = simulate(SCENARIOS["coast"], kind=kind, paths=paths)
            run = fuse(simulation.recording, simulation.bias_deg)
            own = run.score()
            for row in run.history:
                row["target"] = None  # so that both runs are matched to the truth in the same way
            figures = run.score()
            rows.append(
                [
                    kind,
                    *(f"{figures[name]:.{digits}f}" for name, digits in _SOLENT_FIGURES.items()),
                    f"{own['median_error_m']:.0f}",
                    f"{own['coverage']:.1%}",
                    f"{rms(run.bias_errors_deg):.3f}",
                    f"{rms(run.bias_errors_deg / run.biases('sigma_deg')):.1f}",
                ]
            )
        present = len(run.truth.time) / len(np.unique(run.truth.time))
        table(
            f"5 simulated shore sensors at 0.5°; {present:.0f} vessels at a time on average.",
            [
                "reports",
                "GOSPA, m",
                "missed",
                "ghosts",
                "id switches",
                "median error, m",
                "coverage",
                "bias RMSE, °",
                "RMS bias error / sigma",
            ],
            rows,
        )


_SOLENT_FIGURES = {"gospa_m": 0, "missed_targets": 1, "ghosts": 1, "id_switches": 0}
