"""The track table: a slot a target, held as arrays.

A filter is one block [x | P | S]: its state, its covariance, and its sensitivity S = ∂x/∂bias. All three
change by the same row operations, so a prediction or an update treats the block as a whole.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crossfix.bearings import BEARING
from crossfix.codec import stored
from crossfix.numerics.arrays import Bools, Floats, Ints, Records, join, take
from crossfix.tracking.model import Model

# Bearings that a target without a position keeps for its triangulation.
PENDING = 8

TRACK = np.dtype(
    [
        ("id", "<i8"),  # 0 until it is first located, and again once it has timed out
        ("located", "<i8"),  # its block is fit to update; if not, it waits for a triangulation
        ("fresh", "<i8"),  # started, and not yet reported
        ("doubtful", "<i8"),  # a tentative association: it does not feed the bias estimate
        ("fixed", "<i8"),  # a reference emitter at (x, y)
        ("x", "<f8"),
        ("y", "<f8"),
        ("tone", "<f8"),  # its frequency, where that gates raw detections; else NaN
        ("time", "<f8"),  # of its last update, and so of its block
        ("seen", "<f8"),  # of its last bearing
        ("reported", "<f8"),  # of its last history row
        ("crossed", "<f8"),  # when two different sensors last agreed with it in a row
        ("sensor", "<i8"),  # the last sensor that agreed with it
        ("scans", "<i8"),  # distinct update times
        ("updates", "<i8"),  # since the information floor was last raised
        ("interval", "<f8"),  # typical time between one sensor's bearings
        ("reach", "<f8"),  # typical range from its sensors
        ("strain", "<f8"),  # recent share of outliers
        ("jitter", "<f8"),  # weight not yet added to the information floor
        ("pending", "<i8"),
        ("attempts", "<i8"),  # triangulations put off because the bearings disagreed
    ]
)


class Arrays(NamedTuple):
    """The table as the kernels take it."""

    info: Records
    blocks: Floats
    weights: Floats
    heard: Floats
    anchors: Floats
    pending: Records


@stored
@dataclass(eq=False)
class TrackTable:
    info: Records
    blocks: Floats
    """Shape (slots, modes, states, 1 + states + bias parameters)."""
    weights: Floats
    """Mode probabilities, shape (slots, modes)."""
    heard: Floats
    """When each sensor last updated each track, shape (slots, sensors)."""
    anchors: Floats
    """Where each such update was linearised, shape (slots, sensors, 2)."""
    pending: Records
    """Shape (slots × PENDING,)."""
    order: int
    last_id: Ints = field(default_factory=lambda: np.zeros(1, np.int64))

    @classmethod
    def empty(cls, slots: int, model: Model) -> "TrackTable":
        info = np.zeros(slots, TRACK)
        info["time"] = info["seen"] = info["reported"] = -np.inf
        info["tone"] = np.nan
        blocks = np.zeros((slots, len(model.modes), model.states, 1 + model.states + len(model.bias)))
        weights = np.full((slots, len(model.modes)), 1 / len(model.modes))
        heard = np.full((slots, len(model.sensors)), -np.inf)
        anchors = np.zeros((*heard.shape, 2))
        return cls(info, blocks, weights, heard, anchors, np.zeros(slots * PENDING, BEARING), model.order)

    def __len__(self) -> int:
        return len(self.info)

    @property
    def states(self) -> int:
        return int(self.blocks.shape[2])

    @property
    def arrays(self) -> Arrays:
        return Arrays(self.info, self.blocks, self.weights, self.heard, self.anchors, self.pending)

    def alive(self, now: float, timeout: float) -> Ints:
        """The slots of live tracks, by id."""
        slots = np.flatnonzero((self.info["id"] > 0) & (now - self.info["time"] <= timeout))
        return slots[np.argsort(self.info["id"][slots])]

    def excerpt(self, slots: Ints) -> "TrackTable":
        """A copy of these filters, without their pending bearings."""
        arrays = self.blocks[slots], self.weights[slots], self.heard[slots], self.anchors[slots]
        return TrackTable(take(self.info, slots), *arrays, np.zeros(0, BEARING), self.order)

    def reserve(self, slots: int, model: Model) -> None:
        if slots > len(self):
            more = TrackTable.empty(max(slots - len(self), len(self) // 4), model)
            self.info = join([self.info, more.info], TRACK)
            self.pending = join([self.pending, more.pending], BEARING)
            for name in ("blocks", "weights", "heard", "anchors"):
                setattr(self, name, np.concatenate([getattr(self, name), getattr(more, name)]))

    def clear(self, slots: Ints, model: Model) -> None:
        self.info[slots] = TrackTable.empty(1, model).info[0]

    def blank(self, model: Model) -> "TrackTable":
        """A table of the same targets that has seen no bearing."""
        table = TrackTable.empty(len(self), model)
        for name in ("doubtful", "fixed", "x", "y", "tone"):
            table.info[name] = self.info[name]
        return table

    def adopt(self, rerun: "TrackTable", now: float, timeout: float, changed: Ints | None = None) -> None:
        """Take over the filters that a second run brought up to date, and those whose bearings `changed`."""
        fresh = rerun.info["time"] >= self.info["time"]
        fresh[[] if changed is None else changed] = True
        fresh &= (rerun.info["located"] > 0) & (now - rerun.info["time"] <= timeout)
        unnamed = (self.info["id"] == 0) | (now - self.info["time"] > timeout)
        born = np.flatnonzero(fresh & unnamed & (self.info["fixed"] == 0))
        self.info["id"][born] = self.last_id[0] + 1 + np.arange(len(born))
        self.last_id += len(born)
        for name in ("id", "reported"):
            rerun.info[name] = self.info[name]
        rerun.info["scans"] = np.maximum(rerun.info["scans"], np.where(unnamed, 0, self.info["scans"]))
        for name in ("info", "blocks", "weights", "heard", "anchors"):
            getattr(self, name)[fresh] = getattr(rerun, name)[fresh]

    def correct(self, change: Floats) -> None:
        """The bias estimate moved by `change`: every track moves by −S·change."""
        self.blocks[..., 0] -= self.blocks[..., 1 + self.states :] @ change

    def combined(self, slots: Ints | Bools | slice, states: int) -> tuple[Floats, Floats, Floats]:
        """The first `states` of x, P and S, over all modes."""
        blocks, weights = self.blocks[slots, :, :states], self.weights[slots]
        block = np.einsum("tm,tmij->tij", weights, blocks)
        spread = blocks[..., 0] - block[:, None, :, 0]
        covariance = block[..., 1 : 1 + states] + np.einsum("tm,tmi,tmj->tij", weights, spread, spread)
        return block[..., 0], covariance, block[..., 1 + self.states :]

    def rearrange(self, model: Model, sensors: Ints, columns: Ints, lost: Floats) -> None:
        """Follow a change of model. `sensors` and `columns` hold old indices, −1 for what is new.

        `lost` is the covariance of the bias parameters that go; what they leave unknown moves into P.
        """
        state, covariance, sensitivity = self.combined(slice(None), self.states)
        gone = sensitivity[..., np.setdiff1d(np.arange(sensitivity.shape[-1]), columns)]
        covariance += gone @ lost @ gone.transpose(0, 2, 1)

        rows = np.full(model.states, -1)
        rows[: min(self.order, model.order)] = np.arange(min(self.order, model.order))
        if self.states > self.order and model.states > model.order:
            rows[model.order :] = np.where(sensors >= 0, self.order + sensors, -1)
        covariance = _pick(_pick(covariance, rows, axis=1), rows, axis=2)
        for row in np.flatnonzero(rows < 0):
            covariance[:, row, row] = 1 if row >= model.order else model.modes["acceleration_variance"].max()
        sensitivity = _pick(_pick(sensitivity, rows, axis=1), columns, axis=2)
        block = np.concatenate([_pick(state, rows, axis=1)[..., None], covariance, sensitivity], axis=2)

        self.blocks = np.ascontiguousarray(np.repeat(block[:, None], len(model.modes), axis=1))
        self.weights = np.full((len(self), len(model.modes)), 1 / len(model.modes))
        self.heard = np.ascontiguousarray(_pick(self.heard, sensors, axis=1, new=-np.inf))
        self.anchors = np.ascontiguousarray(_pick(self.anchors, sensors, axis=1))
        self.order = model.order
        if not np.array_equal(sensors[sensors >= 0], np.arange(np.sum(sensors >= 0))) or len(lost):
            self.info["pending"] = 0  # they name sensors by index


def _pick(values: Floats, origins: Ints, *, axis: int, new: float = 0.0) -> Floats:
    padding = [(0, int(each == axis)) for each in range(values.ndim)]
    return np.asarray(np.take(np.pad(values, padding, constant_values=new), origins, axis=axis))
