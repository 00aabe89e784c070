"""Findings about given settings that the reports contradict."""

from collections.abc import Iterator

import numpy as np

from crossfix.engine.findings.finding import Finding
from crossfix.engine.state import State
from crossfix.numerics.arrays import Json
from crossfix.results import TENTATIVE, TrackRows
from crossfix.tracking.doppler import is_radio

_CODE = "setting_contradicted"
# By what factor the noise, the speed and the process noise must be off.
_NOISE, _SPEED, _PROCESS_NOISE = 2.5, 1.5, 10.0
_SETTLED_SCANS = 10


def of_settings(state: State, live: TrackRows, health: list[Json]) -> Iterator[Finding]:
    for name, given, seen, better in _contradictions(state, live):
        detail = f"{name} is {given:g}, but {seen}. Leave it out, or try {better:.3g}."
        yield Finding(_CODE, None, None, detail)
    for row in health:
        sensor, noise = state.network.sensors[row["sensor"]], row["noise_deg"]
        if row["in_use"] and "sigma_deg" not in sensor.automatic and noise > _NOISE * sensor.sigma_deg:
            detail = (
                f"sigma_deg is {sensor.sigma_deg:g}, but its bearings err by more. Leave it out, "
                f"or try {noise:.2g}."
            )
            yield Finding(_CODE, None, row["sensor"], detail)
    yield from _clocks(state)


def _contradictions(state: State, live: TrackRows) -> Iterator[tuple[str, float, str, float]]:
    network, motion, scales = state.network, state.network.motion, state.scales
    gap = max(scales.revisit * scales.measured, scales.pause)
    if state.in_force.timeout < gap:
        yield "track_timeout_s", network.track_timeout_s, f"targets go unheard for {gap:.3g} s", 3 * gap
    if "max_speed_mps" not in motion.automatic and state.closed:
        settled = state.table.info["scans"][state.table.alive(state.time or 0.0, state.in_force.timeout)]
        sure = (live.rows["status"] != TENTATIVE) & (settled.min(initial=_SETTLED_SCANS) >= _SETTLED_SCANS)
        speed = float(np.max(np.linalg.norm(live.velocities[sure], axis=1), initial=0))
        if speed > _SPEED * motion.max_speed_mps > 0:
            yield (
                "motion.max_speed_mps",
                motion.max_speed_mps,
                f"a target moves at {speed:.3g} m/s",
                _SPEED * speed,
            )
    factor = state.noise.process_noise_factor
    if "process_noise" not in motion.automatic and motion.model != "imm" and factor > _PROCESS_NOISE:
        yield (
            "motion.process_noise",
            motion.process_noise,
            "targets manoeuvre more",
            factor * motion.process_noise,
        )
    if "sound_speed_mps" not in network.automatic:
        tones = (heard["frequency"] for heard in state.doppler.values() if np.ptp(heard["frequency"]))
        if any(len(tone) >= _SETTLED_SCANS and is_radio(tone, network.sound_speed_mps) for tone in tones):
            yield "sound_speed_mps", network.sound_speed_mps, "frequency_hz behaves like a radio's", 3e8


def _clocks(state: State) -> Iterator[Finding]:
    for (name, sensor), record in zip(state.network.sensors.items(), state.health.sensors, strict=True):
        offset = record.fault_size if record.fault == "clock-off" else record.clock_offset
        if offset:
            detail = (
                f"clock_sigma_s is {sensor.clock_sigma_s:g}, but the errors of {name} follow the targets' "
                f"motion, as if its clock were {offset:+.2g} s off. Try {2 * abs(offset):.2g}, and the "
                "offset is estimated."
            )
            yield Finding(_CODE, None, name, detail)
