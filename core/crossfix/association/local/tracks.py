"""Local tracks: all that one sensor has seen of one target, as far as it alone can tell."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfix.association.local.segments import Segments
from crossfix.association.scene import Scale, Scene
from crossfix.geometry.angles import mean_direction
from crossfix.models.bearings import RAW
from crossfix.models.bias_layout import OFFSET, TILT
from crossfix.models.model import Model
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records, means, take
from crossfix.numerics.kernels import by_reference

BINS = 12
_LEAST_SPREAD = np.radians(15)


@by_reference
class LocalTracks(NamedTuple):
    """The local tracks that still go on, sorted by sensor, as the kernels take them."""

    sensor: Ints
    owner: Ints
    """The slot of a labelled target, or NONE."""
    frequency: Floats
    age: Floats
    """In windows."""
    angle: Floats
    """Shape (local tracks, bins), not corrected for bias; NaN where there is none."""
    variance: Floats
    elevation: Floats
    """Likewise, but corrected for the tilts as far as they are known."""
    elevation_variance: Floats
    """With what is not known of them."""
    times: Floats
    places: Floats
    """Shape (sensors, bins, 3)."""
    starts: Ints
    """Each sensor's first local track, and then their number."""
    spread: Floats
    """For each sensor, the variances of the angle and the rate between two unrelated local tracks."""
    slack: Floats
    """For each sensor, the variances of an error that lasts throughout: in angle, and in metres."""
    max_speed: float
    doppler: float


@dataclass(frozen=True, eq=False)
class Gathered:
    tracks: LocalTracks
    local: Ints
    """For each bearing: its local track, ENDED if that is over, or NONE."""
    raw: Bools
    """For each local track, whether it is one sensor's share of the raw detections of a target."""


ENDED = -2


def gather(bearings: Records, scene: Scene) -> Gathered | None:
    """`bearings` are in time order, and `as_modelled`."""
    time, sensors = bearings["time"], len(scene.model.sensors)
    count = int(np.clip(2 * np.ptp(time) // scene.window_s, 2, BINS))
    bins, times = _bins(time, count)
    places = _places(bearings, bins, sensors)
    scale = scene.scale(places[np.unique(bearings["sensor"]), -1, :2])

    keys = _segment_keys(bearings, sensors)
    rows = np.flatnonzero((keys >= 0) & (scene.model.sensors["in_use"][bearings["sensor"]] > 0))
    if not len(rows):
        return None
    kept = take(bearings, rows)
    local = _join_segments(kept, keys[rows], bins[rows], times, scale, scene.model.timeout)
    whole = Segments.of(kept, local, bins[rows], times, scale)
    variance = whole.variance * whole.roughness(sensors)[whole.sensor, None]
    noise, raw = means(local, kept["variance"]), means(local, kept["source"] == RAW) > 0.5
    going = _go_on(whole, time[-1], scene.window_s)
    if not going.any():
        return None

    owner = np.full(len(whole), NONE)
    owner[local] = np.where(kept["source"] == NONE, kept["slot"], NONE)
    elevation, elevation_variance = _elevations(kept, local, bins[rows], whole, scene.model)
    tracks = LocalTracks(
        whole.sensor[going],
        owner[going],
        means(local, kept["frequency"])[going],
        (whole.last - whole.first)[going] / scene.window_s,
        whole.angle[going],
        variance[going],
        elevation[going],
        elevation_variance[going],
        times - times[-1],
        places,
        np.searchsorted(whole.sensor[going], np.arange(sensors + 1)),
        np.array([_spread(whole, going & (whole.sensor == s), scale) for s in range(sensors)]),
        _slack(scene.model, float(np.median(noise)), float(np.ptp(time))),
        scene.model.max_speed,
        scene.detection.doppler,
    )
    numbers = np.full(len(bearings), NONE)
    numbers[rows] = np.where(going, np.cumsum(going) - 1, ENDED)[local]
    return Gathered(tracks, numbers, raw[going])


def _bins(time: Floats, count: int) -> tuple[Ints, Floats]:
    """Each bearing's bin, of up to `count` that are not empty, and their mean times."""
    elapsed = time - time[0]
    bins = np.unique(np.minimum(elapsed * count // (elapsed[-1] or 1), count - 1), return_inverse=True)[1]
    return bins, means(bins, elapsed) + time[0]


def _elevations(bearings: Records, local: Ints, bins: Ints, whole: Segments, model: Model) -> list[Floats]:
    """Each bin's mean, and its variance. The scatter counts whole, since a bin may be only partly filled."""
    cell, elevation = local * len(whole.times) + bins, bearings["elevation"]
    mean, square, noise = (
        means(cell, each, whole.angle.size).reshape(whole.angle.shape)
        for each in (elevation, elevation**2, bearings["elevation_variance"])
    )
    tilts = model.columns[whole.sensor, TILT]
    unknown = np.append(np.diag(model.bias_covariance), [0, 0])[[tilts, tilts + 1]].max(axis=0)
    return [mean, np.maximum(square - mean**2, noise) + unknown[:, None]]


def _join_segments(
    bearings: Records, keys: Ints, bins: Ints, times: Floats, scale: Scale, longest_gap: float
) -> Ints:
    """Each bearing's local track, numbered by sensor. A labelled target's segment is joined to no other."""
    segment = np.unique(keys, return_inverse=True)[1]
    segments = Segments.of(bearings, segment, bins, times, scale)
    slot, labelled = np.zeros(len(segments), np.int64), np.zeros(len(segments), bool)
    slot[segment], labelled[segment] = bearings["slot"], bearings["source"] == NONE
    links = np.where(
        labelled, len(segments) + np.arange(len(segments)), segments.joined(slot, scale, longest_gap)
    )
    return np.unique(segments.sensor * 2 * len(segments) + links, return_inverse=True)[1][segment]


def _go_on(whole: Segments, now: float, window_s: float) -> Bools:
    revisit = (whole.last - whole.first) / np.maximum(whole.count.sum(axis=1) - 1, 1)
    recent = whole.last >= now - np.maximum(window_s, 3 * revisit)
    return np.asarray(recent & ~np.isnan(whole.angle[:, -2:]).all(axis=1))


def _places(bearings: Records, bins: Ints, sensors: int) -> Floats:
    shape, sensor = (sensors, int(bins.max()) + 1), bearings["sensor"].astype(np.int64)
    cell, size = sensor * shape[1] + bins, shape[0] * shape[1]
    counts, places = np.bincount(cell, minlength=size).reshape(shape), np.zeros((*shape, 3))
    for axis, name in enumerate("xyz"):
        sums = np.bincount(cell, bearings[name], size).reshape(shape)
        overall = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        places[..., axis] = np.where(counts > 0, sums / np.maximum(counts, 1), overall)
    return places


def _segment_keys(bearings: Records, sensors: int) -> Ints:
    """One number for each sensor's own label, and for its share of each fused track; or NONE."""
    source, slot, sensor = (bearings[name].astype(np.int64) for name in ("source", "slot", "sensor"))
    shares = (slot * sensors + sensor) * 3 + np.where(source == RAW, 1, 2)
    return np.where(source >= 0, source * 3, np.where(slot == NONE, NONE, shares))


def _spread(segments: Segments, among: Bools, scale: Scale) -> tuple[float, float]:
    cells = among[:, None] & ~np.isnan(segments.angle)
    if among.sum() < 3:
        return 1.0, 2 * scale.rate**2
    angle = -2 * np.log(max(mean_direction(segments.angle[cells])[1], 0.2))
    rate = max(
        float(np.var(segments.rate[cells]) - np.mean(segments.rate_variance[cells])), (scale.rate / 4) ** 2
    )
    return 2 * max(angle, _LEAST_SPREAD**2), 2 * rate


def _slack(model: Model, noise: float, span: float) -> Floats:
    levels = model.levels[: len(model.sensors)]
    lasting = 2 * levels["correlation_time"] / np.maximum(span, 2 * levels["correlation_time"])
    offset = np.append(np.diag(model.bias_covariance), 0)[model.columns[:, OFFSET]]
    share = levels["correlated"] / (levels["white"] + levels["correlated"])
    return np.column_stack([noise * (share * lasting + 1e-3), levels["near"] * lasting + offset])
