"""Raw detections of targets so close in bearing that one sensor's tracklets mix them up.

The tracklets then only propose. Each proposal, and the best of the last window, is fitted to the detections
themselves, and their likelihood decides.
"""

from dataclasses import replace

import numpy as np

from crossfix.association import comparison
from crossfix.association.candidates import Beam
from crossfix.association.chains import ENDED, Chains, Gathered, gather
from crossfix.association.hypotheses import Hypothesis, populate
from crossfix.association.matching import cold_candidates
from crossfix.association.mixture import TERMS, Constellation, Crowd, Mixture
from crossfix.association.scene import Scale
from crossfix.bearings import NONE
from crossfix.bias.evidence import Posterior
from crossfix.numerics.arrays import Floats, Ints, Records, take
from crossfix.state import State
from crossfix.tracking.model import Model

# Targets × detections × proposals in one window.
_WORK = 600_000
_MOST_PROPOSALS, _FINALISTS, _NEWCOMERS = 30, 4, 60
_AGREEMENT = 0.7
_CROWDED = 0.1
_AMPLE = 6
_LEAST_SCANS = 15
# Not knowing whose each detection is widens the bias covariance by about this much.
_UNASSIGNED = 3.0


def untangle(
    state: State, bearings: Records, model: Model, prior: Posterior, *, fresh: bool
) -> tuple[Gathered, Hypothesis] | None:
    """Chains of detections drawn from the best constellation. None if there is no crowd, or it is too large.

    `bearings` are raw, in time order, and `as_modelled`. Unless `fresh`, only the last best one is refitted.
    """
    last, state.sources.crowd = state.sources.crowd, None
    places, noise = np.column_stack([bearings["x"], bearings["y"]]), float(np.median(bearings["variance"]))
    process_noise = float(model.modes["intensity"].max())
    blur = np.sqrt(noise) * Scale.of(places, model.max_speed, process_noise).reach
    # As far back as a parabola follows a target to within a third of that blur.
    span = (200 * blur**2 / (process_noise + 1e-30)) ** (1 / 3)
    first = int(np.searchsorted(bearings["time"], bearings["time"][-1] - span))
    bearings = take(bearings, np.arange(first, len(bearings)))
    bearings["slot"] = NONE
    tangled = gather(state, bearings, model)
    if tangled is None or np.ptp(bearings["time"]) < _LEAST_SCANS * state.sources.scan_s:
        return None
    chains, budget = tangled.chains, _WORK // (np.diff(tangled.chains.starts).max() * len(bearings))
    if budget < 2 or (tangled.crowding < _CROWDED and not last):
        return None

    mixture = Mixture(
        bearings, state.detection(), np.sqrt(np.diag(prior.covariance)), model.max_speed, process_noise
    )
    candidates = cold_candidates(chains, prior, last.constellations[0].bias if last else prior.mean)

    # A large crowd takes so long to search that it gets only every third window.
    thorough = budget >= _AMPLE or state.sources.reviews % 3 == 0

    def refined(starts: list[Constellation], finalists: int) -> list[Constellation]:
        promising = _distinct([mixture.fit(start, 8) for start in starts], 2 * blur)[:finalists]
        if not thorough:
            return promising
        return [_complete(mixture, chains, candidates, mixture.fit(start, 24)) for start in promising]

    finalists, warm, cold = int(np.clip(budget // 4, 1, _FINALISTS)), [], []
    if last:
        carry = mixture.carry(last.times)
        carried = [Constellation(old.paths @ carry, old.tones, old.bias) for old in last.constellations]
        warm = refined(carried, (finalists + 1) // 2 if fresh else 1)
    if (fresh and thorough) or not last:
        proposals = populate(candidates, prior)[: min(budget, _MOST_PROPOSALS)]
        cold = refined(
            [Constellation(*_paths(mixture, chains, *each), each[1]) for each in proposals], finalists
        )
    fitted = _distinct(warm + cold, 2 * blur)
    if not fitted:
        return None

    best = fitted[0]
    state.sources.crowd = Crowd(fitted, mixture.start + mixture.span * np.array([0, 0.5, 1]))
    rivals = [other.odds for other in fitted if _shared(best, other, 2 * blur) < _AGREEMENT]
    # Among very many local optima the best one found leads by chance. It must be found a second time.
    replicated = all(any(_shared(best, each, 2 * blur) >= _AGREEMENT for each in way) for way in (warm, cold))
    if state.sources.locked and state.sources.guess:
        replicated |= any(_shared(best, each, 2 * blur) >= 0.5 for each in warm)
    bearings["slot"] = mixture.draw(best, np.random.default_rng(state.sources.reviews))
    found = gather(state, bearings, model)
    if found is None:
        return None
    biases = Posterior(best.bias, _UNASSIGNED * mixture.bias_covariance(best))
    found = replace(found, chain=np.append(np.full(first, ENDED), found.chain))
    return found, Hypothesis(biases, replicated * (best.odds - max(rivals, default=0.0)))


def _complete(mixture: Mixture, chains: Chains, candidates: Beam, present: Constellation) -> Constellation:
    """Add the most promising candidate, for as long as that pays."""
    order = np.argsort(-candidates.odds, kind="stable")
    members = np.vstack(
        [candidates.members[order[candidates.size[order] == size][:_NEWCOMERS]] for size in (2, 3)]
    )
    while True:
        paths, tones = _paths(mixture, chains, members, present.bias)
        if not len(paths):
            return present
        best = [mixture.promise(present, paths, tones).argmax()]
        more = Constellation(
            np.vstack([present.paths, paths[best]]), np.append(present.tones, tones[best]), present.bias
        )
        more = mixture.fit(more, 24)
        if more.odds < present.odds + 1:
            return present
        present = more


def _paths(mixture: Mixture, chains: Chains, members: Ints, bias: Floats) -> tuple[Floats, Floats]:
    """A straight path through each candidate's fixes, and its tone."""
    fixes = np.zeros((len(members), len(chains.times), comparison.FIX_COLUMNS + 2 * len(bias)))
    sound = np.array(
        [comparison.fix_bins(chains, own, bias, fix) for own, fix in zip(members, fixes, strict=True)], bool
    )
    fixes, members = fixes[sound], members[sound]
    located = ~np.isnan(fixes[..., comparison.X])
    weights = np.where(located, 1 / (fixes[..., comparison.PXX] + fixes[..., comparison.PYY] + ~located), 0)
    weights /= weights.sum(axis=1, keepdims=True)
    basis = mixture.basis(chains.times + mixture.start + mixture.span)[:, :2]
    normal = np.einsum("ck,ki,kj->cij", weights, basis, basis) + np.diag([0, 0.01])
    paths = np.zeros((len(members), 2, TERMS))
    moments = np.einsum("ck,ki,cka->cia", weights, basis, np.nan_to_num(fixes[..., :2]))
    paths[..., :2] = np.linalg.solve(normal, moments).transpose(0, 2, 1)
    tones = np.fmax.reduce(np.where(members == NONE, np.nan, chains.tone[members]), axis=1)
    return paths, tones


def _shared(first: Constellation, second: Constellation, tolerance: float) -> float:
    """The share of the targets of the larger that the other has too."""
    if not (len(first.paths) and len(second.paths)):
        return float(len(first.paths) == len(second.paths))
    apart = np.linalg.norm((first.paths[:, None] - second.paths)[..., :2], axis=(2, 3)) < tolerance
    return float(min(apart.any(axis=0).mean(), apart.any(axis=1).mean()))


def _distinct(constellations: list[Constellation], tolerance: float) -> list[Constellation]:
    kept: list[Constellation] = []
    for candidate in sorted(constellations, key=lambda each: -each.odds):
        if np.isfinite(candidate.odds) and all(_shared(candidate, other, tolerance) < 1 for other in kept):
            kept.append(candidate)
    return kept
