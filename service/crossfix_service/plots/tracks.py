"""A fused recording: its tracks in plan, and each sensor's bias against time."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from crossfix.geometry.ellipses import ellipses
from crossfix.geometry.frames import POSITION_FIELDS, Plane
from crossfix.numerics.arrays import Floats, Ints, Labels
from crossfix.recording import Recording
from crossfix.results import TENTATIVE, Json, Output, TrackRows
from crossfix_service.plots.figure import axis_names, draw_ellipse, drawing, short, show_around

_MAX_LABELS = 20


def plot_tracks(path: Path, recording: Recording, output: Output) -> None:
    with drawing(path, inches=(13, 6.5)) as figure:
        plan, biases = figure.subplots(1, 2)
        _draw_plan(plan, recording, output.history[output.history.rows["status"] != TENTATIVE])
        _draw_biases(biases, output.biases, start=float(recording.reports.time.min()))


def _draw_plan(axes: Axes, recording: Recording, history: TrackRows) -> None:
    frame = recording.reports.check(recording.network) or "local"
    sensors = _sensor_paths(recording, POSITION_FIELDS[frame])
    plane = history.plane if len(history) else Plane.around(frame, np.concatenate(list(sensors.values())))
    shown, legend = [], {}
    if truth := recording.truth:
        points = plane.project(truth.coordinates)[0]
        for rows in _rows_of_each(truth.target):
            (legend["truth"],) = axes.plot(*points[rows].T, color="0.75", linewidth=2.5)
    tracks = _rows_of_each(history.id)
    for index, rows in enumerate(tracks):
        track, colour = history[rows], f"C{index % 10}"
        points, last = track.stack("x", "y"), track[-1:]
        legend.setdefault(
            "track, with its last 95% ellipse", *axes.plot(*points.T, color=colour, linewidth=0.9)
        )
        covariance = last.stack("pxx", "pxy", "pxy", "pyy").reshape(1, 2, 2)
        draw_ellipse(axes, points[-1], ellipses(covariance)[0], colour=colour)
        if len(tracks) <= _MAX_LABELS:
            _label(axes, last.target[0] or str(last.id[0]), points[-1], colour)
    if len(history):
        # A track's first, vague positions should not set the scale.
        shown.append(np.percentile(history.stack("x", "y"), [1, 99], axis=0))
    for name, coordinates in sensors.items():
        points = plane.project(coordinates)[0]
        axes.plot(*points.T, ":", color="0.15", linewidth=0.8)
        (legend["sensor"],) = axes.plot(*points[-1], "^", color="0.15", markersize=7)
        _label(axes, name, points[-1], "0.15")
        shown.append(points)
    show_around(axes, np.concatenate(shown))
    axes.set(title="Confirmed tracks", xlabel=axis_names(plane)[0], ylabel=axis_names(plane)[1])
    axes.legend(
        legend.values(), legend, loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3, frameon=False
    )


def _draw_biases(axes: Axes, entries: list[Json], *, start: float) -> None:
    series: dict[str, list[tuple[float, float, float]]] = {}
    for entry in entries:
        for row in entry["sensors"]:
            series.setdefault(row["sensor"], []).append(
                (entry["time"] - start, row["bias_deg"], row["sigma_deg"])
            )
    axes.set(title="Biases, with 95% bands", xlabel="time from the first report (s)", ylabel="bias (°)")
    lines, reach = [], []
    for values in series.values():
        time, bias, sigma = np.array(values).T
        lines += axes.plot(time, bias, linewidth=1.4, marker="." if len(time) < 20 else "")
        band = bias - 1.96 * sigma, bias + 1.96 * sigma
        axes.fill_between(time, *band, color=lines[-1].get_color(), alpha=0.15, linewidth=0)
        reach += [bias.min(), bias.max(), band[0][-1], band[1][-1]]
    if lines:
        margin = 0.15 * (max(reach) - min(reach)) + 0.01
        axes.set_ylim(min(reach) - margin, max(reach) + margin)
        names = [short(name, length=20) for name in series]
        axes.legend(lines, names, loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=6, frameon=False)


def _sensor_paths(recording: Recording, fields: tuple[str, str]) -> dict[str, Floats]:
    reports, paths = recording.reports, {}
    for name, sensor in recording.network.sensors.items():
        own = reports[(reports.sensor == name) & reports.has(fields[0])]
        if len(own):
            paths[name] = np.column_stack([own.column(field) for field in fields])
        elif sensor.coordinates:
            paths[name] = np.array([sensor.coordinates])
    return paths


def _rows_of_each(keys: Ints | Labels) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1) if len(keys) else []


def _label(axes: Axes, name: str, point: Floats, colour: str) -> None:
    place = (point[0], point[1])
    axes.annotate(short(name), place, xytext=(5, 5), textcoords="offset points", color=colour, fontsize=8)
