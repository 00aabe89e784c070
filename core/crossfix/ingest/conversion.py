"""From a user's units and frame to the engine's."""

import numpy as np

from crossfix.geometry.frames import Plane
from crossfix.models.bearings import BEARING
from crossfix.numerics.arrays import NONE, Floats, Ints, Records, take
from crossfix.reports import Reports
from crossfix.settings import Network


def choose_plane(network: Network, reports: Reports) -> Plane:
    """About the known positions or, failing those, one of the first of these reports."""
    places = [*network.sensors.values(), *network.references.values()]
    known = [place.coordinates for place in places if place.coordinates]
    if network.frame != "wgs84" or known:
        return Plane.around(network.frame or "local", known)
    first = reports[reports.time == reports.time[0]]
    return Plane.around("wgs84", min(zip(first.column("lat"), first.column("lon"), strict=True)))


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
        still = np.flatnonzero([sensor.frame is not None for sensor in sensors])
        self._place(blanks, still, np.array([sensors[s].coordinates for s in still]).reshape(-1, 2))

    def __call__(self, reports: Reports, sensor: Ints) -> Records:
        bearings, columns = take(self._blanks, sensor), reports.columns
        bearings["time"] = reports.time
        if self._plane.fields[0] in columns:
            moved = np.flatnonzero(reports.has(self._plane.fields[0]))
            coordinates = np.column_stack([reports.column(name)[moved] for name in self._plane.fields])
            self._place(bearings, moved, coordinates)
        if "frequency_hz" in columns:
            bearings["frequency"] = columns["frequency_hz"]
        if "sigma_deg" in columns:
            own = reports.has("sigma_deg")
            bearings["variance"][own] = np.radians(columns["sigma_deg"][own]) ** 2
        if "heading_deg" in columns:
            bearings["angle"] += _radians(np.nan_to_num(columns["heading_deg"]))
        bearings["reading"] = reading = _radians(columns["bearing_deg"])
        bearings["angle"] += reading
        return bearings

    def _place(self, bearings: Records, rows: Ints, coordinates: Floats) -> None:
        points, north = self._plane.project(coordinates)
        bearings["x"][rows], bearings["y"][rows] = points.T
        bearings["angle"][rows] = north + self._declination[bearings["sensor"][rows]]


def _radians(degrees: Floats) -> Floats:
    # Whole turns go first, exactly, so that a huge angle loses nothing.
    return np.asarray(np.radians(np.fmod(degrees, 360)))
