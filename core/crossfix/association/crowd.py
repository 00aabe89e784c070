"""Raw detections of targets so close in bearing that one sensor's tracklets mix them up.

The tracklets then only propose. Each proposal, and the best of the last window, is fitted to the detections
themselves, and their likelihood decides.
"""

from dataclasses import dataclass, replace

import numpy as np

from crossfix.association import comparison
from crossfix.association.candidates import Beam
from crossfix.association.hypotheses import Hypothesis, populate
from crossfix.association.local_tracks import ENDED, Gathered, LocalTracks, gather
from crossfix.association.matching import cold_candidates
from crossfix.association.memory import Memory
from crossfix.association.mixture import TERMS, Constellation, Crowd, Mixture
from crossfix.association.scene import Scene
from crossfix.geometry.rays import RAY
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records, take
from crossfix.numerics.gaussian import Gaussian
from crossfix.numerics.kernels import kernel

# Targets × detections × proposals in one window.
_WORK = 600_000
_MOST_PROPOSALS, _FINALISTS, _NEWCOMERS = 30, 4, 60
_AGREEMENT = 0.7
_CROWDED = 0.1
_AMPLE = 6
_LEAST_SCANS = 15
# Not knowing whose each detection is widens the bias covariance by about this much.
_UNASSIGNED = 3.0


@dataclass(frozen=True, eq=False)
class _Search:
    mixture: Mixture
    tracks: LocalTracks
    candidates: Beam
    tolerance: float
    """Two paths this close are one."""
    budget: int
    """Of proposals."""
    thorough: bool

    @property
    def finalists(self) -> int:
        return int(np.clip(self.budget // 4, 1, _FINALISTS))

    def warm(self, last: Crowd, *, fresh: bool) -> list[Constellation]:
        """The last window's best, carried on."""
        carry = self.mixture.carry(last.times)
        carried = [Constellation(old.paths @ carry, old.frequencies, old.bias) for old in last.constellations]
        return self._refined(carried, (self.finalists + 1) // 2 if fresh else 1)

    def cold(self, prior: Gaussian) -> list[Constellation]:
        """The best that the tracklets propose."""
        proposals = populate(self.candidates, prior)[: min(self.budget, _MOST_PROPOSALS)]
        starts = [Constellation(*_paths(self.mixture, self.tracks, *each), each[1]) for each in proposals]
        return self._refined(starts, self.finalists)

    def _refined(self, starts: list[Constellation], count: int) -> list[Constellation]:
        promising = _distinct([self.mixture.fit(start, 8) for start in starts], self.tolerance)[:count]
        if not self.thorough:
            return promising
        return [
            _complete(self.mixture, self.tracks, self.candidates, self.mixture.fit(start, 24))
            for start in promising
        ]


def untangle(
    memory: Memory, bearings: Records, scene: Scene, *, fresh: bool
) -> tuple[Gathered, Hypothesis] | None:
    """Local tracks drawn from the best constellation. None if there is no crowd, or it is too large.

    `bearings` are raw, in time order, and `as_modelled`. Unless `fresh`, only the last best one is refitted.
    """
    last, memory.crowd = memory.crowd, None
    first, blur = _smooth_span(bearings, scene)
    bearings = take(bearings, np.arange(first, len(bearings)))
    bearings["slot"] = NONE
    search = _prepare(bearings, scene, last, blur, memory.reviews)
    if search is None:
        return None
    warm = search.warm(last, fresh=fresh) if last else []
    cold = search.cold(scene.prior) if (fresh and search.thorough) or not last else []
    fitted, mixture = _distinct(warm + cold, search.tolerance), search.mixture
    if not fitted:
        return None

    memory.crowd = Crowd(fitted, mixture.start + mixture.span * np.array([0, 0.5, 1]))
    bearings["slot"] = mixture.draw(fitted[0], np.random.default_rng(memory.reviews))
    found = gather(bearings, scene)
    if found is None:
        return None
    biases = Gaussian(fitted[0].bias, _UNASSIGNED * mixture.bias_covariance(fitted[0]))
    lead = _lead(fitted, warm, cold, search.tolerance, locked=bool(memory.locked and memory.guess))
    return replace(found, local=np.append(np.full(first, ENDED), found.local)), Hypothesis(biases, lead)


def _smooth_span(bearings: Records, scene: Scene) -> tuple[int, float]:
    """The first bearing from which a parabola follows a target to a third of the blur, and that blur."""
    distance = scene.scale(np.column_stack([bearings["x"], bearings["y"]])).range
    blur = float(np.sqrt(np.median(bearings["variance"]))) * distance
    span = (200 * blur**2 / (scene.model.modes["intensity"].max() + 1e-30)) ** (1 / 3)
    return int(np.searchsorted(bearings["time"], bearings["time"][-1] - span)), blur


def _prepare(
    bearings: Records, scene: Scene, last: Crowd | None, blur: float, reviews: int
) -> _Search | None:
    tangled, model = gather(bearings, scene), scene.model
    if tangled is None or np.ptp(bearings["time"]) < _LEAST_SCANS * scene.detection.scan_s:
        return None
    budget = int(_WORK // (np.diff(tangled.tracks.starts).max() * len(bearings)))
    if budget < 2 or (tangled.crowding < _CROWDED and not last):
        return None
    bias_sigma, process_noise = (
        np.sqrt(np.diag(scene.prior.covariance)),
        float(model.modes["intensity"].max()),
    )
    mixture = Mixture(bearings, scene.detection, bias_sigma, model.max_speed, process_noise)
    about = last.constellations[0].bias if last else scene.prior.mean
    # A large crowd takes so long to search that it gets only every third window.
    thorough = budget >= _AMPLE or reviews % 3 == 0
    candidates = cold_candidates(tangled.tracks, scene.prior, about)
    return _Search(mixture, tangled.tracks, candidates, 2 * blur, budget, thorough)


def _lead(
    fitted: list[Constellation],
    warm: list[Constellation],
    cold: list[Constellation],
    tolerance: float,
    *,
    locked: bool,
) -> float:
    """Of the best over its rivals. Among very many optima one leads by chance, so it must be found twice."""
    best = fitted[0]
    rivals = [other.odds for other in fitted if _shared(best, other, tolerance) < _AGREEMENT]
    again = [max((_shared(best, each, tolerance) for each in way), default=0) for way in (warm, cold)]
    replicated = min(again) >= _AGREEMENT or (locked and again[0] >= 0.5)
    return replicated * (best.odds - max(rivals, default=0.0))


def _complete(
    mixture: Mixture, tracks: LocalTracks, candidates: Beam, present: Constellation
) -> Constellation:
    """Add the most promising candidate, for as long as that pays."""
    order = np.argsort(-candidates.odds, kind="stable")
    members = np.vstack(
        [candidates.members[order[candidates.size[order] == size][:_NEWCOMERS]] for size in (2, 3)]
    )
    while True:
        paths, frequencies = _paths(mixture, tracks, members, present.bias)
        if not len(paths):
            return present
        best = [mixture.promise(present, paths, frequencies).argmax()]
        more = Constellation(
            np.vstack([present.paths, paths[best]]),
            np.append(present.frequencies, frequencies[best]),
            present.bias,
        )
        more = mixture.fit(more, 24)
        if more.odds < present.odds + 1:
            return present
        present = more


def _paths(mixture: Mixture, tracks: LocalTracks, members: Ints, bias: Floats) -> tuple[Floats, Floats]:
    """A straight path through each candidate's fixes, and its frequency."""
    fixes = np.zeros((len(members), len(tracks.times), comparison.FIX_COLUMNS + 2 * len(bias)))
    sound = np.zeros(len(members), bool)
    _fix_all(tracks, np.ascontiguousarray(members), bias, np.empty(len(bias), RAY), fixes, sound)
    fixes, members = fixes[sound], members[sound]
    located = ~np.isnan(fixes[..., comparison.X])
    weights = np.where(located, 1 / (fixes[..., comparison.PXX] + fixes[..., comparison.PYY] + ~located), 0)
    weights /= weights.sum(axis=1, keepdims=True)
    basis = mixture.basis(tracks.times + mixture.start + mixture.span)[:, :2]
    normal = np.einsum("ck,ki,kj->cij", weights, basis, basis) + np.diag([0, 0.01])
    paths = np.zeros((len(members), 2, TERMS))
    moments = np.einsum("ck,ki,cka->cia", weights, basis, np.nan_to_num(fixes[..., :2]))
    paths[..., :2] = np.linalg.solve(normal, moments).transpose(0, 2, 1)
    frequencies = np.fmax.reduce(np.where(members == NONE, np.nan, tracks.frequency[members]), axis=1)
    return paths, frequencies


@kernel
def _fix_all(
    tracks: LocalTracks, members: Ints, bias: Floats, rays: Records, fixes: Floats, sound: Bools
) -> None:
    for k in range(len(members)):
        sound[k] = comparison.fix_bins(tracks, members[k], bias, rays, fixes[k])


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
