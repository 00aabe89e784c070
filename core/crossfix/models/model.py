"""All that the filters take as known, in the form that the kernels read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from crossfix.geometry.rays import RAY
from crossfix.models.bias_layout import BiasLayout
from crossfix.models.measurement import AZIMUTH, correct
from crossfix.models.motion import kinematic_states, motion_modes
from crossfix.models.noise import Noise
from crossfix.numerics.arrays import Floats, Ints, Records
from crossfix.numerics.gaussian import Gaussian
from crossfix.numerics.kernels import inlined, kernel
from crossfix.settings import Network

SENSOR = np.dtype([("position_variance", "<f8"), ("in_use", "<i8")])


class Model(NamedTuple):
    dimensions: int
    sensors: Records
    levels: Records
    """Of the noise, by channel."""
    columns: Ints
    """Of the bias vector, by sensor and part."""
    bias: Floats
    bias_covariance: Floats
    modes: Records
    order: int
    """The number of kinematic states."""
    max_speed: float
    revisit: float
    timeout: float
    common_variance: float

    @classmethod
    def of(
        cls,
        network: Network,
        noise: Noise,
        layout: BiasLayout,
        bias: Gaussian,
        in_use: Sequence[bool],
        revisit: float,
    ) -> "Model":
        variances = (sensor.position_sigma_m**2 for sensor in network.sensors.values())
        return cls(
            2,
            np.array(list(zip(variances, in_use, strict=True)), SENSOR),
            noise.levels,
            layout.columns,
            bias.mean,
            bias.covariance,
            motion_modes(network.motion, noise.process_noise_factor, revisit),
            kinematic_states(network.motion, 2),
            float(network.motion.max_speed_mps),
            revisit,
            float(network.track_timeout_s),
            noise.common_variance,
        )

    @property
    def states(self) -> int:
        """If any noise is correlated, each track also estimates each channel's Gauss-Markov error."""
        return self.order + (len(self.levels) if self.levels["correlated"].any() else 0)

    def rays(self, bearings: Records) -> Records:
        """The bearings, corrected, with their noise."""
        rays = np.empty(len(bearings), RAY)
        _fill_rays(bearings, self, rays)
        return rays


@inlined
def channel_of(bearing: Any, axis: int, model: Model) -> int:
    return int(bearing["sensor"] + axis * len(model.sensors))


@inlined
def configured_variance(bearing: Any, axis: int) -> float:
    return float(bearing["variance"] if axis == AZIMUTH else np.float64(bearing["elevation_variance"]))


@inlined
def total_variance(bearing: Any, axis: int, model: Model) -> float:
    """Of the noise that is fixed in angle."""
    level = model.levels[channel_of(bearing, axis, model)]
    return float(configured_variance(bearing, axis) * (level["white"] + level["correlated"]))


@inlined
def fill_ray(bearing: Any, model: Model, ray: Any) -> None:
    sensor = model.sensors[bearing["sensor"]]
    correct(bearing, model.columns[bearing["sensor"]], model.bias, ray)
    ray["variance"] = total_variance(bearing, AZIMUTH, model)
    ray["elevation_variance"] = total_variance(bearing, model.dimensions - 2, model)
    ray["position_variance"], ray["used"] = sensor["position_variance"], sensor["in_use"]


@kernel
def _fill_rays(bearings: Records, model: Model, rays: Records) -> None:
    for i in range(len(bearings)):
        fill_ray(bearings[i], model, rays[i])
