"""A running record of each sensor's residuals, and the faults that show in it."""

import math
from dataclasses import dataclass

import numpy as np

from crossfix.codec import stored
from crossfix.geometry.angles import mean_direction, wrap
from crossfix.noise.residual_tests import size_ratios
from crossfix.numerics import robust
from crossfix.numerics.arrays import Bools, Floats, Ints, Records, join, take
from crossfix.numerics.gaussian import Gaussian
from crossfix.tracking.output import Innovations

SECTORS = 36
# Each sensor's latest residuals that are kept, and the number that its sectors remember.
_RECENT = 200
_SECTOR_COUNT = 5000
_ENOUGH = 30
_NOTED = 2048

RESIDUAL = np.dtype(
    [
        ("error", "<f4"),  # with bias corrected, but not the deviation curve
        ("sigmas", "<f4"),  # the innovation, against all that may explain it
        ("rate", "<f4"),
        ("reading", "<f4"),
        ("expected", "<f4"),  # the reading that a true sensor would have given
    ]
)


@stored("SensorRecord")
@dataclass(eq=False)
class SensorRecord:
    recent: Records
    sectors: Floats
    """By expected reading: the count, sum and sum of squares of errors that are not wild."""
    fault: str | None = None
    """Why it is set aside; None while it is in use."""
    fault_size: float = 0.0
    jumps: int = 0
    clock_offset: float = 0.0
    """That which its errors show, though its settings allow for none."""

    @classmethod
    def blank(cls, *, jumps: int = 0) -> "SensorRecord":
        return cls(np.zeros(0, RESIDUAL), np.zeros((3, SECTORS)), jumps=jumps)

    @property
    def outlier_share(self) -> float | None:
        outliers = np.count_nonzero(np.abs(self.recent["sigmas"]) > robust.OUTLIER)
        return int(outliers) / len(self.recent) if len(self.recent) else None

    @property
    def is_telling(self) -> bool:
        return len(self.recent) >= _ENOUGH

    @property
    def is_full(self) -> bool:
        return len(self.recent) >= _RECENT

    def note(self, residuals: Records, sectors: Floats) -> None:
        self.recent = join([self.recent, residuals], RESIDUAL)[-_RECENT:].copy()
        self.sectors = self.sectors * math.exp(-sectors[0].sum() / _SECTOR_COUNT) + sectors

    def gross_fault(self, bound: float) -> tuple[str, float] | None:
        """What would explain a sensor that is mostly outliers, and by what angle. None: only more noise."""
        reading, expected = self.recent["reading"].astype(np.float64), self.recent["expected"]
        offset, agreement = mean_direction(reading - expected)
        rivals = {"mirrored": mean_direction(reading + expected)}
        if np.abs(reading).max() <= np.radians(2 * np.pi + 0.1):
            rivals["radians"] = mean_direction(np.degrees(reading) - expected)
        fault, (angle, best) = max(rivals.items(), key=lambda rival: rival[1][1])
        if best > 0.8 and (1 - best < (1 - agreement) / 1.5 or (fault == "radians" and abs(angle) < bound)):
            return fault, angle
        if agreement < 0.5:
            return "noisy", 0.0
        if abs(offset) > bound:
            return name_of_turn(offset), offset
        return None

    def clock_error(self, least: float) -> tuple[float, float]:
        """A clock that is ahead by Δt gives errors of −rate × Δt. Returns Δt, and the share that it explains.

        Errors that stay under `least` are not worth explaining.
        """
        rate, error = self.recent["rate"].astype(np.float64), self.recent["error"].astype(np.float64)
        rate, error = rate - rate.mean(), error - error.mean()
        product, squares = float(rate @ error), float(rate @ rate) + 1e-30
        return -product / squares, product**2 / squares / (float(error @ error) + len(error) * least**2)


@stored("Health")
@dataclass(eq=False)
class Health:
    sensors: list[SensorRecord]
    jump_variance: float = 1.0
    """The usual z² of the jump test: above 1 where the model leaves something out."""

    @classmethod
    def unknown(cls, sensors: int) -> "Health":
        return cls([SensorRecord.blank() for _ in range(sensors)])

    @property
    def in_use(self) -> Bools:
        return np.array([record.fault is None for record in self.sensors], dtype=bool)

    def note(self, innovations: Innovations, change: Gaussian, noise_sigma: float) -> bool:
        """Record innovations, given the `change` of the biases since.

        Returns whether any are far too large.
        """
        if len(innovations) >= _NOTED:
            # A random choice, since a regular one could fall in step with the sensors.
            count = len(innovations) // (len(innovations) // _NOTED + 1)
            rows = np.sort(np.random.default_rng(0).choice(len(innovations), count, replace=False))
            innovations = Innovations(take(innovations.records, rows), innovations.gradients[rows])
        records, gradients = innovations.records, innovations.gradients
        moved, unknown = gradients @ change.mean, np.sum(gradients @ change.covariance * gradients, axis=1)

        residuals = np.empty(len(records), RESIDUAL)
        residuals["sigmas"] = wrap(records["residual"] - moved) / np.sqrt(records["variance"] + unknown)
        residuals["error"], residuals["rate"] = wrap(records["error"] - moved), records["rate"]
        residuals["reading"], residuals["expected"] = records["reading"], records["expected"]
        # The first innovations of a track only say where it is.
        telling = records["variance"] < 100 * (records["noise"] + noise_sigma**2)
        channels = innovations.channels(len(self.sensors))
        sectors = _sectors(take(residuals, telling), channels[telling], 2 * len(self.sensors))
        for number, record in enumerate(self.sensors):
            record.note(take(residuals, telling & (channels == number)), sectors[:, number])
        telling &= records["counted"] > 0
        return bool(
            np.any(size_ratios(residuals["sigmas"][telling], channels[telling], 2 * len(self.sensors)) > 2)
        )

    def rearrange(self, origins: Ints) -> None:
        self.sensors = [self.sensors[old] if old >= 0 else SensorRecord.blank() for old in origins]


def _sectors(residuals: Records, channel: Ints, channels: int) -> Floats:
    """Shape (3, channels, SECTORS)."""
    sector = (residuals["expected"] * (SECTORS / (2 * np.pi)) // 1).astype(np.int64) % SECTORS
    kept = np.abs(residuals["sigmas"]) < robust.OUTLIER
    cell, errors = (channel * SECTORS + sector)[kept], residuals["error"][kept].astype(np.float64)
    sums = [np.bincount(cell, errors**power, channels * SECTORS) for power in range(3)]
    return np.array(sums, np.float64).reshape(3, channels, SECTORS)


def name_of_turn(offset: float) -> str:
    """The fault of a sensor whose readings are all this far out."""
    return "reversed" if abs(wrap(offset - np.pi)) < np.pi / 4 else "misaligned"
