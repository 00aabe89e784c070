"""What a bridge has skipped, by cause."""

import threading
from collections import Counter

from crossfix_service.files.options import Notify

_MAX_CAUSES = 200
_MAX_CAUSE_LENGTH = 400
_FURTHER = "further causes, too many to list"


class Tally:
    """Names a cause when it first comes and whenever its count gains a digit, so a flood stays readable."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._counts: Counter[str] = Counter()
        self._lock = threading.Lock()

    def add(self, cause: str, count: int = 1) -> None:
        # A cause may quote a stranger's message, so neither their number nor their length is left to it.
        cause = cause if len(cause) <= _MAX_CAUSE_LENGTH else cause[:_MAX_CAUSE_LENGTH] + "…"
        with self._lock:
            entry = cause if cause in self._counts or len(self._counts) < _MAX_CAUSES else _FURTHER
            before = self._counts[entry]
            after = self._counts[entry] = before + count
        if not before:
            self._notify(f"Skipping: {cause}")
        elif len(str(after)) > len(str(before)):
            self._notify(f"Skipped {after:,} so far: {entry}" + f", such as: {cause}" * (entry != cause))

    def counts(self) -> dict[str, int]:
        with self._lock:
            return dict(self._counts)
