"""After each window: set broken sensors aside, take sound ones back, and follow jumps."""

import math
from dataclasses import replace

import numpy as np

from crossfix.bias.clocks import search_offset
from crossfix.bias.jumps import likeliest_jump, rough_squares
from crossfix.engine.buffer import KEPT
from crossfix.engine.motions import forget_motions
from crossfix.engine.rerun import conclude, remodel, rerun
from crossfix.engine.state import State
from crossfix.models.bearings import BEARING
from crossfix.models.bias_layout import CLOCK, BiasLayout
from crossfix.noise.faults import broken_sensor, is_calm, recovered_sensor, rename_faults
from crossfix.noise.health import SensorRecord
from crossfix.noise.suspects import Comparison, culprit
from crossfix.numerics.arrays import NONE, Floats, join, take
from crossfix.tracking.follow import follow
from crossfix.tracking.scans import Scans

# With 4 sensors, chance reaches this many sigmas less than once in 360,000 windows.
_JUMP_SIGMAS = 5.7
# The full test is made once the rough one reaches this share of that.
_WORTH_TESTING = 0.6
# A smaller step, as a share of the noise, is left to the ordinary estimate.
_LEAST_JUMP = 0.3
_COMPARED_SCANS, _COMPARED_BEARINGS, _COMPARED_WINDOWS = (16, 48), 400, 4
# Among so few sensors, the wrong one may have been set aside.
_FEW_SENSORS = 5
_MISFIT_SHARE = 0.2


def review_sensors(state: State) -> bool:
    """Set the worst sensor aside if it is broken, or take back one that is sound. Returns whether either."""
    if is_calm(health := state.health):
        return False
    sigmas = state.nominal_sigmas()
    if (sensor := recovered_sensor(health, sigmas)) is not None:
        state.buffer.discard("sensor", [sensor])
        health.sensors[sensor] = SensorRecord.blank(jumps=health.sensors[sensor].jumps)
        return True
    bounds = np.maximum(state.layout.bound, 3 * state.noise_sigma())
    rename_faults(health, sigmas, bounds)
    fault = broken_sensor(health, sigmas, bounds, referenced=bool(state.network.references))
    if fault:
        record = health.sensors[fault.sensor]
        record.fault, record.fault_size = fault.name, fault.size
        _start_over(state, state.estimate.mean * (state.layout.sensor != fault.sensor))
    return fault is not None


def compare_sensors(state: State, *, surprised: bool) -> bool:
    """Weigh all being sound against each being broken. Returns whether the verdict has changed.

    After a surprise only the newest windows are heard, since the fault may be new.
    """
    health, model, noise_sigma = state.health, state.model(), state.noise_sigma()
    # A broken sensor makes all biases look large. A prior that was widened for that must not excuse it.
    layout = BiasLayout.of(
        state.network, state.noise.deviation_sigma, min(state.noise.bias_sigma, noise_sigma)
    )
    aside = np.flatnonzero(~health.in_use).tolist()
    retried = (
        len(aside) == 1
        and len(health.sensors) <= _FEW_SENSORS
        and health.sensors[aside[0]].fault != "clock-off"
    )
    accused = aside[0] if retried else NONE
    model = model._replace(levels=state.noise.unlearnt().levels)
    # Or a sensor whose clock is not yet known would be blamed for how far the targets move meanwhile.
    clocks = state.layout.part == CLOCK
    drifts = model.bias_covariance.diagonal()[clocks] * (model.max_speed / 2) ** 2
    model.sensors["position_variance"][state.layout.sensor[clocks]] += drifts
    model.sensors["in_use"][aside[: int(retried)]] = True
    model.sensors["in_use"][model.sensors["ambiguous"] > 0] = False
    intervals = state.buffer.intervals[-_COMPARED_WINDOWS if surprised else 0 :]
    count = int(np.clip(_COMPARED_BEARINGS // len(health.sensors), *_COMPARED_SCANS))
    scans = Scans.of(join([interval.bearings for interval in intervals], BEARING), model, count)
    comparison = Comparison(
        scans, model.bias, layout.sigma * layout.searched, state.layout.bound + 3 * noise_sigma
    )
    found = culprit(comparison.ranked(thorough=surprised or retried), accused)
    if found is None:
        return False
    if retried:
        health.sensors[accused] = SensorRecord.blank(jumps=health.sensors[accused].jumps)
    if found.sensor != NONE:
        health.sensors[found.sensor].fault, health.sensors[found.sensor].fault_size = found.fault, found.size
    _start_over(state, np.where(layout.sensor == found.sensor, 0, found.bias))
    return True


def search_clocks(state: State, *, due: bool) -> bool:
    """Look for the offset of each clock that is unknown, or fits badly. Returns whether one was found."""
    layout, newest = state.layout, state.buffer.intervals[-1].bearings
    for column in np.flatnonzero(layout.part == CLOCK).tolist():
        sensor, model = int(layout.sensor[column]), state.model()
        record = state.health.sensors[sensor]
        unknown = model.bias_covariance[column, column] > model.revisit**2
        fresh = sensor in newest["sensor"] and not record.is_full
        if not ((due or fresh) and (unknown or record.fault or (record.outlier_share or 0) > _MISFIT_SHARE)):
            continue
        bearings = state.buffer.bearings()[-KEPT:]
        own = bearings["sensor"] == sensor
        others = follow(state.table.blank(model), model.in_true_order(take(bearings, ~own)), model)
        own &= bearings["slot"] != NONE
        offset = search_offset(take(bearings, own), others, model, model.bias[column], layout.sigma[column])
        if offset is not None:
            state.health.sensors[sensor] = SensorRecord.blank(jumps=record.jumps)
            _forget(state, sensor)
            _start_over(state, np.where(np.arange(len(layout)) == column, offset, model.bias))
            return True
    return False


def _start_over(state: State, bias: Floats) -> None:
    """All that was learnt beside a sensor that was far out is tainted."""
    for sensor, record in enumerate(state.health.sensors):
        state.health.sensors[sensor] = replace(
            SensorRecord.blank(jumps=record.jumps), fault=record.fault, fault_size=record.fault_size
        )
        if record.fault:
            _forget(state, sensor)
    state.noise = state.noise.unlearnt()
    forget_motions(state)
    remodel(state)
    state.estimate.covariance = state.settled_biases().covariance
    rerun(state, bias=bias, changed=np.arange(len(state.table)))


def follow_jump(state: State) -> bool:
    """Reopen the estimate of a sensor that has jumped. Returns whether one has."""
    health, layout = state.health, state.layout
    among = layout.searched[layout.azimuths] & health.in_use
    # A sensor that is left alone with a target cannot tell its own jump from the target's turn.
    heard = state.buffer.intervals[-1].bearings["sensor"]
    alone = not state.network.references and (heard == heard[:1]).all()
    if alone or not (among.any() and (latest := state.buffer.latest())):
        return False
    threshold = _JUMP_SIGMAS * math.sqrt(max(health.jump_variance, 1))
    squares = rough_squares(latest, state.estimate.belief, among)
    jump, newest = None, float(squares[0].sum() / len(squares[0]))
    if squares.max() > (_WORTH_TESTING * threshold) ** 2:
        jump, newest = likeliest_jump(state.buffer.splits(layout.drift), layout, among)
    if jump is None or jump.sigmas < threshold or abs(jump.size) < _LEAST_JUMP * state.noise_sigma():
        health.jump_variance += 0.1 * (min(newest, 9 * health.jump_variance) - health.jump_variance)
        return False
    health.sensors[jump.sensor] = SensorRecord.blank(jumps=health.sensors[jump.sensor].jumps + 1)
    health.jump_variance *= 1.5  # jumps that keep coming are something else
    reopen(state, jump.sensor, jump.landing, abs(jump.size), windows=jump.windows)
    return True


def _forget(state: State, sensor: int) -> None:
    """Forget what the settled evidence says of one sensor. What it showed of the others stays."""
    columns = np.flatnonzero(state.layout.sensor == sensor)
    state.buffer.settled = state.buffer.settled.forgetting(columns, state.layout.sigma)


def reopen(state: State, sensor: int, bias: float, sigma: float, *, windows: int) -> None:
    """Start a sensor's estimate again from about this bias, which it has had for the newest `windows`."""
    buffer = state.buffer
    earlier = join([interval.bearings for interval in buffer.intervals[:-windows]], BEARING)
    state.retire(take(earlier, earlier["sensor"] == sensor))
    if state.journal:
        state.journal.unnote(windows - 1)
    for interval in buffer.open[-windows:]:
        interval.evidence = None
    buffer.settle(state.layout.drift)
    _forget(state, sensor)
    buffer.settled.information[sensor, sensor] = 1 / sigma**2
    buffer.settled.vector[sensor] = bias / sigma**2
    buffer.discard("sensor", [sensor])
    conclude(state)
    rerun(state, reweigh=False)
