"""What bearings have said about the biases, in information form: a cost of ½bᵀJb − hᵀb."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfix.codec import stored
from crossfix.numerics.arrays import Floats, Ints
from crossfix.numerics.gaussian import Gaussian

# Information within this factor of the spurious is taken to be an artefact.
_SPURIOUS_MARGIN = 3.0


class Trusted(NamedTuple):
    """Evidence that stands clear of the spurious, with J = RRᵀ."""

    root: Floats
    vector: Floats

    def posterior(self, sigma: Floats) -> Gaussian:
        """Under a zero-mean prior."""
        # By singular values, so that the covariance stays positive however lopsided the information is.
        spread, singular, _ = np.linalg.svd(sigma[:, None] * self.root)
        spread[:, : len(singular)] /= np.hypot(1, singular)
        spread *= sigma[:, None]
        return Gaussian(spread @ (self.vector @ spread), spread @ spread.T)


@stored("Evidence")
@dataclass(frozen=True, eq=False)
class Evidence:
    information: Floats
    vector: Floats
    spurious: Floats
    """Linearisation error feigns this much information, even where geometry gives none.

    Left in, it would shrink the sigma of an unobservable bias hour by hour.
    """

    @classmethod
    def none(cls, size: int) -> "Evidence":
        return cls(np.zeros((size, size)), np.zeros(size), np.zeros((size, size)))

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.information.sum() + self.vector.sum())

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.information + other.information, self.vector + other.vector, self.spurious + other.spurious
        )

    @classmethod
    def total(cls, parts: list["Evidence"]) -> "Evidence":
        columns = zip(*((each.information, each.vector, each.spurious) for each in parts), strict=True)
        return cls(*(np.add.reduce(column) for column in columns))

    def __mul__(self, factor: float) -> "Evidence":
        return Evidence(self.information * factor, self.vector * factor, self.spurious * factor)

    def loosened(self, variance: Floats) -> "Evidence":
        """After the biases have wandered by `variance`: J ← (J⁻¹ + Q)⁻¹."""
        if not variance.any():
            return self
        keep = np.linalg.inv(np.eye(len(variance)) + self.information * variance)
        information = keep @ self.information
        return Evidence((information + information.T) / 2, keep @ self.vector, keep @ self.spurious @ keep.T)

    def forgetting(self, columns: Ints, sigma: Floats) -> "Evidence":
        """With these parameters integrated out under their prior `sigma`; what it says of the rest stays."""
        keep = np.eye(len(sigma))
        spread = np.diag(sigma[columns])
        inner = np.eye(len(columns)) + spread @ self.information[np.ix_(columns, columns)] @ spread
        keep[:, columns] -= self.information[:, columns] @ spread @ np.linalg.solve(inner, spread)
        keep[columns] = 0
        information = keep @ self.information
        information[:, columns] = 0
        return Evidence((information + information.T) / 2, keep @ self.vector, keep @ self.spurious @ keep.T)

    def rearranged(self, origins: Ints, sigma: Floats) -> "Evidence":
        """For a new bias vector whose columns had these indices (−1: new). `sigma` is the old prior."""
        kept = self.forgetting(np.setdiff1d(np.arange(len(sigma)), origins), sigma)
        square = np.ix_(origins, origins)
        padded = [np.pad(part, (0, 1)) for part in (kept.information, kept.vector, kept.spurious)]
        return Evidence(padded[0][square], padded[1][origins], padded[2][square])

    def with_spurious(self, spurious: Floats) -> "Evidence":
        """No more can be feigned than is there, or one blurred spell would discredit all other windows."""
        spurious = np.where(np.isfinite(spurious), spurious, 0)
        try:
            np.linalg.cholesky(self.information - spurious)
        except np.linalg.LinAlgError:
            unit = 1 / (np.sqrt(self.information.diagonal()) + 1e-150)
            root, _, feigned = _directions(self.information, spurious, unit, 1e-12)
            spurious = root * feigned.clip(0, 1) @ root.T
        return Evidence(self.information, self.vector, spurious)

    def trusted(self, sigma: Floats) -> Trusted:
        """As far as it matters beside a prior of this size."""
        root, whiten, feigned = _directions(self.information, self.spurious, sigma, 1e-9)
        shares = np.maximum(1 - (_SPURIOUS_MARGIN * feigned) ** 2, 0)
        return Trusted(root * np.sqrt(shares), root @ (self.vector @ whiten * shares))

    def posterior(self, sigma: Floats) -> Gaussian:
        return self.trusted(sigma).posterior(sigma)


def _directions(information: Floats, spurious: Floats, unit: Floats, least: float) -> tuple[Floats, ...]:
    """R, W and f with RRᵀ = J, WᵀJW = I and WᵀSW = diag f, where J exceeds `least` in these units."""
    unit = unit[:, None]
    values, vectors = np.linalg.eigh(information * unit * unit.T)
    first = values.searchsorted(max(least, 1e-13 * values.max(initial=0)))
    vectors, roots = vectors[:, first:], np.sqrt(values[first:])
    whiten = unit * vectors / roots
    feigned, turn = np.linalg.eigh(whiten.T @ spurious @ whiten)
    return vectors * roots @ turn / np.where(unit > 0, unit, np.inf), whiten @ turn, feigned
