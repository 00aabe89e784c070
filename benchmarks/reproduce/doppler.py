"""Jauffret and Pérez: target motion analysis from bearings and frequencies."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tables import heading, listed, rms, table
from crossfix.doppler import PUBLISHED_WEIGHT, TmaMethod, predict_tma, solve_tma, tma_crlb
from crossfix.errors import GeometryError
from crossfix.geometry.ellipses import ellipses
from crossfix.numerics.arrays import Floats
from crossfix_service.plots.figure import draw_ellipse, drawing

RUNS = 2000
OTHER_RUNS = 300
TIMES = np.linspace(0, 596, 150)
NOISE = {"sigma_rad": np.radians(0.5), "sigma_hz": 0.5, "sound_speed": 1500.0}
METHODS: tuple[TmaMethod, ...] = ("psle", "upsle", "amle", "mle")
ENTRIES = {"x (m)": 1, "y (m)": 1, "vx (m/s)": 2, "vy (m/s)": 2, "f₀ (Hz)": 3}

SOURCES = {"I": np.array([0, 9000, 6, 0, 500.0]), "II": np.array([-3576, 9000, 6, 0, 500.0])}
# For each entry of the state: the biases of PSLE, UPSLE and AMLE, their deviations, and the bound.
PUBLISHED = {
    "I": [
        [14.8, 4.1, 6.4, 20.6, 23.9, 20.6, 19.2],
        [-2396.1, -471.4, 177.4, 1265.1, 1616.9, 1689.1, 1707.7],
        [-1.65, -0.33, 0.09, 0.85, 1.09, 1.12, 1.14],
        [-0.02, -0.01, -0.01, 0.47, 0.54, 0.42, 0.38],
        [-0.111, -0.023, 0.006, 0.176, 0.201, 0.166, 0.153],
    ],
    "II": [
        [1065.5, 311.9, 52.0, 537.4, 691.6, 722.8, 678.0],
        [-2646.2, -774.3, -115.2, 1357.7, 1741.3, 1825.8, 1710.4],
        [-1.81, -0.53, -0.10, 0.90, 1.16, 1.21, 1.14],
        [0.01, -0.00, 0.01, 0.47, 0.53, 0.42, 0.38],
        [0.119, 0.034, 0.009, 0.166, 0.191, 0.163, 0.153],
    ],
}
# The source, the span of the measurements, and then the values of `NOISE`.
OTHER_SCENES = {
    "scenario 1": (SOURCES["I"], 596, *NOISE.values()),
    "a car, 90 Hz in air, 20 m": (np.array([-150, -20, 25, 0, 90]), 12, 0.02, 0.2, 343),
    "a ship, 12 kHz in water, 40 km": (np.array([4000, -40_000, -9, 3, 12_000]), 1800, 0.005, 0.3, 1480),
    "an aircraft, 1.2 GHz radio, 100 km": (np.array([-9e4, 5e4, 200, 120, 1.2e9]), 300, 0.01, 5, 299_792_458),
}


def reproduce(out: Path) -> None:
    heading("Bearings and frequency (Jauffret and Pérez)")
    rng = np.random.default_rng(0)
    with drawing(out / "doppler.png", inches=(13, 8)) as figure:
        panels = figure.subplots(2, len(METHODS), sharex=True, sharey=True)
        for (name, source), row in zip(SOURCES.items(), panels, strict=True):
            errors = _errors(source, TIMES, NOISE, RUNS, rng, weight=PUBLISHED_WEIGHT)
            bound = tma_crlb(source, TIMES, **NOISE)
            _print_table(name, errors, np.sqrt(np.diag(bound)))
            for method, axes, misses in zip(METHODS, row, errors.swapaxes(0, 1), strict=True):
                axes.plot(*(source + misses)[:, :2].T, ".", markersize=1.5, zorder=0.9, label="estimates")
                axes.plot(*(source[:2] + np.outer(TIMES, source[2:4])).T, "k", label="true path")
                axes.plot(*source[:2], "ko", markersize=4)
                axes.plot(0, 0, "k^", label="observer")
                axes.plot(*(source + misses.mean(axis=0))[:2], "x", color="C3", label="their mean")
                draw_ellipse(axes, source[:2], ellipses(bound[None, :2, :2])[0], colour="C1")
                axes.set(title=f"Table {name}: {method.upper()}", xlabel="east (m)", ylabel="north (m)")
                axes.label_outer()
        panels[0, 0].legend()
        figure.suptitle("The source's first position, with the 95% ellipse of the Cramér-Rao bound")
    _print_other_scenes(rng)


def _errors(
    source: Floats, times: Floats, noise: dict[str, Any], runs: int, rng: np.random.Generator, **options: Any
) -> Floats:
    """Shape (runs that were not refused, methods, state)."""
    bearings, frequencies = predict_tma(source, times, sound_speed=noise["sound_speed"])
    states = []
    for _ in range(runs):
        angles, tones = rng.normal(bearings, noise["sigma_rad"]), rng.normal(frequencies, noise["sigma_hz"])
        try:
            solved = [solve_tma(times, angles, tones, method=m, **noise, **options) for m in METHODS]
        except GeometryError:
            continue
        states.append([solution.state for solution in solved])
    return np.asarray(np.array(states) - source)


def _print_table(name: str, errors: Floats, bound: Floats) -> None:
    rows = []
    for index, (entry, digits) in enumerate(ENTRIES.items()):
        published, found, form = PUBLISHED[name][index], errors[..., index], f"z.{digits}f"
        for source, biases, spreads, least in (
            ("published", published[:3], published[3:6], published[6]),
            ("ours", found.mean(axis=0), found.std(axis=0), bound[index]),
        ):
            cells = [f"{bias:{form}} ± {spread:{form}}" for bias, spread in zip(biases, spreads, strict=True)]
            rows.append([entry, source, *[*cells, ""][: len(METHODS)], f"{least:{form}}"])
    table(
        f"Table {name}: bias ± standard deviation, with the published weight. {RUNS} runs, of which "
        f"{RUNS - len(errors)} were refused as not observable.",
        ["entry", "", *map(str.upper, METHODS), "CRLB"],
        rows,
    )


def _print_other_scenes(rng: np.random.Generator) -> None:
    rows = []
    for name, (source, span, *settings) in OTHER_SCENES.items():
        times = np.append(0, rng.uniform(0, span, len(TIMES) - 1))
        noise = dict(zip(NOISE, settings, strict=True))
        errors = _errors(source, times, noise, OTHER_RUNS, rng)
        bound = np.sqrt(np.trace(tma_crlb(source, times, **noise)[:2, :2]))
        ratios = rms(np.linalg.norm(errors[..., :2], axis=-1), axis=0) / bound
        cells = [listed(ratio, ".2f") for ratio in ratios]
        rows.append([name, f"{bound:.1f}", *cells, str(OTHER_RUNS - len(errors))])
    table(
        f"Position RMSE / CRLB at {len(TIMES)} uneven times, with the derived weight. {OTHER_RUNS} runs.",
        ["scene", "CRLB (m)", *map(str.upper, METHODS), "refused"],
        rows,
    )
