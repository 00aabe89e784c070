"""The error statistics of the live routes, against the errors that filters really make."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.reproduce.live import run_engine
from benchmarks.tables import rms, table
from crossfix import Reports
from crossfix.error_statistics import BearingNetwork, BiasModel, ConstantVelocity, System, simulate_errors
from crossfix.numerics.arrays import Floats
from crossfix.recording import Recording
from crossfix.simulation import SCENARIOS, simulate

RUNS = 200
PLAIN_RUNS = 500


def compare_live_errors() -> None:
    """One draw of the reference scene's targets, under fresh noise in each run."""
    scenario, rng = SCENARIOS["reference"], np.random.default_rng(1)
    exact = simulate(replace(scenario, sigma_deg=1e-6)).recording
    network, columns = simulate(scenario).recording.network, exact.reports.columns
    stated, unknown, made, caused = [], [], [], []
    for _ in range(RUNS):
        reports = Reports(**columns | {"bearing_deg": rng.normal(columns["bearing_deg"], scenario.sigma_deg)})
        recording = replace(exact, network=network, reports=reports)
        tracks = run_engine(recording, "ml").end.error_statistics()["tracks"]
        stated.append(
            [track["mean_error"][:2] for track in sorted(tracks, key=lambda track: track["target"])]
        )
        unknown += [np.trace(np.array(track["bias_covariance"])[:2, :2]) for track in tracks]
        made.append(run_engine(recording, "off").errors[-1])
        caused.append(made[-1] - run_engine(recording, "off", less=np.radians(scenario.bias_deg)).errors[-1])

    def row(name: str, claim: Floats, fact: Floats) -> list[str]:
        size, gap = (rms(np.linalg.norm(vectors, axis=-1)) for vectors in (fact, claim - fact))
        return [
            name,
            f"{rms(np.linalg.norm(claim, axis=-1)):.0f}",
            f"{size:.0f}",
            f"{gap:.0f} ({gap / size:.1%})",
        ]

    mean = np.mean(stated, axis=0)
    table(
        f"The live `mean_error` of position after 100 s, over {RUNS} runs of the reference scene. Lengths "
        "are RMS over its targets. By `bias_covariance`, the m of one run is uncertain by "
        f"{np.sqrt(np.mean(unknown)):.0f} m.",
        ["compared with", "stated (m)", "real (m)", "distance between them (m)"],
        [
            row(
                "the mean error of a plain EKF", mean, _plain_filter_errors(recording, scenario.bias_deg, rng)
            ),
            row("the mean error of the engine with `bias.method` off", mean, np.mean(made, axis=0)),
            row("run by run, the shift that the bias causes there", np.array(stated), np.array(caused)),
        ],
    )


def _plain_filter_errors(recording: Recording, bias_deg: Sequence[float], rng: np.random.Generator) -> Floats:
    """The last mean position error on each target, of an EKF that shares no code with the engine."""
    network, truth = recording.network, recording.truth
    assert truth is not None
    sensors = network.sensors.values()
    sensor = BearingNetwork(
        np.radians([s.sigma_deg for s in sensors]), np.array([s.coordinates for s in sensors])
    )
    errors = []
    for target in np.unique(truth.target):
        path = truth.coordinates[truth.target == target]
        system = System(
            motion=ConstantVelocity(network.motion.process_noise),
            sensor=sensor,
            start=np.append(path[0], np.diff(path, axis=0).mean(axis=0)),
            start_sigmas=np.repeat([300.0, 15], 2),
            steps=len(path) - 1,
        )
        runs = simulate_errors(system, BiasModel(mean=np.radians(bias_deg)), runs=PLAIN_RUNS, rng=rng)
        errors.append(runs[-1, :, :2].mean(axis=0))
    return np.array(errors)
