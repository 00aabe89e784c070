"""What the association takes as known of the sensors and the targets."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crossfix.models.model import Model
from crossfix.numerics.arrays import Floats, Ints, Records, take
from crossfix.numerics.gaussian import Gaussian
from crossfix.numerics.kernels import inlined
from crossfix.settings import Network

# A miss must stay possible, or one would end a track.
_MAX_DETECTION = 0.95
_LEAST_CLUTTER = 0.01


class Detection(NamedTuple):
    """By sensor."""

    probability: Floats
    clutter: Floats
    """False alarms per radian and scan."""
    view: Floats
    """The middle of the field of view, as a reading, and half its width."""
    doppler: float
    """Two sensors may hear one frequency this far apart, as a share of it."""
    scan_s: float

    @classmethod
    def of(cls, network: Network, max_speed: float, clutter: dict[str, float], scan_s: float) -> "Detection":
        """From the settings, unless more `clutter` was seen."""
        sensors = list(network.sensors.values())
        start, end = (
            np.radians([sensor.field_of_view_deg or (-180, 180) for sensor in sensors]).reshape(-1, 2).T
        )
        width = 2 * np.pi - (start - end) % (2 * np.pi)
        configured = np.array([sensor.false_alarms_per_scan for sensor in sensors]) / (2 * np.pi)
        return cls(
            np.minimum([sensor.detection_probability for sensor in sensors], _MAX_DETECTION),
            np.maximum(configured, [clutter.get(name, 0) for name in network.sensors]).clip(_LEAST_CLUTTER),
            np.column_stack([start + width / 2, width / 2]),
            2 * max_speed / network.sound_speed_mps + 1e-3,
            scan_s,
        )


@dataclass(frozen=True)
class Scale:
    """How bearings usually change, from the size of the network and the speed of its targets."""

    range: float
    rate: float
    """The sigma of a bearing rate."""
    process_noise: float
    """The intensity of the noise that drives it."""

    @classmethod
    def of(cls, places: Floats, max_speed: float, process_noise: float) -> "Scale":
        distance = float(np.sqrt(np.var(places, axis=0).sum())) or 1.0
        rate = max(max_speed / 2 / distance, 1e-12)
        # Even on a straight path the rate changes, by itself squared.
        return cls(distance, rate, process_noise / distance**2 + 0.05 * rate**3)


@dataclass(frozen=True, eq=False)
class Scene:
    model: Model
    detection: Detection
    window_s: float
    process_noise: float
    """What was given or learnt, or else none."""
    prior: Gaussian
    """Of the azimuth biases, as are the next two."""
    estimate: Gaussian
    settled: Gaussian
    """From the evidence that cannot be run again."""

    def scale(self, places: Floats) -> Scale:
        return Scale.of(places, self.model.max_speed, self.process_noise)


def as_modelled(bearings: Records, rows: Ints, model: Model) -> Records:
    """A copy of these rows with the learnt noise, corrected for all but their azimuth biases."""
    bearings, others = take(bearings, rows), model.bias.copy()
    others[: len(model.sensors)], bearings["doubt"] = 0, 0
    rays = model._replace(bias=others).rays(bearings)
    bearings["angle"] = np.arctan2(rays["sin"], rays["cos"])
    bearings["elevation"] = np.arctan2(rays["rise"], rays["run"])
    for name in ("x", "y", "z", "variance", "elevation_variance"):
        bearings[name] = rays[name]
    return bearings


@inlined
def frequencies_differ(first: Any, second: Any, doppler: float) -> Any:
    """False if either is NaN."""
    return abs(first - second) > doppler * first
