"""A network's counts: the API's and the worker's, read at one moment so that they add up."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, cast

import orjson
from pydantic import TypeAdapter

from crossfix.errors import CrossfixError
from crossfix_service import schemas
from crossfix_service.in_force import track_timeout_s
from crossfix_service.store import layout, registry
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Damaged, NotFound, StoreError, no_network
from crossfix_service.store.networks import decode_settings

_OUTCOMES = ("processed", "recovered", "late", "rejected")
_STATUS = TypeAdapter(schemas.Status)


def read_status(store: Store, network: str) -> schemas.Status:
    return _read(store, network, registry.live_workers(store))


def read_statuses(store: Store, workers: list[str]) -> dict[str, schemas.Status | None]:
    """None for a network that is damaged, or whose shard is down."""
    link, shards = store.link, defaultdict(list)
    for name in registry.network_names(store):
        shards[link.shard_of(layout.keys_of(name).meta)].append(name)
    statuses: dict[str, schemas.Status | None] = {}
    for names in shards.values():
        found: Sequence[Any] = [None] * len(names)
        with suppress(StoreError):
            now, found = _fetch(store, names)
        for name, meta in zip(names, found, strict=True):
            try:
                fetched = meta and isinstance(meta, dict)
                statuses[name] = _checked(meta, now, workers) if fetched else _read(store, name, workers)
            except NotFound:
                pass
            except CrossfixError:
                statuses[name] = None
    return statuses


def read_counts(store: Store, network: str) -> tuple[float, dict[bytes, bytes]]:
    """The store's time, and the fields as they are stored."""
    now, (meta,) = _fetch(store, [network])
    if not meta:
        raise no_network(network)
    if not isinstance(meta, dict):
        raise Damaged("its counts cannot be read")
    return now, meta


def _read(store: Store, network: str, workers: list[str]) -> schemas.Status:
    now, meta = read_counts(store, network)
    return _checked(meta, now, workers)


def _fetch(store: Store, networks: list[str]) -> tuple[float, list[Any]]:
    """Of one shard, with the time by the clock that stamped their reports."""
    keys = [layout.keys_of(network).meta for network in networks]
    *found, clock = store.link.exchange(keys[0], [*(("HGETALL", key) for key in keys), ("TIME",)])
    if isinstance(clock, Exception):
        raise StoreError(f"the store does not tell its time: {clock}")
    return clock[0] + clock[1] / 1e6, found


def _checked(stored: dict[bytes, bytes], now: float, workers: list[str]) -> schemas.Status:
    try:
        status = _status(stored, now, workers)
        _STATUS.validate_python(status)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise Damaged(f"its counts cannot be read: {type(error).__name__}") from error
    return status


def _status(stored: dict[bytes, bytes], now: float, live_workers: list[str]) -> schemas.Status:
    meta = {name.decode(): value for name, value in stored.items()}
    settings = decode_settings(meta.get("settings"))

    timeout_s = track_timeout_s(settings, {"in_force": orjson.loads(meta.get("in_force", b"{}"))})
    # Fast sensors send many scans in one batch, so an automatic timeout only lengthens the wait.
    patience_s = max(timeout_s, settings.track_timeout_s)

    def age_s(name: str) -> int | None:
        return max(int(now - float(meta[name])), 0) if name in meta else None

    def is_silent(sensor: str) -> bool:
        # One that has never been timed counts from when the timing began.
        quiet_s = age_s(f"heard:{sensor}" if f"heard:{sensor}" in meta else "timed_since") or 0
        return sensor in settings.sensors and quiet_s > patience_s

    def number(name: str) -> int:
        return int(meta.get(name, 0))

    def group(prefix: str) -> dict[str, int]:
        return {name.removeprefix(prefix): number(name) for name in sorted(meta) if name.startswith(prefix)}

    counts = orjson.loads(meta.get("counts", b"{}"))
    accepted, skipped = group("accepted:"), group("skipped:")
    sensors: dict[str, dict[str, Any]] = {}
    for name in dict.fromkeys([*settings.sensors, *accepted]):
        fused = dict.fromkeys(_OUTCOMES, 0) | counts.get("sensors", {}).get(name, {})
        fused["rejected"] += skipped.get(name, 0)
        silence = {"age_s": age_s(f"heard:{name}"), "silent": is_silent(name)}
        sensors[name] = {"accepted": accepted.get(name, 0), **fused, **silence}
    worker = meta.get("worker", b"").decode()
    status: dict[str, Any] = {
        "accepted": number("accepted"),
        **{outcome: sum(sensor[outcome] for sensor in sensors.values()) for outcome in _OUTCOMES},
        "age_s": min((each["age_s"] for each in sensors.values() if each["age_s"] is not None), default=None),
        "waiting": counts.get("waiting", 0),
        "backlog": number("accepted") - number("consumed"),
        "causes": counts.get("causes", {}) | ({"engine_failure": sum(skipped.values())} if skipped else {}),
        "sensors": sensors,
        "tracks": number("tracks"),
        "degraded": counts.get("degraded", {}),
        "bias_search": counts.get("bias_search", {}),
        "refused": group("refused:"),
        "trimmed": {
            "reports": number("reports:trimmed"),
            "history_rows": number("history:trimmed"),
            "bias_windows": number("biases:trimmed"),
        },
        "worker": worker if worker in live_workers else None,
        "failure": orjson.loads(meta["failure"]) | {"halted": "halted" in meta}
        if "failure" in meta
        else None,
    }
    return cast(schemas.Status, status)
