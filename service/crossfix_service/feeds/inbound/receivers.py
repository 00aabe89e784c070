"""Where KrakenSDR readings come from: a file that is read once, or a file or receiver that is polled."""

import threading
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import httpx

from crossfix.errors import InputError
from crossfix_service.feeds.inbound.kraken import KrakenParser, Reading
from crossfix_service.files.options import Notify
from crossfix_service.files.table import line_list
from crossfix_service.files.text import decode, read_bytes
from crossfix_service.loopback import is_loopback

_TIMEOUT_S = 3.0
_MAX_PAUSE_S = 5.0
_MAX_ANSWER_BYTES = 2**20


class Receiver:
    """`SOURCE`, or `NAME=SOURCE` to call its sensor something other than its station ID."""

    def __init__(self, argument: str, *, notify: Notify) -> None:
        name, equals, rest = argument.partition("=")
        named = bool(equals and name) and "/" not in name and not Path(argument).exists()
        self.sensor = name if named else None
        self.source = rest if named else argument
        self.is_remote = self.source.startswith(("http://", "https://"))
        self._notify, self._parser = notify, KrakenParser()
        self._title = self.source
        if self.is_remote:
            try:
                address = httpx.URL(self.source)
            except httpx.InvalidURL as error:
                raise InputError(f"{self.source}: {error}") from error
            self._title = str(address.copy_with(userinfo=b""))
            self._http = httpx.Client(timeout=_TIMEOUT_S, trust_env=not is_loopback(address.host))

    def __str__(self) -> str:
        return self._title

    def read(self) -> list[Reading]:
        readings, skipped = self._read()
        for cause, lines in skipped.items():
            self._notify(f"{self}: skipped {line_list(lines)}: {cause}")
        return readings

    def poll(
        self, deliver: Callable[[list[Reading]], None], *, interval_s: float, stop: threading.Event
    ) -> None:
        """Deliver what is new, until `stop`. A receiver that hears nothing repeats its last reading."""
        shown: set[Reading] = set()
        causes: set[str] = set()
        pause_s, answering = 0.0, True
        while not stop.wait(pause_s):
            try:
                readings, skipped = self._read()
            except InputError as error:
                if answering:
                    self._notify(f"{error}; trying again until it answers")
                pause_s, answering = max(interval_s, min(2 * pause_s, _MAX_PAUSE_S)), False
                continue
            if not answering:
                self._notify(f"{self} answers again")
            pause_s, answering = interval_s, True
            for cause in skipped.keys() - causes:
                self._notify(f"{self}: skipping readings: {cause}")
            causes |= skipped.keys()
            if fresh := [reading for reading in readings if reading not in shown]:
                deliver(fresh)
            shown = set(readings) or shown

    def _read(self) -> tuple[list[Reading], dict[str, list[int]]]:
        content = self._download() if self.is_remote else read_bytes(Path(self.source))
        readings, skipped = [], defaultdict(list)
        for line, result in self._parser.parse(
            decode(content, name=str(self), encoding=None, notify=lambda _: None)
        ):
            if isinstance(result, str):
                skipped[result].append(line)
            else:
                readings.append(result)
        return readings, skipped

    def _download(self) -> bytes:
        try:
            with self._http.stream("GET", self.source) as response:
                if not response.is_success:
                    raise InputError(f"{self} answered {response.status_code} {response.reason_phrase}")
                content = b""
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > _MAX_ANSWER_BYTES:
                        raise InputError(f"{self} sent more than any receiver does")
                return content
        except httpx.HTTPError as error:
            raise InputError(f"no answer from {self} ({error})") from error
