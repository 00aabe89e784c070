"""Angle-only tracks, made from the raw detections of one sensor that no fused track has claimed."""

import math

import numpy as np

from crossfix.association.pairing import MAX_GATED, MAX_SCAN, best_first, log_odds, shaken
from crossfix.association.scene import Detection, tones_differ
from crossfix.geometry.angles import wrap, wrap_scalar
from crossfix.numerics.arrays import Floats, Ints, Records, kernel, lean_kernel

# Log odds that a tracklet is real: at birth, for giving up, for being believed, and at most.
_BORN, _HOPELESS, _REAL, _CERTAIN = -4.0, -9.0, 7.0, 9.0
_MAX_OPEN = 2000
_PROBES, _NEIGHBOURS, _LOOK_AROUND = 50, 30, 3000

# The columns of an open tracklet.
TIME, ANGLE, RATE, P_ANGLE, P_CROSS, P_RATE, ODDS, TONE, NUMBER = range(9)


def target_rates(bearings: Records, clutter_rate: float) -> Floats:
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


@kernel
def string_together(bearings: Records, detection: Detection, rate: float, agility: float) -> Ints:
    """For each detection, in time order, the index of the first one of its tracklet; −1 for a false alarm."""
    numbers, real = np.full(len(bearings), -1), np.zeros(len(bearings), np.bool_)
    bank, count, first = np.empty((_MAX_OPEN, 9)), 0, 0
    pairs, odds = np.empty((MAX_GATED, 2), np.int64), np.empty(MAX_GATED)
    while first < len(bearings):
        end, now, sensor = first, bearings[first]["time"], bearings[first]["sensor"]
        while end < len(bearings) and bearings[end]["time"] == now:
            end += 1
        scan = bearings[first : min(end, first + MAX_SCAN)]
        probability, clutter = detection.probability[sensor], detection.clutter[sensor]
        missed = math.log(1 - probability) / detection.scan_s

        gated = kept = 0
        for k in range(count):
            age = now - bank[k, TIME]
            # The present scan is not missed yet.
            belief = bank[k, ODDS] + missed * max(age - detection.scan_s, 0)
            if belief < _HOPELESS:
                continue
            for column in range(9):
                bank[kept, column] = bank[k, column]
            tracklet, kept = bank[kept], kept + 1
            spread = tracklet[P_ANGLE] + age * (
                2 * tracklet[P_CROSS] + age * (tracklet[P_RATE] + age * agility / 3)
            )
            for i in range(len(scan)):
                residual = wrap_scalar(scan[i]["angle"] - tracklet[ANGLE] - age * tracklet[RATE])
                variance = spread + scan[i]["variance"]
                if residual**2 > 12 * variance or tones_differ(
                    tracklet[TONE], scan[i]["frequency"], detection.doppler / 2
                ):
                    continue
                if gated < MAX_GATED:
                    # The surer tracklet goes first, so that of two on one target one starves.
                    priority = belief - _CERTAIN + math.log(min(age / detection.scan_s, 1))
                    match = log_odds(residual, variance, probability, clutter) + priority
                    pairs[gated, 0], pairs[gated, 1], odds[gated] = (
                        i,
                        kept - 1,
                        shaken(match, scan[i]["angle"], kept),
                    )
                    gated += 1
        count, chosen = kept, best_first(pairs, odds[:gated], len(scan))

        for i in range(len(scan)):
            if chosen[i] >= 0:
                tracklet = bank[chosen[i]]
                passed = missed * (now - tracklet[TIME])
                residual, variance = _update(tracklet, now, scan[i]["angle"], scan[i]["variance"], agility)
                tracklet[ODDS] = min(
                    tracklet[ODDS] + passed + log_odds(residual, variance, probability, clutter), _CERTAIN
                )
                numbers[first + i] = int(tracklet[NUMBER])
                real[numbers[first + i]] |= tracklet[ODDS] > _REAL
            elif count < _MAX_OPEN:
                born = (
                    now,
                    scan[i]["angle"],
                    0.0,
                    scan[i]["variance"],
                    0.0,
                    rate**2,
                    _BORN,
                    scan[i]["frequency"],
                )
                for column in range(8):
                    bank[count, column] = born[column]
                bank[count, NUMBER] = numbers[first + i] = first + i
                count += 1
        first = end
    for i in range(len(numbers)):
        numbers[i] = numbers[i] if real[numbers[i]] else -1
    return numbers


@lean_kernel
def _update(tracklet: Floats, now: float, angle: float, noise: float, agility: float) -> tuple[float, float]:
    """A Kalman step on angle and rate. Returns the innovation and its variance."""
    dt = now - tracklet[TIME]
    p_angle = tracklet[P_ANGLE] + dt * (2 * tracklet[P_CROSS] + dt * (tracklet[P_RATE] + dt * agility / 3))
    p_cross = tracklet[P_CROSS] + dt * (tracklet[P_RATE] + dt * agility / 2)
    residual, variance = wrap_scalar(angle - tracklet[ANGLE] - dt * tracklet[RATE]), p_angle + noise
    tracklet[ANGLE] += dt * tracklet[RATE] + p_angle / variance * residual
    tracklet[RATE] += p_cross / variance * residual
    tracklet[P_RATE] += dt * agility - p_cross**2 / variance
    tracklet[TIME], tracklet[P_ANGLE], tracklet[P_CROSS] = (
        now,
        p_angle * noise / variance,
        p_cross * noise / variance,
    )
    return residual, variance
