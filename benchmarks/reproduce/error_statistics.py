"""Chance and Relyea, *Error Statistics for Bias-Naïve Filtering in the Presence of Bias*."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from benchmarks.reproduce.live_errors import compare_live_errors
from benchmarks.tables import heading, listed, rms, table
from crossfix.error_statistics import (
    BiasModel,
    ErrorStatistics,
    System,
    analyse_errors,
    ballistic_example,
    bearing_example,
    cartesian_example,
    simulate_errors,
)
from crossfix.numerics.arrays import Floats
from crossfix_service.plots.figure import drawing

RUNS = 2000
PLOTTED_RUNS = 20
CORRELATION_TIME_S = 20.0
NOISE_FACTORS = np.logspace(-1, 2, 13)
# Each system with its constant bias, and the sigmas of its random one.
EXAMPLES = {
    "Cartesian": (*cartesian_example(), np.array([200.0, 50, 50])),
    "ballistic": (*ballistic_example(), np.array([10, 0.25e-3, 0.25e-3])),
    "bearings": (*bearing_example(), np.radians(np.full(4, 0.5))),
}


def reproduce(out: Path) -> None:
    heading("Error statistics (Chance and Relyea)")
    _against_monte_carlo(out)
    _significance(out)
    compare_live_errors()


def _biases(system: System, constant: BiasModel, sigmas: Floats) -> Iterator[tuple[str, BiasModel]]:
    swing = np.sin(2 * np.pi * np.arange(system.steps) / system.steps)
    yield "constant", constant
    yield "trajectory", BiasModel(mean=np.outer(swing, np.asarray(constant.mean)))
    yield "random constant", BiasModel(covariance=np.diag(sigmas**2))
    yield (
        "Gauss-Markov",
        replace(constant, covariance=np.diag(sigmas**2), correlation_time_s=CORRELATION_TIME_S),
    )


def _against_monte_carlo(out: Path) -> None:
    rng, rows = np.random.default_rng(0), []
    with drawing(out / "error-statistics.png", inches=(14, 8)) as figure:
        grid = figure.subplots(len(EXAMPLES), 4, sharex=True)
        for (name, example), panels in zip(EXAMPLES.items(), grid, strict=True):
            for (kind, bias), axes in zip(_biases(*example), panels, strict=True):
                predicted = analyse_errors(example[0], bias)
                errors = simulate_errors(example[0], bias, runs=RUNS, rng=rng)
                rows.append([name, kind, *_compare(predicted, errors)])
                _plot_runs(axes, predicted, errors)
                axes.set(title=f"{name}, {kind} bias", xlabel="time (s)", ylabel="error in x (m)")
        grid[0, 1].legend()
    # Linearising fails once the range bias wanders by many times the range noise. This case does not.
    system, constant, sigmas = EXAMPLES["ballistic"]
    *_, (kind, bias) = _biases(system, constant, np.array([3, *sigmas[1:]]))
    errors = simulate_errors(system, bias, runs=RUNS, rng=rng)
    rows.append(["ballistic", f"{kind}, 3 m in range", *_compare(analyse_errors(system, bias), errors)])
    table(
        f"Prediction against {RUNS} runs: the last error in x (m), and the gaps over all steps and entries, "
        "RMS and largest, in standard errors. Sampling alone gives about 1, and 3 to 4.",
        ["system", "bias", "predicted", "Monte Carlo", "gap in m", "gap in C"],
        rows,
    )


def _compare(predicted: ErrorStatistics, errors: Floats) -> list[str]:
    last, sigma = errors[-1, :, 0], np.sqrt(predicted.total_covariance[-1, 0, 0])
    expected = f"{predicted.mean_error[-1, 0]:z.1f} ± {sigma:.1f}"
    return [expected, f"{last.mean():z.1f} ± {last.std():.1f}", *_standard_errors(predicted, errors)]


def _standard_errors(predicted: ErrorStatistics, errors: Floats) -> list[str]:
    """Whitened by the prediction, the errors should have zero mean and unit covariance."""
    root = np.linalg.cholesky(predicted.total_covariance)
    scores = np.linalg.solve(root, (errors - predicted.mean_error[:, None]).mT)
    identity = np.eye(scores.shape[1])
    of_mean = scores.mean(axis=-1) * np.sqrt(RUNS)
    of_covariance = (scores @ scores.mT / RUNS - identity) * np.sqrt(RUNS / (1 + identity))
    return [listed([rms(gaps), np.abs(gaps).max()], ".1f") for gaps in (of_mean, of_covariance)]


def _plot_runs(axes: Axes, predicted: ErrorStatistics, errors: Floats) -> None:
    times, mean = predicted.times, predicted.mean_error[:, 0]
    axes.plot(times, errors[:, :PLOTTED_RUNS, 0], color="0.75", linewidth=0.5)
    spread = 2 * np.sqrt(predicted.total_covariance[:, 0, 0])
    axes.fill_between(times, mean - spread, mean + spread, alpha=0.15, label="m ± 2√C")
    axes.plot(times, mean, label="m")
    sampled = errors[..., 0].mean(axis=1)[:, None] + np.outer(errors[..., 0].std(axis=1), [-2, 0, 2])
    axes.plot(times[::5], sampled[::5], "k.", markersize=3, label=["Monte Carlo", None, None])


def _significance(out: Path) -> None:
    rows = []
    with drawing(out / "significance.png", inches=(13, 7)) as figure:
        grid = figure.subplots(2, len(EXAMPLES))
        for (name, (system, bias, _)), (over_time, over_noise) in zip(EXAMPLES.items(), grid.T, strict=True):
            found = analyse_errors(system, bias)
            for part in ("position", "velocity"):
                over_time.semilogy(found.times, found.significance[part], label=part)
            over_time.set(title=name, xlabel="time (s)", ylabel="λ", ylim=(1e-3, None))
            cells = [f"{found.significance[part][-1]:.2f}" for part in ("position", "velocity")]
            for noise in ("process", "measurement"):
                values = [_last_significance(system, bias, noise, factor) for factor in NOISE_FACTORS]
                over_noise.semilogx(NOISE_FACTORS, values, label=f"{noise} noise")
                cells.append(listed([_last_significance(system, bias, noise, f) for f in (10, 100)], ".2f"))
            over_noise.set(
                xlabel="factor on the noise's variance", ylabel="λ of the last position", ylim=(0, None)
            )
            for axes in (over_time.yaxis, over_noise.xaxis):
                axes.set_major_formatter("{x:g}")
            rows.append([name, *cells])
        for axes in grid[:, 0]:
            axes.legend()
    table(
        "The last λ of a constant bias, and that of position with 10 and 100 times the noise's variance. "
        "Published: plots only, in which noise lowers λ, and only a nonlinear system has it in velocity.",
        ["system", "position", "velocity", "more process noise", "more measurement noise"],
        rows,
    )


def _last_significance(system: System, bias: BiasModel, noise: str, factor: float) -> float:
    motion: Any = system.motion
    sensor: Any = system.sensor
    if noise == "process":
        system = replace(system, motion=replace(motion, process_noise=factor * motion.process_noise))
    else:
        system = replace(system, sensor=replace(sensor, sigmas=np.sqrt(factor) * sensor.sigmas))
    return float(analyse_errors(system, bias).significance["position"][-1])
