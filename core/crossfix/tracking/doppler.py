"""Labelled targets that one still sensor alone hears: their Doppler shift gives the range."""

import numpy as np

from crossfix.doppler import solve_tma
from crossfix.errors import GeometryError
from crossfix.models.bearings import BEARING
from crossfix.models.model import Model
from crossfix.numerics.arrays import Floats, Records, join, take
from crossfix.numerics.gaussian import Gaussian
from crossfix.tracking.start import begin
from crossfix.tracking.table import TrackTable

MOST_TARGETS = 256
_LEAST_BEARINGS, _MOST_BEARINGS = 10, 1500
# The range must stand this clear of infinity, since noise has a new try in every window.
_RANGE_SIGMAS = 3.5
# Beyond this χ² for each degree of freedom the target has manoeuvred, and the older half is dropped.
_MANOEUVRE = 2.0
# No sound that carries any distance is this high. A target that shifts a tone by less is all but still.
RADIO_HZ, _LEAST_SHIFT = 1e6, 1e-5
_SOUND_SPEEDS = 1e5


def is_radio(frequencies: Floats, sound_speed: float) -> bool:
    """Whether these cannot be the tone of a moving target, in a medium of this speed."""
    typical = float(np.median(frequencies))
    return sound_speed < _SOUND_SPEEDS and (
        typical >= RADIO_HZ or float(np.ptp(frequencies)) < _LEAST_SHIFT * typical
    )


def listen(heard: dict[int, Records], bearings: Records, since: float) -> tuple[dict[int, Records], int]:
    """Add a window's bearings to those `heard`, by slot. Also returns how many targets found no room."""
    heard, crowded = dict(heard), 0
    bearings = take(bearings, np.argsort(bearings["slot"], kind="stable"))
    slots, firsts = np.unique(bearings["slot"], return_index=True)
    alone = np.minimum.reduceat(bearings["sensor"], firsts) == np.maximum.reduceat(bearings["sensor"], firsts)
    for slot in set(heard).intersection(slots[~alone].tolist()):
        del heard[slot]
    ends = np.append(firsts[1:], len(bearings))
    for slot, first, end in zip(slots[alone].tolist(), firsts[alone], ends[alone], strict=True):
        if slot not in heard and len(heard) >= MOST_TARGETS:
            crowded += 1
            continue
        own = join([heard.get(slot, bearings[:0]), bearings[first:end]], BEARING)
        same = np.all([own[name] == own[name][-1] for name in ("sensor", "x", "y")], axis=0)
        heard[slot] = take(own, np.flatnonzero(same & ~np.isnan(own["frequency"]))[-_MOST_BEARINGS:])
    return {slot: own for slot, own in heard.items() if len(own) and own["time"][-1] >= since}, crowded


def solve(
    heard: Records, model: Model, sigma_hz: float | None, sound_speed: float, max_speed: float
) -> tuple[Gaussian | None, Records]:
    """Position from the sensor and velocity, at the last bearing, if they show; and the bearings to keep."""
    rays, frequencies = model.rays(heard), heard["frequency"]
    # A channel's nominal frequency is no measurement.
    if len(heard) < _LEAST_BEARINGS or np.ptp(frequencies) == 0 or not rays["used"].all():
        return None, heard
    if is_radio(frequencies, sound_speed):
        return None, heard
    # Second differences of white noise have a median size of 1.65 sigmas.
    sigma_hz = sigma_hz or float(np.median(np.abs(np.diff(frequencies, 2)))) / 1.65
    try:
        solution = solve_tma(
            heard["time"],
            np.arctan2(rays["sin"], rays["cos"]),
            frequencies,
            sigma_rad=np.sqrt(rays["variance"]),
            sigma_hz=max(sigma_hz, np.diff(np.unique(frequencies)).min() / np.sqrt(12)),
            sound_speed=sound_speed,
            min_range_sigmas=_RANGE_SIGMAS,
        )
    except GeometryError:
        return None, heard
    onward = np.eye(4) + np.eye(4, k=2) * np.ptp(heard["time"])
    mean, covariance = onward @ solution.state[:4], onward @ solution.covariance[:4, :4] @ onward.T
    if solution.misfit > _MANOEUVRE and len(heard) > 4 * _LEAST_BEARINGS:
        heard = heard[len(heard) // 2 :].copy()
    possible = np.hypot(*mean[2:]) < max_speed + 3 * np.sqrt(np.trace(covariance[2:, 2:]))
    return Gaussian(mean, _widened(mean, covariance)) if possible else None, heard


def _widened(mean: Floats, covariance: Floats) -> Floats:
    """The data fix 1/range, so a range that came out short has a sigma that is too small."""
    outward = np.append(mean[:2], [0, 0]) / (mean[:2] @ mean[:2])
    along, squared_blur = covariance @ outward, outward @ covariance @ outward
    factor = 1 / (1 - min(1.5 * float(np.sqrt(squared_blur)), 0.5)) ** 2
    return np.asarray(covariance + (factor - 1) * np.outer(along, along) / squared_blur)


def install(table: TrackTable, slot: int, heard: Records, solution: Gaussian, model: Model) -> None:
    """Make a solution the track's filter, unless that still remembers other sensors."""
    track, blocks, last = table.info[slot], table.blocks[slot], heard[-1]
    if track["located"] and 4 * np.trace(blocks[0, :2, 1:3]) < np.trace(solution.covariance[:2, :2]):
        return
    if not track["id"] or last["time"] - track["time"] > model.timeout:
        table.last_id += 1
        track["id"] = table.last_id[0]
    (east, north, vx, vy), sensor = solution.mean, last["sensor"]
    point, distance = (east + last["x"], north + last["y"], last["z"]), np.hypot(east, north)
    begin(table.arrays, slot, float(last["time"]), point, distance**2, distance, model)
    rows = np.array([0, 1, model.dimensions, model.dimensions + 1])
    blocks[:, rows[2:], 0], blocks[:, rows[:, None], 1 + rows] = (vx, vy), solution.covariance
    # A bias turns the whole solution about the sensor.
    blocks[:, rows, 1 + table.states + sensor] = north, -east, vy, -vx
    track["scans"], track["sensor"], track["interval"] = (
        len(heard),
        sensor,
        np.ptp(heard["time"]) / len(heard),
    )
    table.heard[slot, sensor], table.anchors[slot, sensor] = last["time"], point
