"""Local tracks and raw detections, from a cold start."""

import resource
from dataclasses import replace

import numpy as np

from benchmarks.accuracy.trials import LAYOUTS, Seeds, Trial, trial
from benchmarks.tables import heading, rms, table
from crossfix.engine import warm_up
from crossfix.simulation import SCENARIOS, Scenario

LOCAL_TRACKS, CLUTTER = SCENARIOS["local-tracks"], SCENARIOS["clutter"]
LARGE = replace(LOCAL_TRACKS, sensors=LAYOUTS["7 sensors"][:6], targets=100, sigma_deg=0.2)
CROWD = Scenario(
    kind="raw",
    sensors=tuple((1e4 * np.cos(k * np.pi / 3 + 0.2), 1e4 * np.sin(k * np.pi / 3 + 0.2)) for k in range(6)),
    bias_deg=(2.5, -1.0, 1.5, -3.0, 2.0, -1.5),
    sigma_deg=0.2,
    targets=100,
    area_m=(-4e3, 4e3, -4e3, 4e3),
    process_noise=0.05,
    turn_deg_per_s=1,
    duration_s=150,
    detection_probability=0.9,
    false_alarms_per_scan=1,
)
DENSITIES = {
    "40 in the ring": replace(CROWD, targets=40),
    "100 in the ring": CROWD,
    "100 in a quarter of that area": replace(CROWD, area_m=(-2e3, 2e3, -2e3, 2e3)),
    "200 in the ring": replace(CROWD, targets=200),
    "16 in the clutter scene": replace(CLUTTER, targets=16),
    "40 in the clutter scene": replace(CLUTTER, targets=40),
}

HEADER = [
    "scene",
    "found",
    "ghosts, of the targets",
    "coverage",
    "runs too_dense",
    "bias RMSE, mrad",
    "RMSE / CRLB",
    "× real time, slowest",
]


def is_too_dense(run: Trial) -> bool:
    return any(each["code"] == "too_dense" for each in run.engine.snapshot().diagnosis()["findings"])


def row(name: str, trials: list[Trial]) -> list[str]:
    found, ghosts = np.sum([each.found_and_ghosts() for each in trials], axis=0)
    targets = sum(len(set(each.truth.target)) for each in trials)
    error = rms([each.bias_errors_deg for each in trials])
    scores = [each.score(each.truth.time[-1] / 2)["coverage"] for each in trials]
    coverages = [each for each in scores if each is not None]
    return [
        name,
        f"{found / targets:.1%}",
        f"{ghosts / targets:.1%}",
        f"{np.mean(coverages):.1%}" if coverages else "",
        str(sum(map(is_too_dense, trials))),
        f"{1e3 * np.radians(error):.2f}",
        f"{error / rms([each.crlb_deg() for each in trials]):.2f}",
        f"{min(np.ptp(each.truth.time) / each.seconds for each in trials):.1f}",
    ]


def _show(title: str, scenes: dict[str, Scenario], seeds: range) -> None:
    warm_up()
    rows = (row(name, [trial(scene, seed) for seed in seeds]) for name, scene in scenes.items())
    table(f"{title}, {len(seeds)} runs. Coverage is over the second half.", HEADER, rows)


def _in_each_layout(scene: Scenario) -> dict[str, Scenario]:
    return {name: replace(scene, sensors=each) for name, each in LAYOUTS.items() if name != "7 sensors"}


def report_local(seeds: Seeds) -> None:
    heading("Local tracks")
    _show("16 targets, after 200 s", _in_each_layout(LOCAL_TRACKS), seeds(20))
    _show("100 targets and 6 sensors at 0.2°, after 200 s", {"local tracks": LARGE}, seeds(3))


def report_clutter(seeds: Seeds) -> None:
    heading("Raw detections in clutter")
    unshared = {"reference, unshared times": replace(CLUTTER, shared_times=False)}
    _show("4 targets, after 200 s", _in_each_layout(CLUTTER) | unshared, seeds(20))


def report_crowds(seeds: Seeds) -> None:
    heading("Raw detections of crowds")
    _show("Pairs that overlap", {"8 in the clutter scene": replace(CLUTTER, targets=8)}, seeds(12))
    _show("At the edge", {"12 in the clutter scene": replace(CLUTTER, targets=12)}, seeds(9))
    _show("From sparse to hopeless", DENSITIES, seeds(3))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"\nPeak memory of this process: {peak_mb:.0f} MB.")
