"""Two targets whose bearings overlap can be crossed: each follows one in some sensors, the other in the rest.

Sensors whose lines of sight run alike see the pair alike, and change sides together. So only runs of them, in
the order of those lines, are swapped: n sensors leave n(n − 1)/2 swaps to try, not 2ⁿ.
"""

from typing import NamedTuple

import numpy as np

from crossfix.association.raw.mixture import Fit, Mixture
from crossfix.geometry.angles import bearing_gradient, bearing_of
from crossfix.numerics.arrays import Bools, Ints, means

# A swap is tried if it leaves a bearing of each sensor less than this chi-square in all.
_PLAUSIBLE = 6.0
# So many swaps are looked at, those of the nearest pairs, and each at so many knots.
_SCREENED, _KNOTS = 1500, 5


class Swap(NamedTuple):
    first: int
    second: int
    sensors: Bools

    def applied(self, labels: Ints, sensor: Ints) -> Ints:
        swapped = self.sensors[sensor] & np.isin(labels, [self.first, self.second])
        return np.where(swapped, self.first + self.second - labels, labels)


def plausible_swaps(mixture: Mixture, fit: Fit) -> list[Swap]:
    """Those that would move a target by more than a blur, likeliest first."""
    found, paths = mixture.found, fit.of.targets.paths[..., :2]
    pairs = mixture.fixed + np.column_stack(np.triu_indices(len(paths) - mixture.fixed, 1))
    first, end = np.array(np.triu_indices(found.sensors, 1))[..., None]
    apart = np.linalg.norm(np.diff(paths[pairs].mean(axis=2), axis=1)[:, 0], axis=1)
    pairs = pairs[np.argsort(apart, kind="stable")[: _SCREENED // (len(first) + 1) + 1]]
    x, y, variance = (
        means(found.looks["sensor"], fit.rays[name], found.sensors) for name in ("x", "y", "variance")
    )
    places, weights = np.nan_to_num(np.column_stack([x, y])), np.nan_to_num(variance**-0.5)

    lines = bearing_of(paths[pairs].mean(axis=(1, 2))[:, None] - places) % np.pi
    ranks = lines.argsort(axis=1).argsort(axis=1)[:, None]
    masks = (first <= ranks) & (ranks < end)
    knots = np.linspace(0, paths.shape[1] - 1, _KNOTS).astype(np.int64)
    # By pair, swap, target, knot and sensor.
    own = (bearing_gradient(paths[:, knots, None] - places) * weights[:, None])[pairs][:, None]
    normals = np.where(masks[:, :, None, None, :, None], own[:, :, ::-1], own)
    levels = np.sum(normals * places, axis=-1, keepdims=True)
    crossings = np.linalg.pinv(normals) @ levels
    squares = np.sum((normals @ crossings - levels) ** 2, axis=(2, 4, 5)).mean(axis=2)
    ends = crossings[:, :, :, None, -1, :, 0] - paths[pairs, -1][:, None, None]
    moved = np.linalg.norm(ends, axis=-1).min(axis=3).max(axis=2) > mixture.area.blur

    pair, swap = np.nonzero((squares < _PLAUSIBLE) & moved)
    order = np.argsort(squares[pair, swap], kind="stable")
    return [Swap(pairs[pair[k], 0], pairs[pair[k], 1], masks[pair[k], swap[k]]) for k in order]
