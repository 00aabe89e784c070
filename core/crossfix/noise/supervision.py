"""After each window: note the residuals, set broken sensors aside, and follow jumps."""

import numpy as np

from crossfix.bias.jumps import likeliest_jump
from crossfix.bias.parameters import SHAPE
from crossfix.geometry.angles import wrap
from crossfix.noise.health import RESIDUAL, SensorRecord
from crossfix.noise.suspicion import size_ratios
from crossfix.numerics.arrays import Floats, take
from crossfix.state import State
from crossfix.tracking.follow import Innovations

_NOTED = 2048
# Shares of outliers: a sensor is suspect above the first, and sound below the second.
_BROKEN, _SOUND = 0.5, 0.3
# With 4 sensors and 10 s windows, chance reaches this many sigmas less than once in 1,000 hours.
_JUMP_SIGMAS = 5.7
# A smaller step, as a share of the noise, is left to the ordinary estimate.
_LEAST_JUMP = 0.3


def note_residuals(state: State, innovations: Innovations, bias: Floats) -> bool:
    """Record innovations that `bias` gave. Returns whether any sensor's are far from their expected size."""
    calibration, stride = state.calibration, len(innovations) // _NOTED + 1
    # A random choice, since a regular one could fall in step with the sensors.
    rows = np.sort(
        np.random.default_rng(0).choice(len(innovations), len(innovations) // stride, replace=False)
    )
    records, gradients = take(innovations.records, rows), innovations.gradients[rows]
    moved, sensor = gradients @ (calibration.bias - bias), records["sensor"].astype(np.int64)
    doubt = np.sum(gradients @ calibration.covariance * gradients, axis=1)

    residuals = np.empty(len(records), RESIDUAL)
    residuals["sigmas"] = wrap(records["residual"] - moved) / np.sqrt(records["variance"] + doubt)
    residuals["error"], residuals["rate"] = wrap(records["error"] - moved), records["rate"]
    residuals["reading"], residuals["expected"] = records["reading"], records["expected"]
    if state.noise.shape_sigma:
        curves = calibration.bias[calibration.parameters.first_columns(SHAPE)[sensor, None] + np.arange(4)]
        terms = [wave(order * records["expected"]) for order in (1, 2) for wave in (np.cos, np.sin)]
        residuals["error"] += np.sum(curves.T * terms, axis=0)
    # The first innovations of a track only say where it is.
    telling = records["variance"] < 100 * (records["noise"] + state.noise_sigma() ** 2)
    for number, record in enumerate(state.health.sensors):
        record.note(take(residuals, telling & (sensor == number)))
    telling &= records["counted"] > 0
    ratios = size_ratios(residuals["sigmas"][telling], sensor[telling], len(state.names))
    return bool(np.any(ratios > 2))


def review_sensors(state: State) -> bool:
    """Set the worst sensor aside if it is broken, or take back one that is mended. Returns whether either."""
    records, in_use = state.health.sensors, state.noise.sensors["in_use"]
    typed = np.radians([state.network.sensors[name].sigma_deg for name in state.names])
    shares = np.array([record.outlier_share if record.is_telling else np.nan for record in records])
    for sensor in np.flatnonzero((in_use == 0) & (shares < _SOUND / 2)):
        if records[sensor].fault != "clock-off" or records[sensor].clock_error(typed[sensor])[1] < _SOUND / 2:
            state.calibration.ledger.discard("sensor", [sensor])
            records[sensor], in_use[sensor] = SensorRecord.blank(jumps=records[sensor].jumps), True
            return True

    bounds = np.maximum(state.calibration.parameters.bound, 3 * state.noise_sigma())
    for sensor in np.flatnonzero((in_use == 0) & (shares > _BROKEN)):
        # With the tracks rid of it, its fault shows more clearly.
        if records[sensor].fault != "clock-off" and (fault := records[sensor].gross_fault(bounds[sensor])):
            records[sensor].fault, records[sensor].fault_size = fault

    judged = np.flatnonzero((in_use > 0) & ~np.isnan(shares))
    if len(judged) < 3 and not state.network.references:
        return False  # two sensors cannot tell which of them is wrong
    for sensor in judged[np.argsort(-shares[judged])][:1]:
        others = shares[np.setdiff1d(judged, sensor)]
        stands_out = shares[sensor] > _BROKEN and (not len(others) or np.median(others) < _SOUND)
        if stands_out and (fault := records[sensor].gross_fault(bounds[sensor])):
            return _set_aside(state, sensor, *fault)
    clocks = np.array([records[sensor].clock_error(typed[sensor]) for sensor in judged]).reshape(-1, 2)
    if len(judged) > 3 and (explained := np.sort(clocks[:, 1]))[-1] > max(_BROKEN, 2 * explained[-2]):
        return _set_aside(state, judged[clocks[:, 1].argmax()], "clock-off", clocks[clocks[:, 1].argmax(), 0])
    return False


def _set_aside(state: State, sensor: int, fault: str, size: float) -> bool:
    record = state.health.sensors[sensor]
    record.fault, record.fault_size, state.noise.sensors["in_use"][sensor] = fault, float(size), False
    state.calibration.forget(sensor)
    state.rerun(reweigh=True)
    return True


def follow_jump(state: State) -> bool:
    """Reopen the estimate of a sensor that has jumped. Returns whether one has."""
    calibration, health = state.calibration, state.health
    among = calibration.parameters.free_angles[: len(state.names)] & (state.noise.sensors["in_use"] > 0)
    jump, newest = likeliest_jump(calibration.ledger, calibration.parameters, among)
    threshold = _JUMP_SIGMAS * np.sqrt(max(health.unrest, 1))
    if jump is None or jump.sigmas < threshold or abs(jump.size) < _LEAST_JUMP * state.noise_sigma():
        health.unrest += 0.1 * (min(newest, 9 * health.unrest) - health.unrest)
        return False
    health.sensors[jump.sensor] = SensorRecord.blank(jumps=health.sensors[jump.sensor].jumps + 1)
    health.unrest *= 1.5  # jumps that keep coming are something else
    calibration.reopen(jump)
    calibration.conclude(state.table)
    state.rerun(reweigh=False)
    return True
