"""A fused recording: its tracks in plan, beside what changes with time."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from crossfix.geometry.frames import POSITION_FIELDS
from crossfix.numerics.arrays import Floats
from crossfix.recording import Recording
from crossfix.results import Json
from crossfix_service.files.labels import numbered, rows_of_each
from crossfix_service.plots.figure import MAX_LABELS, drawing, joined
from crossfix_service.plots.maps import Map
from crossfix_service.plots.series import bias_panels, draw_biases, draw_heights, has_heights

_MAX_ELLIPSES, _ELLIPSES_A_TRACK = 300, 8


def plot_tracks(path: Path, recording: Recording, history: Sequence[Json], biases: Sequence[Json]) -> None:
    """`history` has rows as the API gives them, and `biases` an entry for each window."""
    tracks, kinds = confirmed_tracks(history), bias_panels(biases)
    beside = [*kinds, *["heights"] * has_heights(tracks)]
    with drawing(path, inches=(13, max(6.5, 2.3 * len(beside)))) as figure:
        layout: Any = [["plan", name] for name in beside]
        panels = figure.subplot_mosaic(layout)
        draw_plan(panels["plan"], recording, tracks, unsettled(history))
        for name, kind in kinds.items():
            draw_biases(panels[name], recording, biases, kind, legend=name == "biases")
        if "heights" in panels:
            draw_heights(panels["heights"], recording, tracks)
        for name in beside[:-1]:
            panels[name].sharex(panels[beside[-1]])
            panels[name].set_xlabel("")
        panels[beside[-1]].autoscale(axis="x")


def confirmed_tracks(history: Sequence[Json]) -> list[list[Json]]:
    tracks: dict[str, list[Json]] = {}
    for row in history:
        if row["status"] != "tentative":
            tracks.setdefault(row["id"], []).append(row)
    return list(tracks.values())


def unsettled(history: Sequence[Json]) -> list[Json]:
    """The last row of each track whose side of a line array is still unknown."""
    return [row for row in {row["id"]: row for row in history}.values() if row.get("alternative")]


def draw_plan(axes: Axes, recording: Recording, tracks: list[list[Json]], two_sided: list[Json]) -> None:
    frame = recording.reports.check(recording.network) or "local"
    fields = POSITION_FIELDS[frame]
    sensors = _sensor_paths(recording, fields)
    shown = list(sensors.values())
    view, legend = Map(axes, frame, np.concatenate(shown)), {}
    if truth := recording.truth:
        paths = [truth.coordinates[rows, :2] for rows in rows_of_each(numbered(truth.target.tolist()))]
        (legend["truth"],) = axes.plot(*view.xy(joined(paths)).T, color="0.8", linewidth=2.5)
    paths = [np.array([[row[name] for name in fields] for row in rows]) for rows in tracks]
    if paths:  # A track's first, vague positions should not set the scale.
        shown += [np.percentile(np.concatenate(paths), [1, 99], axis=0, method="nearest")]
        shown += [path[-1:] for path in paths] if len(paths) <= MAX_LABELS else []
    two_sided = two_sided[:_MAX_ELLIPSES]
    sides = [side for row in two_sided for side in (row, row["alternative"])]
    shown += [np.array([[side[name] for name in fields]]) for side in sides]
    width = view.show(np.concatenate(shown))

    each = min(_ELLIPSES_A_TRACK, max(1, _MAX_ELLIPSES // max(len(tracks), 1)))
    for turn in range(min(10, len(tracks))):
        colour, own, own_rows = f"C{turn}", paths[turn::10], tracks[turn::10]
        (line,) = axes.plot(*view.xy(joined(own)).T, color=colour, linewidth=0.9)
        legend.setdefault("track, with 95% ellipses; a dot at its end", line)
        axes.plot(*view.xy(np.array([path[-1] for path in own])).T, ".", color=colour, markersize=6)
        marked = [row for rows in own_rows[:_MAX_ELLIPSES] for row in _with_ellipses(rows, each, width)]
        centres = np.array([[row[name] for name in fields] for row in marked])
        view.ellipses(
            centres, [row["ellipse"] for row in marked], facecolor=(colour, 0.06), edgecolor=(colour, 0.6)
        )
    for index, rows in enumerate(tracks if len(tracks) <= MAX_LABELS else ()):
        view.label(rows[-1]["target"] or rows[-1]["id"], paths[index][-1], f"C{index % 10}")
    _draw_sides(view, fields, two_sided, legend)
    for name, path in sensors.items():
        axes.plot(*view.xy(joined([path])).T, ":", color="0.15", linewidth=0.8)
        (legend["sensor"],) = axes.plot(*view.xy(path[-1]), "^", color="0.15", markersize=7)
        view.label(name, path[-1], "0.15")
    axes.set_title("Confirmed tracks" if tracks else "No track was confirmed")
    axes.legend(
        legend.values(), legend, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.08), frameon=False
    )


def _draw_sides(view: Map, fields: tuple[str, str], rows: list[Json], legend: dict[str, Any]) -> None:
    """Both positions of each, alike, since neither is the likelier."""
    for index, row in enumerate(rows):
        colour, sides = f"C{9 - index % 10}", (row, row["alternative"])
        places = np.array([[side[name] for name in fields] for side in sides])
        (line,) = view.axes.plot(
            *view.xy(places).T, "o:", color=colour, markerfacecolor="none", linewidth=0.6
        )
        legend.setdefault("either side of a line array", line)
        ellipses = [side["ellipse"] for side in sides]
        view.ellipses(places, ellipses, facecolor=(colour, 0.06), edgecolor=(colour, 0.6))
        for place in places if len(rows) <= MAX_LABELS else ():
            view.label(f"{row['target'] or row['id']}?", place, colour)


def _with_ellipses(rows: list[Json], most: int, width: float) -> list[Json]:
    """The last row, and others spread evenly. Those of a vague start would hide the rest."""
    last, *others = rows[:: -math.ceil(len(rows) / most)]
    usual = np.median([row["ellipse"]["semi_major_m"] for row in (last, *others)])
    return [last, *(row for row in others if row["ellipse"]["semi_major_m"] < min(3 * usual, width / 8))]


def _sensor_paths(recording: Recording, fields: tuple[str, str]) -> dict[str, Floats]:
    reports, paths = recording.reports, {}
    coordinates = np.column_stack([reports.column(field) for field in fields])
    for name, sensor in recording.network.sensors.items():
        if len(own := coordinates[(reports.sensor == name) & ~np.isnan(coordinates[:, 0])]):
            paths[name] = own
        elif sensor.coordinates:
            paths[name] = np.array([sensor.coordinates])
    return paths
