"""Reports as the mathematics sees them: radians and metres on the plane."""

import numpy as np

from crossfix.geometry.angles import wrap
from crossfix.geometry.frames import Plane
from crossfix.numerics.arrays import Floats, Ints, Records
from crossfix.reports import Reports
from crossfix.settings import Network, Sensor

NONE = -1
# The source of a raw detection. That of a report with a shared label is NONE.
RAW = -2

BEARING = np.dtype(
    [
        ("time", "<f8"),
        ("angle", "<f8"),  # on the plane, not corrected for bias
        ("x", "<f8"),
        ("y", "<f8"),
        ("variance", "<f8"),  # as typed; the noise model scales it
        ("frequency", "<f8"),  # or NaN
        ("reading", "<f4"),  # the angle as the sensor gave it, before heading and declination
        ("sensor", "<i4"),
        ("slot", "<i4"),  # the row of its track in the track table, or NONE
        ("source", "<i4"),  # the local track that it belongs to
    ]
)


class Converter:
    """Turns the reports of one network's sensors into bearings."""

    def __init__(self, network: Network, names: list[str], plane: Plane) -> None:
        sensors: list[Sensor] = [network.sensors[name] for name in names]
        self._plane = plane
        self._declination = np.radians([sensor.declination_deg for sensor in sensors])
        self._variance = np.radians([sensor.sigma_deg for sensor in sensors]) ** 2
        self._points, self._north = np.full((len(sensors), 2), np.nan), np.zeros(len(sensors))
        still = np.array([sensor.frame is not None for sensor in sensors], dtype=bool)
        coordinates = np.array([sensor.coordinates for sensor in sensors if sensor.frame]).reshape(-1, 2)
        self._points[still], self._north[still] = plane.project(coordinates)

    def __call__(self, reports: Reports, sensor: Ints) -> Records:
        bearings = np.empty(len(reports), BEARING)
        bearings["time"], bearings["sensor"] = reports.time, sensor
        bearings["slot"] = bearings["source"] = NONE
        bearings["frequency"] = reports.columns.get("frequency_hz", np.nan)
        bearings["x"], bearings["y"] = self._points[:, 0][sensor], self._points[:, 1][sensor]
        bearings["variance"] = self._variance[sensor]
        turn = (self._north + self._declination)[sensor]

        if self._plane.fields[0] in reports.columns:
            moved = reports.has(self._plane.fields[0])
            coordinates = np.column_stack([reports.column(name)[moved] for name in self._plane.fields])
            points, north = self._plane.project(coordinates)
            bearings["x"][moved], bearings["y"][moved] = points.T
            turn[moved] = north + self._declination[sensor[moved]]
        if "sigma_deg" in reports.columns:
            own = reports.has("sigma_deg")
            bearings["variance"][own] = np.radians(reports.column("sigma_deg")[own]) ** 2
        if "heading_deg" in reports.columns:
            turn += _radians(np.nan_to_num(reports.column("heading_deg")))

        reading = _radians(reports.column("bearing_deg"))
        bearings["reading"], bearings["angle"] = reading, reading + turn
        return bearings


def _radians(degrees: Floats) -> Floats:
    # Whole turns go first, exactly, so that a huge angle loses nothing.
    return np.asarray(np.radians(np.fmod(degrees, 360)))


def mean_direction(angles: Floats) -> tuple[float, float]:
    """The circular mean, and the mean resultant length: 1 if all agree, near 0 if none do."""
    resultant = np.exp(1j * angles).mean()
    return float(wrap(np.angle(resultant))), float(abs(resultant))
