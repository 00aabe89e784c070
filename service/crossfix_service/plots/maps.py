"""A plan view in the user's own coordinates: metres, or longitude and latitude."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from crossfix.geometry.frames import FrameName, Plane
from crossfix.numerics.arrays import Floats
from crossfix_service.plots.figure import length, short

_EARTH = pyproj.Geod(ellps="WGS84")
_METRES_A_DEGREE = 111_200
_TURN = np.linspace(0, 2 * np.pi, 48, endpoint=False)


class Map:
    """Coordinates are (x_m, y_m) or (lat, lon), shape (..., 2). The scale is true at the centre."""

    def __init__(self, axes: Axes, frame: FrameName, around: Floats) -> None:
        self.axes, self._on_earth = axes, frame == "wgs84"
        centre = Plane.around(frame, around)
        self._lon = centre.lon
        east = max(math.cos(math.radians(centre.lat)), 0.01)
        self._metres = _METRES_A_DEGREE * np.array([east, 1]) if self._on_earth else np.ones(2)

    def xy(self, coordinates: Floats) -> Floats:
        """On the axes. Longitudes run on past 180° where the date line is in view."""
        if not self._on_earth:
            return coordinates
        lon = self._lon + (coordinates[..., 1] - self._lon + 180) % 360 - 180
        return np.stack([lon, coordinates[..., 0]], axis=-1)

    def distances(self, coordinates: Floats, other: Floats) -> Floats:
        """Roughly, in metres."""
        return np.asarray(np.linalg.norm((self.xy(coordinates) - self.xy(other)) * self._metres, axis=-1))

    def reached(self, origins: Floats, azimuth_deg: ArrayLike, metres: ArrayLike) -> Floats:
        """On the axes, the ends of geodesics. The three are broadcast together."""
        first, second, azimuth, far = np.broadcast_arrays(
            origins[..., 0], origins[..., 1], azimuth_deg, metres
        )
        if not self._on_earth:
            angle = np.radians(azimuth)
            return np.stack([first + far * np.sin(angle), second + far * np.cos(angle)], axis=-1)
        lon, lat, _ = _EARTH.fwd(*(each.ravel().tolist() for each in (second, first, azimuth, far)))
        return self.xy(np.column_stack([lat, lon]).reshape(*far.shape, 2))

    def ellipses(self, centres: Floats, ellipses: Sequence[Mapping[str, float]], **style: Any) -> None:
        if not len(centres):
            return
        major, minor, azimuth = (
            np.array([[each[name]] for each in ellipses])
            for name in ("semi_major_m", "semi_minor_m", "azimuth_deg")
        )
        along, across = major * np.cos(_TURN), minor * np.sin(_TURN)
        turn = azimuth + np.degrees(np.arctan2(across, along))
        rings = self.reached(centres[:, None], turn, np.hypot(along, across))
        self.axes.add_collection(PolyCollection(list(rings), **{"linewidth": 0.7, **style}), autolim=False)

    def label(self, name: str, coordinates: Floats, colour: Any) -> None:
        x, y = self.xy(coordinates)
        self.axes.annotate(
            short(name), (x, y), xytext=(5, 5), textcoords="offset points", color=colour, fontsize=8
        )

    def show(self, coordinates: Floats, *, ticks: int = 6, margin: float = 0.1, named: bool = True) -> float:
        """Frame these in a square, and mark the axes. Returns the width of the view in metres."""
        points, axes = self.xy(coordinates), self.axes
        low, high = points.min(axis=0), points.max(axis=0)
        width = (1 + 2 * margin) * (float(((high - low) * self._metres).max()) or 100.0)
        (left, bottom), (right, top) = ((low + high + side * width / self._metres) / 2 for side in (-1, 1))
        if self._on_earth:
            bottom, top = max(bottom, -90), min(top, 90)
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect=self._metres[1] / self._metres[0])
        for axis, sides in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
            axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
            if self._on_earth:
                axis.set_major_formatter(_degrees(axis.get_major_locator(), sides))
        if named:
            axes.set(**dict(zip(("xlabel", "ylabel"), self.axis_names, strict=True)))
        if self._on_earth:
            self._scale_bar(width)
        return width

    @property
    def axis_names(self) -> tuple[str, str]:
        return ("longitude (°)", "latitude (°)") if self._on_earth else ("x, east (m)", "y, north (m)")

    def _scale_bar(self, width: float) -> None:
        power = 10 ** math.floor(math.log10(width / 4))
        metres = max(step * power for step in (1, 2, 5) if step * power <= width / 4 or step == 1)
        right, share, corner = 0.96, metres / width, self.axes.transAxes
        self.axes.plot([right - share, right], [0.03, 0.03], color="0.15", linewidth=1.5, transform=corner)
        self.axes.text(right - share / 2, 0.04, length(metres), ha="center", va="bottom", transform=corner)


def _degrees(locator: Any, sides: str) -> FuncFormatter:
    def text(value: float, _: int | None) -> str:
        ticks = locator()
        decimals = max(0, math.ceil(-math.log10(ticks[1] - ticks[0]) - 1e-6))
        value = round((float(value) + 180) % 360 - 180, decimals)
        return f"{abs(value):.{decimals}f}°{'' if value in (0, -180) else sides[value < 0]}"

    return FuncFormatter(text)
