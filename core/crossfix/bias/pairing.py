"""The pair-difference pseudo-measurement: two pairs of sensors must fix a target at the same place.

After Taghavi et al., *Multisensor-Multitarget Bearing-Only Sensor Registration*. Biases b move a pair's fix
by β(b), the fix with them less the fix without. So the pseudo-measurement (31) less its model (38) is the
difference z of the two fixes from corrected bearings, and its χ² is zᵀ(R₁ + R₂)⁻¹z. For any number of pairs
that is Σ (pₖ − p̄)ᵀRₖ⁻¹(pₖ − p̄), about the weighted mean p̄ of the fixes.

With an odd number, one sensor serves two pairs (34). The paper neglects the correlation that this makes. Here
each pair takes the shared bearing at twice its variance, so that it counts once and the information is true.
"""

import math
from dataclasses import dataclass

import numpy as np

from crossfix.geometry.angles import bearing_gradient
from crossfix.geometry.rays import crossing_ranges
from crossfix.numerics.arrays import Floats, Ints
from crossfix.numerics.kernels import kernel, subroutine

# Two rays make a pair if they cross at this many sigmas, or at 30°. Nearer to parallel, noise sets the range.
_MIN_CROSSING_SIGMAS = 5.0
_AMPLE_SINE = 0.5


@dataclass(frozen=True, eq=False)
class Pairing:
    """The snapshots that hold at least two pairs."""

    positions: Floats
    bearings: Floats
    precisions: Floats
    """1/σ², shape (snapshots, sensors); 0 for a sensor that is in no pair."""
    shares: Floats
    """The part of `precisions` that each of a sensor's pairs takes."""
    pairs: Ints
    """Sensor numbers, shape (snapshots, sensors − 1, 2), padded with −1."""

    @classmethod
    def choose(cls, positions: Floats, bearings: Floats, variances: Floats, bias: Floats) -> "Pairing":
        """Pair the sensors whose rays, corrected by `bias`, cross most squarely."""
        pairs, uses = _choose_pairs(positions, bearings - bias, variances)
        kept = pairs[:, 1, 0] >= 0
        paired = uses[kept] > 0
        precisions = np.where(paired, 1 / variances[kept], 0)
        places = np.where(paired[..., None], positions[kept], 0)
        # The fused fix is found from sums of coordinates, which keep their digits only near the origin.
        places -= (places.sum(axis=1) / paired.sum(axis=1)[:, None])[:, None]
        shares = precisions / np.maximum(uses[kept], 1)
        return cls(places, np.where(paired, bearings[kept], 0), precisions, shares, pairs[kept])

    def __len__(self) -> int:
        return len(self.bearings)

    @property
    def freedom(self) -> Ints:
        """Of each snapshot's χ²."""
        return np.asarray(np.count_nonzero(self.precisions, axis=1) - 2)

    def chi_squares(self, biases: Floats) -> Floats:
        """For candidates of shape (members, sensors), shape (members, snapshots)."""
        return _compare_fixes(self.positions, self.bearings, self.shares, self.pairs, biases)[..., 0]

    def information(self, bias: Floats, weights: Floats) -> Floats:
        """The Fisher information (52), which comes to Σ W − WH(HᵀWH)⁻¹HᵀW over the snapshots.

        W = diag(1/σ²), and H is the gradient of the bearings at the fused fix.
        """
        fused = _compare_fixes(self.positions, self.bearings, self.shares, self.pairs, bias[None])[0, :, 1:]
        fixed = np.isfinite(fused[:, 0])
        precisions = self.precisions[fixed] * weights[fixed, None]
        offsets = np.where(precisions[..., None] > 0, fused[fixed, None] - self.positions[fixed], 1)
        basis = np.linalg.qr(np.sqrt(precisions)[..., None] * bearing_gradient(offsets)).Q
        explained = np.sqrt(precisions)[..., None] * basis
        return np.asarray(np.diag(precisions.sum(axis=0)) - np.einsum("gsk,gtk->st", explained, explained))


@kernel
def _choose_pairs(positions: Floats, bearings: Floats, variances: Floats) -> tuple[Ints, Ints]:
    """Greedily: first pairs of free sensors, then each sensor left over with its best partner."""
    snapshots, sensors = bearings.shape
    pairs = np.full((snapshots, max(sensors - 1, 2), 2), -1)
    uses = np.zeros((snapshots, sensors), np.int64)
    for g in range(snapshots):
        sines = _usable_sines(positions[g], bearings[g], variances[g]).ravel()
        order, count = np.argsort(-sines, kind="mergesort"), 0
        for free_needed in (2, 1):
            for entry in order:
                i, j = entry // sensors, entry % sensors
                if sines[entry] > 0 and int(uses[g, i] == 0) + int(uses[g, j] == 0) == free_needed:
                    pairs[g, count, 0], pairs[g, count, 1] = i, j
                    uses[g, i] += 1
                    uses[g, j] += 1
                    count += 1
    return pairs, uses


@subroutine(allocates=True)
def _usable_sines(positions: Floats, bearings: Floats, variances: Floats) -> Floats:
    """|sin| of the angle between each two rays that cross well and in front; 0 otherwise, and for a NaN."""
    sin, cos = np.sin(bearings), np.cos(bearings)
    sines = np.zeros((len(bearings), len(bearings)))
    for i in range(len(bearings)):
        for j in range(i + 1, len(bearings)):
            east, north = positions[j, 0] - positions[i, 0], positions[j, 1] - positions[i, 1]
            range_i, range_j = crossing_ranges(east, north, sin[i], cos[i], sin[j], cos[j])
            sine = abs(sin[i] * cos[j] - cos[i] * sin[j])
            needed = min(_MIN_CROSSING_SIGMAS * math.sqrt(variances[i] + variances[j]), _AMPLE_SINE)
            if sine > needed and range_i > 0 and range_j > 0:
                sines[i, j] = sine
    return sines


@kernel
def _compare_fixes(
    positions: Floats, bearings: Floats, shares: Floats, pairs: Ints, biases: Floats
) -> Floats:
    """[χ², p̄] for each candidate and snapshot.

    A pair's R⁻¹ is Σ nnᵀ/(rσ)² over its two rays, and nᵀp = nᵀs along a ray. So the sums need only the
    ranges, and stay finite as a pair turns parallel.
    """
    sensors = bearings.shape[1]
    compared = np.full((len(biases), len(bearings), 3), np.nan)
    bias_sin, bias_cos = np.sin(biases), np.cos(biases)
    sin, cos, weights = np.empty(sensors), np.empty(sensors), np.empty(sensors)
    for g in range(len(bearings)):
        places, raw_sin, raw_cos = positions[g], np.sin(bearings[g]), np.cos(bearings[g])
        for m in range(len(biases)):
            for s in range(sensors):
                sin[s] = raw_sin[s] * bias_cos[m, s] - raw_cos[s] * bias_sin[m, s]
                cos[s] = raw_cos[s] * bias_cos[m, s] + raw_sin[s] * bias_sin[m, s]
                weights[s] = 0
            in_front = True
            for k in range(pairs.shape[1]):
                i, j = pairs[g, k, 0], pairs[g, k, 1]
                if i >= 0:
                    east, north = places[j, 0] - places[i, 0], places[j, 1] - places[i, 1]
                    range_i, range_j = crossing_ranges(east, north, sin[i], cos[i], sin[j], cos[j])
                    in_front = in_front and 0 < range_i < math.inf and 0 < range_j < math.inf
                    weights[i] += shares[g, i] / range_i**2
                    weights[j] += shares[g, j] / range_j**2
            chi_square, x, y = _fuse(places, sin, cos, weights)
            if in_front and chi_square < math.inf:
                compared[m, g, 0], compared[m, g, 1], compared[m, g, 2] = chi_square, x, y
            else:  # No fix: as bad as every bearing a radian out.
                compared[m, g, 0] = shares[g].sum()
    return compared


@subroutine()
def _fuse(places: Floats, sin: Floats, cos: Floats, weights: Floats) -> tuple[float, float, float]:
    """The point with the least weighted squared distance to the rays' lines: that sum, then x and y."""
    xx = xy = yy = to_x = to_y = 0.0
    for s in range(len(weights)):
        offset = weights[s] * (cos[s] * places[s, 0] - sin[s] * places[s, 1])
        xx += weights[s] * cos[s] ** 2
        xy -= weights[s] * cos[s] * sin[s]
        yy += weights[s] * sin[s] ** 2
        to_x += offset * cos[s]
        to_y -= offset * sin[s]
    determinant = xx * yy - xy**2
    x, y = (yy * to_x - xy * to_y) / determinant, (xx * to_y - xy * to_x) / determinant
    total = 0.0
    for s in range(len(weights)):
        total += weights[s] * (cos[s] * (x - places[s, 0]) - sin[s] * (y - places[s, 1])) ** 2
    return total, x, y
