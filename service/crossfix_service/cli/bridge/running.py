"""What all bridge commands share: their options, their start and their end."""

import shlex
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import requires
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from crossfix_service.feeds.bridge import Bridge

Interval = Annotated[float, typer.Option(metavar="S", min=0.05, max=3600, help="Seconds between polls.")]
Ca = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The server's authority, in PEM. Default: the system's.")
]
Cert = Annotated[Path | None, typer.Option(metavar="FILE", help="The client's certificate, in PEM.")]
Key = Annotated[Path | None, typer.Option(metavar="FILE", help="Its key, unless --cert holds that too.")]
KeyPassword = Annotated[
    str | None,
    typer.Option(envvar="CROSSFIX_KEY_PASSWORD", help="For an encrypted key. Prefer the variable."),
]


@contextmanager
def running(url: str, api_key: str | None, network: str, *, patience_s: float | None) -> Iterator["Bridge"]:
    """A bridge, and at the end its counts. With no `patience_s` it is live: Ctrl-C is its normal end."""
    from crossfix_service.cli.terminal import remark, say
    from crossfix_service.client import Client
    from crossfix_service.feeds.bridge import TIMEOUT_S, Bridge

    def summarise() -> None:
        for cause, count in bridge.skipped.counts().items():
            remark(f"Skipped {count:,}: {cause}")
        for what, count in bridge.sent.items():
            things, where = what.split(" ", 1)
            say(f"Sent {count:,} {things.removesuffix('s') if count == 1 else things} {where}")

    with ExitStack() as stack:
        client = stack.enter_context(Client(url, api_key=api_key, timeout_s=TIMEOUT_S, retry_for_s=0))
        bridge = Bridge(client, network, notify=remark, patience_s=patience_s)
        stack.callback(summarise)
        stack.enter_context(bridge)
        if patience_s is None:
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
            stack.enter_context(suppress(KeyboardInterrupt))
        yield bridge


@contextmanager
def extra(name: str) -> Iterator[None]:
    """Around the imports that need one of the package's extras."""
    from crossfix.errors import CrossfixError

    try:
        yield
    except ModuleNotFoundError as error:
        # Named one by one, since installing crossfix again would replace this copy and its compiled kernels.
        listed = (each.partition(";") for each in requires("crossfix") or ())
        needed = [package.strip() for package, _, when in listed if name in when]
        remedy = f"run {shlex.join([sys.executable, '-m', 'pip', 'install', *needed])}"
        raise CrossfixError(f"this bridge needs the extra {name!r} ({error}); {remedy}") from error
