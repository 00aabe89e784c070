"""After each window: tracks for the labelled targets that only one sensor hears."""

import numpy as np

from crossfix.engine.state import State
from crossfix.numerics.arrays import NONE, Records, take
from crossfix.tracking import doppler

_SOLVED_EACH_WINDOW = 32
# As a share of the speed of sound, where no limit is given.
_FASTEST = 1 / 3


def follow_by_doppler(state: State, bearings: Records, now: float) -> None:
    """Add a window's bearings to what has been heard, and give a track to each target that is observable."""
    if not state.doppler and np.isnan(bearings["frequency"]).all():
        return
    model, table, sensors = state.model(), state.table, list(state.network.sensors.values())
    bearings = take(bearings, (bearings["source"] == NONE) & (bearings["slot"] != NONE))
    bearings = take(bearings, table.info["fixed"][bearings["slot"]] == 0)
    state.doppler, crowded = doppler.listen(state.doppler, bearings, now - model.timeout)
    state.counts.degrade("too_many_lone_targets", crowded)
    sound_speed, automatic = state.network.sound_speed_mps, "max_speed_mps" in state.network.motion.automatic
    max_speed = _FASTEST * sound_speed if automatic else model.max_speed
    turn = np.roll(sorted(state.doppler), -_SOLVED_EACH_WINDOW * state.closed)
    for slot in turn[:_SOLVED_EACH_WINDOW].tolist():
        heard = state.doppler[slot]
        if heard["time"][-1] >= table.info["time"][slot]:
            sigma_hz = sensors[heard["sensor"][0]].sigma_hz
            solution, state.doppler[slot] = doppler.solve(heard, model, sigma_hz, sound_speed, max_speed)
            if solution:
                doppler.install(table, slot, heard, solution, model)
