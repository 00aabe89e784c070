"""Candidate targets: at most one local track a sensor, grown from an anchor by a gated beam search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfix.association.local import comparison
from crossfix.association.local.comparison import compare, fix_bins, forecast, height_cost, is_near, weigh
from crossfix.association.local.tracks import LocalTracks
from crossfix.association.scene import frequencies_differ
from crossfix.geometry.rays import RAY
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records
from crossfix.numerics.gaussian import Gaussian
from crossfix.numerics.kernels import by_reference, inlined, kernel, subroutine
from crossfix.numerics.sorting import order_of

# Prior log odds: of two crossing local tracks if no other sensor is there, and of each sensor with no part.
_PAIR, _MISS, _MOST_MISSES = 4.0, -2.8, 2
# A local track that has lasted this many windows is hardly false, and so wants a place by these log odds.
_PROVEN_WINDOWS, _PROVEN = 12, 1.0
_WORST_NEWCOMER = -4.0
# The bias rows of this many members are kept.
_MOST_MEMBERS = 8


@by_reference
class Beam(NamedTuple):
    members: Ints
    """Shape (candidates, sensors): a local track, or NONE."""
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


@by_reference
class _Workspace(NamedTuple):
    """What the kernels work with."""

    about: Floats
    bias_variance: float
    prior: Floats
    """[mean | covariance] of the biases' distance from `about`."""
    rays: Records
    fixes: Floats
    forecasts: Floats
    beliefs: Floats
    rows: Floats
    work: Floats


@dataclass(frozen=True, eq=False)
class Grower:
    tracks: LocalTracks
    prior: Gaussian
    """Of the angle biases. Rows are about its mean."""
    width: int
    about: Floats
    """Where to linearise."""
    bias_variance: float
    """The variance of a bias about that, for which the linear form must still do."""

    def grow(self, anchors: Ints, keep: int) -> Beam:
        """The best `keep` candidates of each anchor.

        One with an owner brings all that owner's local tracks.
        """
        tracks, sensors, counts = self.tracks, len(self.about), np.diff(self.tracks.starts)
        space = _Workspace(
            self.about,
            self.bias_variance,
            np.column_stack([self.prior.mean - self.about, self.prior.covariance]),
            np.empty(sensors, RAY),
            np.empty((len(tracks.times), comparison.FIX_COLUMNS + 2 * sensors)),
            np.empty((len(tracks.times), comparison.FORECAST_COLUMNS + sensors)),
            np.empty((2, sensors, 1 + sensors)),
            np.empty((2, 1 + sensors)),
            np.empty(sensors),
        )
        beams, work = [Beam.blank(0, sensors)], Beam.blank(4 * self.width + int(counts.max()), sensors)
        for anchor in anchors:
            owned = tracks.owner[anchor] != NONE
            given = np.flatnonzero(tracks.owner == tracks.owner[anchor]) if owned else np.array([anchor])
            given = given[np.unique(tracks.sensor[given], return_index=True)[1]]
            others = np.setdiff1d(np.flatnonzero(counts), tracks.sensor[given])
            # The first sensor comes again, in case it lay in line with the anchor.
            order = np.concatenate([others, others[: int(len(others) > 2)]])
            count = _grow(tracks, given, order, space, work, self.width)
            ranked = np.argsort(-work.odds[:count], kind="stable")
            best = ranked[work.size[ranked] > 1][:keep]
            beams.append(work.only(np.append(best, 0) if owned else best))
        found = merge(beams)
        found.rows[..., 0] += found.rows[..., 1:] @ (self.about - self.prior.mean)
        misses = np.minimum(np.count_nonzero(counts) - found.size, _MOST_MISSES)
        proven = np.append(np.minimum(tracks.age / _PROVEN_WINDOWS, 1), 0)[found.members].sum(axis=1)
        prior = np.where(found.size > 1, _PAIR + _MISS * misses + _PROVEN * proven, 0)
        return found._replace(base=found.base + prior, odds=found.odds + prior)


def merge(beams: list[Beam]) -> Beam:
    """Each candidate once."""
    joined = Beam._make(np.concatenate(columns) for columns in zip(*beams, strict=True))
    joined = joined.only(np.argsort(-joined.odds, kind="stable"))
    return joined.only(np.sort(np.unique(joined.members, axis=0, return_index=True)[1]))


@kernel
def _grow(tracks: LocalTracks, given: Ints, order: Ints, space: _Workspace, beam: Beam, width: int) -> int:
    """Fill the start of `beam`, and return how much of it. The anchor as it was given stays first."""
    beam.members[0].fill(NONE)
    beam.rows[0].fill(0.0)
    beam.size[0], beam.base[0], beam.odds[0] = 0, 0.0, 0.0
    for local in given:
        _extend(tracks, space, beam, 0, local, local + 1, 0)
    count = 1
    for step, sensor in enumerate(order):
        parents, least_size = count, 3 if step == len(order) - 1 and len(order) > 3 else 0
        for parent in range(parents):
            if beam.members[parent, sensor] == NONE and beam.size[parent] >= least_size:
                count = _extend(
                    tracks, space, beam, parent, tracks.starts[sensor], tracks.starts[sensor + 1], count
                )
                if count > 4 * width:
                    count = _thin(beam, parents, count, width)
        count = _thin(beam, 1, count, width - 1)
    return count


@subroutine()
def _extend(
    tracks: LocalTracks, space: _Workspace, beam: Beam, parent: int, first: int, end: int, count: int
) -> int:
    """Try those from `first` to `end` on a candidate. Append those that fit; with `count` 0, add in place."""
    members, size, forced, sensor = beam.members[parent], beam.size[parent], count == 0, tracks.sensor[first]
    located = size > 1 and fix_bins(tracks, members, space.about, space.rays, space.fixes)
    if located:
        weigh(beam.rows[parent, : 2 * (size - 2)], space.prior, space.beliefs[0], space.work)
        forecast(tracks, space.fixes, sensor, space.about, space.beliefs[0], space.forecasts)
    for local in range(first, end):
        if not forced and (tracks.owner[local] != NONE or _clashes(tracks, members, local)):
            continue
        base = odds = -np.inf
        if located and is_near(tracks, local, space.forecasts, space.bias_variance):
            base = compare(tracks, local, space.forecasts, space.bias_variance, space.rows)
            odds = base + weigh(space.rows, space.beliefs[0], space.beliefs[1], space.work)
        elif size == 1:
            members[sensor] = local
            base = odds = 0.0 if fix_bins(tracks, members, space.about, space.rays, space.fixes) else -np.inf
            members[sensor] = NONE
        if odds >= _WORST_NEWCOMER:
            cost = height_cost(tracks, members, local, space.fixes, space.bias_variance)
            base, odds = base - cost, odds - cost
        if odds >= _WORST_NEWCOMER or forced:
            _copy(beam, parent, count)
            beam.members[count, sensor], beam.size[count] = local, size + 1
            if odds >= _WORST_NEWCOMER:
                _add_rows(beam, count, space.rows, base, odds)
            count += 1
    return count


@inlined
def _clashes(tracks: LocalTracks, members: Ints, local: int) -> bool:
    clash = False
    for member in members:
        clash |= member != NONE and frequencies_differ(
            tracks.frequency[member], tracks.frequency[local], tracks.doppler
        )
    return clash


@inlined
def _add_rows(beam: Beam, index: int, rows: Floats, base: float, odds: float) -> None:
    at = 2 * (beam.size[index] - 3)
    kept = 0 <= at < beam.rows.shape[1]  # a pair has none
    beam.base[index] += base if kept else odds
    beam.odds[index] += odds
    for row in range(2 * kept):
        for column in range(rows.shape[1]):
            beam.rows[index, at + row, column] = rows[row, column]


@inlined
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


@subroutine(allocates=True)
def _thin(beam: Beam, first: int, end: int, width: int) -> int:
    """Keep the best `width` of these candidates. Returns the new end."""
    if end - first <= width:
        return end
    shortfall, kept = np.empty(end - first), np.zeros(end - first, np.bool_)
    for index in range(first, end):
        shortfall[index - first] = _MISS * beam.size[index] - beam.odds[index]
    for index in order_of(shortfall)[:width]:
        kept[index] = True
    count = first
    for index in range(first, end):
        if kept[index - first]:
            _copy(beam, index, count)
            count += 1
    return count
