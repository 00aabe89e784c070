"""Candidate targets: at most one chain from each sensor, grown from an anchor by a gated beam search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfix.association import comparison
from crossfix.association.chains import Chains
from crossfix.association.comparison import compare, fix_bins, forecast, is_near, weigh
from crossfix.association.scene import tones_differ
from crossfix.bearings import NONE
from crossfix.bias.evidence import Posterior
from crossfix.numerics.arrays import Bools, Floats, Ints, kernel, lean_kernel

# Prior log odds: of two crossing chains if no other sensor is there, and of each sensor with no part.
_PAIR, _MISS, _MOST_MISSES = 4.0, -2.8, 2
# A chain that has lasted this many windows is hardly false, and so wants a place by these log odds.
_PROVEN_WINDOWS, _PROVEN = 12, 1.0
_WORST_NEWCOMER = -4.0
# The bias rows of this many members are kept.
_MOST_MEMBERS = 8


class Beam(NamedTuple):
    members: Ints
    """Shape (candidates, sensors): a chain, or NONE."""
    size: Ints
    base: Floats
    """The log odds, were all rows zero."""
    odds: Floats
    """The log odds, with the biases integrated out."""
    rows: Floats
    """Shape (candidates, rows, 1 + sensors): see `comparison`."""

    @classmethod
    def blank(cls, count: int, sensors: int) -> "Beam":
        rows = np.zeros((count, 2 * max(min(sensors, _MOST_MEMBERS) - 2, 1), 1 + sensors))
        return cls(
            np.full((count, sensors), NONE), np.zeros(count, np.int64), np.zeros(count), np.zeros(count), rows
        )

    def only(self, chosen: Ints | Bools) -> "Beam":
        return Beam._make(column[chosen] for column in self)


class _Bench(NamedTuple):
    """What the kernels work with."""

    about: Floats
    doubt: float
    prior: Floats
    """[mean | covariance] of the biases' distance from `about`."""
    fixes: Floats
    forecasts: Floats
    beliefs: Floats
    rows: Floats
    work: Floats


@dataclass(frozen=True, eq=False)
class Grower:
    chains: Chains
    prior: Posterior
    """Of the angle biases. Rows are about its mean."""
    width: int
    about: Floats
    """Where to linearise."""
    doubt: float
    """The variance of a bias about that, for which the linear form must still do."""

    def grow(self, anchors: Ints, keep: int) -> Beam:
        """The best `keep` candidates of each anchor. One with an owner brings all that owner's chains."""
        chains, sensors, counts = self.chains, len(self.about), np.diff(self.chains.starts)
        bench = _Bench(
            self.about,
            self.doubt,
            np.column_stack([self.prior.mean - self.about, self.prior.covariance]),
            np.empty((len(chains.times), comparison.FIX_COLUMNS + 2 * sensors)),
            np.empty((len(chains.times), comparison.FORECAST_COLUMNS + sensors)),
            np.empty((2, sensors, 1 + sensors)),
            np.empty((2, 1 + sensors)),
            np.empty(sensors),
        )
        beams, work = [Beam.blank(0, sensors)], Beam.blank(4 * self.width + int(counts.max()), sensors)
        for anchor in anchors:
            owned = chains.owner[anchor] != NONE
            given = np.flatnonzero(chains.owner == chains.owner[anchor]) if owned else np.array([anchor])
            given = given[np.unique(chains.sensor[given], return_index=True)[1]]
            others = np.setdiff1d(np.flatnonzero(counts), chains.sensor[given])
            # The first sensor comes again, in case it lay in line with the anchor.
            order = np.concatenate([others, others[: int(len(others) > 2)]])
            count = _grow(chains, given, order, bench, work, self.width)
            ranked = np.argsort(-work.odds[:count], kind="stable")
            best = ranked[work.size[ranked] > 1][:keep]
            beams.append(work.only(np.append(best, 0) if owned else best))
        found = merge(beams)
        found.rows[..., 0] += found.rows[..., 1:] @ (self.about - self.prior.mean)
        misses = np.minimum(np.count_nonzero(counts) - found.size, _MOST_MISSES)
        proven = np.append(np.minimum(chains.age / _PROVEN_WINDOWS, 1), 0)[found.members].sum(axis=1)
        prior = np.where(found.size > 1, _PAIR + _MISS * misses + _PROVEN * proven, 0)
        return found._replace(base=found.base + prior, odds=found.odds + prior)


def merge(beams: list[Beam]) -> Beam:
    """Each candidate once."""
    joined = Beam._make(np.concatenate(columns) for columns in zip(*beams, strict=True))
    joined = joined.only(np.argsort(-joined.odds, kind="stable"))
    return joined.only(np.sort(np.unique(joined.members, axis=0, return_index=True)[1]))


@kernel
def _grow(chains: Chains, given: Ints, order: Ints, bench: _Bench, beam: Beam, width: int) -> int:
    """Fill the start of `beam`, and return how much of it. The anchor as it was given stays first."""
    beam.members[0].fill(NONE)
    beam.rows[0].fill(0.0)
    beam.size[0], beam.base[0], beam.odds[0] = 0, 0.0, 0.0
    for chain in given:
        _extend(chains, bench, beam, 0, chain, chain + 1, 0)
    count = 1
    for step, sensor in enumerate(order):
        parents, least_size = count, 3 if step == len(order) - 1 and len(order) > 3 else 0
        for parent in range(parents):
            if beam.members[parent, sensor] == NONE and beam.size[parent] >= least_size:
                count = _extend(
                    chains, bench, beam, parent, chains.starts[sensor], chains.starts[sensor + 1], count
                )
                if count > 4 * width:
                    count = _thin(beam, parents, count, width)
        count = _thin(beam, 1, count, width - 1)
    return count


@lean_kernel
def _extend(chains: Chains, bench: _Bench, beam: Beam, parent: int, first: int, end: int, count: int) -> int:
    """Try chains `first` to `end` on a candidate; append those that fit, or with `count` 0 add in place."""
    members, size, forced, sensor = beam.members[parent], beam.size[parent], count == 0, chains.sensor[first]
    located = size > 1 and fix_bins(chains, members, bench.about, bench.fixes)
    if located:
        weigh(beam.rows[parent, : 2 * (size - 2)], bench.prior, bench.beliefs[0], bench.work)
        forecast(chains, bench.fixes, sensor, bench.about, bench.beliefs[0], bench.forecasts)
    for chain in range(first, end):
        if not forced and (chains.owner[chain] != NONE or _clashes(chains, members, chain)):
            continue
        base = odds = -np.inf
        if located and is_near(chains, chain, bench.forecasts, bench.doubt):
            base = compare(chains, chain, bench.forecasts, bench.doubt, bench.rows)
            odds = base + weigh(bench.rows, bench.beliefs[0], bench.beliefs[1], bench.work)
        elif size == 1:
            members[sensor] = chain
            base = odds = 0.0 if fix_bins(chains, members, bench.about, bench.fixes) else -np.inf
            members[sensor] = NONE
        if odds >= _WORST_NEWCOMER or forced:
            _copy(beam, parent, count)
            beam.members[count, sensor], beam.size[count] = chain, size + 1
            if odds >= _WORST_NEWCOMER and size > 1:
                _add_rows(beam, count, bench.rows, base, odds)
            count += 1
    return count


@lean_kernel
def _clashes(chains: Chains, members: Ints, chain: int) -> bool:
    clash = False
    for member in members:
        clash |= member != NONE and tones_differ(chains.tone[member], chains.tone[chain], chains.doppler)
    return clash


@lean_kernel
def _add_rows(beam: Beam, index: int, rows: Floats, base: float, odds: float) -> None:
    at = 2 * (beam.size[index] - 3)
    kept = at < beam.rows.shape[1]
    beam.base[index] += base if kept else odds
    beam.odds[index] += odds
    for row in range(2 * kept):
        for column in range(rows.shape[1]):
            beam.rows[index, at + row, column] = rows[row, column]


@lean_kernel
def _copy(beam: Beam, source: int, target: int) -> None:
    beam.size[target], beam.base[target], beam.odds[target] = (
        beam.size[source],
        beam.base[source],
        beam.odds[source],
    )
    for s in range(beam.members.shape[1]):
        beam.members[target, s] = beam.members[source, s]
    for row in range(beam.rows.shape[1]):
        for column in range(beam.rows.shape[2]):
            beam.rows[target, row, column] = beam.rows[source, row, column]


@kernel
def _thin(beam: Beam, first: int, end: int, width: int) -> int:
    """Keep the best `width` of these candidates. Returns the new end."""
    if end - first <= width:
        return end
    merit = beam.odds[first:end] - _MISS * beam.size[first:end]
    kept = np.zeros(end - first, np.bool_)
    for index in np.argsort(-merit)[:width]:
        kept[index] = True
    count = first
    for index in range(first, end):
        if kept[index - first]:
            _copy(beam, index, count)
            count += 1
    return count
