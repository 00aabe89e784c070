"""`crossfix bridge sapient`"""

import math
import socket
import uuid
from contextlib import suppress
from typing import Annotated

import typer

from crossfix_service.cli.bridge.running import Interval, extra, running
from crossfix_service.cli.node_options import DEFAULT_URL, ApiKey, Url

_DEFAULT_PORT = "5020"


def sapient(
    *,
    network: Annotated[str, typer.Option(help="The network to fill. It is made if it is missing.")],
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="[HOST:]PORT",
            help=f"Where edge nodes connect. With no address at all: 127.0.0.1:{_DEFAULT_PORT}.",
        ),
    ] = None,
    connect: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="A middleware's port for its peers.")
    ] = None,
    parent: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="A fusion node to register with and send tracks to."),
    ] = None,
    url: Url = DEFAULT_URL,
    node_id: Annotated[
        uuid.UUID | None,
        typer.Option(help="The bridge's own. Default: one made of this host and the network."),
    ] = None,
    heading: Annotated[
        list[str] | None, typer.Option(metavar="NODE=DEG", help="The true heading of a node's platform.")
    ] = None,
    dimensions: Annotated[
        int | None,
        typer.Option(min=2, max=3, help="Of a new network. With 3, elevations and heights are fused."),
    ] = None,
    geoid_height: Annotated[
        float | None,
        typer.Option(metavar="M", min=-200, max=200, help="Of the geoid above the ellipsoid here."),
    ] = None,
    error_sigmas: Annotated[
        float | None,
        typer.Option(metavar="N", min=0.1, max=10, help="Use azimuth_error, as so many standard deviations."),
    ] = None,
    max_connections: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="Of edge nodes.")] = 128,
    interval: Interval = 1.0,
    api_key: ApiKey = None,
) -> None:
    """Be a SAPIENT fusion node (BSI Flex 335 v2.0). The protocol has no authentication or encryption."""
    from crossfix.errors import InputError
    from crossfix_service.feeds.inbound.intake import Intake
    from crossfix_service.feeds.transport.addresses import parse_address

    with extra("sapient"):
        from crossfix_service.feeds.inbound.sapient import Site
        from crossfix_service.feeds.inbound.sapient_bridge import FusionNode, Listener
        from crossfix_service.feeds.outbound.sapient_sender import Child, Peer, Tracks

    if not (listen or connect or parent):
        listen = _DEFAULT_PORT
    if listen and listen.removeprefix(":").isdecimal():
        listen = f"127.0.0.1:{listen.removeprefix(':')}"
    own, middleware, above = (
        parse_address(text, option=option, schemes={"": None}) if text else None
        for option, text in (("--listen", listen), ("--connect", connect), ("--parent", parent))
    )
    site = Site(dict(map(_heading, heading or [])), geoid_height, error_sigmas)
    own_id = str(node_id or _default_id(url, network))
    with running(url, api_key, network, patience_s=None) as bridge:
        tracks, may_read = Tracks(bridge), True
        if own or middleware:
            intake = Intake(bridge, new_sensor={}, dimensions=dimensions)
            fusion, may_read = FusionNode(bridge, intake, node_id=own_id, site=site), bool(intake.settings)
            intake.start()
        if above and not may_read:
            raise InputError("--parent: this key cannot read tracks; use an admin key, or a second bridge")
        if own:
            bridge.repeat(
                Listener(bridge, fusion, own, max_connections=max_connections).accept, peer=str(own)
            )
        if (middleware or above) and may_read:
            bridge.repeat(tracks.poll, peer="The node", interval_s=interval)
        if middleware:
            peer = Peer(bridge, middleware, tracks, node_id=own_id, take=fusion.take)
            bridge.repeat(peer.step, peer=str(middleware))
        if above:
            bridge.repeat(Child(bridge, above, tracks, node_id=own_id).step, peer=str(above))
        bridge.wait()


def _default_id(url: str, network: str) -> uuid.UUID:
    """The same on every run, in the usual form of version 4."""
    named = uuid.uuid5(uuid.NAMESPACE_URL, f"{socket.gethostname()} {url} {network}")
    return uuid.UUID(bytes=named.bytes, version=4)


def _heading(text: str) -> tuple[str, float]:
    name, _, degrees = text.rpartition("=")
    with suppress(ValueError):
        if name and math.isfinite(float(degrees)):
            return name, float(degrees)
    raise typer.BadParameter(f"give NODE=DEG, with the node's UUID, not {text!r}", param_hint="--heading")
