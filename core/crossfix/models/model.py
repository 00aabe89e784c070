"""All that the filters take as known, in the form that the kernels read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from crossfix.geometry.rays import RAY
from crossfix.models.bias_layout import CLOCK, BiasLayout, clock_offsets
from crossfix.models.measurement import AZIMUTH, correct
from crossfix.models.motion import kinematic_states, livelier, motion_modes
from crossfix.models.noise import Noise
from crossfix.models.scales import InForce, Scales
from crossfix.numerics.arrays import NONE, Floats, Ints, Records, pick, take
from crossfix.numerics.gaussian import Gaussian
from crossfix.numerics.kernels import by_reference, inlined, kernel
from crossfix.settings import Network

SENSOR = np.dtype([("position_variance", "<f8"), ("in_use", "<i8"), ("ambiguous", "<i8")])


@by_reference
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
    start_speed: float
    adaptive: bool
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
        scales: Scales,
    ) -> "Model":
        sensors = zip(network.sensors.values(), in_use, strict=True)
        in_force = InForce.of(network, scales)
        return cls(
            network.dimensions,
            np.array([(each.position_sigma_m**2, used, each.ambiguous) for each, used in sensors], SENSOR),
            noise.levels,
            layout.columns,
            bias.mean,
            bias.covariance,
            livelier(motion_modes(network.motion, in_force, scales.revisit), noise.process_noise_factor),
            kinematic_states(network.motion, network.dimensions),
            in_force.max_speed,
            in_force.start_speed,
            in_force.adaptive,
            scales.revisit,
            in_force.timeout,
            noise.common_variance,
        )

    @property
    def states(self) -> int:
        """If any noise is correlated, each track also estimates each channel's Gauss-Markov error."""
        return self.order + (len(self.levels) if self.levels["correlated"].any() else 0)

    def laid_out(self, layout: BiasLayout) -> "Model":
        """With other bias terms. Those that are new are at their prior."""
        origins = self.columns[layout.sensor, layout.part]
        covariance = pick(pick(self.bias_covariance, origins), origins, axis=1)
        covariance += np.diag(layout.sigma**2 * (origins == NONE))
        return self._replace(
            columns=layout.columns, bias=pick(self.bias, origins), bias_covariance=covariance
        )

    def true_times(self, bearings: Records) -> Floats:
        return np.asarray(bearings["time"] - clock_offsets(self.columns, self.bias)[bearings["sensor"]])

    def in_true_order(self, bearings: Records) -> Records:
        if (self.columns[:, CLOCK] == NONE).all():
            return bearings
        return take(bearings, np.argsort(self.true_times(bearings), kind="stable"))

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
    variance = bearing["variance"] if axis == AZIMUTH else np.float64(bearing["elevation_variance"])
    return float(variance * (1 + bearing["doubt"]))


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
