"""Findings about one sensor."""

from collections.abc import Iterator

from crossfix.engine.findings.finding import Finding
from crossfix.engine.recovery import reach
from crossfix.engine.state import State
from crossfix.numerics.arrays import Json

# Of a sensor's reports.
_NOTABLE_SHARE = 0.02
# A sensor that has never reported is missed after this many windows.
_GRACE_WINDOWS = 3


def of_sensors(state: State, health: list[Json]) -> Iterator[Finding]:
    for row in health:
        for code, detail in _troubles(state, row):
            yield Finding(code, None, row["sensor"], detail)


def _troubles(state: State, health: Json) -> Iterator[tuple[str, str]]:
    name, now = health["sensor"], state.time or 0.0
    if not health["in_use"]:
        cause = health["detail"].removeprefix("set aside: ")
        yield "sensor_set_aside", f"{name} is set aside until it fits the tracks again: {cause}."
    if health["verdict"] == "silent" and state.closed >= _GRACE_WINDOWS * (health["last_heard"] is None):
        yield "sensor_silent", f"{name} is silent: {health['detail']}. Check its power and its link."

    counts = state.counts.sensors.get(name, {"late": 0, "rejected": 0})
    total, (unplaced, _) = sum(counts.values()), state.counts.unplaced.get(name, (0, 0))
    if unplaced > _NOTABLE_SHARE * total or (
        unplaced and state.counts.unplaced[name][1] >= now - state.in_force.timeout
    ):
        yield (
            "no_position",
            (
                f"{unplaced:.0f} of the {total} reports of {name} came from 0°, 0°, as a receiver's do "
                "until it has a satellite fix, and were not fused. Give its real position."
            ),
        )
    if counts["late"] > _NOTABLE_SHARE * total:
        yield (
            "reports_late",
            (
                f"{counts['late']} of the {total} reports of {name} were too old to be fused: the engine "
                f"now reaches back {max(now - reach(state), 0):.0f} s. Check its clock, or fuse the whole "
                "recording afterwards."
            ),
        )
    if (refused := counts["rejected"] - unplaced) > _NOTABLE_SHARE * total:
        crowded = state.counts.causes.get("too_many_tracks", 0) > state.counts.causes.get("clock_ahead", 0)
        cause = (
            "the network has no room for more targets. Part it into several"
            if crowded
            else "they were stamped far ahead of all others. Check its clock"
        )
        yield "reports_refused", f"{refused:.0f} of the {total} reports of {name} were not fused: {cause}."
