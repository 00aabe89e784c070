"""`crossfix bridge mqtt`"""

from dataclasses import replace
from typing import Annotated

import typer

from crossfix_service.cli.bridge.running import Ca, Cert, Interval, Key, KeyPassword, extra, running
from crossfix_service.cli.node_options import DEFAULT_URL, ApiKey, Url

_MAX_NAME_LENGTH = 200


def _name(text: str | None) -> str | None:
    if text is not None and not (
        0 < len(text) <= _MAX_NAME_LENGTH and text.isprintable() and not {"+", "#", "$"} & set(text)
    ):
        raise typer.BadParameter(f"give 1 to {_MAX_NAME_LENGTH} printable characters, with no +, # or $")
    return text


def mqtt(
    broker: Annotated[str, typer.Argument(metavar="ADDRESS", help="mqtt://HOST:PORT or mqtts://HOST:PORT.")],
    *,
    network: Annotated[str, typer.Option(callback=_name, help="An existing network, with its sensors.")],
    url: Url = DEFAULT_URL,
    prefix: Annotated[str, typer.Option(callback=_name, help="The start of every topic.")] = "crossfix",
    client_id: Annotated[
        str | None, typer.Option(callback=_name, help="Names the broker's session. Default: PREFIX-NETWORK.")
    ] = None,
    username: Annotated[str | None, typer.Option(envvar="CROSSFIX_MQTT_USERNAME")] = None,
    password: Annotated[
        str | None, typer.Option(envvar="CROSSFIX_MQTT_PASSWORD", help="Prefer the variable.")
    ] = None,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
    key_password: KeyPassword = None,
    retain: Annotated[
        bool, typer.Option("--retain", help="Retain each track's row, and clear it when the track ends.")
    ] = False,
    interval: Interval = 0.5,
    api_key: ApiKey = None,
) -> None:
    """Take reports from PREFIX/NETWORK/reports, and publish tracks to PREFIX/NETWORK/tracks/ID."""
    from crossfix_service.feeds.inbound.intake import Intake
    from crossfix_service.feeds.transport.addresses import parse_address
    from crossfix_service.feeds.transport.tls import client_context

    with extra("mqtt"):
        from crossfix_service.feeds.inbound.mqtt_bridge import MqttReports
        from crossfix_service.feeds.outbound.mqtt import MqttTracks
        from crossfix_service.feeds.transport.mqtt import SCHEMES, Broker

    address = parse_address(broker, option="ADDRESS", schemes=SCHEMES)
    address = replace(address, username=username or address.username, password=password or address.password)
    if address.password and not address.username:
        raise typer.BadParameter("it goes with --username; give both", param_hint="--password")
    tls = client_context(address.scheme == "mqtts", ca=ca, cert=cert, key=key, key_password=key_password)
    peer, root = Broker(address, tls), f"{prefix.rstrip('/')}/{network}"
    client_id = client_id or root.replace("/", "-")
    with running(url, api_key, network, patience_s=None) as bridge:
        intake = Intake(bridge)
        intake.start()
        bridge.repeat(MqttReports(bridge, intake, peer, root=root, client_id=client_id).step, peer=str(peer))
        if intake.settings:
            tracks = MqttTracks(bridge, peer, root=root, client_id=client_id, retain=retain)
            bridge.repeat(tracks.send_changes, peer=str(peer), interval_s=interval)
        bridge.wait()
