"""What FastAPI cannot see for itself: a batch's form, the problem documents, and the keys."""

import math
from typing import Any

from pydantic import TypeAdapter

from crossfix.reports import LABEL_FIELDS, NUMBER_RANGES, REQUIRED_FIELDS
from crossfix.settings import MAX_NAME_LENGTH
from crossfix_service import schemas
from crossfix_service.api.access import PROBES
from crossfix_service.api.problems import MEDIA_TYPE
from crossfix_service.limits import MAX_BATCH_REPORTS
from crossfix_service.times import Timestamp

_MEANINGS = {
    "sensor": "A sensor of the network.",
    "target": "A label that all sensors share.",
    "track": "This sensor's own label. With neither label, the report is a raw detection.",
    "bearing_deg": "Clockwise from true north, or from `heading_deg` if that is given.",
    "sigma_deg": "This bearing's noise, in place of the sensor's.",
    "x_m": "Where the sensor was, in a local frame: east.",
    "y_m": "North.",
    "lat": "Where the sensor was, in WGS-84.",
    "lon": "East is positive.",
    "z_m": "Up, in three dimensions.",
    "alt_m": "Above the WGS-84 ellipsoid, in three dimensions.",
    "elevation_deg": "Up from the sensor's own horizontal, in three dimensions.",
    "heading_deg": "Where the sensor pointed.",
    "frequency_hz": "The frequency heard.",
}
_EXAMPLE = {"reports": [{"sensor": "north", "time": 1766311200.0, "bearing_deg": 131.4, "target": "ferry"}]}


def _report() -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, meaning in _MEANINGS.items():
        if name in LABEL_FIELDS:
            kind, bounds = "string", {"minLength": 1.0, "maxLength": MAX_NAME_LENGTH}
        else:
            kind, bounds = "number", dict(zip(("minimum", "maximum"), NUMBER_RANGES[name], strict=True))
        finite = {key: int(b) if kind == "string" else b for key, b in bounds.items() if math.isfinite(b)}
        fields[name] = {
            "type": kind if name in REQUIRED_FIELDS else [kind, "null"],
            "description": meaning,
            **finite,
        }
    return {
        "title": "Report",
        "type": "object",
        "properties": {"time": TypeAdapter(Timestamp).json_schema(), **fields},
        "required": list(REQUIRED_FIELDS),
        "additionalProperties": False,
    }


_BATCH = {
    "title": "Batch",
    "type": "object",
    "properties": {"reports": {"type": "array", "items": _report(), "maxItems": MAX_BATCH_REPORTS}},
    "required": ["reports"],
    "additionalProperties": False,
}
BATCH_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/json": {"schema": _BATCH, "example": _EXAMPLE}},
    }
}


def complete(spec: dict[str, Any]) -> dict[str, Any]:
    components = spec.setdefault("components", {})
    problem = TypeAdapter(schemas.Problem).json_schema(ref_template="#/components/schemas/{model}")
    definitions = problem.pop("$defs")
    components["schemas"] |= {"Problem": problem, **definitions}
    for name in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(name, None)
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "Needed once the node has any API key."}
    }
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"]["4XX"] = {"description": "Refused; `detail` says why.", "content": content}
            operation["responses"]["503"] = {"description": "Not now; see Retry-After.", "content": content}
            if path not in PROBES:
                operation["security"] = [{"key": []}, {}]
    return spec
