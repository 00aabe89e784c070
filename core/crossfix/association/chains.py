"""Chains: all that one sensor has seen of one target, as far as it alone can tell."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crossfix.association.scene import Detection, Scale
from crossfix.association.strands import Strands
from crossfix.association.tracklets import string_together, target_rates
from crossfix.bearings import NONE, RAW, mean_direction
from crossfix.geometry.angles import wrap
from crossfix.numerics.arrays import Bools, Floats, Ints, Records, take
from crossfix.state import State
from crossfix.tracking.model import Model

BINS = 12
_LEAST_SPREAD = np.radians(15)
_CLUTTER_SECTORS = 36


class Chains(NamedTuple):
    """The chains that still go on, sorted by sensor, as the kernels take them."""

    sensor: Ints
    owner: Ints
    """The slot of a labelled target, or NONE."""
    tone: Floats
    age: Floats
    """In windows."""
    angle: Floats
    """Shape (chains, bins), not corrected for bias; NaN where there is none."""
    variance: Floats
    times: Floats
    places: Floats
    """Shape (sensors, bins, 2)."""
    starts: Ints
    """Each sensor's first chain, and then their number."""
    spread: Floats
    """For each sensor, the variances of the angle and the rate between two unrelated chains."""
    slack: Floats
    """For each sensor, the variances of an error that lasts through a chain: in angle, and in metres."""
    max_speed: float
    doppler: float


@dataclass(frozen=True, eq=False)
class Gathered:
    chains: Chains
    chain: Ints
    """For each bearing: its chain, ENDED if that is over, or NONE."""
    crowding: float
    """The share of bins in which a chain of raw detections runs close to another."""


ENDED = -2


def gather(state: State, bearings: Records, model: Model) -> Gathered | None:
    """`bearings` are in time order, and `as_modelled`."""
    time, sensors = bearings["time"], len(state.names)
    span, window = time[-1] - time[0], state.network.bias.window_s
    count = int(np.clip(2 * span // window, 2, BINS))
    bins = np.unique(np.clip((time - time[0]) * count // (span + 1e-9), 0, count - 1), return_inverse=True)[1]
    times = np.bincount(bins, time - time[0]) / np.bincount(bins) + time[0]
    places = _places(bearings, bins, sensors)
    heard = np.unique(bearings["sensor"])
    scale = Scale.of(places[heard, -1], model.max_speed, float(model.modes["intensity"][0]))

    keys = _strand_keys(state, bearings, scale)
    rows = np.flatnonzero((keys >= 0) & (model.sensors["in_use"][bearings["sensor"]] > 0))
    if not len(rows):
        return None
    kept, strand = take(bearings, rows), np.unique(keys[rows], return_inverse=True)[1]
    strands = Strands.of(kept, strand, bins[rows], times, scale)
    slot, labelled, raw = (np.zeros(len(strands), np.int64) for _ in range(3))
    slot[strand], labelled[strand], raw[strand] = kept["slot"], kept["source"] == NONE, kept["source"] == RAW
    links = np.where(
        labelled, len(strands) + np.arange(len(strands)), strands.mended(slot, scale, model.timeout)
    )
    _, merged = np.unique(strands.sensor * 2 * len(strands) + links, return_inverse=True)
    strands, chain = Strands.of(kept, merged[strand], bins[rows], times, scale), merged[strand]

    owner, is_raw = np.full(len(strands), NONE), np.zeros(len(strands), dtype=bool)
    owner[merged], is_raw[merged] = np.where(labelled, slot, NONE), raw
    angle, variance = strands.angle, strands.variance * strands.roughness(sensors)[strands.sensor, None]
    typical = np.bincount(chain, kept["variance"]) / np.bincount(chain)
    crowding = (
        _discount_raw(strands, variance, is_raw, typical, state.detection(), span / count)
        if is_raw.any()
        else 0.0
    )
    revisit = (strands.last - strands.first) / np.maximum(strands.count.sum(axis=1) - 1, 1)
    going = (strands.last >= time[-1] - np.maximum(window, 3 * revisit)) & ~np.isnan(angle[:, -2:]).all(
        axis=1
    )
    if not going.any():
        return None

    toned = ~np.isnan(kept["frequency"])
    sums = np.bincount(chain[toned], kept["frequency"][toned], len(strands))
    tone = np.where(sums > 0, sums, np.nan) / np.maximum(np.bincount(chain[toned], minlength=len(strands)), 1)
    chains = Chains(
        strands.sensor[going],
        owner[going],
        tone[going],
        (strands.last - strands.first)[going] / window,
        angle[going],
        variance[going],
        times - times[-1],
        places,
        np.searchsorted(strands.sensor[going], np.arange(sensors + 1)),
        np.array([_spread(strands, going & (strands.sensor == s), scale) for s in range(sensors)]),
        _slack(model, float(np.median(typical)), span),
        model.max_speed,
        state.detection().doppler,
    )
    numbers = np.full(len(bearings), NONE)
    numbers[rows] = np.where(going, np.cumsum(going) - 1, ENDED)[chain]
    return Gathered(chains, numbers, crowding)


def as_modelled(bearings: Records, rows: Ints, model: Model) -> Records:
    """A copy of these rows, with the learnt noise, and the estimated positions of the sensors."""
    bearings, sensors = take(bearings, rows), model.sensors
    bearings["variance"] *= (sensors["white"] + sensors["correlated"])[bearings["sensor"]]
    for axis, name in enumerate("xy"):
        offsets = np.where(
            sensors["offset_column"] >= 0, np.append(model.bias, 0)[sensors["offset_column"] + axis], 0
        )
        bearings[name] += offsets[bearings["sensor"]]
    return bearings


def _places(bearings: Records, bins: Ints, sensors: int) -> Floats:
    shape, sensor = (sensors, int(bins.max()) + 1), bearings["sensor"].astype(np.int64)
    cell, size = sensor * shape[1] + bins, shape[0] * shape[1]
    counts, places = np.bincount(cell, minlength=size).reshape(shape), np.zeros((*shape, 2))
    for axis, name in enumerate("xy"):
        sums = np.bincount(cell, bearings[name], size).reshape(shape)
        overall = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        places[..., axis] = np.where(counts > 0, sums / np.maximum(counts, 1), overall)
    return places


def _strand_keys(state: State, bearings: Records, scale: Scale) -> Ints:
    """One number for each local track, each sensor's share of a fused track, and each tracklet; or −1."""
    source, slot, sensor = (bearings[name].astype(np.int64) for name in ("source", "slot", "sensor"))
    shares = np.where(
        slot == NONE, -1, (slot * len(state.names) + sensor) * 4 + np.where(source == RAW, 1, 2)
    )
    keys, raw = np.where(source >= 0, source * 4, shares), source == RAW
    by_sensor = [np.flatnonzero(raw & (sensor == number)) for number in np.unique(sensor[raw])]
    if by_sensor:
        _measure_scans(state, [take(bearings, rows) for rows in by_sensor])
    for rows in by_sensor if state.sources.scan_s else []:
        rows = rows[slot[rows] == NONE]
        firsts = string_together(take(bearings, rows), state.detection(), scale.rate, scale.agility)
        keys[rows] = np.where(firsts >= 0, rows[firsts] * 4 + 3, -1)
    return keys


def _measure_scans(state: State, detections: list[Records]) -> None:
    """Find the scan time and the clutter from each sensor's raw detections."""
    steps, waits, clutter, probability = [], [], {}, state.detection().probability
    for own in detections:
        sensor, moments = own["sensor"][0], np.unique(own["time"])
        if len(moments) > 1:
            counts = np.histogram(wrap(own["angle"]), _CLUTTER_SECTORS, (-np.pi, np.pi))[0]
            rate = clutter[state.names[sensor]] = (
                np.median(counts) / np.ptp(moments) * _CLUTTER_SECTORS / (2 * np.pi)
            )
            if len(moments) < 0.8 * len(own):
                steps += np.diff(moments).tolist()
            else:
                waits += (probability[sensor] / target_rates(own, rate)).tolist()
    if steps or waits:
        # Where timestamps are not shared, targets that overlap make many of the waits too short.
        scan_s = state.sources.scan_s = float(
            np.median(steps) if len(steps) > len(waits) / 10 else np.quantile(waits, 0.85)
        )
        state.sources.clutter = {name: float(rate * scan_s) for name, rate in clutter.items()}


def _discount_raw(
    strands: Strands, variance: Floats, raw: Bools, noise: Floats, detection: Detection, width: float
) -> float:
    """Blank the bins that false alarms alone could fill, and doubt those in which two chains run close.

    Returns the share of those.
    """
    doubted, scans = 0, width / detection.scan_s if detection.scan_s else 0.0
    by_chance = detection.clutter[strands.sensor] * 6 * np.sqrt(noise)
    least = (by_chance + 0.25 * detection.probability[strands.sensor]) * scans
    strands.angle[raw[:, None] & (strands.count < np.minimum(least, 0.4 * scans)[:, None])] = np.nan
    for sensor in np.unique(strands.sensor[raw]):
        own = np.flatnonzero(raw & (strands.sensor == sensor))
        apart = np.abs(wrap(strands.angle[own, None] - strands.angle[own]))
        crowded = np.sum(apart < 3 * np.sqrt(noise[own])[:, None, None], axis=1) > 1
        # Without shared timestamps, one tracklet can swallow two targets.
        crowded |= strands.count[own] > 1.4 * (detection.probability[sensor] * scans + 1)
        variance[own] += crowded * noise[own, None] / 4
        doubted += int(crowded.sum())
    return doubted / max(int(np.sum(~np.isnan(strands.angle[raw]))), 1)


def _spread(strands: Strands, among: Bools, scale: Scale) -> tuple[float, float]:
    cells = among[:, None] & ~np.isnan(strands.angle)
    if among.sum() < 3:
        return 1.0, 2 * scale.rate**2
    angle = -2 * np.log(max(mean_direction(strands.angle[cells])[1], 0.2))
    rate = max(
        float(np.var(strands.rate[cells]) - np.mean(strands.rate_variance[cells])), (scale.rate / 4) ** 2
    )
    return 2 * max(angle, _LEAST_SPREAD**2), 2 * rate


def _slack(model: Model, noise: float, span: float) -> Floats:
    sensors = model.sensors
    lasting = np.minimum(2 * sensors["memory"] / (span + 1e-9), 1)
    offset = np.append(np.diag(model.bias_covariance), 0)[sensors["offset_column"]]
    share = sensors["correlated"] / (sensors["white"] + sensors["correlated"])
    return np.column_stack([noise * (share * lasting + 1e-3), sensors["near"] * lasting + offset])
