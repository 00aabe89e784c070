"""From a request's body to a durable batch.

While one write to a network is on its way, the batches that arrive for it gather, and go together in the
next. So one sync to disk covers many requests, and a lone request waits for no other.
"""

import asyncio
from collections import deque
from contextlib import suppress

import anyio

from crossfix.errors import CrossfixError
from crossfix_service.api.batches import parse_batch
from crossfix_service.api.problems import Refusal
from crossfix_service.api.refused import describe_refusal
from crossfix_service.store.api_keys import Grant
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import Damaged, StoreError
from crossfix_service.store.networks import Batch, Networks
from crossfix_service.store.refusals import note_refusal

_SMALL_BYTES = 2048
"""Such a body is parsed sooner than it is handed to a thread."""
_GROUP_BATCHES, _GROUP_BYTES = 256, 2**20

_Waiting = tuple[Batch, asyncio.Future[Exception | None]]


class Intake:
    def __init__(self, store: Store, networks: Networks) -> None:
        self._store, self._networks = store, networks
        self._queues: dict[str, deque[_Waiting]] = {}
        self._writers: set[asyncio.Task[None]] = set()
        # Parsed, a batch takes several times its size, so only a few are parsed at once.
        self._parsing = anyio.CapacityLimiter(4)
        self._writing = anyio.CapacityLimiter(32)

    async def accept(self, network: str, body: bytes, grant: Grant, idempotency_key: str | None) -> int:
        """Returns the count of reports, once they are durable."""
        if len(body) <= _SMALL_BYTES:
            batch = _batch(body, grant, idempotency_key)
        else:
            batch = await anyio.to_thread.run_sync(
                _batch, body, grant, idempotency_key, limiter=self._parsing
            )
        if refusal := await self._enqueue(network, batch):
            raise refusal
        return len(batch.reports)

    async def note_refusal(self, network: str, body: bytes, grant: Grant, error: CrossfixError) -> None:
        """`body` is empty if it was refused unread."""
        if refused := await anyio.to_thread.run_sync(
            describe_refusal, error, body, grant, limiter=self._parsing
        ):
            with suppress(StoreError, Damaged):
                await anyio.to_thread.run_sync(note_refusal, self._store, network, refused)

    def _enqueue(self, network: str, batch: Batch) -> asyncio.Future[Exception | None]:
        if network not in self._queues:
            self._queues[network] = deque()
            writer = asyncio.create_task(self._write(network))
            self._writers.add(writer)
            writer.add_done_callback(self._writers.discard)
        outcome = asyncio.get_running_loop().create_future()
        self._queues[network].append((batch, outcome))
        return outcome

    async def _write(self, network: str) -> None:
        queue = self._queues[network]
        try:
            while queue:
                group = _take_group(queue)
                refusals = await anyio.to_thread.run_sync(
                    self._append, network, [batch for batch, _ in group], limiter=self._writing
                )
                for (_, outcome), refusal in zip(group, refusals, strict=True):
                    if not outcome.cancelled():
                        outcome.set_result(refusal)
        finally:
            del self._queues[network]

    def _append(self, network: str, batches: list[Batch]) -> list[Exception | None]:
        try:
            return list(self._networks.accept(network, batches))
        except Exception as error:
            return [error] * len(batches)


def _batch(body: bytes, grant: Grant, key: str | None) -> Batch:
    reports = parse_batch(body)
    if grant.sensor is not None:
        if (foreign := reports.sensor != grant.sensor).any():
            mend = f"this key may report only as {grant.sensor!r}; use that sensor's own key"
            raise Refusal(403, f"reports[{foreign.argmax()}].sensor: {mend}")
        key = key and f"{grant.sensor}\n{key}"  # so that one sensor cannot use up another's
    return Batch(reports, key)


def _take_group(queue: deque[_Waiting]) -> list[_Waiting]:
    group: list[_Waiting] = []
    size = 0
    while queue and len(group) < _GROUP_BATCHES and size < _GROUP_BYTES:
        group.append(queue.popleft())
        size += len(group[-1][0].data)
    return group
