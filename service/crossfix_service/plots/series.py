"""What changes with time: the tracks' heights, and each sensor's bias, tilts and clock offset."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from crossfix.numerics.arrays import Floats
from crossfix.recording import Recording
from crossfix.results import Json
from crossfix_service.bias_terms import TERMS, Term, further_terms
from crossfix_service.files.labels import numbered, rows_of_each
from crossfix_service.plots.figure import MAX_LABELS, joined, short
from crossfix_service.times import format_time

_HEIGHTS = {"z_m": "z, up (m)", "alt_m": "height above the ellipsoid (m)"}
_SIGMAS_95 = 1.96


@dataclass(frozen=True)
class BiasPanel:
    title: str
    label: str
    terms: tuple[Term, ...]


_PANELS = {
    "biases": BiasPanel("Biases, with 95% bands", "bias (°)", TERMS[:1]),
    "tilts": BiasPanel("Tilts about east, and dashed about north", "tilt (°)", TERMS[1:3]),
    "clocks": BiasPanel("Clock offsets: reported less true", "offset (s)", TERMS[3:]),
}


def bias_panels(entries: Sequence[Json]) -> dict[str, BiasPanel]:
    """The biases, and whatever else is estimated."""
    estimated = set(further_terms(entries[-1]["sensors"] if entries else []))
    return {
        name: panel
        for name, panel in _PANELS.items()
        if name == "biases" or estimated.intersection(panel.terms)
    }


def has_heights(tracks: list[list[Json]]) -> bool:
    return any(_height_of(rows[-1]) is not None for rows in tracks)


def draw_heights(axes: Axes, recording: Recording, tracks: list[list[Json]]) -> None:
    start, unit_s = _time_axis(axes, recording)
    if (truth := recording.truth) and truth.coordinates.shape[1] == 3:
        points = np.column_stack([(truth.time - start) / unit_s, truth.coordinates[:, 2]])
        paths = [points[rows] for rows in rows_of_each(numbered(truth.target.tolist()))]
        axes.plot(*joined(paths).T, color="0.8", linewidth=2.5)
    series = [
        np.array(
            [
                ((row["time"] - start) / unit_s, _height_of(row), row["position_covariance_m2"][2][2])
                for row in rows
            ],
            np.float64,
        )
        for rows in tracks
    ]
    for turn in range(min(10, len(tracks))):
        time, height, variance = joined(series[turn::10]).T
        axes.plot(time, height, color=f"C{turn}", linewidth=0.9)
        if len(tracks) <= MAX_LABELS:
            _band(axes, time, height, np.sqrt(variance), f"C{turn}")
    # A track's first, vague heights should not set the scale.
    heights, variances = np.concatenate(series)[:, 1:].T
    spread = _SIGMAS_95 * np.sqrt(np.median(variances[~np.isnan(heights)]))
    low, high = np.nanpercentile(heights, [0.5, 99.5])
    _limit(axes, [low - spread, high + spread])
    name = next(label for field, label in _HEIGHTS.items() if field in tracks[0][-1])
    axes.set(title="Heights" + ", with 95% bands" * (len(tracks) <= MAX_LABELS), ylabel=name)


def draw_biases(
    axes: Axes, recording: Recording, entries: Sequence[Json], panel: BiasPanel, *, legend: bool = True
) -> None:
    start, unit_s = _time_axis(axes, recording)
    series: dict[str, list[Json]] = {}
    for entry in entries[:: -max(1, len(entries) // 500)][::-1]:
        for row in entry["sensors"]:
            series.setdefault(row["sensor"], []).append(row | {"time": (entry["time"] - start) / unit_s})
    axes.set(title=panel.title, ylabel=panel.label)
    lines: dict[str, Any] = {}
    limits: list[float] = []
    for index, (name, rows) in enumerate(series.items()):
        for term, style in zip(panel.terms, ("-", "--"), strict=False):
            if term.value not in rows[-1]:
                continue
            points = [(row["time"], row.get(term.value), row.get(term.sigma)) for row in rows]
            time, value, sigma = np.array(points, np.float64).T
            colour, marker = f"C{index % 10}", "." if len(time) < 20 else ""
            (line,) = axes.plot(time, value, style, color=colour, linewidth=1.4, marker=marker)
            _band(axes, time, value, sigma, colour)
            lines.setdefault(name, line)
            reach = _SIGMAS_95 * sigma[-1]
            limits += [np.nanmin(value), np.nanmax(value), value[-1] - reach, value[-1] + reach]
    if limits:
        _limit(axes, limits)
    if legend and 0 < len(lines) <= MAX_LABELS:
        names = [short(name, most=20) for name in lines]
        axes.legend(lines.values(), names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _height_of(row: Json) -> float | None:
    return next((row[name] for name in _HEIGHTS if row.get(name) is not None), None)


def _band(axes: Axes, time: Floats, value: Floats, sigma: Floats, colour: Any) -> None:
    reach = _SIGMAS_95 * sigma
    axes.fill_between(time, value - reach, value + reach, color=colour, alpha=0.15, linewidth=0)


def _limit(axes: Axes, values: Sequence[float]) -> None:
    margin = 0.15 * (max(values) - min(values)) + 0.01
    axes.set_ylim(min(values) - margin, max(values) + margin)


def _time_axis(axes: Axes, recording: Recording) -> tuple[float, float]:
    """The time of its origin, and its unit in seconds."""
    start, span = float(recording.reports.time.min()), float(np.ptp(recording.reports.time))
    units = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
    unit = next((name for name, seconds in units.items() if span >= 5 * seconds), "seconds")
    # Times that count from the start of an experiment are no dates.
    axes.set_xlabel(f"{unit} from {format_time(start // 1) if start > 1e8 else 'the first report'}")
    return start, units[unit]
