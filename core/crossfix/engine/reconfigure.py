"""A change of settings while tracks run."""

import numpy as np

from crossfix.engine.fusion import pin_references
from crossfix.engine.motions import forget_motions
from crossfix.engine.rerun import remodel
from crossfix.engine.state import State
from crossfix.models.noise import Noise, channel_origins
from crossfix.numerics.arrays import NONE, Ints, pick
from crossfix.settings import Network


def reconfigure(state: State, network: Network) -> None:
    """Move to `network`. The bias window must be closed."""
    old = state.network
    # A sensor that was moved or turned keeps its place in the queue, but nothing that was learnt of it.
    learnt = _origins(old, network, "coordinates", "height", "declination_deg")
    same = _origins(old, network)
    state.counts.add("rejected", state.names, state.reorder.rearrange(same), "sensor_removed")
    state.heard = pick(state.heard, same, new=-np.inf)
    if network.bias.method != old.bias.method:
        state.buffer.settle(state.layout.drift)
    _renumber_bearings(state, learnt)

    state.network = network
    state.health.rearrange(learnt)
    # Noise levels are multiples of the configured sigma.
    alike = np.minimum(learnt, _origins(old, network, "sigma_deg", "elevation_sigma_deg", "automatic"))
    channels = channel_origins(alike, len(old.sensors), network.dimensions)
    state.noise = state.noise.rearranged(channels) if state.learning else Noise.as_configured(len(channels))
    if not state.supervising:
        for record in state.health.sensors:
            record.fault = None
    if network.motion != old.motion:
        forget_motions(state)
    if network.bias.method == "off":
        state.buffer.settled *= 0.0
    remodel(state, learnt)
    state.association.guess = state.association.guess and state.estimate.belief.marginal(
        state.layout.azimuths
    )
    _move_references(state, old)


def _origins(old: Network, new: Network, *unchanged: str) -> Ints:
    """Each sensor's old index; NONE if it is new, or if one of these attributes has changed."""
    index = {name: number for number, name in enumerate(old.sensors)}
    alike = (
        name in index and all(getattr(old.sensors[name], each) == getattr(sensor, each) for each in unchanged)
        for name, sensor in new.sensors.items()
    )
    return np.array(
        [index[name] if kept else NONE for name, kept in zip(new.sensors, alike, strict=True)], np.int64
    )


def _renumber_bearings(state: State, origins: Ints) -> None:
    buffer, renumbered = state.buffer, np.full(len(state.names), NONE)
    renumbered[origins[origins >= 0]] = np.flatnonzero(origins >= 0)
    if (renumbered < 0).any():
        buffer.settle(state.layout.drift)
        buffer.discard("sensor", np.flatnonzero(renumbered < 0))
    state.doppler = {
        slot: heard for slot, heard in state.doppler.items() if renumbered[heard["sensor"][0]] >= 0
    }
    for bearings in [
        buffer.archive,
        *(interval.bearings for interval in buffer.intervals),
        *state.doppler.values(),
    ]:
        bearings["sensor"] = renumbered[bearings["sensor"]]


def _move_references(state: State, old: Network) -> None:
    new = state.network.references
    changed = [label for label in state.registry.slots if old.references.get(label) != new.get(label)]
    if changed:
        slots = np.array([state.registry.slots[label] for label in changed])
        seen = state.table.info["seen"][slots]
        state.table.clear(slots)
        state.table.info["seen"][slots] = seen
        state.buffer.settle(state.layout.drift)
        state.buffer.discard("slot", slots)
        pin_references(state, changed)
