"""How often sensors scan, and how many false alarms they give, from their raw detections alone."""

import math

import numpy as np

from crossfix.geometry.angles import wrap
from crossfix.numerics.arrays import Floats, Records

_PROBES, _NEIGHBOURS, _LOOK_AROUND = 50, 30, 3000
_CLUTTER_SECTORS = 36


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
            elif _is_regular(np.diff(moments)) and _repeats(own):
                steps += [float(np.median(np.diff(moments)))] * len(moments)  # one target at a time
            else:
                waits += (probability[sensor] / _target_rates(own, rates[sensor])).tolist()
    if not (steps or waits):
        return 0.0, {}
    # Where timestamps are not shared, targets that overlap make many of the waits too short.
    scan_s = float(np.median(steps) if len(steps) > len(waits) / 10 else np.quantile(waits, 0.85))
    return scan_s, {sensor: rate * scan_s for sensor, rate in rates.items()}


def _is_regular(gaps: Floats) -> bool:
    return bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.2) > 0.5)


def _repeats(own: Records) -> bool:
    """Whether most detections follow on smoothly from the two before them."""
    bends = np.abs(wrap(np.diff(own["angle"], 2)))
    return bool(len(bends) and np.mean(bends < 3 * np.sqrt(6 * own["variance"][2:])) > 0.6)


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
