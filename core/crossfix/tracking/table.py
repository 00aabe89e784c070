"""The track table: a slot a target, held as arrays.

A filter is one block [x | P | S]: its state, its covariance, and its sensitivity S = ∂x/∂bias. All three
change by the same row operations, so a prediction or an update treats the block as a whole.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from crossfix.codec import stored, stored_records
from crossfix.models.bearings import BEARING, NO_BEARINGS
from crossfix.models.model import Model
from crossfix.models.noise import channel_origins
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records, Vector, join, pick, take
from crossfix.numerics.kernels import by_reference, inlined

# Bearings that a target without a position keeps for its triangulation.
PENDING = 8

# Why a track is tentative.
UNMATCHED, SIDE_AMBIGUOUS, SEVERAL_EMITTERS = range(1, 4)

TRACK = stored_records(
    "Track",
    [
        ("id", "<i8"),  # 0 until it is first located, and again once it has timed out
        ("located", "<i8"),  # its block is fit to update; if not, it waits for a triangulation
        ("resumable", "<i8"),  # it waits only for a point of linearisation, and its block still holds
        ("refusal", "<i8"),  # why its last triangulation failed
        ("refused", "<i8"),  # how many in a row have
        ("fresh", "<i8"),  # started, and not yet reported
        ("tentative", "<i8"),  # why it is not to be trusted, if so. It then does not feed the biases.
        ("fixed", "<i8"),  # a reference emitter at (x, y, z)
        # Or else, from `fit_from` to `fit_until`, the path that a batch fit found. This is its end.
        *((name, "<f8") for name in ("x", "y", "z", "vx", "vy", "vz", "fit_from", "fit_until")),
        ("fit_scatter", "<f8"),  # the sigma of the bearings about that path
        ("alone", "<i8"),  # they are all one sensor's, so the target is taken to keep to it
        ("straight", "<i8"),  # that sensor has not turned, so rest is only presumed
        ("tried", "<f8"),  # when a fit was last tried
        # Where the target is if it is on a line array's other side, and that place's covariance.
        *((name, "<f8") for name in ("mirror_x", "mirror_y", "mirror_xx", "mirror_xy", "mirror_yy")),
        ("still", "<i8"),  # it has no velocity
        ("process_noise", "<f8"),  # its own; NaN for the network's
        ("judged", "<f8"),  # when those two were last chosen
        ("manoeuvred", "<f8"),  # when it last left its model
        # The fading sum of Hᵀν/s, and its covariance.
        *((name, "<f8") for name in ("drift_x", "drift_y", "drift_xx", "drift_xy", "drift_yy")),
        ("has_height", "<i8"),  # an elevation has updated it
        ("born", "<f8"),  # the time of its first bearing
        ("frequency", "<f8"),  # where that gates raw detections; else NaN
        ("time", "<f8"),  # of its last update, and so of its block
        ("seen", "<f8"),  # of its last bearing
        ("reported", "<f8"),  # of its last history row
        ("crossed", "<f8"),  # when two different sensors last agreed with it in a row
        ("sensor", "<i8"),  # the last sensor that agreed with it
        ("scans", "<i8"),  # distinct update times
        ("interval", "<f8"),  # typical time between one sensor's bearings
        ("range", "<f8"),  # the typical one, from its sensors
        ("outlier_share", "<f8"),  # of its recent bearings
        ("spurious_weight", "<f8"),  # of the updates whose spurious information is not yet added up
        ("updates", "<i8"),  # their number
        ("pending", "<i8"),
        ("attempts", "<i8"),  # triangulations put off because the bearings disagreed
    ],
)
# What is known of a target apart from its bearings.
_GIVEN = (
    *(
        "tentative",
        "fixed",
        "x",
        "y",
        "z",
        "vx",
        "vy",
        "vz",
        "fit_from",
        "fit_until",
        "fit_scatter",
        "alone",
        "straight",
        "tried",
    ),
    *("mirror_x", "mirror_y", "mirror_xx", "mirror_xy", "mirror_yy"),
    *("still", "process_noise", "judged", "born", "frequency"),
)
_BY_SLOT = ("blocks", "weights", "heard", "anchors")


@by_reference
class Tracks(NamedTuple):
    """The table as the kernels take it."""

    info: Records
    blocks: Floats
    weights: Floats
    heard: Floats
    anchors: Floats
    pending: Records


@stored("TrackTable")
@dataclass(eq=False)
class TrackTable:
    info: Records
    blocks: Floats
    """Shape (slots, modes, states, 1 + states + bias columns)."""
    weights: Floats
    """Mode probabilities, shape (slots, modes)."""
    heard: Floats
    """When each channel last updated each track, shape (slots, channels)."""
    anchors: Floats
    """Where each such update was linearised, shape (slots, channels, 3)."""
    pending: Records
    """Shape (slots × PENDING,)."""
    dimensions: int
    order: int
    last_id: Ints = field(default_factory=lambda: np.zeros(1, np.int64))

    @classmethod
    def empty(cls, slots: int, model: Model) -> "TrackTable":
        states, modes = model.states, len(model.modes)
        blocks = np.zeros((slots, modes, states, 1 + states + len(model.bias)))
        heard, pending = np.full((slots, len(model.levels)), -np.inf), np.zeros(slots * PENDING, BEARING)
        arrays = blocks, np.full((slots, modes), 1 / modes), heard, np.zeros((*heard.shape, 3))
        return cls(take(_UNSEEN, np.zeros(slots, np.int64)), *arrays, pending, model.dimensions, model.order)

    def __len__(self) -> int:
        return len(self.info)

    @property
    def states(self) -> int:
        return int(self.blocks.shape[2])

    @property
    def arrays(self) -> Tracks:
        return Tracks(self.info, self.blocks, self.weights, self.heard, self.anchors, self.pending)

    def alive(self, now: float, timeout: float) -> Ints:
        """The slots of live tracks, by id."""
        slots = np.flatnonzero((self.info["id"] > 0) & (now - self.info["time"] <= timeout))
        return slots[np.argsort(self.info["id"][slots])]

    def excerpt(self, slots: Ints) -> "TrackTable":
        """A copy of these filters, without their pending bearings."""
        arrays = self.blocks[slots], self.weights[slots], self.heard[slots], self.anchors[slots]
        return TrackTable(take(self.info, slots), *arrays, NO_BEARINGS, self.dimensions, self.order)

    def reserve(self, slots: int, model: Model) -> None:
        if slots > len(self):
            more = TrackTable.empty(max(slots - len(self), len(self) // 4), model)
            self.info = join([self.info, more.info], TRACK)
            self.pending = join([self.pending, more.pending], BEARING)
            for name in _BY_SLOT:
                setattr(self, name, np.concatenate([getattr(self, name), getattr(more, name)]))

    def clear(self, slots: Ints) -> None:
        self.info[slots] = _UNSEEN[0]

    def blank(self, model: Model) -> "TrackTable":
        """A table of the same targets that has seen no bearing."""
        return TrackTable.of(self.info, model)

    @classmethod
    def of(cls, targets: Records, model: Model) -> "TrackTable":
        table = cls.empty(len(targets), model)
        for name in _GIVEN:
            table.info[name] = targets[name]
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
        for name in ("info", *_BY_SLOT):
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

    def places_at(self, slots: Ints, times: Floats) -> Floats:
        """East and north, by time and slot, if each track keeps its velocity."""
        size, states = self.dimensions, self.combined(slots, 2 * self.dimensions)[0]
        since = times[:, None, None] - self.info["time"][slots, None]
        return np.asarray(states[:, :2] + since * states[:, size : size + 2])

    def rearrange(self, model: Model, sensors: Ints, columns: Ints, lost: Floats) -> None:
        """Follow a change of model. `sensors` and `columns` hold old indices, and NONE for what is new.

        `lost` is the covariance of the bias columns that go; what they leave unknown moves into P.
        """
        state, covariance, sensitivity = self.combined(slice(None), self.states)
        gone = sensitivity[..., np.setdiff1d(np.arange(sensitivity.shape[-1]), columns)]
        covariance += gone @ lost @ gone.transpose(0, 2, 1)

        channels = channel_origins(sensors, self.heard.shape[1] // (self.dimensions - 1), self.dimensions)
        rows = np.full(model.states, NONE)
        rows[: min(self.order, model.order)] = np.arange(min(self.order, model.order))
        if self.states > self.order and model.states > model.order:
            rows[model.order :] = np.where(channels >= 0, self.order + channels, NONE)
        covariance = pick(pick(covariance, rows, axis=1), rows, axis=2)
        for row in np.flatnonzero(rows < 0):
            covariance[:, row, row] = 1 if row >= model.order else model.modes["acceleration_variance"].max()
        sensitivity = pick(pick(sensitivity, rows, axis=1), columns, axis=2)
        block = np.concatenate([pick(state, rows, axis=1)[..., None], covariance, sensitivity], axis=2)

        self.blocks = np.ascontiguousarray(np.repeat(block[:, None], len(model.modes), axis=1))
        self.weights = np.full((len(self), len(model.modes)), 1 / len(model.modes))
        self.heard = np.ascontiguousarray(pick(self.heard, channels, axis=1, new=-np.inf))
        self.anchors = np.ascontiguousarray(pick(self.anchors, channels, axis=1))
        self.order = model.order
        if not np.array_equal(sensors[sensors >= 0], np.arange(np.sum(sensors >= 0))) or len(lost):
            self.info["pending"] = 0  # they name sensors by index


_UNSEEN = np.zeros(1, TRACK)
_UNSEEN["time"] = _UNSEEN["seen"] = _UNSEEN["reported"] = -np.inf
_UNSEEN["fit_from"] = _UNSEEN["fit_until"] = _UNSEEN["judged"] = _UNSEEN["manoeuvred"] = -np.inf
_UNSEEN["born"], _UNSEEN["tried"] = np.inf, -np.inf
_UNSEEN["frequency"] = _UNSEEN["process_noise"] = np.nan


@inlined
def slot_of(bearing: Any) -> int:
    """At full width, so that what takes a slot is compiled once."""
    return np.int64(bearing["slot"])  # type: ignore[return-value]


@inlined
def is_still(track: Any) -> bool:
    return bool(track["still"] and track["manoeuvred"] == -np.inf)


@inlined
def mean_vector(tracks: Tracks, slot: int, derivative: int, dimensions: int) -> Vector:
    """A track's position (0) or velocity (1), over all modes."""
    x = y = z = 0.0
    for mode in range(tracks.weights.shape[1]):
        weight, row = tracks.weights[slot, mode], derivative * dimensions
        x += weight * tracks.blocks[slot, mode, row, 0]
        y += weight * tracks.blocks[slot, mode, row + 1, 0]
        z += weight * tracks.blocks[slot, mode, row + 2, 0] if dimensions > 2 else 0.0
    return x, y, z


@inlined
def horizontal_variance(block: Floats, derivative: int, dimensions: int) -> float:
    """East plus north, of the position (0) or the velocity (1)."""
    row = derivative * dimensions
    return float(block[row, 1 + row] + block[row + 1, 2 + row])
