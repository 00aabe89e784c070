"""The body of `/diagnosis`: why something is not as it should be, and the automatic settings in force."""

import math
from itertools import chain, islice
from typing import Any

import numpy as np

from crossfix.engine.findings import of_sensors, of_settings, of_targets
from crossfix.engine.state import State
from crossfix.ingest.ordering import Delay
from crossfix.numerics.arrays import Ints, Json
from crossfix.results import TrackRows

MAX_FINDINGS = 100


def diagnose(state: State, live: TrackRows, slots: Ints, health: list[Json]) -> Json:
    """`live` holds the rows of these `slots`, and `health` each sensor's entry."""
    findings = chain(
        of_sensors(state, health), of_settings(state, live, health), of_targets(state, live, slots)
    )
    return {
        "time": state.time,
        "findings": [finding._asdict() for finding in islice(findings, MAX_FINDINGS)],
        "in_force": _in_force(state, health),
    }


def _in_force(state: State, health: list[Json]) -> Json:
    network, present = state.network, state.in_force
    values = {
        "track_timeout_s": present.timeout,
        "max_delay_s": state.reorder.max_delay(Delay.of(network)),
        "sound_speed_mps": network.sound_speed_mps,
        "process_noise": present.process_noise if state.scales.size else np.nan,
        "max_speed_mps": present.max_speed if state.scales.size else np.nan,
        "window_s": present.window,
    }

    def of(names: list[Any]) -> Json:
        return {name: values[name] if math.isfinite(values[name]) else None for name in names}

    sensors: Json = {}
    for (name, sensor), row, prior in zip(network.sensors.items(), health, state.layout.sigma, strict=False):
        values |= {"sigma_deg": row["noise_deg"], "bias_sigma_deg": math.degrees(prior)}
        sensors |= {name: of(sensor.automatic)} if sensor.automatic else {}
    groups = {"motion": of(network.motion.automatic), "bias": of(network.bias.automatic), "sensors": sensors}
    return of(network.automatic) | {name: group for name, group in groups.items() if group}
