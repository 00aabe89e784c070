"""Rays, fixes and ellipses: a panel for each group, or for many groups one map of their fixes."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from crossfix.geometry.frames import HEIGHT_FIELDS, POSITION_FIELDS
from crossfix.numerics.arrays import Floats
from crossfix_service.files.groups import BearingGroup
from crossfix_service.plots.figure import drawing, length, length_bar, short
from crossfix_service.plots.maps import Map

Fix = Mapping[str, Any]

_MAX_PANELS = 25
# Ellipses are outlined, the smallest first, until they would cover this share of the map.
_ELLIPSE_COVER = 0.15


def plot_fixes(path: Path, groups: Sequence[BearingGroup], fixes: Sequence[Fix]) -> None:
    if len(groups) > _MAX_PANELS:
        with drawing(path, inches=(9.5, 8.5)) as figure:
            _draw_all(figure, groups, fixes)
        return
    columns = math.ceil(math.sqrt(len(groups)))
    rows, size = math.ceil(len(groups) / columns), max(3.2, 7.5 / columns)
    with drawing(path, inches=(size * columns, size * rows)) as figure:
        for index, (group, fix) in enumerate(zip(groups, fixes, strict=True)):
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.set_title(short(group.title if group.key else "") + _note(group, fix))
            if not len(group.coordinates):
                axes.set_axis_off()
                continue
            view = Map(axes, group.frame, group.coordinates)
            view.show(_draw_one(view, group, fix), ticks=3 if len(groups) > 1 else 6, named=False)
            figure.supxlabel(view.axis_names[0])
            figure.supylabel(view.axis_names[1])
        figure.suptitle("Bearings, fixes and 95% ellipses. A dotted ray was set aside.")


def _note(group: BearingGroup, fix: Fix) -> str:
    if "reason" in fix:
        return " (no fix)"
    if (field := HEIGHT_FIELDS[group.frame]) not in fix:
        return ""
    return " (height unknown)" if fix[field] is None else f" (height {length(fix[field])})"


def _draw_one(view: Map, group: BearingGroup, fix: Fix) -> Floats:
    """Returns the coordinates that must be in view."""
    shown = origins = group.coordinates
    lengths = np.full(len(origins), view.distances(origins, origins[0]).max() or 100.0)
    if "reason" not in fix:
        point = _places(group, [fix])
        shown, lengths = np.concatenate([origins, point]), view.distances(origins, point)
        view.axes.plot(*view.xy(point).T, "+", color="C3", markersize=9, markeredgewidth=1.5, zorder=3)
        if fix["ellipse"]:
            view.ellipses(point, [fix["ellipse"]], facecolor=("C3", 0.07), edgecolor="C3")
    rays = view.reached(
        origins[:, None], group.bearing_deg[:, None], lengths[:, None] * np.linspace(0, 1.6, 9)
    )
    styles: Any = ["-" if weight > 0.1 else ":" for weight in fix.get("weights", np.ones(len(rays)))]
    faint = min(1.0, max(0.05, 15 / len(rays)))
    view.axes.add_collection(
        LineCollection(list(rays), color="C0", linewidth=0.8, linestyle=styles, alpha=faint)
    )
    view.axes.plot(*view.xy(origins).T, "^", color="0.15", markersize=5 if len(origins) < 50 else 2)
    return shown


def _draw_all(figure: Figure, groups: Sequence[BearingGroup], fixes: Sequence[Fix]) -> None:
    """No rays: they would hide the fixes. Colour gives the size of each ellipse."""
    stations = np.unique(np.concatenate([group.coordinates for group in groups]), axis=0)
    view = Map(figure.add_subplot(), groups[0].frame, stations)
    fixed = [fix for fix in fixes if "reason" not in fix]
    sized = sorted((fix for fix in fixed if fix["ellipse"]), key=lambda fix: fix["ellipse"]["semi_major_m"])
    places, axes, few = _places(groups[0], fixed), view.axes, len(stations) <= 64
    style: dict[str, Any] = (
        {"color": "0.15", "markersize": 7, "zorder": 4} if few else {"color": "0.8", "markersize": 2}
    )
    axes.plot(*view.xy(stations).T, "^", label="where a bearing was taken", **style)

    # A few fixes far away should not set the scale.
    centre = np.median(places if fixed else stations, axis=0)
    away = view.distances(places, centre)
    near = away <= 3 * np.percentile(away, 90) if fixed else np.zeros(0, dtype=bool)
    width = view.show(
        np.concatenate([places[near], stations[: len(stations) * (few or not fixed)]]), margin=0.05
    )
    dot = min(22, max(2, 6000 / max(len(fixed), 1)))
    if bare := [fix for fix in fixed if not fix["ellipse"]]:
        style = {"s": dot, "facecolor": "none", "edgecolor": "0.3", "linewidth": 0.6}
        axes.scatter(*view.xy(_places(groups[0], bare)).T, label="fix of unknown accuracy", **style)
    if sized:
        centres, ellipses = _places(groups[0], sized), [fix["ellipse"] for fix in sized]
        major = np.array([ellipse["semi_major_m"] for ellipse in ellipses])
        drawn = int(np.searchsorted(np.cumsum(np.pi * major**2), _ELLIPSE_COVER * width**2))
        view.ellipses(centres[:drawn], ellipses[:drawn], facecolor="none", edgecolor="0.6", linewidth=0.5)
        low, high = np.percentile(major, [2, 98])
        norm = LogNorm(low / 1.1, high * 1.1)
        x, y = view.xy(centres[::-1]).T
        dots = axes.scatter(x, y, c=major[::-1], s=dot, norm=norm, linewidth=0, zorder=3)
        outlined = "" if drawn == len(sized) else f"; the {drawn:,} smallest are outlined"
        length_bar(dots, [axes], f"semi-major axis of the 95% ellipse{outlined}")
    beyond = f"; {np.sum(~near):,} lie beyond this view" * (not near.all())
    axes.set_title(f"{len(fixed):,} fixes from {len(groups):,} groups{beyond}")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _places(group: BearingGroup, fixes: Sequence[Fix]) -> Floats:
    return np.array([[fix[name] for name in POSITION_FIELDS[group.frame]] for fix in fixes]).reshape(-1, 2)
