"""The expected error over an area, with calibrated sensors and without."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm

from crossfix.geometry.frames import FrameName, Plane
from crossfix.numerics.arrays import Floats
from crossfix_service.plots.figure import drawing, length, length_bar
from crossfix_service.plots.maps import Map


def plot_coverage(
    path: Path, frame: FrameName, sensors: Mapping[str, Floats], grid: Floats, errors: Mapping[str, Floats]
) -> None:
    """`grid` has shape (rows, columns, 2). `errors` has each panel's metres, infinite for no fix."""
    places, known = (
        np.array(list(sensors.values())),
        np.concatenate([e[np.isfinite(e)] for e in errors.values()]),
    )
    low, high = (known.min(), np.percentile(known, 95)) if len(known) else (1, 10)
    norm = LogNorm(low, max(high, 2 * low))
    steps = np.outer(10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1), (1, 2, 5)).ravel()
    title = "The error of a fix from one bearing of each sensor. White: no fix."
    if frame == "wgs84" and _folds(grid):
        plane = Plane.around(frame, places)
        frame, places = "local", plane.project(places)[0]
        grid = plane.project(grid.reshape(-1, 2))[0].reshape(grid.shape)
        title += f" Stereographic, about {plane.lat:.2f}°, {plane.lon:.2f}°."
    with drawing(path, inches=(13, 6.2)) as figure:
        panels = figure.subplots(1, len(errors), squeeze=False)[0]
        for axes, (kind, metres) in zip(panels, errors.items(), strict=True):
            view, masked = Map(axes, frame, places), np.ma.masked_invalid(metres)
            x, y = np.moveaxis(view.xy(grid), -1, 0)
            axes.grid(visible=False)
            colours = axes.pcolormesh(x, y, masked, norm=norm, cmap="viridis_r", rasterized=True)
            if masked.count() and len(
                levels := steps[(steps > masked.min()) & (steps < min(high, masked.max()))]
            ):
                axes.clabel(
                    axes.contour(x, y, masked, levels, colors="white", linewidths=0.6), fmt=length, fontsize=8
                )
            axes.plot(*view.xy(places).T, "^", color="black", markeredgecolor="white", markersize=9)
            for name, place in zip(sensors, places, strict=True):
                view.label(name, place, "black")
            view.show(grid.reshape(-1, 2), margin=0, ticks=5)
            axes.set_title(kind)
        length_bar(colours, list(panels), "semi-major axis of the 95% ellipse")
        figure.suptitle(title)


def _folds(grid: Floats) -> bool:
    """Round a pole, a square has no picture in latitude and longitude."""
    eastwards = (np.diff(grid[..., 1], axis=1) + 180) % 360 - 180
    return bool(np.any(np.diff(grid[..., 0], axis=0) <= 0) or np.any(eastwards <= 0))
