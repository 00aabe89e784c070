"""The Rauch-Tung-Striebel smoother of one track, linearised along a path that is roughly known.

With ⁻ for a prediction, ⁺ for an update and the gain G = P⁺Φᵀ(P⁻)⁻¹, the block [x | P | S] goes back by

    x = x⁺ + G(xₙₑₓₜ − x⁻),   P = P⁺ + G(Pₙₑₓₜ − P⁻)Gᵀ,   S = S⁺ + G(Sₙₑₓₜ − S⁻).
"""

import math
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crossfix.geometry.angles import wrap
from crossfix.geometry.rays import azimuth_misses
from crossfix.models.model import Model
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Ints, Records, take
from crossfix.numerics.kernels import kernel
from crossfix.tracking.gauss_markov import fade
from crossfix.tracking.output import Innovations, Sink
from crossfix.tracking.predict import advance
from crossfix.tracking.start import begin
from crossfix.tracking.table import Tracks, TrackTable
from crossfix.tracking.update import update

# Blocks are kept for this many numbers at a time. Earlier ones are filtered again when their turn comes.
_KEPT = 2_000_000


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Position and velocity at each moment."""

    times: Floats
    state: Floats
    covariance: Floats
    """With the biases' share."""

    @property
    def points(self) -> Floats:
        dimensions = self.state.shape[1] // 2
        return np.pad(self.state[:, :dimensions], ((0, 0), (0, 3 - dimensions)))


@dataclass(frozen=True, eq=False)
class Course:
    """One target's bearings, and what is assumed of it. The model must have one mode."""

    bearings: Records
    """In true order, with slot 0."""
    times: Floats
    """The distinct true times: the moments."""
    firsts: Ints
    """Each moment's first bearing, and then their number."""
    points: Floats
    """Where each moment is linearised."""
    intensities: Floats
    """Of the process noise before each moment."""
    still: bool
    model: Model

    @classmethod
    def of(cls, bearings: Records, path: Callable[[Floats], Floats], model: Model) -> "Course":
        """Along a `path`, which gives a point for each time. It has no process noise yet."""
        times, firsts = np.unique(model.true_times(bearings), return_index=True)
        return cls(bearings, times, np.append(firsts, len(bearings)), path(times), 0 * times, False, model)

    @property
    def moments(self) -> Ints:
        """Each bearing's."""
        return np.repeat(np.arange(len(self.times)), np.diff(self.firsts))

    def along(self, points: Floats, *, screened: bool) -> "Course":
        """Linearised at these, with line arrays' bearings on their side. If `screened`, without wild
        bearings.
        """
        bearings, seen = self.bearings.copy(), points[self.moments]
        misses = azimuth_misses(self.model.rays(bearings), seen)
        mirrored = np.abs(wrap(misses - 2 * bearings["reading"])) < np.abs(misses)
        mirrored &= self.model.sensors["ambiguous"][bearings["sensor"]] > 0
        bearings["angle"][mirrored] -= 2 * bearings["reading"][mirrored]
        bearings["reading"][mirrored] *= -1
        rays, kept = self.model.rays(bearings), np.ones(len(bearings), bool)
        if screened:
            across = rays["position_variance"] + self.model.levels["near"][bearings["sensor"]]
            across /= (seen[:, 0] - rays["x"]) ** 2 + (seen[:, 1] - rays["y"]) ** 2
            squares = azimuth_misses(rays, seen) ** 2 / (rays["variance"] + across)
            kept = squares < robust.OUTLIER**2 * max(np.median(squares) / robust.MEDIAN_SQUARE, 1)
        firsts = np.append(0, np.cumsum(kept))[self.firsts]
        return replace(self, bearings=take(bearings, kept), firsts=firsts, points=points)

    def with_motion(self, intensities: Floats | float, *, still: bool = False) -> "Course":
        return replace(self, intensities=np.zeros(len(self.times)) + intensities, still=still)

    def innovations(self) -> Iterator[Innovations]:
        """Of the filter, piece by piece."""
        table = self._begun()
        return (self._filter(table, piece)[0] for piece in self._pieces)

    def smoothed(self) -> Smoothed:
        table, checkpoints, size = self._begun(), [], 2 * self.model.dimensions
        for piece in self._pieces:
            checkpoints.append(deepcopy(table))
            if piece is not self._pieces[-1]:
                self._filter(table, piece)
        state, covariance = np.empty((len(self.times), size)), np.empty((len(self.times), size, size))
        following: tuple[Floats, Floats] | None = None
        for piece, table in zip(reversed(self._pieces), reversed(checkpoints), strict=True):
            _, predicted, blocks = self._filter(table, piece)
            if following:
                predicted, blocks = np.vstack([predicted, following[0]]), np.vstack([blocks, following[1]])
            steps = np.diff(self.times[piece.start : piece.stop + 1])
            _go_back(self._gains(steps, predicted[1:], blocks[:-1]), predicted, blocks)
            following, blocks = (predicted[:1], blocks[:1]), blocks[: piece.stop - piece.start, :size]
            sensitivity = blocks[..., 1 + self.model.states :]
            of_bias = sensitivity @ self.model.bias_covariance @ sensitivity.transpose(0, 2, 1)
            state[piece], covariance[piece] = blocks[..., 0], blocks[..., 1 : 1 + size] + of_bias
        return Smoothed(self.times, state, covariance)

    @cached_property
    def _pieces(self) -> list[slice]:
        states, count = self.model.states, len(self.times)
        length = max(_KEPT // (states * (1 + states + len(self.model.bias))), 1)
        return [slice(first, min(first + length, count)) for first in range(0, count, length)]

    def _begun(self) -> TrackTable:
        table, first = TrackTable.empty(1, self.model), self.bearings[0]
        table.info["still"], (x, y, z) = self.still, self.points[0]
        distance = math.dist((x, y, z), (first["x"], first["y"], first["z"]))
        begin(table.arrays, 0, self.times[0], (x, y, z), distance**2, distance, self.model)
        return table

    def _filter(self, table: TrackTable, piece: slice) -> tuple[Innovations, Floats, Floats]:
        firsts = self.firsts[piece.start : piece.stop + 1]
        sink = Sink.sized(table, bearings=int(firsts[-1] - firsts[0]), rows=0)
        trace = np.empty((2, len(firsts) - 1, *table.blocks.shape[2:]))
        moments = np.column_stack([self.times[piece], self.intensities[piece], self.points[piece]])
        _go_forward(table.arrays, self.bearings, firsts, moments, self.model, sink, trace)
        return (
            Innovations(sink.innovations[: sink.counts[0]], sink.gradients[: sink.counts[0]]),
            trace[0],
            trace[1],
        )

    def _gains(self, steps: Floats, predicted: Floats, updated: Floats) -> Floats:
        states = self.model.states
        before, after = predicted[..., 1 : 1 + states], updated[..., 1 : 1 + states]
        # In units of the sigmas, so that metres and radians mix. A state with no variance gets no gain.
        sigma = np.sqrt(np.einsum("kii->ki", before))
        scale = np.divide(1, sigma, out=np.zeros_like(sigma), where=sigma > 0)[..., None]
        correlation = before * scale * scale.transpose(0, 2, 1) + np.eye(states) * np.where(
            scale > 0, 1e-14, 1
        )
        solved = scale * np.linalg.solve(correlation, scale * (self._transitions(steps) @ after))
        return np.ascontiguousarray(solved.transpose(0, 2, 1))

    def _transitions(self, steps: Floats) -> Floats:
        model, steps = self.model, steps[:, None, None]
        shift, transitions = (
            np.eye(model.order, k=model.dimensions),
            np.zeros((len(steps), model.states, model.states)),
        )
        transitions[:, : model.order, : model.order] = (
            np.eye(model.order) + steps * shift + steps**2 / 2 * (shift @ shift)
        )
        errors = np.arange(model.order, model.states)
        transitions[:, errors, errors] = np.exp(
            -steps[:, 0] / model.levels["correlation_time"][: len(errors)]
        )
        return transitions


@kernel
def _go_forward(
    tracks: Tracks, bearings: Records, firsts: Ints, moments: Floats, model: Model, sink: Sink, trace: Floats
) -> None:
    """Each moment is a row of time, intensity and point. `trace` gets its predicted and its updated block."""
    track, block = tracks.info[0], tracks.blocks[0, 0]
    for k in range(len(moments)):
        step, track["process_noise"] = moments[k, 0] - track["time"], moments[k, 1]
        advance(tracks, 0, moments[k, 0], model)
        for row in range(model.order, len(block)):
            fade(block, row, math.exp(-step / model.levels[row - model.order]["correlation_time"]))
        for stage in range(2):
            for i in range(firsts[k], firsts[k + stage]):
                for channel in range(tracks.heard.shape[1]):
                    # Its Gauss-Markov error is up to date, and needs no realigning.
                    tracks.heard[0, channel], tracks.anchors[0, channel, 0] = bearings[i]["time"], np.nan
                update(tracks, bearings[i], model, sink, (moments[k, 2], moments[k, 3], moments[k, 4]))
            for row in range(block.shape[0]):
                for column in range(block.shape[1]):
                    trace[stage, k, row, column] = block[row, column]


@kernel
def _go_back(gains: Floats, predicted: Floats, blocks: Floats) -> None:
    """Turn updated `blocks` into smoothed ones. The last is smoothed already."""
    states, width = blocks.shape[1:]
    change = np.empty((states, width))
    for k in range(len(gains) - 1, -1, -1):
        for i in range(states):
            for j in range(width):
                change[i, j] = 0.0
                for m in range(states):
                    change[i, j] += gains[k, i, m] * (blocks[k + 1, m, j] - predicted[k + 1, m, j])
        for i in range(states):
            for j in range(width):
                if 0 < j <= states:
                    for m in range(states):
                        blocks[k, i, j] += change[i, 1 + m] * gains[k, j - 1, m]
                else:
                    blocks[k, i, j] += change[i, j]
