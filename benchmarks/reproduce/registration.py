"""Taghavi et al., *Multisensor-Multitarget Bearing-Only Sensor Registration*."""

import time
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from benchmarks.reproduce.live import Run, run_engine
from benchmarks.tables import heading, listed, rms, table
from crossfix.bias.pairs import estimate_pairs, pairs_crlb
from crossfix.geometry.angles import bearing_of
from crossfix.numerics.arrays import Floats
from crossfix.recording import Recording
from crossfix.simulation import SCENARIOS, simulate
from crossfix_service.plots.figure import drawing

RUNS = 100
BOUND_RAD = 0.05
BATCH_GENERATIONS = 100
PUBLISHED_SECONDS = {"pairs, batch": "44100", "pairs, windows": "9250"}
ESTIMATORS = ("pairs, batch", "pairs, windows", "ml, windows")
TRACKS = ("original", *ESTIMATORS, "bias-free")


@dataclass(frozen=True)
class Case:
    name: str
    biases_rad: tuple[float, ...]
    """As published: counter-clockwise."""
    published_mrad: tuple[float, ...] = ()
    targets: int = 16
    model: str = "cv"


SET_1 = Case("set 1", (0.04, -0.02, 0.03, -0.02), (3.32, 3.28, 3.92, 1.45))
CASES = [
    SET_1,
    Case("set 2", (-0.04, -0.02, -0.03, -0.02), (1.72, 1.81, 2.95, 1.73)),
    Case("set 3", (0.04, 0.02, 0.03, 0.02), (2.73, 3.75, 2.43, 2.66)),
    Case("three sensors", (0.04, 0.02, 0.03)),
    replace(SET_1, name="set 1, 4 targets", targets=4),
    replace(SET_1, name="set 1, ca", published_mrad=(), model="ca"),
]


@dataclass
class Results:
    """Each list has an entry for each run."""

    bounds: list[Floats] = field(default_factory=list)
    bias_errors: dict[str, list[Floats]] = field(default_factory=lambda: defaultdict(list))
    seconds: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    tracks: dict[str, list[Run]] = field(default_factory=lambda: defaultdict(list))

    def position_rmse(self, name: str) -> Floats:
        """At each scan, over runs and targets."""
        return rms([np.linalg.norm(run.errors, axis=-1) for run in self.tracks[name]], axis=(0, 2))


def reproduce(out: Path) -> None:
    heading("Registration (Taghavi et al.)")
    measure(SET_1, range(1))  # loads the kernels, which is no part of a window's time
    results = {case: measure(case, range(n * RUNS, (n + 1) * RUNS)) for n, case in enumerate(CASES)}
    table(
        f"Bias RMSE of each sensor in mrad, and (RMSE / CRLB) over the sensors. {RUNS} runs of 100 scans.",
        ["case", "published", "CRLB", *ESTIMATORS],
        [_bias_row(case, found) for case, found in results.items()],
    )
    table(
        "Position RMSE over the last 50 s, in metres.",
        ["case", *TRACKS],
        [
            [case.name, *(f"{rms(found.position_rmse(name)[-50:]):.0f}" for name in TRACKS)]
            for case, found in results.items()
        ],
    )
    table(
        "Processor time for set 1, in ms. A window's time includes its filtering.",
        ["estimator", "published (MATLAB)", "median", "99th percentile", "slowest"],
        [
            [
                name,
                PUBLISHED_SECONDS.get(name, ""),
                *(f"{1e3 * t:.1f}" for t in np.percentile(seconds, [50, 99, 100])),
            ]
            for name, seconds in results[SET_1].seconds.items()
        ],
    )
    _plot(out / "registration.png", results)


def measure(case: Case, seeds: range) -> Results:
    biases, reference, results = -np.array(case.biases_rad), SCENARIOS["reference"], Results()
    scenario = replace(
        reference,
        sensors=reference.sensors[: len(biases)],
        bias_deg=tuple(np.degrees(biases)),
        targets=case.targets,
    )
    for seed in seeds:
        recording = simulate(scenario, seed=seed).recording
        positions, measured, true = _snapshots(recording)
        variances = np.full(measured.shape, np.radians(scenario.sigma_deg) ** 2)
        results.bounds.append(np.sqrt(np.diag(pairs_crlb(positions, true, variances))))

        bounds, rng, began = np.full(len(biases), BOUND_RAD), np.random.default_rng(seed), time.process_time()
        batch = estimate_pairs(
            positions, measured, variances, bounds=bounds, rng=rng, generations=BATCH_GENERATIONS
        )
        results.seconds["pairs, batch"].append(time.process_time() - began)
        results.bias_errors["pairs, batch"].append(batch.bias - biases)

        for name, less in (("original", None), ("pairs, batch", batch.bias), ("bias-free", biases)):
            results.tracks[name].append(run_engine(recording, "off", model=case.model, less=less))
        for method in ("pairs", "ml"):
            name, run = f"{method}, windows", run_engine(recording, method, model=case.model)
            results.tracks[name].append(run)
            results.bias_errors[name].append(run.bias - biases)
            results.seconds[name] += run.window_seconds
    return results


def _snapshots(recording: Recording) -> tuple[Floats, Floats, Floats]:
    """Sensor positions, and measured and true bearings, with a row for each scan and target."""
    reports, truth = recording.reports, recording.truth
    assert truth is not None
    sensors = np.array([sensor.coordinates for sensor in recording.network.sensors.values()])
    order = np.lexsort((reports.sensor, reports.column("target"), reports.time))
    measured = np.radians(reports.column("bearing_deg")[order]).reshape(-1, len(sensors))
    targets = truth.coordinates[np.lexsort((truth.target, truth.time))]
    return np.tile(sensors, (len(targets), 1, 1)), measured, bearing_of(targets[:, None] - sensors)


def _bias_row(case: Case, found: Results) -> list[str]:
    bound = rms(found.bounds, axis=0)
    errors = [rms(found.bias_errors[name], axis=0) for name in ESTIMATORS]
    cells = [f"{listed(1e3 * rmse, '.1f')} ({rms(rmse / bound):.2f})" for rmse in errors]
    return [case.name, listed(case.published_mrad, ".2f"), listed(1e3 * bound, ".1f"), *cells]


def _plot(path: Path, results: dict[Case, Results]) -> None:
    with drawing(path, inches=(13, 8)) as figure:
        panels = figure.subplots(2, 3, sharex=True, sharey=True)
        for axes, (case, found) in zip(panels.flat, results.items(), strict=True):
            for name, colour in zip(TRACKS, ("C3", "C2", "C0", "C1", "k"), strict=True):
                axes.semilogy(found.position_rmse(name), color=colour, linewidth=1.2, label=name)
                stated = rms([run.sigmas for run in found.tracks[name]], axis=(0, 2))
                axes.semilogy(stated, ":", color=colour, linewidth=0.9)
            axes.set(title=case.name, xlabel="time (s)", ylabel="position RMSE (m)")
            axes.set_yticks([50, 100, 200, 400, 800], ["50", "100", "200", "400", "800"])
            axes.set_yticks([], minor=True)
            axes.label_outer()
        panels[0, 0].legend()
        figure.suptitle("Original, corrected and bias-free tracks. Dotted: the error that each filter states")
