"""The `crossfix` command. One module a command; each imports what is heavy only when it runs."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from crossfix_service.cli import bridge, demo, export, fuse, keys, locate, plan, replay, serve, simulate

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    demo.demo,
    serve.serve,
    simulate.simulate,
    replay.replay,
    fuse.fuse,
    locate.locate,
    plan.plan,
    export.export,
):
    app.command()(command)
app.add_typer(bridge.bridge, name="bridge")
app.add_typer(keys.keys, name="keys")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"crossfix {version('crossfix')}")
        raise typer.Exit


@app.callback()
def _crossfix(
    _: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Fuse bearing-only sensors into tracks, and estimate their biases on the way."""


def main() -> None:
    """Run a command. An error raised on purpose is one line and exit status 1, never a traceback."""
    try:
        app()
    except Exception as error:
        from crossfix.errors import CrossfixError

        if not isinstance(error, CrossfixError):
            raise
        from crossfix_service.cli.terminal import printable

        sys.exit(printable(f"crossfix: error: {error}"))
