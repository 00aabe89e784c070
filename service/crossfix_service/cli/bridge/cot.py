"""`crossfix bridge cot`"""

import re
from typing import Annotated

import typer

from crossfix_service.cli.bridge.running import Ca, Cert, Interval, Key, KeyPassword, running
from crossfix_service.cli.node_options import DEFAULT_URL, ApiKey, Url


def cot(
    *,
    network: Annotated[str, typer.Option(help="A WGS-84 network.")],
    to: Annotated[str, typer.Option(metavar="ADDRESS", help="udp://, tcp:// or tls://HOST:PORT.")],
    url: Url = DEFAULT_URL,
    cot_type: Annotated[str | None, typer.Option("--type", help="The tracks' type. Default: a-u-G.")] = None,
    ellipses: Annotated[bool, typer.Option("--ellipses", help="Draw each track's 95% ellipse.")] = False,
    sensors: Annotated[bool, typer.Option("--sensors", help="Show the sensors.")] = False,
    bearings: Annotated[bool, typer.Option("--bearings", help="Draw their latest bearing lines.")] = False,
    per_event: Annotated[
        bool, typer.Option("--connection-per-event", help="For an ATAK device's own TCP port.")
    ] = False,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
    key_password: KeyPassword = None,
    server_name: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name in the server's certificate, if not HOST.")
    ] = None,
    interval: Interval = 1.0,
    once: Annotated[bool, typer.Option("--once", help="Send each track once, and stop.")] = False,
    api_key: ApiKey = None,
) -> None:
    """Send a network's tracks to TAK, as Cursor-on-Target events."""
    from crossfix_service.feeds.outbound.cot import DEFAULT_TYPE, TYPE_PATTERN
    from crossfix_service.feeds.outbound.cot_picture import Picture
    from crossfix_service.feeds.outbound.cot_sender import CotSender
    from crossfix_service.feeds.transport.addresses import parse_address
    from crossfix_service.feeds.transport.tak import SCHEMES, TakLink
    from crossfix_service.feeds.transport.tls import client_context

    if cot_type and not re.fullmatch(TYPE_PATTERN, cot_type):
        raise typer.BadParameter("give a type such as a-u-S or a-f-A-M", param_hint="--type")
    address = parse_address(to, option="--to", schemes=SCHEMES)
    tls = client_context(address.scheme == "tls", ca=ca, cert=cert, key=key, key_password=key_password)
    link = TakLink(address, tls=tls, server_name=server_name, per_event=per_event)
    picture = Picture(
        network, cot_type or DEFAULT_TYPE, ellipses=ellipses, sensors=sensors, bearings=bearings
    )
    with running(url, api_key, network, patience_s=0 if once else None) as bridge:
        sender = CotSender(bridge, link, picture)
        if once:
            for step in (sender.send_changes, link.finish):
                bridge.retry(step, peer=str(address))
        else:
            bridge.repeat(sender.send_changes, peer=str(address), interval_s=interval)
            bridge.wait()
