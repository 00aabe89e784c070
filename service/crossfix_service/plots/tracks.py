"""A fused recording: its tracks in plan, their heights, and each sensor's bias against time."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from crossfix.geometry.frames import POSITION_FIELDS
from crossfix.numerics.arrays import Floats
from crossfix.recording import Recording
from crossfix.results import Json
from crossfix_service.files.labels import numbered, rows_of_each
from crossfix_service.plots.figure import drawing, short
from crossfix_service.plots.maps import Map
from crossfix_service.times import format_time

_MAX_LABELS = 20
_MAX_POINTS, _MAX_ELLIPSES, _ELLIPSES_A_TRACK = 50_000, 300, 8
_HEIGHTS = {"z_m": "z, up (m)", "alt_m": "height above the ellipsoid (m)"}


def plot_tracks(path: Path, recording: Recording, history: Sequence[Json], biases: Sequence[Json]) -> None:
    """`history` has rows as the API gives them, and `biases` an entry for each window."""
    tracks = confirmed_tracks(history)
    with drawing(path, inches=(13, 6.5)) as figure:
        panels = figure.subplot_mosaic("PB;PH" if has_heights(tracks) else "PB")
        draw_plan(panels["P"], recording, tracks)
        draw_biases(panels["B"], recording, biases)
        if "H" in panels:
            draw_heights(panels["H"], recording, tracks)


def confirmed_tracks(history: Sequence[Json]) -> list[list[Json]]:
    tracks: dict[str, list[Json]] = {}
    for row in history:
        if row["status"] != "tentative":
            tracks.setdefault(row["id"], []).append(row)
    return list(tracks.values())


def height_of(row: Json) -> float | None:
    return next((row[name] for name in _HEIGHTS if row.get(name) is not None), None)


def has_heights(tracks: list[list[Json]]) -> bool:
    return any(height_of(rows[-1]) is not None for rows in tracks)


def draw_plan(axes: Axes, recording: Recording, tracks: list[list[Json]]) -> None:
    frame = recording.reports.check(recording.network) or "local"
    fields = POSITION_FIELDS[frame]
    sensors = _sensor_paths(recording, fields)
    shown = list(sensors.values())
    view, legend = Map(axes, frame, np.concatenate(shown)), {}
    if truth := recording.truth:
        paths = [truth.coordinates[rows] for rows in rows_of_each(numbered(truth.target.tolist()))]
        (legend["truth"],) = axes.plot(*view.xy(_joined(paths)).T, color="0.8", linewidth=2.5)
    paths = [np.array([[row[name] for name in fields] for row in rows]) for rows in tracks]
    if paths:  # A track's first, vague positions should not set the scale.
        shown += [np.percentile(np.concatenate(paths), [1, 99], axis=0, method="nearest")]
        shown += [path[-1:] for path in paths] if len(paths) <= _MAX_LABELS else []
    width = view.show(np.concatenate(shown))

    each = min(_ELLIPSES_A_TRACK, max(1, _MAX_ELLIPSES // max(len(tracks), 1)))
    for turn in range(min(10, len(tracks))):
        colour, own, own_rows = f"C{turn}", paths[turn::10], tracks[turn::10]
        (line,) = axes.plot(*view.xy(_joined(own)).T, color=colour, linewidth=0.9)
        legend.setdefault("track, with 95% ellipses; a dot at its end", line)
        axes.plot(*view.xy(np.array([path[-1] for path in own])).T, ".", color=colour, markersize=6)
        marked = [row for rows in own_rows[:_MAX_ELLIPSES] for row in _with_ellipses(rows, each, width)]
        centres = np.array([[row[name] for name in fields] for row in marked])
        view.ellipses(
            centres, [row["ellipse"] for row in marked], facecolor=(colour, 0.06), edgecolor=(colour, 0.6)
        )
    for index, rows in enumerate(tracks if len(tracks) <= _MAX_LABELS else ()):
        view.label(rows[-1]["target"] or rows[-1]["id"], paths[index][-1], f"C{index % 10}")
    for name, path in sensors.items():
        axes.plot(*view.xy(_joined([path])).T, ":", color="0.15", linewidth=0.8)
        (legend["sensor"],) = axes.plot(*view.xy(path[-1]), "^", color="0.15", markersize=7)
        view.label(name, path[-1], "0.15")
    axes.set_title("Confirmed tracks" if tracks else "No track was confirmed")
    axes.legend(
        legend.values(), legend, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.08), frameon=False
    )


def draw_heights(axes: Axes, recording: Recording, tracks: list[list[Json]]) -> None:
    start, unit_s = _time_axis(axes, recording)
    for turn in range(min(10, len(tracks))):
        series = [
            np.array([(row["time"], height_of(row)) for row in rows], np.float64) for rows in tracks[turn::10]
        ]
        time, height = _joined(series).T
        axes.plot((time - start) / unit_s, height, color=f"C{turn}", linewidth=0.9)
    name = next(label for field, label in _HEIGHTS.items() if any(field in rows[-1] for rows in tracks))
    axes.set(title="Heights", ylabel=name)


def draw_biases(axes: Axes, recording: Recording, entries: Sequence[Json]) -> None:
    start, unit_s = _time_axis(axes, recording)
    series: dict[str, list[tuple[float, float, float]]] = {}
    for entry in entries[:: -max(1, len(entries) // 500)][::-1]:
        for row in entry["sensors"]:
            point = (entry["time"] - start) / unit_s, row["bias_deg"], row["sigma_deg"]
            series.setdefault(row["sensor"], []).append(point)
    axes.set(title="Biases, with 95% bands", ylabel="bias (°)")
    lines, limits = [], []
    for values in series.values():
        time, bias, sigma = np.array(values).T
        lines += axes.plot(time, bias, linewidth=1.4, marker="." if len(time) < 20 else "")
        band = bias - 1.96 * sigma, bias + 1.96 * sigma
        axes.fill_between(time, *band, color=lines[-1].get_color(), alpha=0.15, linewidth=0)
        limits += [bias.min(), bias.max(), band[0][-1], band[1][-1]]
    if lines:
        margin = 0.15 * (max(limits) - min(limits)) + 0.01
        axes.set_ylim(min(limits) - margin, max(limits) + margin)
    if 0 < len(lines) <= _MAX_LABELS:
        names = [short(name, most=20) for name in series]
        axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _with_ellipses(rows: list[Json], most: int, width: float) -> list[Json]:
    """The last row, and others spread evenly. Those of a vague start would hide the rest."""
    last, *others = rows[:: -math.ceil(len(rows) / most)]
    usual = np.median([row["ellipse"]["semi_major_m"] for row in (last, *others)])
    return [last, *(row for row in others if row["ellipse"]["semi_major_m"] < min(3 * usual, width / 8))]


def _time_axis(axes: Axes, recording: Recording) -> tuple[float, float]:
    """The time of its origin, and its unit in seconds."""
    start, span = float(recording.reports.time.min()), float(np.ptp(recording.reports.time))
    units = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
    unit = next((name for name, seconds in units.items() if span >= 5 * seconds), "seconds")
    # Times that count from the start of an experiment are no dates.
    axes.set_xlabel(f"{unit} from {format_time(start // 1) if start > 1e8 else 'the first report'}")
    return start, units[unit]


def _joined(paths: list[Floats]) -> Floats:
    """As one line with gaps, thinned if it is long. Each path keeps its end."""
    step = max(1, 10 * sum(map(len, paths)) // _MAX_POINTS)
    return np.concatenate([part for path in paths for part in (path[::-step], np.full((1, 2), np.nan))])


def _sensor_paths(recording: Recording, fields: tuple[str, str]) -> dict[str, Floats]:
    reports, paths = recording.reports, {}
    coordinates = np.column_stack([reports.column(field) for field in fields])
    for name, sensor in recording.network.sensors.items():
        if len(own := coordinates[(reports.sensor == name) & ~np.isnan(coordinates[:, 0])]):
            paths[name] = own
        elif sensor.coordinates:
            paths[name] = np.array([sensor.coordinates])
    return paths
