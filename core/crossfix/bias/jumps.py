"""The test for a bias that has jumped: a generalised likelihood ratio over the newest windows."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from crossfix.bias.evidence import Evidence
from crossfix.models.bias_layout import BiasLayout
from crossfix.numerics.arrays import Bools, Floats
from crossfix.numerics.gaussian import Gaussian


@dataclass(frozen=True, eq=False)
class Split:
    """All evidence, parted before the newest `windows`, which took this long."""

    windows: int
    elapsed: float
    earlier: Evidence
    later: Evidence


@dataclass(frozen=True)
class Jump:
    sensor: int
    windows: int
    """How many of the newest windows came after it."""
    size: float
    landing: float
    """The bias after it."""
    sigmas: float


def rough_squares(latest: list[Evidence], estimate: Gaussian, among: Bools) -> Floats:
    """The z² below, by count of the `latest` windows and by sensor, from the estimate (m, Σ) alone.

    While the biases hold, h − Jm has the covariance J − JΣJ. It is infinite where that will not do.
    """
    information = np.array([each.information for each in latest]).cumsum(axis=0)
    score = np.array([each.vector for each in latest]).cumsum(axis=0) - information @ estimate.mean
    whole = information.diagonal(axis1=1, axis2=2) + 1e-6
    variance = whole - (information @ estimate.covariance * information).sum(axis=2)
    squares = np.divide(score**2, variance, out=whole * np.inf, where=variance > whole / 2)
    return np.asarray(squares[:, : len(among)].compress(among, axis=1))


def likeliest_jump(splits: Iterable[Split], layout: BiasLayout, among: Bools) -> tuple[Jump | None, float]:
    """The best-supported jump in one of these sensors, and the mean z² that the newest window alone gives.

    With the earlier evidence as the prior (m, Σ), later evidence (J, h) has the score g = (I + JΣ)⁻¹(h − Jm)
    and the information J̃ = (I + JΣ)⁻¹J for a change. A jump in sensor s is gₛ/J̃ₛₛ, with z = gₛ/√J̃ₛₛ.
    """
    best, newest = None, 1.0
    for split in splits:
        prior, later = split.earlier.posterior(layout.sigma), split.later
        drifted = prior.covariance + np.diag(layout.drift * split.elapsed)
        discount = np.linalg.inv(np.eye(len(layout)) + later.information @ drifted)
        score = (discount @ (later.vector - later.information @ prior.mean))[: len(among)]
        information = np.diag(discount @ later.information)[: len(among)]
        # A bias that was barely known cannot be seen to jump.
        known = np.diag(drifted)[: len(among)] < layout.sigma[: len(among)] ** 2 / 4
        tested = np.flatnonzero(among & known & (information > 1e-6))
        if not len(tested):
            continue
        sigmas = np.abs(score[tested]) / np.sqrt(information[tested])
        newest = float(np.mean(sigmas**2)) if split.windows == 1 else newest
        if best is None or sigmas.max() > best.sigmas:
            sensor = int(tested[sigmas.argmax()])
            step = float(score[sensor] / information[sensor])
            best = Jump(sensor, split.windows, step, float(prior.mean[sensor] + step), float(sigmas.max()))
    return best, newest
