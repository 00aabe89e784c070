"""The MQTT bridge's rate, through a real broker into a real node: `python -m benchmarks.bridges`."""

import argparse
import contextlib
import getpass
import math
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

import orjson
import psutil
from paho.mqtt.client import Client as MqttClient
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.processes import CROSSFIX, NodeProcess, clean_environment, free_port, wait_for
from benchmarks.tables import table

SENSORS = {"west": {"x_m": 0, "y_m": 0}, "east": {"x_m": 4000, "y_m": 0}, "north": {"x_m": 2000, "y_m": 5000}}


def answers(port: int) -> bool:
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


class BrokerProcess:
    """The system's mosquitto on loopback, with no limit on what it holds. `lines` join its settings."""

    def __init__(self, folder: Path, *lines: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.port, self._settings = free_port(), folder / "mosquitto.conf"
        self.url = f"mqtt://127.0.0.1:{self.port}"
        own = [f"user {getpass.getuser()}", "log_dest none", "max_queued_messages 10000000"]
        listener = [f"listener {self.port} 127.0.0.1", *(lines or ["allow_anonymous true"])]
        self._settings.write_text("\n".join([*own, *listener, ""]))

    def __enter__(self) -> Self:
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if not program:
            raise RuntimeError("install mosquitto")
        self.process = subprocess.Popen([program, "-c", self._settings], stderr=subprocess.DEVNULL)
        wait_for(lambda: self.process.poll() is not None or answers(self.port))
        if self.process.poll() is not None:
            raise RuntimeError(f"mosquitto refuses {self._settings}")
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    @contextlib.contextmanager
    def client(self, *, login: tuple[str, str] | None = None, tls: Any = None) -> Iterator[MqttClient]:
        client = MqttClient(CallbackAPIVersion.VERSION2)
        client.max_inflight_messages = 0
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set_context(tls)
        client.connect("127.0.0.1", self.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        try:
            wait_for(client.is_connected)
            yield client
        finally:
            client.disconnect()
            with contextlib.suppress(AttributeError):  # its thread may end just before this joins it
                client.loop_stop()

    def publish(self, topic: str, payloads: Iterable[bytes], *, qos: int = 1, **options: Any) -> None:
        """Returns once the broker has them all."""
        with self.client(**options) as client:
            for index, payload in enumerate(payloads):
                receipt = client.publish(topic, payload, qos=qos)
                if index % 500 == 0:  # paho slows with the length of its own queue
                    receipt.wait_for_publish(60)
            receipt.wait_for_publish(60)


def reports(count: int, *, start: float = 1766311200.0) -> list[dict[str, Any]]:
    """Three sensors' exact bearings on ten still targets, a scan a second."""
    rows = []
    for index in range(count):
        scan, target, sensor = index // 30, index // 3 % 10, list(SENSORS)[index % 3]
        east, north = 1000 + 200 * target - SENSORS[sensor]["x_m"], 2000 - SENSORS[sensor]["y_m"]
        bearing = math.degrees(math.atan2(east, north))
        rows.append({"sensor": sensor, "time": start + scan, "target": f"t{target}", "bearing_deg": bearing})
    return rows


def measure(folder: Path, count: int) -> tuple[float, float]:
    """Messages a second by the clock, and for each second of the bridge's processor time."""
    with NodeProcess(folder / "node") as node, BrokerProcess(folder) as broker, node.client() as client:
        client.put_network("rate", {"sensors": SENSORS})
        command = [*CROSSFIX, "bridge", "mqtt", broker.url, "--network", "rate", "--url", node.url]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=clean_environment()) as process:
            try:
                assert process.stderr
                next(line for line in process.stderr if "Subscribed" in line)
                bridge, payloads = psutil.Process(process.pid), list(map(orjson.dumps, reports(count)))
                started, worked = time.monotonic(), sum(bridge.cpu_times()[:2])
                broker.publish("crossfix/rate/reports", payloads)
                wait_for(lambda: client.status("rate")["accepted"] >= count, timeout_s=300)
                return count / (time.monotonic() - started), count / (sum(bridge.cpu_times()[:2]) - worked)
            finally:
                process.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=30_000)
    count = parser.parse_args().messages
    with tempfile.TemporaryDirectory() as folder:
        rates = measure(Path(folder), count)
    table(
        f"{count:,} QoS 1 messages of one report each, from the first publish to the last 202.",
        ["messages a second", "for each second of the bridge's CPU"],
        [[f"{rate:,.0f}" for rate in rates]],
    )


if __name__ == "__main__":
    main()
