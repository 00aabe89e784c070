"""Fits of a still or steadily moving target to all its bearings at once.

A filter needs a good first position. One moving sensor or a line array gives none for a long while, and
reflections give false ones. A batch fit has hindsight: the filter then runs along the path that it found.
"""

import math
from dataclasses import dataclass

import numpy as np

from crossfix.geometry.angles import bearing_of, wrap
from crossfix.geometry.rays import crossing_ranges, major_variance
from crossfix.models.measurement import AZIMUTH, axes, measure, residual, take_nearer_side, true_time
from crossfix.models.model import Model, channel_of, total_variance
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Records
from crossfix.numerics.gauss_newton import Expansion, gauss_newton, newton_step
from crossfix.numerics.gaussian import Gaussian
from crossfix.numerics.kernels import kernel

_CANDIDATES, _JUDGES = 256, 64
# A state is a position and a velocity, each along three axes. The bias vector follows it.
_STATES = 6


@dataclass(frozen=True, eq=False)
class Path:
    bearings: Records
    """Those of a line array are on the side that fits."""
    parameters: Floats
    """The state at the last bearing, and the biases."""
    moving: bool
    information: Floats
    residuals: Floats
    sigmas: Floats
    """The residuals, against the noise."""
    prior_cost: float

    @property
    def scale(self) -> float:
        """How many times the noise most residuals are."""
        return _scale(self.sigmas)

    @property
    def persistence(self) -> float:
        """How many bearings in a row are worth one, since their errors go together."""
        sigmas = self.sigmas[np.abs(self.sigmas) < robust.OUTLIER * self.scale]
        correlation = np.clip(sigmas[1:] @ sigmas[:-1] / (sigmas @ sigmas + 1e-300), 0, 0.95)
        return float((1 + correlation) / (1 - correlation))

    def cost(self, scale: float, persistence: float) -> float:
        squares = np.minimum((self.sigmas / scale) ** 2, (2 * robust.OUTLIER) ** 2)
        return float(robust.loss(squares).sum() / persistence + self.prior_cost)

    @property
    def covariance(self) -> Floats:
        """Of the last position, east and north, with the biases unknown."""
        columns = [
            newton_step(Expansion(-unit, self.information)) for unit in np.eye(len(self.information))[:2]
        ]
        return np.array(columns)[:, :2] * self.persistence

    def under(self, bias: Gaussian) -> Gaussian:
        """The last position as a filter would have it that ran under these biases."""
        own, cross = self.information[:_STATES, :_STATES], self.information[:_STATES, _STATES:]
        inverse = np.array([newton_step(Expansion(-unit, own)) for unit in np.eye(_STATES)[:2]])
        sensitivity = -inverse @ cross
        mean = self.parameters[:2] + sensitivity @ (bias.mean - self.parameters[_STATES:])
        return Gaussian(
            mean, inverse[:, :2] * self.persistence + sensitivity @ bias.covariance @ sensitivity.T
        )

    @property
    def offsets(self) -> Floats:
        """From each bearing's sensor to the target, east and north."""
        since = self.bearings["time"] - self.bearings["time"][-1]
        sensors = np.column_stack([self.bearings["x"], self.bearings["y"]])
        return np.asarray(self.parameters[:2] + since[:, None] * self.parameters[3:5] - sensors)

    @property
    def range(self) -> float:
        return float(np.median(np.hypot(*self.offsets.T)))

    @property
    def blur(self) -> float:
        """The sigma of the position, as a share of the range."""
        (xx, xy), (_, yy) = self.covariance
        return math.sqrt(major_variance(xx, xy, yy)) / self.range if min(xx, yy) > 0 else np.inf

    @property
    def scatter(self) -> float:
        return float(np.sqrt(np.median(self.residuals**2) / robust.MEDIAN_SQUARE))

    @property
    def parallax(self) -> float:
        """The angle over which the bulk of the lines of sight are spread."""
        azimuths = bearing_of(self.offsets)
        return float(np.ptp(np.quantile(wrap(azimuths - azimuths[len(azimuths) // 2]), [0.1, 0.9])))

    def differs_in_side(self, other: "Path") -> bool:
        flipped, sensors = self.bearings["reading"] != other.bearings["reading"], self.bearings["sensor"]
        apart = np.hypot(*(self.parameters[:2] - other.parameters[:2])) > 0.05 * self.range
        return bool(apart and (np.bincount(sensors, flipped) > 0.25 * np.bincount(sensors)).any())


def fit_paths(bearings: Records, model: Model, prior: Gaussian, *, moving: bool) -> list[Path]:
    """The best paths from a few distinct starts. `prior` is that of the biases."""
    starts = _starts(bearings, model, moving=moving)
    return [refit(bearings, np.append(start, model.bias), model, prior, moving=moving) for start in starts]


def refit(bearings: Records, start: Floats, model: Model, prior: Gaussian, *, moving: bool) -> Path:
    """Robust Gauss-Newton from `start`."""
    bearings = bearings.copy()
    measured = np.arange(3) < (2 if np.isnan(bearings["elevation"]).all() else 3)
    free = np.concatenate([measured, measured & moving, np.diag(prior.covariance) > 0])
    precision, centre = np.pad(prior.precision, (_STATES, 0)), np.pad(prior.mean, (_STATES, 0))
    scale = np.inf

    def run(parameters: Floats) -> tuple[Floats, Floats, Floats]:
        return _linearise(bearings, parameters[:_STATES], model._replace(bias=parameters[_STATES:]))

    def prior_cost(parameters: Floats) -> float:
        return float((parameters - centre) @ precision @ (parameters - centre) / 2)

    def cost(parameters: Floats) -> float:
        residuals, variances, _ = run(parameters)
        return float(robust.loss(residuals**2 / variances / scale**2).sum()) + prior_cost(parameters)

    def expand(parameters: Floats) -> Expansion:
        residuals, variances, jacobian = run(parameters)
        variances = variances * scale**2
        weighted = jacobian.T * robust.weight(residuals**2 / variances) / variances
        gradient = precision @ (parameters - centre) - weighted @ residuals
        return Expansion(gradient * free, (weighted @ jacobian + precision) * np.outer(free, free))

    parameters = start
    for _ in range(3):
        residuals, variances, _ = run(parameters)
        before, scale = scale, max(_scale(residuals / np.sqrt(variances)), 1.0)
        if not scale < 0.8 * before:
            break
        parameters = gauss_newton(expand, parameters, steps=12, tolerance=0.05, cost=cost)
    information, (residuals, variances, _) = expand(parameters).information, run(parameters)
    sigmas = residuals / np.sqrt(variances)
    return Path(bearings, parameters, moving, information, residuals, sigmas, prior_cost(parameters))


def _scale(sigmas: Floats) -> float:
    return float(np.sqrt(np.median(sigmas**2) / robust.MEDIAN_SQUARE))


def _starts(bearings: Records, model: Model, *, moving: bool) -> list[Floats]:
    """Of many paths through two of the rays, those that most others agree with: the best on each side."""
    rng, rays = np.random.default_rng(len(bearings)), model.rays(bearings)
    origins, times = np.column_stack([rays["x"], rays["y"]]), bearings["time"] - bearings["time"][-1]
    ambiguous = model.sensors["ambiguous"][bearings["sensor"]] > 0
    sides = np.arctan2(rays["sin"], rays["cos"]) - np.outer([0, 2], ambiguous * bearings["reading"])

    i, j = rng.integers(len(rays), size=(2, _CANDIDATES))
    first, second = sides[rng.integers(2, size=(2, _CANDIDATES)), [i, j]]
    along = [np.column_stack([np.sin(each), np.cos(each)]) for each in (first, second)]
    with np.errstate(all="ignore"):
        ranges = np.array(crossing_ranges(*(origins[j] - origins[i]).T, *along[0].T, *along[1].T))
        velocity = np.zeros((_CANDIDATES, 2))
        if moving:
            ranges = np.hypot(*np.ptp(origins, axis=0)) * np.exp(
                rng.normal(0, 1, _CANDIDATES) + rng.normal(0, 0.4, ranges.shape)
            )
            step = origins[j] + ranges[1, :, None] * along[1] - origins[i] - ranges[0, :, None] * along[0]
            velocity = step / (times[j] - times[i])[:, None]
        ends = origins[i] + ranges[0, :, None] * along[0] - times[i, None] * velocity
        sound = np.isfinite(ends.sum(axis=1)) & (ranges.min(axis=0) > 0)
    ends, velocity = ends[sound], velocity[sound]

    if not sound.any():
        return []

    judges = np.linspace(0, len(rays) - 1, min(len(rays), _JUDGES)).astype(np.int64)
    offsets = ends[:, None] + times[judges, None] * velocity[:, None] - origins[judges]
    misses = np.abs(wrap(bearing_of(offsets) - sides[:, None, judges]))
    ranked = np.argsort(np.quantile(misses.min(axis=0), 0.7, axis=1), kind="stable")
    chosen: list[int] = []
    flipped = misses[1] < misses[0]
    for number in ranked:
        if all(np.mean(flipped[number] != flipped[other]) > 0.2 for other in chosen):
            chosen.append(number)
        if len(chosen) == (4 if ambiguous.any() else 1):
            break
    chosen += list(ranked[1:3]) if moving else []
    heights = rays["z"][judges] + np.hypot(*offsets.T).T * (rays["rise"] / rays["run"])[judges]
    known = ~np.isnan(rays["rise"][judges])
    return [
        np.array([*ends[k], np.median(heights[k, known]) if known.any() else rays["z"][-1], *velocity[k], 0])
        for k in chosen
    ]


@kernel
def _linearise(bearings: Records, state: Floats, model: Model) -> tuple[Floats, Floats, Floats]:
    """Each angle's residual, variance and Jacobian. Line arrays' bearings are turned to the nearer side."""
    most, row = len(bearings) * (model.dimensions - 1), 0
    residuals, variances, jacobian = (
        np.empty(most),
        np.empty(most),
        np.empty((most, _STATES + len(model.bias))),
    )
    velocity = (state[3], state[4], state[5])
    for i in range(len(bearings)):
        bearing, sensor = bearings[i], bearings[i]["sensor"]
        since = true_time(bearing, model.columns[sensor], model.bias) - bearings[-1]["time"]
        point = (state[0] + since * state[3], state[1] + since * state[4], state[2] + since * state[5])
        for axis in range(axes(bearing)):
            seen = measure(
                bearing, axis, point, velocity, model.columns[sensor], model.bias, jacobian[row, _STATES:]
            )
            if axis == AZIMUTH and model.sensors[sensor]["ambiguous"]:
                take_nearer_side(bearing, seen.angle)
            for k in range(3):
                jacobian[row, k], jacobian[row, 3 + k] = seen.gradient[k], since * seen.gradient[k]
            across = (
                model.sensors[sensor]["position_variance"]
                + model.levels[channel_of(bearing, axis, model)]["near"]
            )
            squared_range = seen.offset[0] ** 2 + seen.offset[1] ** 2 + seen.offset[2] ** 2
            residuals[row] = residual(bearing, axis, seen.angle)
            # Capped, or a path could excuse every bearing by running through the sensor.
            variances[row] = total_variance(bearing, axis, model) + min(across / squared_range, 0.01)
            row += 1
    return residuals[:row], variances[:row], jacobian[:row]
