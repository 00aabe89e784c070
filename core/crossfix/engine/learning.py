"""When the noise model is fitted again, and how a new one takes effect."""

from dataclasses import replace

import numpy as np

from crossfix.engine.rerun import conclude, remodel, rerun
from crossfix.engine.state import State
from crossfix.models.bearings import RAW
from crossfix.models.motion import motion_modes
from crossfix.models.noise import Noise
from crossfix.noise.clocks import WrongClock, wrong_clock
from crossfix.noise.likelihood import Problem
from crossfix.noise.sample import Sample
from crossfix.noise.selection import differs, is_rough, select_noise, without_strays
from crossfix.numerics.arrays import NONE
from crossfix.settings import Sensor

_SAMPLE, _LEAST_SAMPLE = 6000, 24
# A run takes longer with every channel, so bearings × channels is bounded too.
_SAMPLE_WORK = 72_000
_BIAS_MARGIN, _BIAS_TOLERANCE, _WIDEST = 1.5, 1.2, 3
# A fit is due when the bearings have grown by this share, or by this many, or after this many windows.
_GROWTH, _MANY_BEARINGS, _MANY_WINDOWS = 0.2, 400_000, 60
# They must double instead once they overfill a sample, or once so many have borne the given noise out.
_BORNE_OUT = 1000


def is_due(state: State) -> bool:
    noise = state.noise
    new, waited = noise.seen - noise.fitted_seen, state.closed - noise.fitted_window
    growth = _GROWTH if noise.fitted_seen < (2 * _SAMPLE if noise.learnt else _BORNE_OUT) else 1.0
    grown = new >= min(growth * noise.fitted_seen, _MANY_BEARINGS) and new >= _LEAST_SAMPLE / 2
    return grown or (waited >= _MANY_WINDOWS * (2 - noise.learnt) and new >= _SAMPLE / 10)


def learn_noise(state: State) -> None:
    """Fit the noise to the stored bearings, if they contradict the model in force."""
    old, model = state.noise, state.model()
    old.fitted_seen, old.fitted_window = old.seen, state.closed
    bearings = state.buffer.bearings()
    # A gate cuts off the tails of raw detections. Their noise is learnt as they are sifted.
    bearings["slot"][bearings["source"] == RAW] = NONE
    # Checking the given noise takes fewer than fitting one that changes slowly.
    size = np.clip(_SAMPLE_WORK // len(model.levels), _SAMPLE // 2, _SAMPLE * (1 + old.learnt))
    sample = Sample.of(bearings, state.table, model, int(size))
    if len(sample) < _LEAST_SAMPLE:
        return
    plain = model._replace(modes=motion_modes(state.network.motion, state.in_force, model.revisit))
    problem = without_strays(Problem(sample, plain, state.layout.sigma), old)
    new = select_noise(problem, old, state.network)
    if new.learnt and not is_rough(old, new):
        _note_clocks(state, wrong_clock(problem, new, state.network))
    if model.adaptive and len(model.modes) == 1:
        new = replace(new, process_noise_factor=1.0)  # each target's own is chosen apart
    if differs(old, new):
        adopt_noise(state, new)
    else:
        old.learnt, old.common_variance = new.learnt, new.common_variance
    _widen_prior(state)


def _widen_prior(state: State) -> None:
    """Biases that nobody bounded may be as large as the noise, and larger than those found so far."""
    automatic = np.flatnonzero(state.network.leaves_out("bias_sigma_deg") & state.health.in_use)
    if len(automatic) < 3:
        return
    sigma = max(state.noise_sigma(), _BIAS_MARGIN * float(np.median(np.abs(state.estimate.mean[automatic]))))
    least = np.radians(Sensor().bias_sigma_deg)
    sigma = float(np.clip(sigma, least, _WIDEST * least))
    if abs(np.log(sigma / state.layout.sigma[automatic[0]])) > np.log(_BIAS_TOLERANCE):
        state.noise.bias_sigma = sigma
        remodel(state)


def _note_clocks(state: State, found: WrongClock | None) -> None:
    for sensor, record in enumerate(state.health.sensors):
        record.clock_offset = found.offset if found and found.sensor == sensor else 0.0


def adopt_noise(state: State, noise: Noise) -> None:
    before, curves_changed = _open_information(state), noise.deviation_sigma != state.noise.deviation_sigma
    state.noise = noise
    if curves_changed:
        state.buffer.settled *= 0.0  # it took the curves for nothing
    if curves_changed or state.model().states != state.table.states:
        remodel(state)
    rerun(state)
    # Evidence whose bearings are gone was as overrated as the kept evidence proves to have been.
    if (share := _open_information(state) / before) < 0.5:
        state.buffer.settled *= share
        conclude(state)


def _open_information(state: State) -> float:
    diagonals = (np.diag(each.evidence.information) for each in state.buffer.intervals if each.evidence)
    return 1e-30 + sum(float(diagonal[state.layout.azimuths].sum()) for diagonal in diagonals)
