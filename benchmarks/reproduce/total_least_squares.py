"""Crassidis, *Optimal Estimation Methods*, lecture 9; and the fixes of Lenth (1981)."""

import os
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from benchmarks.tables import heading, listed, table
from crossfix.geometry.angles import bearing_of
from crossfix.numerics.arrays import Floats
from crossfix.triangulation import FixMethod, locate, total_least_squares
from crossfix_service.plots.figure import drawing

TIMES = np.linspace(0, 10, 1001)

CURVE_RUNS = 1000
COEFFICIENTS = np.array([1, 0.5, 0.3])
BASIS = np.column_stack([np.ones_like(TIMES), np.sin(TIMES), np.cos(TIMES)])
CURVE = np.column_stack([BASIS, BASIS @ COEFFICIENTS])
ROW_NOISE = np.array(
    [[1e-4, 1e-6, 1e-5, 1e-9], [1e-6, 1e-2, 1e-7, 1e-6], [1e-5, 1e-7, 1e-3, 1e-6], [1e-9, 1e-6, 1e-6, 1e-4]]
)
# The lecture's example is the stationary case. The other two are the same curve under other noise.
NOISES = {
    "identity": 1e-3 * np.eye(4),
    "stationary": ROW_NOISE,
    "row by row": ROW_NOISE * (0.2 + TIMES / 5)[:, None, None],
}

BEARING_RUNS = 5000
POINT = np.array([100.0, 200])
BASELINE = np.column_stack([500 * np.sin(0.01 * TIMES), 300 * np.cos(0.2 * TIMES)])
SIGMA_RAD, POSITION_SIGMA_M = np.radians(1), 5.0

WILD_ROW = 5
# Whether the wild bearing is kept, the method, and the published fix.
LENTH: list[tuple[bool, FixMethod, tuple[float, float]]] = [
    (False, "ml", (7.23, 1.98)),
    (True, "ml", (5.87, 1.13)),
    (True, "robust", (7.21, 1.97)),
]


def reproduce(out: Path) -> None:
    heading("Total least squares (Crassidis)")
    rng = np.random.default_rng(0)
    _curve_example(out, rng)
    _bearing_example(out, rng)
    _lenth()


def _curve_example(out: Path, rng: np.random.Generator) -> None:
    rows = []
    with drawing(out / "tls-curve.png", inches=(13, 8)) as figure:
        for (case, noise), panels in zip(NOISES.items(), figure.subplots(len(NOISES), 4), strict=True):
            root, errors, held = np.linalg.cholesky(noise), [], []
            for _ in range(CURVE_RUNS):
                data = CURVE + (root @ rng.normal(size=(*CURVE.shape, 1)))[..., 0]
                solved = total_least_squares(data[:, :-1], data[:, -1], noise=noise)
                errors.append(solved.estimate - COEFFICIENTS)
                held.append(np.mean(np.abs(solved.corrected - CURVE) < solved.corrected_bounds))
            sigmas = np.sqrt(np.diag(solved.covariance))
            figures = (np.mean(errors, axis=0), np.std(errors, axis=0), sigmas)
            rows.append([case, *(listed(1e3 * values, "z.2f") for values in figures), f"{np.mean(held):.2%}"])
            for index, axes in enumerate(panels[:3]):
                _plot_errors(axes, np.array(errors)[:, index], 3 * sigmas[index])
                axes.set(title=f"{case}: error of x{index + 1}", xlabel="run")
            _plot_errors(panels[3], (solved.corrected - CURVE)[:, 1], solved.corrected_bounds[:, 1])
            panels[3].set(title=f"{case}: error of the corrected sin t", xlabel="row")
        figure.suptitle("Total least squares on a curve, with 3σ bounds")
    table(
        f"The curve 1 + 0.5 sin t + 0.3 cos t: errors of the coefficients × 1000. {CURVE_RUNS} runs. "
        "Published: plots only, with the errors inside 3σ (99.73%).",
        ["noise", "mean", "deviation", "predicted deviation", "corrected data inside 3σ"],
        rows,
    )


def _bearing_example(out: Path, rng: np.random.Generator) -> None:
    true = bearing_of(POINT - BASELINE)
    fixes: dict[str, list[tuple[Floats, Floats]]] = {"tls": [], "the lecture's weighted LS": []}
    for _ in range(BEARING_RUNS):
        positions, bearings = rng.normal(BASELINE, POSITION_SIGMA_M), rng.normal(true, SIGMA_RAD)
        fix = locate(positions, bearings, SIGMA_RAD, position_sigmas=POSITION_SIGMA_M, method="tls")
        found = (fix.position, fix.covariance), _weighted_least_squares(positions, bearings)
        for runs, (position, covariance) in zip(fixes.values(), found, strict=True):
            runs.append((position - POINT, np.sqrt(np.diag(covariance))))
    rows = []
    with drawing(out / "tls-bearings.png", inches=(11, 6)) as figure:
        for (name, runs), panels in zip(fixes.items(), figure.subplots(2, 2, sharey=True), strict=True):
            errors, sigmas = np.array(runs).swapaxes(0, 1)
            figures = (errors.mean(axis=0), errors.std(axis=0), sigmas.mean(axis=0))
            inside = np.mean(np.abs(errors) < 3 * sigmas)
            rows.append([name, *(listed(values, "z.3f") for values in figures), f"{inside:.2%}"])
            for index, axes in enumerate(panels):
                _plot_errors(axes, errors[:, index], 3 * sigmas[:, index])
                axes.set(title=f"{name}: error of {'xy'[index]} (m)", xlabel="run")
        figure.suptitle("A point from bearings taken at noisy positions, with 3σ bounds")
    table(
        f"The point from bearings: errors in x and y (m). {BEARING_RUNS} runs. Published: plots only, with "
        "TLS inside its bounds, and LS biased and overconfident.",
        ["method", "mean", "deviation", "predicted deviation", "inside 3σ"],
        rows,
    )


def _weighted_least_squares(positions: Floats, bearings: Floats) -> tuple[Floats, Floats]:
    """The lecture's foil, which sees noise in the right side of nᵀp = nᵀs alone."""
    normals = np.column_stack([np.cos(bearings), -np.sin(bearings)])
    along = positions[:, 0] * np.sin(bearings) + positions[:, 1] * np.cos(bearings)
    variances = SIGMA_RAD**2 * (along**2 + POSITION_SIGMA_M**2) + POSITION_SIGMA_M**2
    covariance = np.linalg.inv(normals.T / variances @ normals)
    return covariance @ (normals.T / variances) @ np.sum(normals * positions, axis=1), covariance


def _lenth() -> None:
    folder = os.environ.get("CROSSFIX_TEST_DATA")
    if not folder:
        print(
            "\nLenth's fixes are left out: set CROSSFIX_TEST_DATA to the folder that holds lenth/lenth.dat."
        )
        return
    sheet = np.loadtxt(Path(folder) / "lenth" / "lenth.dat", skiprows=1)[:, 1:]
    rows = []
    for wild, method, published in LENTH:
        used = sheet if wild else np.delete(sheet, WILD_ROW, axis=0)
        fix = locate(used[:, :2], np.radians(used[:, 2]), method=method)
        bearings = "all eight" if wild else "without the wild one"
        rows.append([bearings, method, listed(published, ".2f"), listed(fix.position, ".3f")])
    table("Lenth's fixes.", ["bearings", "method", "published", "ours"], rows)


def _plot_errors(axes: Axes, errors: Floats, bounds: Floats) -> None:
    axes.plot(errors, ".", markersize=1.5)
    axes.plot(np.outer(np.broadcast_to(bounds, errors.shape), [-1, 1]), color="C3", linewidth=0.8)
