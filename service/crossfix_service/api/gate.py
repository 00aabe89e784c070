"""The middleware around every request: access, a bounded body, a last resort for errors, and the record."""

import logging
import re
import time
from contextlib import AbstractAsyncContextManager, AsyncExitStack

import anyio
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from crossfix.errors import CrossfixError
from crossfix_service.api.access import PROBES, Access
from crossfix_service.api.bodies import Bodies, check_small_body
from crossfix_service.api.intake import Intake
from crossfix_service.api.metrics import Metrics
from crossfix_service.api.problems import ProblemResponse, problem_for
from crossfix_service.limits import MAX_BATCH_BYTES, MAX_BODY_BYTES, MAX_IDEMPOTENCY_KEY_LENGTH, NETWORK_NAME

_log = logging.getLogger(__name__)

_BATCH_ROUTE = "/v1/networks/{network}/reports"
_is_network_name = re.compile(NETWORK_NAME).fullmatch


class Gate:
    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics, intake: Intake) -> None:
        self._app, self._access, self._metrics, self._intake = app, access, metrics, intake
        self._bodies = Bodies()
        self._checking = anyio.CapacityLimiter(2)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        started, state, status = time.perf_counter(), scope.setdefault("state", {}), 0

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-content-type-options", b"nosniff")]
                self._record(scope, status, time.perf_counter() - started)
            await send(message)

        try:
            state["grant"] = await self._access.admit(scope)
            if scope["method"] in ("POST", "PUT"):
                await self._pass_with_body(scope, receive, answer)
            elif scope["method"] == "HEAD":
                await self._pass_as_get(scope, receive, answer)
            else:
                await self._app(scope, receive, answer)
        except ClientDisconnect:
            pass
        except Exception as error:
            if status:
                raise
            if isinstance(error, CrossfixError):
                state["refusal"], response = str(error), problem_for(error)
            else:
                _log.exception("a request failed", extra={"path": scope["path"]})
                response = ProblemResponse(500, "the node failed on this request; its log has the cause")
            await response(scope, receive, answer)

    async def _pass_as_get(self, scope: Scope, receive: Receive, send: Send) -> None:
        """The server, which keeps the scope that says HEAD, drops the body. A stream is ended at once."""
        as_get = {**scope, "method": "GET"}
        with anyio.CancelScope() as streaming:

            async def send_head(message: Message) -> None:
                if message["type"] == "http.response.start":
                    scope["route"] = as_get.get("route")
                    await send(message)
                    await send({"type": "http.response.body"})
                elif message.get("more_body"):
                    streaming.cancel()

            await self._app(as_get, receive, send_head)

    async def _pass_with_body(self, scope: Scope, receive: Receive, send: Send) -> None:
        parts = scope["path"].split("/")
        is_batch = scope["method"] == "POST" and parts[1:3] + parts[4:] == ["v1", "networks", "reports"]
        limit = MAX_BATCH_BYTES if is_batch else MAX_BODY_BYTES
        headers = Headers(scope=scope)
        key = headers.get("idempotency-key")
        sound_key = key is None or 0 < len(key) <= MAX_IDEMPOTENCY_KEY_LENGTH
        if is_batch and sound_key and _is_network_name(parts[3]):
            await self._accept(scope, self._bodies.read(receive, headers, limit), send, parts[3], key)
            return
        async with self._bodies.read(receive, headers, limit) as body:
            if body and not is_batch:
                await anyio.to_thread.run_sync(check_small_body, body, limiter=self._checking)
            # Every body is JSON, whatever `curl -d` calls it.
            others = [header for header in scope["headers"] if header[0] != b"content-type"]
            scope["headers"] = [*others, (b"content-type", b"application/json")]
            waiting: list[Message] = [{"type": "http.request", "body": body}]

            async def receive_again() -> Message:
                return waiting.pop() if waiting else await receive()

            await self._app(scope, receive_again, send)

    async def _accept(
        self,
        scope: Scope,
        reading: AbstractAsyncContextManager[bytes],
        send: Send,
        network: str,
        key: str | None,
    ) -> None:
        """Past the router, which would cost a small batch more than all else."""
        scope["state"]["route"], grant, body = _BATCH_ROUTE, scope["state"]["grant"], b""
        # The body counts against the limit of all bodies for as long as it is held.
        async with AsyncExitStack() as holding:
            try:
                body = await holding.enter_async_context(reading)
                answer = b'{"accepted":%d}' % await self._intake.accept(network, body, grant, key)
            except CrossfixError as error:
                await self._intake.note_refusal(network, body, grant, error)
                # Through its frames the error would keep the batch until the next collection.
                body, error.__context__ = b"", None
                raise error.with_traceback(None) from None
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(answer))]
        await send({"type": "http.response.start", "status": 202, "headers": headers})
        await send({"type": "http.response.body", "body": answer})

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = scope["state"].get("route") or getattr(scope.get("route"), "path", "none")
        self._metrics.observe(route, scope["method"], status, seconds)
        level = logging.INFO if status >= 400 and scope["path"] not in PROBES else logging.DEBUG
        if _log.isEnabledFor(level):
            grant = scope["state"].get("grant")
            fields = {
                "method": scope["method"],
                "path": scope["path"][:300],
                "status": status,
                "seconds": round(seconds, 4),
                "peer": (scope.get("client") or [None])[0],
                "key": (grant.id or None) if grant else None,
                "detail": scope["state"].get("refusal", "")[:300] or None,
            }
            _log.log(level, "request", extra={name: v for name, v in fields.items() if v is not None})
