"""The engine knows only event time, which stands still when reports stop. The clock's word is added here."""

import orjson

from crossfix.results import Json, Snapshot
from crossfix_service import schemas


def health_by_the_clock(snapshot: Snapshot, status: schemas.Status) -> bytes:
    """The body of `/sensor-health`."""

    def row(engines: Json) -> Json:
        found = status["sensors"].get(engines["sensor"])
        age_s = found["age_s"] if found else None
        if not (found and found["silent"] and found["accepted"]):
            return engines | {"age_s": age_s}
        detail = "its reports have stopped" if age_s is None else f"it has sent no report for {age_s} s"
        if engines["verdict"] not in ("ok", "silent"):
            detail += f"; until then: {engines['detail']}"
        return engines | {"age_s": age_s, "verdict": "silent", "detail": detail}

    health = snapshot.sensor_health()
    rows = list(map(row, health["sensors"]))
    return orjson.dumps(health | {"sensors": rows}, option=orjson.OPT_SERIALIZE_NUMPY)
