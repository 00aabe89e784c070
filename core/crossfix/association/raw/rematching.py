"""Each sensor's share of a target is a local track, and those can be matched afresh.

A constellation with wrong biases, or with two targets' bearings crossed, still follows each sensor's
detections well. So the matcher can mend it, and can tell whether another pairing would do as well.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfix.association.local.ids import held_slots
from crossfix.association.local.matching import Matching, match
from crossfix.association.local.review import search_biases
from crossfix.association.local.tracks import LocalTracks, gather
from crossfix.association.raw.mixture import Fit, Mixture
from crossfix.association.scene import Scene, as_modelled
from crossfix.models.bearings import BEARING, RAW
from crossfix.numerics.arrays import NONE, Floats, Ints, join
from crossfix.numerics.gaussian import Gaussian

# With more targets than this, matching them costs more than it finds.
MOST_REMATCHED = 60


class Pairing(NamedTuple):
    confidence: Floats
    """In each target."""
    lead: float
    """In log odds, over any biases that pair the shares otherwise."""


@dataclass(frozen=True, eq=False)
class Shares:
    tracks: LocalTracks
    local: Ints
    """Each detection's local track, or NONE."""
    target: Ints
    """Each local track's."""
    count: int
    fixed: int
    biases: Gaussian
    prior: Gaussian

    @classmethod
    def of(cls, mixture: Mixture, fit: Fit, scene: Scene, labels: Ints) -> "Shares | None":
        if not 0 < len(fit.of.targets) <= MOST_REMATCHED:
            return None
        bearings, count = join([mixture.found.bearings, mixture.known], BEARING), len(labels)
        bearings["slot"][:count], bearings["source"][:count], bearings["source"][count:] = labels, RAW, NONE
        rows, local = np.argsort(bearings["time"], kind="stable"), np.empty(len(bearings), np.int64)
        gathered = gather(as_modelled(bearings, rows, mixture.model(fit.of)), scene)
        if gathered is None:
            return None
        local[rows], biases = np.maximum(gathered.local, NONE), fit.of.biases
        target = held_slots(local, bearings["slot"].astype(np.int64), len(gathered.tracks.sensor))
        azimuths = biases.marginal(np.arange(len(biases.mean)) < mixture.found.sensors)
        biases = Gaussian(azimuths.mean, 4 * azimuths.covariance)
        return cls(
            gathered.tracks._replace(doppler=mixture.doppler(fit.of.targets)),
            local[:count],
            target,
            len(fit.of.targets),
            mixture.fixed,
            biases,
            scene.prior,
        )

    def relabelled(self, *, search: bool) -> Ints | None:
        """Each detection's target under the best pairing, if that is new. `search` for other biases too."""
        found = search_biases(self.tracks, self.prior) if search else None
        given, number = np.full(len(self.target) + 1, NONE), self.fixed
        for members in _members(self._match(found.biases if found else self.biases)):
            owner = self.tracks.owner[members].max()
            given[members], number = (number, number + 1) if owner == NONE else (owner, number)
        pairings = np.unique(np.column_stack([self.target, given[:-1]]), axis=0)
        same = len(pairings) == len(np.unique(self.target)) == len(np.unique(given[:-1]))
        return None if same else np.asarray(given[self.local])

    def pairing(self, *, search: bool) -> Pairing:
        """How sure the present one is."""
        own, confidence = self._match(self.biases), np.zeros(self.count)
        for members, sure in zip(_members(own), own.assignment.confidence, strict=True):
            if len(members) > 1 and len(np.unique(self.target[members])) == 1:
                confidence[self.target[members[0]]] = sure
        found = search_biases(self.tracks, self.prior) if search else None
        if found is None:
            return Pairing(confidence, np.inf)
        if found.agrees_with(self.biases):
            return Pairing(confidence, found.lead)
        return Pairing(confidence, own.odds - self._match(found.biases).odds)

    def _match(self, biases: Gaussian) -> Matching:
        return match(self.tracks, biases, self.prior, np.full(len(self.target), NONE))


def _members(matching: Matching) -> list[Ints]:
    return [members[members != NONE] for members in matching.assignment.chosen.members]
