"""Every refusal, as an RFC 9457 problem document."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from crossfix.errors import CrossfixError, FormatError, ReportError
from crossfix_service import schemas
from crossfix_service.limits import NETWORK_NAME_RULE
from crossfix_service.store.errors import Backlogged, Damaged, NotFound, StoreError

MEDIA_TYPE = "application/problem+json"

_STATUSES = {NotFound: 404, Backlogged: 429, StoreError: 503, Damaged: 503, FormatError: 503}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
_MAX_FAULTS = 10
_CAUSES = {
    "extra_forbidden": "unknown field; check its spelling and unit against /docs",
    "missing": "this is required; give it",
    "finite_number": "give a finite number",
}


class Refusal(CrossfixError):
    """A refusal with a status of its own. Any other `CrossfixError` that a route raises is a 422."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class ProblemResponse(Response):
    media_type = MEDIA_TYPE

    def __init__(
        self,
        status: int,
        detail: str,
        faults: Sequence[schemas.Fault] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        problem = {
            "type": "about:blank",
            "title": HTTPStatus(status).phrase,
            "status": status,
            "detail": detail,
        }
        # Not orjson: the faults may quote text that is not valid Unicode.
        body = json.dumps(problem | ({"errors": faults} if faults else {}))
        super().__init__(body, status, {**_HEADERS.get(status, {}), **(headers or {})})


def status_of(error: CrossfixError) -> int:
    return error.status if isinstance(error, Refusal) else _STATUSES.get(type(error), 422)


def problem_for(error: CrossfixError) -> ProblemResponse:
    faults: list[schemas.Fault] = []
    if isinstance(error, ReportError):
        faults.append({"index": error.index, "field": shortened(error.field), "cause": error.cause})
        return ProblemResponse(422, f"reports[{error.index}].{shortened(error.field)}: {error.cause}", faults)
    return ProblemResponse(status_of(error), str(error))


def shortened(name: str) -> str:
    return name if len(name) <= 140 else name[:140] + "…"


def handle_problems(app: FastAPI) -> None:
    @app.exception_handler(CrossfixError)
    async def _(request: Request, error: CrossfixError) -> Response:
        request.state.refusal = str(error)
        return problem_for(error)

    @app.exception_handler(RequestValidationError)
    async def _(request: Request, error: RequestValidationError) -> Response:
        faults = [_fault(found) for found in error.errors()[:_MAX_FAULTS]]
        request.state.refusal = detail = "; ".join(f"{fault['field']}: {fault['cause']}" for fault in faults)
        return ProblemResponse(422, detail, faults)

    @app.exception_handler(HTTPException)
    async def _(request: Request, error: HTTPException) -> Response:
        detail = str(error.detail)
        if detail == HTTPStatus(error.status_code).phrase:
            detail = f"there is no route {request.method} {shortened(request.scope['path'])}; see /docs"
        return ProblemResponse(error.status_code, detail, headers=error.headers)


def _fault(found: Mapping[str, Any]) -> schemas.Fault:
    source, *path = found["loc"]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{shortened(part)}" for part in path)
    cause = _CAUSES.get(found["type"], found["msg"].removeprefix("Value error, "))
    if found["type"] == "string_pattern_mismatch":
        cause = {".network": NETWORK_NAME_RULE, ".cursor": "give the `next` of the page before"}.get(
            field, cause
        )
    return {"field": field.removeprefix(".") or source, "cause": cause}
