"""Measuring the scales of the network, and its noise before there are tracks, from the stored bearings."""

import math
from dataclasses import replace

import numpy as np

from crossfix.engine.rerun import is_long
from crossfix.engine.sifting import measure_detections
from crossfix.engine.state import State
from crossfix.models.bearings import RAW
from crossfix.models.scales import FASTEST, Scales
from crossfix.noise.emitters import shared_labels
from crossfix.noise.series import Series, white_noise
from crossfix.numerics.arrays import Bools, Records, take
from crossfix.settings import Sensor
from crossfix.tracking.rows import CONFIRMED, present_rows
from crossfix.tracking.table import SEVERAL_EMITTERS

# Scales are measured after each of the first windows, then now and then, and after every gap.
_YOUNG_WINDOWS, _EVERY_WINDOWS, _GAP_SCANS = 20, 8, 3
# While the same targets keep to their tracks, it is less often.
_EVERY_CALM_WINDOWS, _CALM_OUTLIERS = 64, 0.15
# A scale in force stays while the measured one is within this factor of it.
_TOLERANCE = {"revisit": 1.2, "pause": 1.2, "size": 1.5, "speed": 1.5}
_NOISE_TOLERANCE = 1.25
# As a share of the biases' prior sigma.
_LEAST_NOISE = 0.004
# Beyond this factor, the tracks so far were made under a wrong scale.
_WRONG = 3.0
# The bound on speeds, from the bearings' rates at the usual range, and from the fastest tracks.
_RATE_MARGIN, _SPEED_MARGIN = 2.5, 1.5
_RECENT = 30_000
# Unix times are no finer than this.
_SHORTEST_SCAN_S = 1e-6


def is_due(state: State, quiet: float) -> bool:
    windows, scales = state.closed, state.scales
    if windows < _YOUNG_WINDOWS or not scales.measured or windows % _EVERY_CALM_WINDOWS == 0:
        return True
    gap = quiet > max(_GAP_SCANS * scales.revisit, 0.8 * scales.pause)
    return gap or (windows % _EVERY_WINDOWS == 0 and not _is_calm(state))


def _is_calm(state: State) -> bool:
    info = take(state.table.info, state.table.info["seen"] > (state.time or 0.0) - state.in_force.timeout)
    new = info["born"] > (state.time or 0.0) - 2 * _EVERY_WINDOWS * state.in_force.window
    astray = (info["located"] == 0) | (info["tentative"] != 0) | (info["outlier_share"] > _CALM_OUTLIERS)
    paced = (
        np.abs(info["interval"] - state.scales.revisit) < (_TOLERANCE["revisit"] - 1) * state.scales.revisit
    )
    return bool(len(info) and np.all(paced & ~new & ~astray))


def rescale(state: State, quiet: float) -> bool:
    """The network has just been `quiet` for so long. Returns whether the stored bearings should run again."""
    bearings, old = state.bearings(_RECENT), state.scales
    if not len(bearings):
        return False
    series = Series.of(bearings)
    revisit = series.revisit()
    raw = bool(np.mean(bearings["source"] == RAW) > 0.5) and not revisit
    if raw and (revisit := measure_detections(state, bearings)):
        series = Series.of_detections(bearings, revisit)
    new = _measure(state, bearings, series, revisit, quiet)
    factors = {name: _factor(getattr(old, name), getattr(new, name)) for name in _TOLERANCE}
    settled = {
        name: getattr(old, name) for name in _TOLERANCE if factors[name] < _TOLERANCE[name] and old.measured
    }
    state.scales = replace(new, **settled)

    moved = max(
        factors["revisit"],
        factors["size"],
        factors["speed"] if "max_speed_mps" in state.network.motion.automatic else 1,
    )
    wrong = moved > (_WRONG if state.closed else 1.2) and is_long(state) and _matters(state)
    return any([wrong, _guess_noise(state, series, raw=raw), not raw and _part_emitters(state, series)])


def _matters(state: State) -> bool:
    network = state.network
    return bool(
        network.motion.automatic or network.motion.model != "cv" or "track_timeout_s" in network.automatic
    )


def _factor(old: float, new: float) -> float:
    return 1.0 if old == new else max(old, new) / min(old, new) if min(old, new) else math.inf


def _measure(state: State, bearings: Records, series: Series, revisit: float, quiet: float) -> Scales:
    old, time = state.scales, bearings["time"]
    measured = old.measured or revisit > 0
    revisit = revisit or (
        old.revisit if old.measured else float(time[-1] + quiet - np.median(time)) or old.revisit
    )
    revisit = max(float(revisit), _SHORTEST_SCAN_S)

    model = state.model()
    slots = state.table.alive(state.time or 0.0, model.timeout)
    tracks = state.table.excerpt(slots[:: len(slots) // 200 + 1])
    rows, details, sound = present_rows(tracks, -np.inf, model)
    sound &= rows["status"] == CONFIRMED
    ranges = tracks.info["range"][sound]
    spread = math.sqrt(sum(np.var(bearings[axis][-2000:]) for axis in "xyz"))
    size = max(spread, float(np.median(ranges)) if len(ranges) else 0.0) or old.size

    speeds = np.hypot(np.hypot(rows["vx"], rows["vy"]), details["vz"] if len(details) else 0)[sound]
    speed = min(_RATE_MARGIN * series.rate(), FASTEST / revisit) * size
    speed = max(speed, _SPEED_MARGIN * float(np.quantile(speeds, 0.95)) if len(speeds) else 0.0)
    pause = series.pause(revisit, quiet) if measured else 0.0
    return replace(old, revisit=revisit, measured=measured, pause=pause, size=size, speed=speed or math.inf)


def _guess_noise(state: State, series: Series, *, raw: bool) -> bool:
    """Sigmas that were left out follow the bearings' roughness, until the tracks' residuals say better."""
    noise, network = state.noise, state.network
    if noise.learnt or not state.learning or not (automatic := _without_sigma(state, series.bearings)).any():
        return False
    sigmas, channel = series.roughness(len(network.sensors), network.dimensions)
    level = white_noise(sigmas[automatic[channel]], channel[automatic[channel]], len(automatic), raw=raw)
    if level is None:
        return False
    level = np.maximum(level, _least_level(state))
    if (np.abs(np.log(level / noise.levels["white"]))[automatic] < math.log(_NOISE_TOLERANCE)).all():
        return False
    noise.levels = noise.levels.copy()
    noise.levels["white"][automatic], noise.levels["nominal"][automatic] = (
        level[automatic],
        level[automatic].min(),
    )
    return True


def _least_level(state: State) -> float:
    """The filters are linear in the biases. With less noise, what that leaves out would pass for evidence."""
    unknown = float(state.layout.sigma[state.layout.azimuths].max())
    return (_LEAST_NOISE * unknown / math.radians(Sensor().sigma_deg)) ** 2


def _without_sigma(state: State, bearings: Records) -> Bools:
    """By channel: neither its settings nor its reports give one."""
    sensors = list(state.network.sensors.values())
    default = np.radians([sensor.sigma_deg for sensor in sensors]) ** 2
    own = np.bincount(bearings["sensor"], bearings["variance"] != default[bearings["sensor"]], len(sensors))
    azimuths = state.network.leaves_out("sigma_deg") & (own == 0)
    elevations = azimuths & [sensor.elevation_sigma_deg is None for sensor in sensors]
    return np.concatenate([azimuths, elevations][: state.network.dimensions - 1])


def _part_emitters(state: State, series: Series) -> bool:
    """A label that several emitters share gets no confirmed track. Returns whether any has changed."""
    examined = np.unique(series.subject[series.subject >= 0])
    tentative, shared = (
        state.table.info["tentative"],
        np.isin(examined, shared_labels(series, state.scales.revisit)),
    )
    changed = shared != (tentative[examined] == SEVERAL_EMITTERS)
    tentative[examined[changed]] = SEVERAL_EMITTERS * shared[changed]
    return bool(changed.any())
