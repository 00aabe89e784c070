"""Rays, fixes and ellipses: a panel for each group, or for many groups one map of their fixes."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from crossfix.geometry.frames import Plane
from crossfix.numerics.arrays import Floats
from crossfix_service.files.groups import BearingGroup
from crossfix_service.plots.figure import axis_names, draw_ellipse, drawing, short, show_around

_MAX_PANELS = 36


def plot_fixes(path: Path, groups: Sequence[BearingGroup], fixes: Sequence[Mapping[str, Any]]) -> None:
    plane = Plane.around(groups[0].frame, np.concatenate([group.coordinates for group in groups]))
    panels = len(groups) if len(groups) <= _MAX_PANELS else 1
    columns = math.ceil(math.sqrt(panels))
    rows, size = math.ceil(panels / columns), max(3.0, 7.5 / columns)
    with drawing(path, inches=(size * columns, size * rows)) as figure:
        if panels == len(groups):
            for index, (group, fix) in enumerate(zip(groups, fixes, strict=True)):
                axes = figure.add_subplot(rows, columns, index + 1)
                title = short(" ".join(group.key.values())) + " (no fix)" * ("reason" in fix)
                axes.set_title(title)
                axes.locator_params(nbins=3 if panels > 1 else 8)
                if len(group.coordinates):
                    show_around(axes, _draw(axes, plane, group, fix, overshoot=1.6))
        else:
            axes = figure.add_subplot(title=f"{len(groups)} groups")
            drawn = [_draw(axes, plane, *pair, overshoot=1) for pair in zip(groups, fixes, strict=True)]
            show_around(axes, np.concatenate(drawn))
        figure.suptitle("Bearings, fixes and 95% ellipses. A dotted ray was set aside.")
        figure.supxlabel(axis_names(plane)[0])
        figure.supylabel(axis_names(plane)[1])


def _draw(
    axes: Axes, plane: Plane, group: BearingGroup, fix: Mapping[str, Any], *, overshoot: float
) -> Floats:
    """Returns the points that must be in view."""
    origins, north = plane.project(group.coordinates)
    if not len(origins):
        return origins
    shown, lengths = origins, np.full(len(origins), overshoot * max(np.ptp(origins, axis=0).max(), 1))
    if "reason" not in fix:
        point = plane.project(np.array([[fix[name] for name in plane.fields]]))[0]
        shown, lengths = np.concatenate([origins, point]), overshoot * np.hypot(*(point - origins).T)
        axes.plot(*point.T, "+", color="C3", markersize=9, markeredgewidth=1.5, zorder=3)
        if fix["ellipse"]:
            draw_ellipse(axes, point[0], fix["ellipse"], colour="C3")
    bearings = np.radians(group.bearing_deg) + north
    ends = origins + lengths[:, None] * np.column_stack([np.sin(bearings), np.cos(bearings)])
    for origin, end, weight in zip(origins, ends, fix.get("weights", np.ones(len(ends))), strict=True):
        axes.plot(*np.column_stack([origin, end]), "-" if weight > 0.1 else ":", color="C0", linewidth=0.8)
    axes.plot(*origins.T, "^", color="0.15", markersize=5)
    return shown
