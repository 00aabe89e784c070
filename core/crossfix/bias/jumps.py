"""The test for a bias that has jumped: a generalised likelihood ratio over the newest windows."""

from dataclasses import dataclass

import numpy as np

from crossfix.bias.evidence import Evidence
from crossfix.bias.ledger import RECENT, Ledger
from crossfix.bias.parameters import Parameters
from crossfix.numerics.arrays import Bools


@dataclass(frozen=True)
class Jump:
    sensor: int
    stretches: int
    """How many of the newest stretches came after it."""
    size: float
    landing: float
    """The bias after it."""
    sigmas: float


def likeliest_jump(ledger: Ledger, parameters: Parameters, among: Bools) -> tuple[Jump | None, float]:
    """The best-supported jump in one of these sensors, and the mean z² that the newest window alone gives.

    With the earlier evidence as the prior (m, Σ), later evidence (J, h) has the score g = (I + JΣ)⁻¹(h − Jm)
    and the information J̃ = (I + JΣ)⁻¹J for a change. A jump in sensor s is gₛ/J̃ₛₛ, with z = gₛ/√J̃ₛₛ.
    """
    stretches, size = ledger.open, len(parameters)
    best, newest, later = None, 1.0, Evidence.none(size)
    earlier = ledger.running_totals(parameters.drift)
    for count in range(1, min(len(stretches), RECENT) + 1):
        later += stretches[-count].evidence or Evidence.none(size)
        if count & (count - 1):
            continue  # spans of 1, 2, 4 and 8 windows lose little against all of them
        prior = earlier[-count - 1].posterior(parameters.sigma)
        drifted = prior.covariance + np.diag(
            parameters.drift * (stretches[-1].time - ledger.time_before(count))
        )
        discount = np.linalg.inv(np.eye(size) + later.information @ drifted)
        score = (discount @ (later.vector - later.information @ prior.mean))[: len(among)]
        information = np.diag(discount @ later.information)[: len(among)]
        # A bias that was barely known cannot be seen to jump.
        known = np.diag(drifted)[: len(among)] < parameters.sigma[: len(among)] ** 2 / 4
        tested = np.flatnonzero(among & known & (information > 1e-6))
        if not len(tested):
            continue
        sigmas = np.abs(score[tested]) / np.sqrt(information[tested])
        newest = float(np.mean(sigmas**2)) if count == 1 else newest
        if best is None or sigmas.max() > best.sigmas:
            sensor = int(tested[sigmas.argmax()])
            step = float(score[sensor] / information[sensor])
            best = Jump(sensor, count, step, float(prior.mean[sensor] + step), float(sigmas.max()))
    return best, newest
