"""Paths and biases that best fit weighted bearings: one Gauss-Newton step for all of them together.

A path is straight between its knots: a position, a velocity, and a change of velocity at each knot, with
a normal prior on each. How large those changes are, or whether it moves at all, is chosen for each target by
its marginal likelihood. Paths touch only through the biases, so each is eliminated by itself.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfix.association.raw import sighting
from crossfix.association.raw.detections import Detections
from crossfix.models.measurement import axes, measure, residual
from crossfix.models.model import Model, total_variance
from crossfix.numerics import robust
from crossfix.numerics.arrays import NONE, Floats, Ints, Records
from crossfix.numerics.gaussian import Gaussian
from crossfix.numerics.kernels import kernel

STILL = 0
# The motions: how far a target strays from its line in ten scans, in blurs. The first does not move at all.
_STRAYING = np.array([0, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 1, 3, 10, 30])
# That of a newcomer.
LIVELY = 5
_PLAUSIBLE = 1.0
# A sensor that moves has errors that change as it goes, and a path that moves can follow any of them. So
# there motion must gain this much log likelihood a detection.
_REST = 0.15

# A bearing that may be a target's, and where the target is taken to be.
TERM = np.dtype(
    [("target", "<i8"), ("bearing", "<i8"), ("interval", "<i8")]
    + [(name, "<f8") for name in ("share", "probability", "x", "y", "z")]
)


class Area(NamedTuple):
    """Where targets may be."""

    centre: Floats
    size: float
    blur: float
    """The noise of one bearing, in metres."""


class Step(NamedTuple):
    paths: Floats
    """Shape (targets, knots, `sighting.COLUMNS`)."""
    motion: Ints
    occam: Floats
    """What each path costs: its prior, and the volume that the bearings take from it."""
    biases: Gaussian
    bias_occam: float


@dataclass(frozen=True, eq=False)
class PathFit:
    found: Detections
    bearings: Records
    """The detections, and then any bearings whose target is known."""
    area: Area
    prior: Gaussian

    def step(self, terms: Records, model: Model, motion: Ints, *, choose: bool, hold: bool = False) -> Step:
        """`model` has the present biases and noise. `choose` the motions afresh, or `hold` the biases."""
        free = np.flatnonzero(np.diag(self.prior.covariance) > 0)
        own, shared = self._normal_equations(terms, model, self._interpolation(motion), free)
        size = own.shape[1]
        if choose:
            counts = np.bincount(terms["target"], terms["probability"], len(own))
            vector = own[..., -1] - own[..., size:-1] @ model.bias[free]
            motion = self._likeliest(own[..., :size], vector, _REST * counts * self.found.sensors_move)
        sigma = self._sigmas()[motion]
        information = np.eye(size) + own[..., :size] * sigma[:, :, None] * sigma[:, None]
        covariance, coupling = np.linalg.inv(information), own[..., size:] * sigma[:, :, None]
        solved = covariance @ coupling

        reduced = shared - np.einsum("tpi,tpj->ij", coupling[..., :-1], solved, optimize=True)
        biases, bias_occam = self._biases(reduced, model.bias, free, hold=hold)
        values = solved[..., -1] - solved[..., :-1] @ biases.mean[free]
        occam = (np.sum(values**2, axis=1) + np.linalg.slogdet(information)[1]) / 2
        paths = self._knots(sigma * values, sigma[:, :, None] * covariance * sigma[:, None], motion)
        return Step(paths, motion, occam, biases, bias_occam)

    def is_fine(self, motion: Ints) -> Floats:
        """By target and interval, whether a straight line does there."""
        return np.asarray(self._interpolation(motion) < self.area.blur**2 / 4)

    @property
    def _basis(self) -> Floats:
        """From position, velocity and changes of velocity, to the knots. Axis by axis within each."""
        knots = self.found.knots
        ramps = np.minimum(knots[:, None] - knots[1:][::-1], 0)
        return np.kron(np.column_stack([np.ones(len(knots)), ramps]), np.eye(self.found.model.dimensions))

    @property
    def intensities(self) -> Floats:
        """Of each motion's process noise. No velocity changes by more than the top speed in ten scans."""
        ten_scans = 10 * self.found.detection.scan_s
        straying = np.minimum(_STRAYING * self.area.blur, self.found.model.start_speed * ten_scans)
        return np.asarray(3 * straying**2 / ten_scans**3)

    def _interpolation(self, motion: Ints) -> Floats:
        """The variance of a path about the line between its knots, by target and interval."""
        return np.outer(self.intensities[motion], np.diff(self.found.knots) ** 3 / 100)

    def _sigmas(self) -> Floats:
        """Of each motion's parameters."""
        lengths, model = np.diff(self.found.knots)[::-1], self.found.model
        changes = np.sqrt(np.outer(self.intensities, (lengths[1:] + lengths[:-1]) / 2))
        speed = model.max_speed / 2 * (_STRAYING > 0)
        sigmas = np.column_stack([np.full(len(speed), self.area.size), speed, changes])
        return np.repeat(sigmas, model.dimensions, axis=1)

    def _normal_equations(
        self, terms: Records, model: Model, slack: Floats, free: Ints
    ) -> tuple[Floats, Floats]:
        """Each target's rows [J | coupling | vector], and the biases' own [J | vector]."""
        basis, columns = self._basis, np.full(len(model.bias) + 1, NONE)
        columns[free] = np.arange(len(free))
        size, width = len(basis), len(basis) + len(free) + 1
        own, shared = np.zeros((len(slack), size, width)), np.zeros((len(free), len(free) + 1))
        _accumulate(terms, self.bearings, model, self.area.centre, slack, columns[model.columns], own, shared)
        own = basis.T @ own
        own[..., :size] = own[..., :size] @ basis
        return own, shared

    def _likeliest(self, information: Floats, vector: Floats, margin: Floats) -> Ints:
        """Of a moving target, the liveliest that may be: too stiff a path would lose it."""
        costs = []
        for sigma in self._sigmas():
            scaled = np.eye(len(sigma)) + information * np.outer(sigma, sigma)
            pull = vector * sigma
            explained = np.sum(pull * np.linalg.solve(scaled, pull[..., None])[..., 0], axis=1)
            costs.append((np.linalg.slogdet(scaled)[1] - explained) / 2)
        costs[STILL] -= margin
        plausible = np.array(costs) < np.min(costs, axis=0) + _PLAUSIBLE
        return np.where(
            np.argmin(costs, axis=0) == STILL, STILL, len(costs) - 1 - plausible[::-1].argmax(axis=0)
        )

    def _biases(self, reduced: Floats, present: Floats, free: Ints, *, hold: bool) -> tuple[Gaussian, float]:
        root = np.linalg.cholesky(self.prior.covariance[np.ix_(free, free)])
        information = np.eye(len(free)) + root.T @ reduced[:, :-1] @ root
        spread, start = np.linalg.inv(information), self.prior.mean[free]
        shift = spread @ root.T @ (reduced[:, -1] - reduced[:, :-1] @ start)
        mean, covariance = present.copy(), np.zeros_like(self.prior.covariance)
        mean[free] = present[free] if hold else start + root @ shift
        covariance[np.ix_(free, free)] = root @ spread @ root.T
        return Gaussian(mean, covariance), float(shift @ shift + np.linalg.slogdet(information)[1]) / 2

    def _knots(self, values: Floats, covariance: Floats, motion: Ints) -> Floats:
        basis, dimensions = self._basis, self.found.model.dimensions
        paths = np.zeros((len(values), len(self.found.knots), sighting.COLUMNS))
        paths[..., :dimensions] = (values @ basis.T).reshape(len(values), -1, dimensions)
        paths[..., :3] += self.area.centre
        spread = basis @ covariance
        slack = self._interpolation(motion)[:, np.minimum(np.arange(paths.shape[1]), paths.shape[1] - 2)]
        entries = [(sighting.XX, 0, 0), (sighting.XY, 0, 1), (sighting.YY, 1, 1), (sighting.ZZ, 2, 2)]
        for column, i, j in entries[: dimensions + 1]:
            paths[..., column] = np.sum(spread[:, i::dimensions] * basis[j::dimensions], axis=2) + slack * (
                i == j
            )
        return paths


@kernel
def _accumulate(
    terms: Records,
    bearings: Records,
    model: Model,
    centre: Floats,
    slack: Floats,
    columns: Ints,
    own: Floats,
    shared: Floats,
) -> None:
    """Add each angle's row [H at the two knots | U | value], in which the value is linear in both."""
    dimensions, size = model.dimensions, own.shape[1]
    by_bias, row, places = np.empty(len(model.bias)), np.empty(17), np.empty(17, np.int64)
    for term in terms:
        bearing, target, probability = bearings[term["bearing"]], term["target"], term["probability"]
        point, sensor = (term["x"], term["y"], term["z"]), bearing["sensor"]
        for axis in range(axes(bearing)):
            seen = measure(bearing, axis, point, (0.0, 0.0, 0.0), model.columns[sensor], model.bias, by_bias)
            miss, (hx, hy, hz) = residual(bearing, axis, seen.angle), seen.gradient
            blur = slack[target, term["interval"]] + model.sensors[sensor]["position_variance"]
            variance = total_variance(bearing, axis, model) + blur * (hx**2 + hy**2 + hz**2)
            if not variance < np.inf:
                continue
            # A doubtful match tells less than its probability says. Allowing for that also speeds EM up.
            weight = probability * (1 + probability) / 2 / variance
            weight *= robust.weight(miss**2 / variance) if probability == 1 else 1.0
            value, count = 2 * miss / (1 + probability), 2 * dimensions
            for k in range(dimensions):
                value += seen.gradient[k] * (point[k] - centre[k])
                row[k], row[dimensions + k] = (
                    (1 - term["share"]) * seen.gradient[k],
                    term["share"] * seen.gradient[k],
                )
            for k in range(count):
                places[k] = term["interval"] * dimensions + k
            for part in range(columns.shape[1]):
                if columns[sensor, part] != NONE:
                    row[count], places[count] = (
                        by_bias[model.columns[sensor, part]],
                        size + columns[sensor, part],
                    )
                    value, count = value + row[count] * model.bias[model.columns[sensor, part]], count + 1
            row[count], places[count] = value, own.shape[2] - 1
            for j in range(count):
                for k in range(0 if j < 2 * dimensions else 2 * dimensions, count + 1):
                    if j < 2 * dimensions:
                        own[target, places[j], places[k]] += weight * row[j] * row[k]
                    else:
                        shared[places[j] - size, places[k] - size] += weight * row[j] * row[k]
