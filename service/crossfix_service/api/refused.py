"""Whose a refused batch was, as far as its body shows."""

from contextlib import suppress

import orjson

from crossfix.errors import CrossfixError, ReportError
from crossfix.settings import MAX_NAME_LENGTH
from crossfix_service.api.problems import status_of
from crossfix_service.store.api_keys import Grant
from crossfix_service.store.refusals import RefusedBatch

_CAUSES = {400: "invalid", 403: "forbidden", 413: "too_large", 415: "invalid", 422: "invalid", 429: "backlog"}


def describe_refusal(error: CrossfixError, body: bytes, grant: Grant) -> RefusedBatch | None:
    """None if the fault is the node's or the connection's."""
    if not (cause := _CAUSES.get(status_of(error))):
        return None
    sensor, reports = grant.sensor, max(body.count(b'"bearing_deg"'), 1)
    if isinstance(error, ReportError):
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            names = [row.get("sensor") for row in orjson.loads(body)["reports"]]
            if isinstance(name := names[error.index], str) and 0 < len(name) <= MAX_NAME_LENGTH:
                sensor, reports = sensor or name, names.count(name)
    # A batch that met a full backlog is sent again, so nothing is lost once one gets in.
    return RefusedBatch(cause, str(error), sensor, 0 if cause == "backlog" else reports)
