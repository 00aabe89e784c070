"""Angle-only tracks, made from the raw detections of one sensor that no fused track has claimed."""

import math
from typing import Any

import numpy as np

from crossfix.association.gating import MAX_GATED, MAX_SCAN, best_first, log_odds, perturbed
from crossfix.association.scene import Detection, Scale, frequencies_differ
from crossfix.geometry.angles import wrap, wrap_scalar
from crossfix.numerics.arrays import NONE, Bools, Floats, Ints, Records
from crossfix.numerics.kernels import inlined, kernel

# Log odds that a tracklet is real: at birth, for giving up, for being believed, and at most.
_BORN, _HOPELESS, _REAL, _CERTAIN = -4.0, -9.0, 7.0, 9.0
_MAX_OPEN = 2000
_PROBES, _NEIGHBOURS, _LOOK_AROUND = 50, 30, 3000
_CLUTTER_SECTORS = 36
_GATE = 12.0

# A Kalman filter on angle and rate.
_TRACKLET = np.dtype(
    [(name, "<f8") for name in ("time", "angle", "rate", "p_angle", "p_cross", "p_rate", "odds", "frequency")]
    + [("number", "<i8")]
)


def measure_scans(detections: list[Records], probability: Floats) -> tuple[float, dict[int, float]]:
    """From each sensor's raw detections: the scan time or 0, and its false alarms per radian and scan."""
    steps, waits, rates = [], [], {}
    for own in detections:
        sensor, moments = int(own["sensor"][0]), np.unique(own["time"])
        if len(moments) > 1:
            counts = np.histogram(wrap(own["angle"]), _CLUTTER_SECTORS, (-np.pi, np.pi))[0]
            rates[sensor] = float(np.median(counts) / np.ptp(moments) * _CLUTTER_SECTORS / math.tau)
            if len(moments) < 0.8 * len(own):
                steps += np.diff(moments).tolist()
            else:
                waits += (probability[sensor] / _target_rates(own, rates[sensor])).tolist()
    if not (steps or waits):
        return 0.0, {}
    # Where timestamps are not shared, targets that overlap make many of the waits too short.
    scan_s = float(np.median(steps) if len(steps) > len(waits) / 10 else np.quantile(waits, 0.85))
    return scan_s, {sensor: rate * scan_s for sensor, rate in rates.items()}


def _target_rates(bearings: Records, clutter_rate: float) -> Floats:
    """For some of one sensor's detections, how many a second come from that direction, beyond false alarms.

    `clutter_rate` is per radian and second. Those that false alarms would explain are left out.
    """
    rates = []
    for i in np.linspace(0, len(bearings) - 1, min(len(bearings), _PROBES)).astype(np.int64):
        around, width = (
            bearings[max(i - _LOOK_AROUND, 0) : i + _LOOK_AROUND],
            3 * np.sqrt(bearings["variance"][i]),
        )
        lags = (around["time"] - bearings["time"][i])[
            np.abs(wrap(around["angle"] - bearings["angle"][i])) < width
        ]
        lags = lags[np.argsort(np.abs(lags))[:_NEIGHBOURS]]
        if (
            len(lags) > _NEIGHBOURS / 3
            and np.ptp(lags)
            and (len(lags) - 1) / np.ptp(lags) > 6 * width * clutter_rate
        ):
            rates.append((len(lags) - 1) / np.ptp(lags) - 2 * width * clutter_rate)
    return np.array(rates)


def string_together(bearings: Records, detection: Detection, scale: Scale) -> Ints:
    """For each detection, in time order, the index of its tracklet's first; NONE for a false alarm."""
    numbers, real = np.full(len(bearings), NONE), np.zeros(len(bearings) + 1, bool)
    bank = np.empty(_MAX_OPEN, _TRACKLET)
    _string_together(bearings, detection, scale.rate, scale.process_noise, bank, numbers, real)
    return np.where(real[numbers], numbers, NONE)


@kernel
def _string_together(
    bearings: Records,
    detection: Detection,
    rate: float,
    process_noise: float,
    bank: Records,
    numbers: Ints,
    real: Bools,
) -> None:
    pairs, odds = np.empty((MAX_GATED, 2), np.int64), np.empty(MAX_GATED)
    count = first = 0
    while first < len(bearings):
        end = first
        while end < len(bearings) and bearings[end]["time"] == bearings[first]["time"]:
            end += 1
        scan = bearings[first : min(end, first + MAX_SCAN)]
        count = _drop_hopeless(bank[:count], scan[0], detection)
        gated = _gate(bank[:count], scan, detection, process_noise, pairs, odds)
        for i, chosen in enumerate(best_first(pairs, odds[:gated], len(scan))):
            if chosen != NONE:
                _update(bank[chosen], scan[i], detection, process_noise)
                numbers[first + i] = bank[chosen]["number"]
                real[numbers[first + i]] |= bank[chosen]["odds"] > _REAL
            elif count < len(bank):
                _begin(bank[count], scan[i], rate, first + i)
                numbers[first + i], count = first + i, count + 1
        first = end


@inlined
def _missed(tracklet: Any, bearing: Any, detection: Detection, spared: float) -> float:
    """The log odds after the scans that it has missed, but for the last `spared`."""
    scans = max((bearing["time"] - tracklet["time"]) / detection.scan_s - spared, 0.0)
    return float(tracklet["odds"] + scans * math.log(1 - detection.probability[bearing["sensor"]]))


@inlined
def _drop_hopeless(bank: Records, bearing: Any, detection: Detection) -> int:
    """Returns how many are left. The present scan is not missed yet."""
    kept = 0
    for k in range(len(bank)):
        if _missed(bank[k], bearing, detection, 1.0) >= _HOPELESS:
            bank[kept], kept = bank[k], kept + 1
    return kept


@inlined
def _innovation(tracklet: Any, bearing: Any, process_noise: float) -> tuple[float, float]:
    """The residual, and the variance of the predicted angle."""
    dt = bearing["time"] - tracklet["time"]
    variance = tracklet["p_angle"] + dt * (
        2 * tracklet["p_cross"] + dt * (tracklet["p_rate"] + dt * process_noise / 3)
    )
    return wrap_scalar(bearing["angle"] - tracklet["angle"] - dt * tracklet["rate"]), variance


@inlined
def _gate(
    bank: Records, scan: Records, detection: Detection, process_noise: float, pairs: Ints, odds: Floats
) -> int:
    """List the (detection, tracklet) pairs that may go together. Returns their number."""
    sensor, gated = scan[0]["sensor"], 0
    for k in range(len(bank)):
        # The surer tracklet goes first, so that of two on one target one starves.
        rested = min((scan[0]["time"] - bank[k]["time"]) / detection.scan_s, 1.0)
        priority = _missed(bank[k], scan[0], detection, 1.0) - _CERTAIN + math.log(rested)
        for i in range(len(scan)):
            residual, variance = _innovation(bank[k], scan[i], process_noise)
            variance += scan[i]["variance"]
            if residual**2 > _GATE * variance or gated == len(odds):
                continue
            if not frequencies_differ(bank[k]["frequency"], scan[i]["frequency"], detection.doppler / 2):
                match = log_odds(residual, variance, detection.probability[sensor], detection.clutter[sensor])
                pairs[gated, 0], pairs[gated, 1] = i, k
                odds[gated], gated = perturbed(match + priority, scan[i]["angle"], k + 1), gated + 1
    return gated


@inlined
def _begin(tracklet: Any, bearing: Any, rate: float, number: int) -> None:
    tracklet["time"], tracklet["angle"], tracklet["rate"] = bearing["time"], bearing["angle"], 0.0
    tracklet["p_angle"], tracklet["p_cross"], tracklet["p_rate"] = bearing["variance"], 0.0, rate**2
    tracklet["odds"], tracklet["frequency"], tracklet["number"] = _BORN, bearing["frequency"], number


@inlined
def _update(tracklet: Any, bearing: Any, detection: Detection, process_noise: float) -> None:
    """A Kalman step, and Wald's sequential test that the tracklet is real."""
    dt, noise, sensor = bearing["time"] - tracklet["time"], bearing["variance"], bearing["sensor"]
    residual, p_angle = _innovation(tracklet, bearing, process_noise)
    p_cross, variance = (
        tracklet["p_cross"] + dt * (tracklet["p_rate"] + dt * process_noise / 2),
        p_angle + noise,
    )
    gained = log_odds(residual, variance, detection.probability[sensor], detection.clutter[sensor])
    tracklet["odds"] = min(_missed(tracklet, bearing, detection, 0.0) + gained, _CERTAIN)
    tracklet["angle"] += dt * tracklet["rate"] + p_angle / variance * residual
    tracklet["rate"] += p_cross / variance * residual
    tracklet["p_rate"] += dt * process_noise - p_cross**2 / variance
    tracklet["p_angle"], tracklet["p_cross"] = p_angle * noise / variance, p_cross * noise / variance
    tracklet["time"] = bearing["time"]
