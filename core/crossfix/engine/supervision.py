"""After each window: set broken sensors aside, take sound ones back, and follow jumps."""

import numpy as np

from crossfix.bias.jumps import Jump, likeliest_jump
from crossfix.engine.rerun import conclude, rerun
from crossfix.engine.state import State
from crossfix.noise.faults import broken_sensor, recovered_sensor, rename_faults
from crossfix.noise.health import SensorRecord

# With 4 sensors, chance reaches this many sigmas less than once in 360,000 windows.
_JUMP_SIGMAS = 5.7
# A smaller step, as a share of the noise, is left to the ordinary estimate.
_LEAST_JUMP = 0.3


def review_sensors(state: State) -> bool:
    """Set the worst sensor aside if it is broken, or take back one that is sound. Returns whether either."""
    health, sigmas = state.health, np.radians([sensor.sigma_deg for sensor in state.network.sensors.values()])
    if (sensor := recovered_sensor(health, sigmas)) is not None:
        state.buffer.discard("sensor", [sensor])
        health.sensors[sensor] = SensorRecord.blank(jumps=health.sensors[sensor].jumps)
        return True
    bounds = np.maximum(state.layout.bound, 3 * state.noise_sigma())
    rename_faults(health, bounds)
    fault = broken_sensor(health, sigmas, bounds, referenced=bool(state.network.references))
    if fault:
        record = health.sensors[fault.sensor]
        record.fault, record.fault_size = fault.name, fault.size
        _forget(state, fault.sensor)
        rerun(state)
    return fault is not None


def follow_jump(state: State) -> bool:
    """Reopen the estimate of a sensor that has jumped. Returns whether one has."""
    health, layout = state.health, state.layout
    among = layout.searched[layout.azimuths] & health.in_use
    jump, newest = likeliest_jump(state.buffer.splits(layout.drift), layout, among)
    threshold = _JUMP_SIGMAS * np.sqrt(max(health.jump_variance, 1))
    if jump is None or jump.sigmas < threshold or abs(jump.size) < _LEAST_JUMP * state.noise_sigma():
        health.jump_variance += 0.1 * (min(newest, 9 * health.jump_variance) - health.jump_variance)
        return False
    health.sensors[jump.sensor] = SensorRecord.blank(jumps=health.sensors[jump.sensor].jumps + 1)
    health.jump_variance *= 1.5  # jumps that keep coming are something else
    _reopen(state, jump)
    conclude(state)
    rerun(state, reweigh=False)
    return True


def _forget(state: State, sensor: int) -> None:
    """Forget what the settled evidence says of one sensor. What it showed of the others stays."""
    columns = np.flatnonzero(state.layout.sensor == sensor)
    state.buffer.settled = state.buffer.settled.forgetting(columns, state.layout.sigma)


def _reopen(state: State, jump: Jump) -> None:
    """Start a sensor's estimate again, from about where it seems to have jumped to."""
    buffer, sensor = state.buffer, jump.sensor
    for interval in buffer.open[-jump.windows :]:
        interval.evidence = None
    buffer.settle(state.layout.drift)
    _forget(state, sensor)
    buffer.settled.information[sensor, sensor] = 1 / jump.size**2
    buffer.settled.vector[sensor] = jump.landing / jump.size**2
    buffer.discard("sensor", [sensor])
