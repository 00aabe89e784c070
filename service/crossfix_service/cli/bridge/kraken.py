"""`crossfix bridge kraken`"""

from contextlib import suppress
from typing import Annotated

import typer

from crossfix_service.cli.bridge.running import Interval, running
from crossfix_service.cli.node_options import DEFAULT_URL, ApiKey, Url

_PATIENCE_S = 60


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
    interval: Interval = 0.5,
    position: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LAT,LON", help="Where a receiver with no GPS fix stands."),
    ] = None,
    sigma: Annotated[
        float | None,
        typer.Option(metavar="DEG", min=0.01, max=180, help="A new sensor's noise, if you know it."),
    ] = None,
    channel: Annotated[int, typer.Option(metavar="HZ", min=1, help="Labels are rounded to this.")] = 1000,
    min_confidence: Annotated[float, typer.Option(min=0, help="Skip readings below it.")] = 0.0,
    api_key: ApiKey = None,
) -> None:
    """Post KrakenSDR's CSV, XML or JSON readings as reports, labelled by frequency."""
    from crossfix.errors import InputError
    from crossfix_service.feeds.inbound.intake import Intake
    from crossfix_service.feeds.inbound.kraken_bridge import KrakenFeed
    from crossfix_service.feeds.inbound.receivers import Receiver

    positions = dict(map(_position, position or []))
    receivers = [Receiver(source) for source in sources]
    live = follow or any(receiver.is_remote for receiver in receivers)
    with running(url, api_key, network, patience_s=None if live else _PATIENCE_S) as bridge:
        intake = Intake(bridge, new_sensor={} if sigma is None else {"sigma_deg": sigma})
        feed = KrakenFeed(
            bridge, intake, channel_hz=channel, min_confidence=min_confidence, positions=positions
        )
        if live:
            feed.follow(receivers, interval_s=interval)
            bridge.wait()
        else:
            feed.send_files(receivers)
    if not (live or bridge.sent):
        raise InputError("no reading could be sent")


def _position(text: str) -> tuple[str, tuple[float, float]]:
    name, _, place = text.rpartition("=")
    with suppress(ValueError):
        lat, lon = map(float, place.split(","))
        if name and abs(lat) <= 90 and abs(lon) <= 180:
            return name, (lat, lon)
    raise typer.BadParameter(f"give NAME=LAT,LON in degrees, not {text!r}", param_hint="--position")
