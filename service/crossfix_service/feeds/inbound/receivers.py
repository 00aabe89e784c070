"""Where KrakenSDR readings come from: a file that is read once, or a file or receiver that is polled."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import httpx

from crossfix.errors import InputError
from crossfix_service.feeds.bridge import Outage
from crossfix_service.feeds.inbound.growing_file import GrowingFile
from crossfix_service.feeds.inbound.kraken import KrakenParser, Reading, whole_length
from crossfix_service.files.text import decode, read_bytes
from crossfix_service.loopback import is_loopback

_TIMEOUT_S = 3.0
_MAX_ANSWER_BYTES = 2**20


@dataclass
class Parsed:
    readings: list[Reading] = field(default_factory=list)
    skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    """For each cause, its lines."""


class Receiver:
    """`SOURCE`, or `NAME=SOURCE` to call its sensor something other than its station ID."""

    def __init__(self, argument: str) -> None:
        name, equals, rest = argument.partition("=")
        named = bool(equals and name) and "/" not in name and not Path(argument).exists()
        self.sensor = name if named else None
        self.source = rest if named else argument
        self.is_remote = self.source.startswith(("http://", "https://"))
        self._parser, self._title = KrakenParser(), self.source
        self._file = GrowingFile(Path(self.source), whole_length=whole_length)
        self._page = b""
        self._shown: set[Reading] = set()
        if self.is_remote:
            try:
                address = httpx.URL(self.source)
            except httpx.InvalidURL as error:
                raise InputError(f"{self.source}: {error}") from error
            self._title = str(address.copy_with(userinfo=b""))
            self._http = httpx.Client(timeout=_TIMEOUT_S, trust_env=not is_loopback(address.host))

    def __str__(self) -> str:
        return self._title

    def read(self) -> Parsed:
        """The whole of a file."""
        return self._parse(read_bytes(Path(self.source)))

    def poll(self) -> Parsed:
        """What is new since the last poll. A receiver that hears nothing repeats its last reading."""
        if self.is_remote:
            page = self._download()
            content, self._page = b"" if page == self._page else page, page
        else:
            content = self._file.read_new()
        try:
            parsed = self._parse(content)
        except InputError:
            return Parsed(skipped={"not text in the encoding that it claims": [1]})
        fresh = [reading for reading in parsed.readings if reading not in self._shown]
        self._shown = set(parsed.readings) or self._shown
        return Parsed(fresh, parsed.skipped)

    def _parse(self, content: bytes) -> Parsed:
        parsed, text = Parsed(), decode(content, name=str(self), encoding=None, notify=lambda _: None)
        for line, result in self._parser.parse(text):
            if isinstance(result, str):
                parsed.skipped[result].append(line)
            else:
                parsed.readings.append(result)
        return parsed

    def _download(self) -> bytes:
        try:
            with self._http.stream("GET", self.source) as response:
                if not response.is_success:
                    raise Outage(f"{self} answered {response.status_code} {response.reason_phrase}")
                content = b""
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > _MAX_ANSWER_BYTES:
                        raise Outage(f"{self} sent more than any receiver does")
                return content
        except httpx.HTTPError as error:
            raise Outage(f"no answer from {self} ({error})") from error
