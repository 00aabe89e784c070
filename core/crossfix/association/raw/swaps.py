"""Two targets whose bearings overlap can be crossed: each follows one in some sensors, the other in the rest.

The crossed pair lies about the same middle, in another direction. As that direction turns, the sensors change
sides one by one, in the order of their lines of sight. So n sensors leave n − 1 swaps to try, not 2ⁿ.
"""

from typing import NamedTuple

import numpy as np

from crossfix.association.raw.mixture import Fit, Mixture
from crossfix.geometry.angles import bearing_gradient, bearing_of
from crossfix.numerics.arrays import Bools, Floats, Ints

# A swap is tried if it leaves a bearing of each sensor less than this chi-square in all.
_PLAUSIBLE = 6.0
_NEIGHBOURS = 4


class Swap(NamedTuple):
    first: int
    second: int
    sensors: Bools

    def applied(self, labels: Ints, sensor: Ints) -> Ints:
        swapped = self.sensors[sensor] & np.isin(labels, [self.first, self.second])
        return np.where(swapped, self.first + self.second - labels, labels)


def plausible_swaps(mixture: Mixture, fit: Fit) -> list[Swap]:
    """Those that would move a pair by more than a blur, likeliest first."""
    found, paths = mixture.found, fit.of.targets.paths[mixture.fixed :, :, :2]
    pairs = _neighbours(paths[:, -1])
    sensor = found.looks["sensor"]
    counts = np.bincount(sensor, minlength=found.sensors)
    x, y, variance = (
        np.bincount(sensor, fit.rays[name], found.sensors) / np.maximum(counts, 1)
        for name in ("x", "y", "variance")
    )
    # By pair, knot and sensor.
    apart = paths[pairs[:, 1]] - paths[pairs[:, 0]]
    offsets = paths[pairs].mean(axis=1)[:, :, None] - np.column_stack([x, y])
    gradients = bearing_gradient(offsets) * ((counts > 0) / np.sqrt(variance + (counts == 0)))[:, None]
    turns = (bearing_of(offsets.mean(axis=1)) - bearing_of(apart.mean(axis=1))[:, None]) % np.pi
    masks = turns.argsort(axis=1).argsort(axis=1)[:, :, None] < np.arange(1, found.sensors)

    wanted = (gradients @ apart[..., None]) * masks[:, None]
    moves = np.linalg.pinv(gradients) @ wanted
    squares = np.sum((wanted - gradients @ moves) ** 2, axis=2).mean(axis=1)
    moved = np.minimum(*(np.linalg.norm(moves - end, axis=2)[:, -1] for end in (0, apart[..., None])))
    pair, count = np.nonzero((squares < _PLAUSIBLE) & (moved > mixture.area.blur))
    first, second = mixture.fixed + pairs.T
    return [
        Swap(first[pair[k]], second[pair[k]], masks[pair[k], :, count[k]])
        for k in np.argsort(squares[pair, count], kind="stable")
    ]


def _neighbours(places: Floats) -> Ints:
    nearest = np.linalg.norm(places[:, None] - places, axis=2).argsort(axis=1)[:, 1 : _NEIGHBOURS + 1]
    pairs = np.column_stack([np.repeat(np.arange(len(places)), nearest.shape[1]), nearest.ravel()])
    return np.unique(np.sort(pairs, axis=1), axis=0)
