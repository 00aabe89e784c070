"""`crossfix demo`"""

import socket
import sys
import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from crossfix.simulation import Simulation
    from crossfix_service.client import Client

_NETWORK = "demo"


def demo(
    name: Annotated[
        str, typer.Argument(metavar="[SCENARIO]", help="One of `simulate --list`; drones is in 3-D.")
    ] = "demo",
    *,
    port: Annotated[
        int | None,
        typer.Option(envvar="CROSSFIX_PORT", min=0, max=65535, help="Default: 8000, or any free one."),
    ] = None,
    speed: Annotated[float, typer.Option(min=0.01, help="How many times as fast as real time.")] = 2.0,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    stay: Annotated[
        bool | None,
        typer.Option("--stay/--exit", help="Serve on after the replay. Default: only on a terminal."),
    ] = None,
) -> None:
    """Run a node on a simulated scene, and watch it find the sensors' biases. Nothing is kept."""
    from crossfix.simulation import simulate
    from crossfix_service.cli.simulate import scenario_named
    from crossfix_service.cli.terminal import say
    from crossfix_service.client import Client
    from crossfix_service.process.config import Config
    from crossfix_service.process.logs import configure_logs
    from crossfix_service.process.node import running_node, stop_on_signals, wait_for_signal

    scenario, stopping = scenario_named(name), stop_on_signals()
    with tempfile.TemporaryDirectory(prefix="crossfix-demo-") as folder:
        config = Config(
            host="127.0.0.1",
            port=_usual_port() if port is None else port,
            data_dir=Path(folder),
            redis_url=None,
            role="all",
            wait_for_replicas=0,
            log_level="warning",
        )
        configure_logs(config)
        say("Starting a node. The first start compiles the kernels, which takes under a minute.")
        with running_node(config) as url, Client(url) as client:
            if not _wait_until_ready(client, stopping):
                return
            run = simulate(scenario, seed=seed)
            client.put_network(_NETWORK, run.recording.network)
            say(f"Console: {url}/?network={_NETWORK}")
            say(f"API:     {url}/docs")
            say(f"Replaying {scenario.summary}, at {speed:g} x real time. Ctrl-C stops.")
            _replay(client, run, speed, stopping)
            if not stopping.is_set() and (sys.stdout.isatty() if stay is None else stay):
                say("The replay is over, and the console is still there. Ctrl-C stops.")
                wait_for_signal(stopping)


def _usual_port() -> int:
    from crossfix_service.process.config import DEFAULT_PORT

    try:
        socket.create_server(("127.0.0.1", DEFAULT_PORT)).close()
    except OSError:
        return 0
    return DEFAULT_PORT


def _wait_until_ready(client: "Client", stopping: threading.Event) -> bool:
    from crossfix_service.client import ServiceError

    while not stopping.is_set():
        try:
            client.wait_until_ready(timeout_s=0)
        except ServiceError:
            stopping.wait(0.1)
        else:
            return True
    return False


def _replay(client: "Client", run: "Simulation", speed: float, stopping: threading.Event) -> None:
    from crossfix.scoring import score
    from crossfix_service.cli.terminal import say
    from crossfix_service.feeds.inbound.replay import replay

    reports, truth, windows = run.recording.reports, run.recording.truth, 0

    def show_new_window() -> None:
        nonlocal windows
        biases = client.biases(_NETWORK)
        if biases["windows"] > windows and biases["time"] is not None:
            windows = biases["windows"]
            cells = (f"{entry['bias_deg']:+.2f} ± {entry['sigma_deg']:.2f}" for entry in biases["sensors"])
            say(f"{biases['time'] - reports.time.min():7.0f} s" + "".join(f"{cell:>16}" for cell in cells))

    names = [entry["sensor"] for entry in client.biases(_NETWORK)["sensors"]]
    say("")
    say(f"{'bias_deg':>9}" + "".join(f"{name:>16}" for name in names))
    say(f"{'true':>9}" + "".join(f"{run.bias_deg[name]:+9.2f}{'':7}" for name in names))
    for _ in replay(client, _NETWORK, reports, speed=speed):
        if stopping.is_set():
            return
        show_new_window()
    status = client.flush(_NETWORK)
    show_new_window()
    if run.tilt_deg:
        _show_tilts(client, run)
    assert truth
    error_m = score(list(client.history(_NETWORK)), truth)["median_error_m"]
    say("")
    error = "" if error_m is None else f"; median error {error_m:.{0 if error_m >= 10 else 1}f} m"
    say(f"{status['processed']:,} reports fused into {status['tracks']} tracks{error}.")


def _show_tilts(client: "Client", run: "Simulation") -> None:
    from crossfix_service.cli.terminal import print_table, say

    rows = []
    for entry in map(dict, client.biases(_NETWORK)["sensors"]):
        east, north = run.tilt_deg[name := str(entry["sensor"])]
        angles = (entry["tilt_east_deg"], east, entry["tilt_north_deg"], north)
        rows.append((name, *(f"{angle:+.2f}" for angle in angles)))
    say("")
    print_table(("sensor", "tilt_east_deg", "true", "tilt_north_deg", "true"), rows, text_columns=(0,))
