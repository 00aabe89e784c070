"""Findings about targets that have no confirmed track."""

import math
from collections.abc import Iterator

import numpy as np

from crossfix.engine.findings.finding import Finding, listed
from crossfix.engine.findings.labels import similar_pairs
from crossfix.engine.state import State
from crossfix.geometry.angles import wrap
from crossfix.numerics.arrays import Bools, Ints, Records
from crossfix.results import TENTATIVE, TrackRows
from crossfix.tracking import start
from crossfix.tracking.doppler import is_radio
from crossfix.tracking.table import PENDING, SEVERAL_EMITTERS, SIDE_AMBIGUOUS

# A target has had its chance after this many failed starts, or scans.
_CHANCES = 3
_COMPARED_LABELS = 2000
# Some targets are always too new to be confirmed.
_DOUBTED_SHARE = 0.2


def of_targets(state: State, live: TrackRows, slots: Ints) -> Iterator[Finding]:
    """`live` holds the rows of these `slots`."""
    info, labels = state.table.info[: len(state.registry)], state.registry.labels
    heard = (info["seen"] >= (state.time or 0.0) - state.in_force.timeout) & (info["seen"] > -np.inf)
    heard &= np.not_equal(labels, np.array(None)) & (info["fixed"] == 0)
    confirmed = np.zeros(len(info), bool)
    confirmed[slots] = live.rows["status"] != TENTATIVE
    yield from _similar_labels(state, np.flatnonzero(heard))
    yield from _unlabelled(state, slots[confirmed[slots]])
    tried = np.where(info["located"], info["scans"] > _CHANCES, info["refused"] >= _CHANCES)
    # While nothing at all is tracked, one failure is worth telling.
    tried |= (info["located"] == 0) & (not confirmed.any())
    for slot in np.flatnonzero(heard & ~confirmed & tried).tolist():
        code, sensor, detail = _why_not(state, slot)
        yield Finding(code, labels[slot], sensor, detail)
    for slot in np.flatnonzero(
        heard & confirmed & (info["alone"] > 0) & (info["still"] > 0) & (info["straight"] > 0)
    ).tolist():
        detail = (
            "It is taken to be still. From one sensor on a straight course, a moving target at another "
            "range would look the same. A turn would settle it."
        )
        yield Finding("range_unobservable", labels[slot], None, detail)


def _hearers(state: State, slots: Ints) -> Bools:
    """Which sensors have heard each of these targets of late. Shape (slots, sensors)."""
    table, since = state.table, (state.time or 0.0) - state.in_force.timeout
    heard = table.heard[slots, : len(state.names)]
    hears = (heard >= since) & (heard > -np.inf)
    target, place = np.nonzero(np.arange(PENDING) < table.info["pending"][slots, None])
    hears[target, table.pending["sensor"][slots[target] * PENDING + place]] = True
    return np.asarray(hears)


def _similar_labels(state: State, slots: Ints) -> Iterator[Finding]:
    hears = _hearers(state, slots)
    lacking = np.flatnonzero(hears.sum(axis=1) < hears.any(axis=0).sum())[:_COMPARED_LABELS]
    sensors = dict(zip(state.registry.labels[slots[lacking]].tolist(), hears[lacking], strict=True))
    for one, other in similar_pairs(list(sensors)):
        if (sensors[one] & ~sensors[other]).any() and (sensors[other] & ~sensors[one]).any():
            first, second = (
                listed([state.names[s] for s in np.flatnonzero(sensors[label])]) for label in (one, other)
            )
            detail = (
                f"{one!r} comes from {first}, and {other!r} from {second}. They are kept as two targets. "
                "If they are one, send the very same label."
            )
            yield Finding("similar_labels", one, None, detail)


def _unlabelled(state: State, confirmed: Ints) -> Iterator[Finding]:
    memory = state.association
    sure = int(np.equal(state.registry.labels[confirmed], np.array(None)).sum()) * memory.locked
    if memory.reviews < _CHANCES:
        return
    if sure:
        if memory.unconfirmed > max(_DOUBTED_SHARE * sure, _CHANCES):
            detail = (
                f"{sure} targets are confirmed. About {memory.unconfirmed} more lie too close to others to "
                "be told from chance crossings. More time, more or sharper sensors, or labels would help."
            )
            yield Finding("too_dense", None, None, detail)
        return
    heard = np.flatnonzero(state.heard >= (state.time or 0.0) - state.in_force.timeout)
    if len(heard) == 1:
        name = state.names[heard[0]]
        code, detail = "one_sensor", "so its bearings cross no others. A second sensor would give tracks."
        if state.network.sensors[name].frame is None:
            code = "range_unobservable"
            detail = "and its path has given no range yet. More parallax, or a target label, would help."
        yield Finding(code, None, name, f"Only {name} reports, {detail}")
    elif len(heard):
        detail = (
            "No one way of matching the sensors' detections explains them far better than chance crossings "
            "would, so no track is confirmed. More time, more sensors, smaller bias_sigma_deg or labels "
            "would help."
        )
        yield Finding("too_dense", None, None, detail)


def _why_not(state: State, slot: int) -> tuple[str, str | None, str]:
    """The code, the sensor and the detail."""
    track = state.table.info[slot]
    hearers = np.flatnonzero(_hearers(state, np.array([slot]))[0] & state.health.in_use).tolist()
    names = [state.names[sensor] for sensor in hearers]
    pending, who = state.table.pending[slot * PENDING :][: track["pending"]], listed(names)
    if track["tentative"] == SEVERAL_EMITTERS:
        return (
            "several_emitters",
            None,
            (
                "Its bearings leap between two places, at the same moments for several sensors. "
                "Give each emitter its own label, or send the bearings with none."
            ),
        )
    if track["tentative"] == SIDE_AMBIGUOUS or (track["refusal"] == start.NO_SIDE and not track["located"]):
        return (
            "side_ambiguous",
            None,
            (
                f"Port and starboard fit the bearings of {who} alike. A turn of the array, or another "
                "sensor, would settle it."
            ),
        )
    if len(names) <= 1:
        return _heard_by_one(state, slot, names, pending)
    if track["located"]:
        return (
            "range_unobservable",
            None,
            (
                f"The unknown biases of {who} outweigh the angle between their rays, so the target may be "
                "at any range. A wider baseline, a reference emitter or a smaller bias_sigma_deg would help."
            ),
        )
    places = np.column_stack([pending[axis] for axis in "xyz"])
    baseline, spread = (
        np.linalg.norm(np.ptp(places, axis=0)),
        math.degrees(np.ptp(wrap(pending["angle"] - pending["angle"][0]))),
    )
    if track["refusal"] == start.NO_BASELINE:
        return (
            "no_baseline",
            None,
            f"{who} stand within {baseline:.2g} m of each other, so their rays fix no range. Move one well "
            "away.",
        )
    sigma = math.degrees(
        math.sqrt(np.diag(state.estimate.covariance)[hearers].sum() + 2 * state.noise_sigma() ** 2)
    )
    if track["refusal"] == start.RAYS_PARALLEL or spread < 3 * sigma:
        return (
            "rays_parallel",
            None,
            (
                f"The bearings of {who}, taken {baseline:.3g} m apart, differ by {spread:.2g}°, so they fix "
                "no range. A sensor off that line would."
            ),
        )
    return (
        "rays_diverge",
        None,
        (
            f"The rays of {who} do not meet in front of them all. Check that each gives degrees clockwise "
            "from north, from the right position, and that the label is one target's."
        ),
    )


def _heard_by_one(state: State, slot: int, names: list[str], pending: Records) -> tuple[str, str | None, str]:
    if not names:
        return "one_sensor", None, "Only sensors that are set aside hear it. Repair them, or add others."
    name, moved = names[0], len(pending) > 1 or state.table.info["alone"][slot]
    if moved:
        return (
            "range_unobservable",
            name,
            (
                f"Only {name} hears it, and its path so far gives too little parallax for a range. "
                "Moving across the line of sight, with a turn, would give one."
            ),
        )
    detail = (
        f"Only {name} hears it, and one bearing gives no range. A second sensor would, or moving this one."
    )
    if slot in state.doppler and is_radio(state.doppler[slot]["frequency"], state.network.sound_speed_mps):
        detail += " Its frequency_hz is not the tone of a moving source of sound, so it gives none either."
    return "one_sensor", name, detail
