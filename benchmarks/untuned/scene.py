"""A scene: what the engine is given, and what only the yardstick and the score may know."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from crossfix.recording import Truth
from crossfix.reports import Reports

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Json = dict[str, Any]
Unlabelled = Literal["raw", "local"]


@dataclass(frozen=True, eq=False)
class LinearModel:
    """The sound readings, linearised at the truth: error = H·(x − true x) + U·b + noise, in degrees."""

    time: Floats
    """The true time of each reading, in order."""
    target: Ints
    point: Floats
    """Where its target was."""
    error: Floats
    """The reading less the true angle."""
    sigma: Floats
    by_position: Floats
    """H, shape (readings, dimensions)."""
    by_bias: Floats
    """U, shape (readings, biases)."""
    bias_sigma: Floats
    correlation_s: Floats
    """Of each bias; infinite for a constant."""
    moving: Bools
    """Which targets move."""
    scored_time: Floats
    scored_target: Ints
    scored_point: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    network: Json
    reports: Reports
    """In order of arrival."""
    truth: Truth
    """The rows to score: the second half of the scene."""
    max_age_s: float
    summary: str = ""
    broken_sensor: str | None = None
    """The one that must be blamed."""
    excused: frozenset[str] = frozenset()
    """Sensors with a lesser fault, which may be blamed or not."""
    shared_label: bool = False
    """The targets are still, and all bear the first one's label."""
    biases: dict[str, dict[str, float]] = field(default_factory=dict)
    """The true values, by sensor and by field of a `/biases` row."""
    model: LinearModel | None = None
    """None where the range cannot be known, and for a recording."""
    expected: Json = field(default_factory=dict)
    """A recording's own yardsticks."""

    @property
    def labelled(self) -> bool:
        return "target" in self.reports.columns

    def unlabelled(self, kind: Unlabelled) -> "Scene":
        """The same bearings as raw detections, or as each sensor's own tracks."""
        rng, columns = np.random.default_rng(0), dict(self.reports.columns)
        target, sensor, time = columns.pop("target"), columns["sensor"], columns["time"]
        if kind == "local":
            pair = np.unique((sensor + "/" + target).astype(str), return_inverse=True)[1]
            columns["track"] = [f"L{number}" for number in rng.permutation(pair.max() + 1)[pair]]
        # The order within a scan would give the labels away.
        scan = np.cumsum(np.diff(time, prepend=time[0]) != 0)
        return replace(self, reports=Reports(**columns)[np.lexsort((rng.random(len(time)), scan))])
