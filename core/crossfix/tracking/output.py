"""What a run of bearings through the filters gives, beside the filters themselves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfix.codec import stored, stored_records
from crossfix.numerics.arrays import Floats, Ints, Records, join
from crossfix.numerics.kernels import by_reference
from crossfix.tracking.rows import DETAIL, ROW
from crossfix.tracking.table import TrackTable

INNOVATION = stored_records(
    "Innovation",
    [
        ("residual", "<f8"),
        ("variance", "<f8"),  # given the bias
        ("noise", "<f4"),  # the sensor's own part of it
        ("error", "<f4"),  # the residual, with the estimated Gauss-Markov error and deviation left in
        ("rate", "<f4"),  # of the predicted angle
        ("reading", "<f4"),
        ("expected", "<f4"),  # the reading that a true sensor would have given
        ("slot", "<i4"),
        ("sensor", "<i2"),
        ("axis", "<i2"),
        ("counted", "<i4"),  # it is evidence on the biases
    ],
)
INNOVATIONS, ROWS, FAILURES = range(3)


@stored("Innovations")
@dataclass(frozen=True, eq=False)
class Innovations:
    """What a run of bearings says about the biases: with the bias changed by Δb, ν becomes ν − UΔb."""

    records: Records
    gradients: Floats
    """U, shape (innovations, bias columns)."""

    @classmethod
    def concatenate(cls, parts: list["Innovations"]) -> "Innovations":
        if len(parts) == 1:
            return parts[0]
        records = join([part.records for part in parts], INNOVATION)
        return cls(records, np.concatenate([part.gradients for part in parts]))

    def __len__(self) -> int:
        return len(self.records)

    def channels(self, sensors: int) -> Ints:
        return np.asarray(self.records["sensor"] + self.records["axis"] * np.int64(sensors))


@dataclass(frozen=True, eq=False)
class Run:
    innovations: Innovations
    spurious: Floats
    rows: Records
    details: Records
    slots: Ints
    """The slot of each history row."""
    starts: Ints
    """Which rows are the first of a filter."""
    failures: int


@by_reference
class Sink(NamedTuple):
    """Where the kernels write."""

    innovations: Records
    gradients: Floats
    spurious: Floats
    """Information on the biases that errors of linearisation would make from nothing."""
    rows: Records
    details: Records
    """One for each row, or none."""
    owners: Ints
    """For each row, its slot and whether its filter has just started."""
    counts: Ints
    """INNOVATIONS, ROWS and numerical FAILURES so far."""
    work: Floats
    """A row as wide as a block for each mode, and two more."""

    @classmethod
    def sized(cls, table: TrackTable, *, bearings: int, rows: int, detailed: bool = False) -> "Sink":
        _, modes, states, width = table.blocks.shape
        innovations, columns = bearings * (table.dimensions - 1), width - 1 - states
        return cls(
            np.empty(innovations, INNOVATION),
            np.empty((innovations, columns)),
            np.zeros((columns, columns)),
            np.empty(rows, ROW),
            np.empty(rows * detailed, DETAIL),
            np.empty((rows, 2), np.int64),
            np.zeros(3, np.int64),
            np.empty((modes + 2, width + 2)),
        )

    def collect(self) -> Run:
        count, rows, failures = self.counts.tolist()
        kept = Innovations(join([self.innovations[:count]], INNOVATION), self.gradients[:count].copy())
        return Run(
            kept,
            self.spurious,
            self.rows[:rows],
            self.details[:rows],
            self.owners[:rows, 0],
            self.owners[:rows, 1],
            failures,
        )
