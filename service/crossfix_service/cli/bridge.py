"""`crossfix bridge kraken` and `crossfix bridge cot`"""

import re
import signal
from contextlib import closing, suppress
from typing import Annotated

import typer

from crossfix_service.cli.node_options import DEFAULT_URL, ApiKey, Url

bridge = typer.Typer(no_args_is_help=True, help="Connect a network to other systems.")

_Interval = Annotated[float, typer.Option(metavar="S", min=0.05, max=3600, help="Seconds between polls.")]
_NODE_PATIENCE_S = 300


@bridge.command()
def kraken(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="[NAME=]SOURCE...", help="Files, or addresses such as http://HOST:8081/DOA_value.html."
        ),
    ],
    *,
    network: Annotated[
        str, typer.Option(help="The network to fill. It is made if it is missing.")
    ] = "kraken",
    url: Url = DEFAULT_URL,
    follow: Annotated[
        bool, typer.Option("--follow", help="Poll files too, as addresses always are.")
    ] = False,
    interval: _Interval = 0.5,
    position: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LAT,LON", help="Where a receiver with no GPS fix stands."),
    ] = None,
    sigma: Annotated[
        float, typer.Option(metavar="DEG", min=0.01, max=180, help="A new sensor's noise.")
    ] = 5.0,
    channel: Annotated[int, typer.Option(metavar="HZ", min=1, help="Labels are rounded to this.")] = 1000,
    min_confidence: Annotated[float, typer.Option(min=0, help="Skip readings below it.")] = 0.0,
    api_key: ApiKey = None,
) -> None:
    """Post KrakenSDR's CSV, XML or JSON readings as reports, labelled by frequency."""
    from crossfix.errors import InputError
    from crossfix_service.cli.terminal import remark, say
    from crossfix_service.client import Client
    from crossfix_service.feeds.inbound.kraken_bridge import KrakenBridge
    from crossfix_service.feeds.inbound.receivers import Receiver

    positions = dict(map(_position, position or []))
    receivers = [Receiver(source, notify=remark) for source in sources]
    live = follow or any(receiver.is_remote for receiver in receivers)
    with Client(url, api_key=api_key, retry_for_s=_NODE_PATIENCE_S) as client:
        client.wait_until_ready(timeout_s=30)
        link = KrakenBridge(
            client,
            network,
            sigma_deg=sigma,
            channel_hz=channel,
            min_confidence=min_confidence,
            positions=positions,
            notify=remark,
        )
        if live:
            with _until_stopped():
                link.poll(receivers, interval_s=interval)
        else:
            link.send_files(receivers)
    for cause, count in link.skipped.items():
        remark(f"Skipped {count:,}: {cause}")
    if not (live or link.sent):
        raise InputError("no reading could be sent")
    say(f"Sent {link.sent:,} reports to network {network!r}")


@bridge.command()
def cot(
    *,
    network: Annotated[str, typer.Option(help="A WGS-84 network.")],
    to: Annotated[str, typer.Option(metavar="ADDRESS", help="udp://HOST:PORT or tcp://HOST:PORT.")],
    url: Url = DEFAULT_URL,
    cot_type: Annotated[str | None, typer.Option("--type", help="The events' type. Default: a-u-G.")] = None,
    interval: _Interval = 1.0,
    once: Annotated[bool, typer.Option("--once", help="Send each track once, and stop.")] = False,
    api_key: ApiKey = None,
) -> None:
    """Send a network's tracks to TAK, as Cursor-on-Target events."""
    from crossfix_service.cli.terminal import remark, say
    from crossfix_service.client import Client
    from crossfix_service.feeds.outbound.cot import DEFAULT_TYPE, TYPE_PATTERN
    from crossfix_service.feeds.outbound.cot_sender import CotSender

    if cot_type and not re.fullmatch(TYPE_PATTERN, cot_type):
        raise typer.BadParameter("give a type such as a-u-S or a-f-A-M", param_hint="--type")
    with (
        Client(url, api_key=api_key, retry_for_s=0) as client,
        closing(
            CotSender(client, network, to=to, cot_type=cot_type or DEFAULT_TYPE, notify=remark)
        ) as sender,
    ):
        if once:
            say(f"Sent {sender.send_changes():,} events to {to}")
        else:
            with _until_stopped():
                sender.run(interval_s=interval)


def _until_stopped() -> suppress:
    """Ctrl-C, or a service manager's SIGTERM, is the normal end of a bridge."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return suppress(KeyboardInterrupt)


def _position(text: str) -> tuple[str, tuple[float, float]]:
    name, _, place = text.rpartition("=")
    with suppress(ValueError):
        lat, lon = map(float, place.split(","))
        if name and abs(lat) <= 90 and abs(lon) <= 180:
            return name, (lat, lon)
    raise typer.BadParameter(f"give NAME=LAT,LON in degrees, not {text!r}", param_hint="--position")
