"""The search over the biases, while they are too uncertain to tell right matches from wrong ones.

The likelihood is one narrow peak: a tenth of a degree wide, in a range of tens of degrees on each axis. But
every candidate marks a plane through that space, and the true ones all meet. So each of a population of
candidates seeds a hypothesis, which then takes in whichever other candidate its biases make likeliest, and so
on.
"""

from dataclasses import dataclass

import numpy as np

from crossfix.association.local.candidates import Beam
from crossfix.association.local.comparison import absorb, weigh
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints
from crossfix.numerics.gaussian import Gaussian
from crossfix.numerics.kernels import kernel

# A hypothesis is a rival if it has less than this share of the best one's targets.
_AGREEMENT = 0.7
_HOPELESS = -3.0
_SEEDS = 80


@dataclass(frozen=True, eq=False)
class Hypothesis:
    biases: Gaussian
    lead: float
    """In log odds, over the best hypothesis with other targets."""

    def agrees_with(self, other: Gaussian) -> bool:
        both = Gaussian(self.biases.mean - other.mean, self.biases.covariance + other.covariance)
        return bool(both.mean @ both.precision @ both.mean < 4 * len(both.mean))


def search(candidates: Beam, prior: Gaussian) -> Hypothesis | None:
    """None if no three local tracks go together, so that nothing speaks of the biases."""
    candidates = candidates.only((candidates.size > 2) & (candidates.odds > _HOPELESS))
    start = np.column_stack([np.zeros(len(prior.mean)), prior.covariance])
    totals, beliefs, taken = _grow_all(
        candidates, np.argsort(-candidates.odds, kind="stable")[:_SEEDS], start
    )
    if not len(totals):
        return None
    best = candidates.members[taken[totals.argmax()]]
    common = ((best[:, None] == candidates.members) & (best[:, None] != NONE)).sum(axis=2)
    alike = common >= np.maximum(np.minimum((best != NONE).sum(axis=1)[:, None], candidates.size) - 1, 2)
    rivals = np.mean(taken.astype(np.float64) @ alike.T > 0, axis=1) < _AGREEMENT
    lead = totals.max() - totals[rivals].max(initial=0)

    # The biases of its variants, by their odds.
    weights = np.where(rivals, 0, np.exp((totals - totals.max()) / 2))
    weights /= weights.sum()
    mean = weights @ beliefs[:, :, 0]
    apart = beliefs[:, :, 0] - mean
    covariance = np.einsum("h,hij->ij", weights, beliefs[:, :, 1:]) + apart.T * weights @ apart
    return Hypothesis(Gaussian(prior.mean + mean, covariance), float(lead))


def join(candidates: Beam, about: Floats, prior: Gaussian) -> tuple[Gaussian, float]:
    """The biases and the log odds, if all these candidates, whose rows are about `about`, are true."""
    belief = np.column_stack([prior.mean - about, prior.covariance])
    rows = candidates.rows.reshape(-1, belief.shape[1])
    odds = candidates.base.sum() + _absorb(rows, belief, np.empty(len(about)))
    return Gaussian(about + belief[:, 0], belief[:, 1:].copy()), float(odds)


@kernel
def _absorb(rows: Floats, belief: Floats, work: Floats) -> float:
    return absorb(rows, belief, work)


@kernel
def _grow_all(candidates: Beam, seeds: Ints, start: Floats) -> tuple[Floats, Floats, Bools]:
    """For each seed: the log odds, the belief, and which candidates it took."""
    sensors, count = len(start), len(candidates.base)
    totals, beliefs = np.zeros(len(seeds)), np.empty((len(seeds), sensors, 1 + sensors))
    taken = np.zeros((len(seeds), count), np.bool_)
    trial, work = np.empty_like(start), np.empty(sensors)
    for number, best in enumerate(seeds):
        belief, left, remaining = start.copy(), np.arange(count), count
        while best >= 0:
            totals[number] += candidates.base[best] + absorb(candidates.rows[best], belief, work)
            taken[number, best] = True
            used, best, most, kept = candidates.members[best], -1, 0.0, 0
            for index in left[:remaining]:
                free = True
                for s in range(sensors):
                    free = free and (used[s] == NONE or candidates.members[index, s] != used[s])
                if not free:
                    continue
                rows = candidates.rows[index, : 2 * (candidates.size[index] - 2)]
                gain = candidates.base[index] + weigh(rows, belief, trial, work)
                if gain > _HOPELESS:
                    left[kept], kept = index, kept + 1
                if gain > most:
                    best, most = index, gain
            remaining = kept
        for i in range(sensors):
            for j in range(1 + sensors):
                beliefs[number, i, j] = belief[i, j]
    return totals, beliefs, taken
