"""Sensors and targets that are not as the settings say."""

from dataclasses import replace

import numpy as np

from benchmarks.accuracy.trials import Seeds, Trial, mean_of, trial
from benchmarks.tables import heading, rms, table
from crossfix import Bias, Motion, Network
from crossfix.simulation import SCENARIOS, Faults, Scenario

NOISES = {
    "as given": Faults(),
    "correlated at 0.9": Faults(correlation=0.9),
    "10% wild": Faults(wild_share=0.1),
    "sigma given 3 × too small": Faults(typed_sigma_factor=1 / 3),
    "sigma given 3 × too large": Faults(typed_sigma_factor=3),
    "2° with direction": Faults(direction_error_deg=2),
    "drift of 3°/√h": Faults(drift_deg_per_sqrt_h=3),
}
KNOCKED = Scenario(duration_s=310, faults=Faults(jump_deg=3))
MISPLACED = Scenario(duration_s=300, faults=Faults(position_error_m=(120, -160)))
# Few targets, so that an hour is quick. False jumps come by the window, whatever it holds.
CALM = Scenario(duration_s=3600, targets=8, speed_mps=(0.5, 1.5), process_noise=1e-5)
_SHIPS = SCENARIOS["turning"]
TURNS = {
    "ships, 1.5°": replace(_SHIPS, sigma_deg=1.5),
    "ships, 0.2°": _SHIPS,
    "ships, 0.05°": replace(_SHIPS, sigma_deg=0.05),
    "aircraft, 0.1°": replace(
        _SHIPS,
        sensors=tuple((5 * x, 5 * y) for x, y in _SHIPS.sensors),
        area_m=(30_000, 70_000, 12_000, 33_000),
        speed_mps=(80, 150),
        turn_deg_per_s=3,
        sigma_deg=0.1,
        duration_s=400,
        settings=Network(motion=Motion(model="imm", process_noise=0.001, max_speed_mps=200)),
    ),
}


def noisy(faults: Faults) -> Scenario:
    settings = Network(bias=Bias(drift_deg_per_sqrt_h=faults.drift_deg_per_sqrt_h))
    return Scenario(duration_s=300, faults=faults, settings=settings)


def recovery_s(run: Trial) -> float:
    """From the knock until the estimate stays within 0.3°."""
    knock = KNOCKED.duration_s / 2
    after = [entry for entry in run.output.biases if entry["time"] >= knock]
    wrong = [abs(entry["sensors"][0]["bias_deg"] - run.true_bias_deg["s1"]) > 0.3 for entry in after]
    settled = max(np.flatnonzero(wrong), default=-1) + 1
    return after[settled]["time"] - knock if settled < len(after) else np.inf


def jumps(run: Trial) -> list[int]:
    return [sensor["jumps"] for sensor in run.engine.snapshot().sensor_health()["sensors"]]


def position_errors(run: Trial) -> tuple[np.ndarray, np.ndarray]:
    """Of the first sensor's estimated offset, and their sigmas."""
    entry = run.engine.biases()["sensors"][0]
    return np.subtract(entry["position_bias_m"], MISPLACED.faults.position_error_m), np.array(
        entry["position_bias_sigma_m"]
    )


def turning_row(name: str, scenario: Scenario, seeds: range) -> list[str]:
    """The IMM, against constant velocity at each of a range of fixed process noises."""

    def rmse(settings: Network) -> float:
        return float(
            rms([trial(replace(scenario, settings=settings), seed).score(50)["rmse_m"] for seed in seeds])
        )

    top_speed = scenario.settings.motion.max_speed_mps
    single = {
        noise: rmse(
            Network(motion=Motion(process_noise=noise, max_speed_mps=top_speed), bias=Bias(learn_noise=False))
        )
        for noise in (0.1 * 2.0 ** np.arange(8) * (top_speed / 20) ** 2).tolist()
    }
    best, mixed = min(single, key=single.__getitem__), rmse(scenario.settings)
    return [name, f"{mixed:.1f}", f"{single[best]:.1f} (q = {best:.3g})", f"{1 - mixed / single[best]:.0%}"]


def report_turns(seeds: Seeds) -> None:
    heading("Manoeuvres")
    table(
        f"Position RMSE in metres after the first 50 s, {len(seeds(10))} runs. Goal: 25% less.",
        ["scene", "imm", "best cv", "less by"],
        (turning_row(name, scenario, seeds(10)) for name, scenario in TURNS.items()),
    )


def report(seeds: Seeds) -> None:
    heading("Faults")
    rows = []
    for name, faults in NOISES.items():
        trials = [trial(noisy(faults), seed) for seed in seeds(20)]
        sigmas = [each.bias_errors_deg / each.biases("sigma_deg") for each in trials]
        figures = f"{mean_of(trials, 'median_error_m'):.0f}", f"{mean_of(trials, 'coverage'):.1%}"
        rows.append(
            [name, *figures, f"{rms([each.bias_errors_deg for each in trials]):.2f}", f"{rms(sigmas):.2f}"]
        )
    table(
        f"The reference scene for 300 s, {len(seeds(20))} runs. Goals: coverage 90–99%, and about 1 sigma.",
        ["noise", "median error, m", "coverage", "bias RMSE, °", "RMS bias error / sigma"],
        rows,
    )

    knocked = [trial(KNOCKED, seed) for seed in seeds(20)]
    waits = [recovery_s(each) for each in knocked]
    errors, sigmas = zip(
        *(position_errors(trial(MISPLACED, seed, position_bias_sigma_m=300)) for seed in seeds(20)),
        strict=True,
    )
    table(
        "Other figures.",
        ["figure", "goal", "measured"],
        [
            [
                "3° jump: time to stay within 0.3°, median and worst",
                "≤ 60 s",
                f"{np.median(waits):.0f} s, {max(waits):.0f} s",
            ],
            ["3° jump: other sensors reopened", "0", str(sum(sum(jumps(each)[1:]) for each in knocked))],
            [
                f"false jumps in {len(seeds(20))} h",
                "≤ 1 in 10 h",
                str(sum(sum(jumps(trial(CALM, seed))) for seed in seeds(20))),
            ],
            ["200 m position error: RMS error, sigma", "alike", f"{rms(errors):.0f} m, {rms(sigmas):.0f} m"],
        ],
    )
