"""From a user's units and frame to the engine's."""

import numpy as np

from crossfix.geometry.frames import Plane, Space, axes_around
from crossfix.models.bearings import BEARING
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records, take
from crossfix.reports import Reports
from crossfix.settings import Network

_NEAR_ZERO_DEG = 2.0
_ATTITUDE = ("lean_east", "lean_north", "north")


def choose_plane(network: Network, reports: Reports) -> Plane | None:
    """About the known positions or, failing those, the first that these reports give."""
    places = [*network.sensors.values(), *network.references.values()]
    known = [place.coordinates for place in places if place.coordinates]
    if network.frame != "wgs84" or known:
        known = [place for place in known if place != (0, 0)] or known
        return axes_around(network.frame or "local", known, network.dimensions)
    placed = reports[(reports.column("lat") != 0) | (reports.column("lon") != 0)]
    if not len(placed):
        return None
    first = placed[placed.time == placed.time[0]]
    place = min(zip(first.column("lat"), first.column("lon"), strict=True))
    return axes_around("wgs84", place, network.dimensions)


def lacks_position(network: Network, plane: Plane | None, reports: Reports, sensor: Ints) -> Bools:
    """Which reports come from 0°, 0°, as a receiver's do until it has a satellite fix.

    The place is believed in a network that lies within `_NEAR_ZERO_DEG` of it.
    """
    if network.frame != "wgs84":
        return np.zeros(len(reports), dtype=bool)
    fixed = np.array([each.coordinates == (0, 0) for each in network.sensors.values()])
    zero = np.where(
        reports.has("lat"), (reports.column("lat") == 0) & (reports.column("lon") == 0), fixed[sensor]
    )
    return zero & (plane is None or max(abs(plane.lat), abs(plane.lon)) > _NEAR_ZERO_DEG)


class Converter:
    """Turns the reports of one network's sensors into bearings."""

    def __init__(self, network: Network, plane: Plane) -> None:
        sensors = list(network.sensors.values())
        self._plane = plane
        self._declination = np.radians([sensor.declination_deg for sensor in sensors])
        # What each sensor's bearings have in common. `angle` is the turn that its readings need.
        self._blanks = blanks = np.zeros(len(sensors), BEARING)
        blanks["sensor"], blanks["slot"], blanks["source"] = np.arange(len(sensors)), NONE, NONE
        blanks["frequency"] = blanks["elevation"] = np.nan
        blanks["variance"] = np.radians([sensor.sigma_deg for sensor in sensors]) ** 2
        elevation_sigmas = [sensor.elevation_sigma_deg or sensor.sigma_deg for sensor in sensors]
        blanks["elevation_variance"] = np.radians(elevation_sigmas) ** 2
        self._one_sigma = np.array([sensor.elevation_sigma_deg is None for sensor in sensors])
        still = np.flatnonzero([sensor.frame is not None for sensor in sensors])
        places = np.array([sensors[s].coordinates_in(plane.dimensions) for s in still])
        self._place(blanks, still, places.reshape(-1, plane.dimensions))
        self._heights = np.array([sensor.height or 0.0 for sensor in sensors])

    def __call__(self, reports: Reports, sensor: Ints) -> Records:
        bearings, columns = take(self._blanks, sensor), reports.columns
        bearings["time"] = reports.time
        if self._plane.fields[0] in columns:
            moved = np.flatnonzero(reports.has(self._plane.fields[0]))
            coordinates = np.column_stack([reports.column(name)[moved] for name in self._plane.all_fields])
            coordinates = np.where(np.isnan(coordinates), self._heights[sensor[moved], None], coordinates)
            self._place(bearings, moved, coordinates)
        if "frequency_hz" in columns:
            bearings["frequency"] = columns["frequency_hz"]
        if "elevation_deg" in columns:
            bearings["elevation"] = np.radians(columns["elevation_deg"])
        if "sigma_deg" in columns:
            own = reports.has("sigma_deg")
            bearings["variance"][own] = np.radians(columns["sigma_deg"][own]) ** 2
            own &= self._one_sigma[sensor]
            bearings["elevation_variance"][own] = bearings["variance"][own]
        if "heading_deg" in columns:
            bearings["angle"] += _radians(np.nan_to_num(columns["heading_deg"]))
        bearings["reading"] = reading = _radians(columns["bearing_deg"])
        bearings["angle"] += reading
        return bearings

    def _place(self, bearings: Records, rows: Ints, coordinates: Floats) -> None:
        points, north = self._plane.project(coordinates)
        for name, values in zip("xyz", points.T, strict=False):
            bearings[name][rows] = values
        if isinstance(self._plane, Space):
            for name, turns in zip(_ATTITUDE, self._plane.attitudes(coordinates).T, strict=True):
                bearings[name][rows] = turns
        bearings["angle"][rows] = north + self._declination[bearings["sensor"][rows]]


def _radians(degrees: Floats) -> Floats:
    # Whole turns go first, exactly, so that a huge angle loses nothing.
    return np.asarray(np.radians(np.fmod(degrees, 360)))
