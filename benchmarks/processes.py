"""Real nodes and Redis servers on loopback, for tests and benchmarks. Each is stopped by its process id."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from crossfix_service import Client

CROSSFIX = (sys.executable, "-m", "crossfix_service")
COMPILE_S = 600.0
"""The longest that a first start may take."""

_T = TypeVar("_T")


def wait_for(condition: Callable[[], _T | None], *, timeout_s: float = 60.0) -> _T:
    """The first true value of `condition`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_s:g} s for {condition}")
        time.sleep(0.02)
    return value


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def clean_environment(**variables: object) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("CROSSFIX_")}
    return inherited | {f"CROSSFIX_{name.upper()}": str(value) for name, value in variables.items()}


def is_running(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


class NodeProcess:
    """`crossfix serve`, with `settings` as its variables. It keeps its port when it is started again."""

    def __init__(
        self, folder: Path, *, command: Sequence[str] = (*CROSSFIX, "serve"), **settings: object
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.data_dir, self._log_path, self._command = folder / "data", folder / "node.log", command
        self.settings = {"data_dir": self.data_dir, "port": 0, **settings}
        self.url = ""
        self._family: set[psutil.Process] = set()

    def __enter__(self) -> Self:
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        """Leaves nothing running, whatever state the node is in."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.stop()
        for process in self._family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    def start(self, *, ready: bool = True) -> Self:
        with self._log_path.open("ab") as log:
            environment = clean_environment(**self.settings)
            self.process = subprocess.Popen(self._command, env=environment, stdout=log, stderr=log)
        self._family.add(psutil.Process(self.process.pid))
        return self.wait_until_ready() if ready else self

    def wait_until_ready(self) -> Self:
        self.url = wait_for(self._address, timeout_s=COMPILE_S)
        self.settings["port"] = httpx.URL(self.url).port
        with self.http() as http:
            wait_for(lambda: self._address() and http.get("/readyz").is_success, timeout_s=COMPILE_S)
        self.family()
        return self

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.family()
        self.process.send_signal(how)
        self.process.send_signal(signal.SIGCONT)
        return self.process.wait(30)

    def client(self, **options: Any) -> Client:
        return Client(self.url, **options)

    def http(self) -> httpx.Client:
        return httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False)

    def family(self) -> list[psutil.Process]:
        """Every process that this node has started, in any of its lives, and that still runs."""
        if self.process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                self._family.update(psutil.Process(self.process.pid).children(recursive=True))
        return sorted(filter(is_running, self._family), key=lambda process: process.pid)

    def worker(self) -> psutil.Process:
        return wait_for(lambda: self._member(r" crossfix_service\.worker$"))

    def store(self) -> psutil.Process:
        return wait_for(lambda: self._member(r"^\S*(valkey|redis)-server "))

    def logs(self) -> list[dict[str, Any]]:
        lines = self._log_path.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]

    def _member(self, pattern: str) -> psutil.Process | None:
        for process in self.family():
            with contextlib.suppress(psutil.NoSuchProcess):
                if re.search(pattern, " ".join(process.cmdline())):
                    return process
        return None

    def _address(self) -> str | None:
        if self.process.poll() is not None:
            raise RuntimeError(f"the node has ended:\n{self._log_path.read_text()[-2000:]}")
        return next(
            (line["url"] for line in self.logs() if "url" in line and line["pid"] == self.process.pid), None
        )


class RedisProcess:
    """The system's `redis-server`, with every write synced."""

    def __init__(self, folder: Path, *flags: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self._folder, self._flags = folder, flags

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self, *flags: str) -> Self:
        self.process = subprocess.Popen([*self._command(), *self._flags, *flags], cwd=self._folder)
        wait_for(self._answers)
        return self

    def follow(self, primary: "RedisProcess") -> None:
        """Become its replica, and wait to have all that it has."""
        self.command("REPLICAOF", "127.0.0.1", primary.port)
        wait_for(lambda: self.command("INFO", "replication").get("master_link_status") == "up")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def command(self, *words: object) -> Any:
        """A Sentinel cuts off the clients of a server that it reconfigures, so this tries again."""
        with redis.Redis("127.0.0.1", self.port, retry=Retry(NoBackoff(), 2), protocol=2) as connection:
            return connection.execute_command(*words)

    def _command(self) -> list[str]:
        flags = f"--bind 127.0.0.1 --port {self.port} --appendonly yes --appendfsync always --logfile log"
        return ["redis-server", *flags.split(), "--repl-diskless-sync-delay", "0"]

    def _answers(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"redis-server has ended:\n{(self._folder / 'log').read_text()}")
        try:
            return bool(self.command("PING"))
        except redis.ConnectionError:
            return False


class SentinelProcess(RedisProcess):
    """The system's `redis-sentinel`, quick to act, and its own quorum."""

    def __init__(self, folder: Path, primary: RedisProcess) -> None:
        super().__init__(folder)
        self.url = f"redis+sentinel://127.0.0.1:{self.port}/crossfix"
        (folder / "sentinel.conf").write_text(
            f"bind 127.0.0.1\nport {self.port}\nlogfile log\n"
            f"sentinel monitor crossfix 127.0.0.1 {primary.port} 1\n"
            "sentinel down-after-milliseconds crossfix 1000\nsentinel failover-timeout crossfix 3000\n"
        )

    def primary_port(self) -> int:
        return int(self.command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "crossfix")[1])

    def _command(self) -> list[str]:
        return ["redis-sentinel", "sentinel.conf"]


class ReplicatedStore:
    """A primary, its replica and a Sentinel."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._stack = folder, contextlib.ExitStack()

    def __enter__(self) -> Self:
        with self._stack as stack:
            self.servers = [stack.enter_context(RedisProcess(self._folder / name)) for name in "ab"]
            self.servers[1].follow(self.servers[0])
            self.sentinel = stack.enter_context(SentinelProcess(self._folder / "sentinel", self.servers[0]))
            wait_for(lambda: self.sentinel.command("SENTINEL", "REPLICAS", "crossfix"))
            self.url, self._stack = self.sentinel.url, stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def fail_over(self) -> None:
        """Kill the primary. Once the Sentinel has replaced it, it comes back as the replica."""
        port = self.sentinel.primary_port()
        old, new = sorted(self.servers, key=lambda server: server.port != port)
        old.kill()
        wait_for(lambda: self.sentinel.primary_port() == new.port, timeout_s=120)
        old.start("--replicaof", "127.0.0.1", str(new.port))
        wait_for(self._is_whole, timeout_s=180)

    def _is_whole(self) -> bool:
        """On a busy machine the Sentinel may fail over once more, so the roles are left to it."""
        port = self.sentinel.primary_port()
        [replica] = [each.command("INFO", "replication") for each in self.servers if each.port != port]
        return (replica.get("master_port"), replica.get("master_link_status")) == (port, "up")


@contextlib.contextmanager
def redis_cluster(folder: Path, *more_flags: str, shards: int = 3) -> Iterator[list[RedisProcess]]:
    with contextlib.ExitStack() as stack:
        servers: list[RedisProcess] = []
        for shard in range(shards):
            bus = free_port()
            flags = ("--cluster-enabled", "yes", "--cluster-port", str(bus), *more_flags)
            server = stack.enter_context(RedisProcess(folder / f"shard-{shard}", *flags))
            server.command(
                "CLUSTER", "ADDSLOTSRANGE", 16384 * shard // shards, 16384 * (shard + 1) // shards - 1
            )
            for earlier in servers:
                earlier.command("CLUSTER", "MEET", "127.0.0.1", server.port, bus)
            servers.append(server)
        wait_for(lambda: all(s.command("CLUSTER INFO")["cluster_state"] == "ok" for s in servers))
        yield servers
