"""The page's content. The template escapes every value but the figures, which matplotlib escapes."""

import io
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.axes import Axes

from crossfix.geometry.frames import POSITION_FIELDS
from crossfix.recording import Recording
from crossfix.results import Json
from crossfix_service.bias_terms import further_terms, with_sigma
from crossfix_service.files.network_file import given
from crossfix_service.files.writing import replacing
from crossfix_service.plots import series
from crossfix_service.plots import tracks as plots
from crossfix_service.plots.figure import length, styled
from crossfix_service.times import format_time

MAX_TRACK_ROWS = MAX_REMARKS = 500

_PLACE_DECIMALS = {"x_m": 2, "y_m": 2, "z_m": 2, "lat": 6, "lon": 6, "alt_m": 2}


@dataclass(frozen=True, kw_only=True)
class Run:
    """A recording, and what came of fusing it. The bodies are those of the routes of their names."""

    source: str
    recording: Recording
    remarks: Sequence[str]
    """How the files were read."""
    misread: str | None
    """The remark on another reading that fits far better."""
    history: Sequence[Json]
    bias_history: Sequence[Json]
    biases: Json
    sensor_health: Json
    status: Json
    score: Mapping[str, Any] | None
    findings: Sequence[Json] = ()
    smoothed: bool = False


def write_report(path: Path, run: Run) -> None:
    recording, tracks = run.recording, plots.confirmed_tracks(run.history)
    longest = sorted(tracks, key=len, reverse=True)[:MAX_TRACK_ROWS]
    health = {entry["sensor"]: entry for entry in run.sensor_health["sensors"]}
    heights, two_sided = series.has_heights(tracks), plots.unsettled(run.history)
    panels = {
        name: partial(series.draw_biases, recording=recording, entries=run.bias_history, panel=panel)
        for name, panel in series.bias_panels(run.bias_history).items()
    }
    page = (
        _environment()
        .get_template("page.html")
        .render(
            run=run,
            version=version("crossfix"),
            start=recording.reports.time.min(),
            end=recording.reports.time.max(),
            plan=_svg("plan", (8, 7.6), lambda axes: plots.draw_plan(axes, recording, tracks, two_sided)),
            biases={name: _svg(name, (9, 3.6), draw) for name, draw in panels.items()},
            terms=further_terms(run.biases["sensors"]),
            two_sided=two_sided[:MAX_TRACK_ROWS],
            flat_place={
                name: _PLACE_DECIMALS[name]
                for name in POSITION_FIELDS[recording.reports.check(recording.network) or "local"]
            },
            heights=heights
            and _svg("heights", (9, 3.2), lambda axes: series.draw_heights(axes, recording, tracks)),
            confirmed=len(tracks),
            tentative=len({row["id"] for row in run.history}) - len(tracks),
            tracks=sorted(longest, key=lambda rows: rows[0]["time"]),
            place={
                name: n for name, n in _PLACE_DECIMALS.items() if any(name in rows[-1] for rows in longest)
            },
            sensors=[(bias, health[bias["sensor"]]) for bias in run.biases["sensors"]],
            causes={name: n for name, n in (run.status["causes"] | run.status["degraded"]).items() if n},
            settings=list(_flattened(given(recording.network))),
            max_remarks=MAX_REMARKS,
        )
    )
    with replacing(path) as file:
        file.write(page)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "metres": length,
        "time": _time,
        "figure": _figure,
        "speed": _speed,
        "with_sigma": with_sigma,
    }
    return environment


def _svg(name: str, inches: tuple[float, float], draw: Callable[[Axes], None]) -> str:
    text = io.StringIO()
    with styled(inches) as figure:
        matplotlib.rc("svg", fonttype="none", hashsalt=name)  # Names stay text, and ids do not change by run.
        draw(figure.add_subplot())
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    # Inside HTML it needs no prologue or namespaces, and the ids of its groups would repeat between figures.
    _, opening, body = re.split(r"(<svg [^>]*>)", text.getvalue(), maxsplit=1)
    return re.sub(r' (xmlns[:\w]*|width|height)="[^"]*"', "", opening) + re.sub(r'<g id="[^"]*"', "<g", body)


def _time(seconds: float) -> str:
    """Times that count from the start of an experiment are no dates."""
    return (
        format_time(seconds // 1).replace("T", " ").removesuffix("Z")
        if seconds > 1e8
        else f"{seconds:,.1f} s"
    )


def _figure(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "unknown" if value is None else f"{value:,}" if type(value) is int else str(value)


def _speed(row: Json) -> str:
    return _figure(math.hypot(row["vx_mps"], row["vy_mps"], row.get("vz_mps") or 0))


def _flattened(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, dict) and name in ("sensors", "references"):
            for own, fields in value.items():
                yield f"{name}.{own}", ", ".join(f"{k} {v}" for k, v in fields.items()) or "moves"
        elif isinstance(value, dict):
            yield from ((f"{name}.{field}", str(each)) for field, each in value.items())
        else:
            yield name, str(value)
