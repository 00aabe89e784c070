"""`crossfix bridge`: one module a protocol."""

import typer

from crossfix_service.cli.bridge import cot, kraken, mqtt, sapient

bridge = typer.Typer(no_args_is_help=True, help="Connect a network to other systems.")
for command in (kraken.kraken, mqtt.mqtt, sapient.sapient, cot.cot):
    bridge.command()(command)
