"""Kill -9 the parts of a node at random moments while reports flow, and compare with an undisturbed run."""

import argparse
import contextlib
import itertools
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.processes import NodeProcess, ReplicatedStore, wait_for
from crossfix import Reports
from crossfix.recording import Recording
from crossfix.simulation import SCENARIOS, Heights, simulate
from crossfix_service import Client

ROUNDS = (("api", "worker", "store", "all"), ("primary", "api", "primary", "worker"))
"""The victims of each kind of round. One with a `primary` runs on a replicated store."""

_ROUND_KILLS = 100  # so that a round fits within the default retention
_SCANS_A_KILL = 60
_SLOW_SCAN_S = 1000.0
_SCENARIO = replace(SCENARIOS["reference"], targets=8, speed_mps=(0, 0.5), process_noise=1e-6)

Scene = Callable[[int, int], Recording]
"""From a count of scans and a seed. Its reports are in the order of their sending."""


def _simulated(**changes: Any) -> Scene:
    return lambda scans, seed: simulate(replace(_SCENARIO, duration_s=scans, **changes), seed=seed).recording


def _delayed(scene: Scene, *, share: float, delay_scans: float) -> Scene:
    """Some reports are sent late.

    Scans are far apart, and waited for as long. Else a kill would pass for a quiet spell, at whose end late
    reports are run in sooner than in the undisturbed run.
    """

    def make(scans: int, seed: int) -> Recording:
        recording = scene(scans, seed)
        reports = recording.reports
        sent = reports.time + delay_scans * (np.random.default_rng(seed).random(len(reports)) < share)
        network = recording.network.model_copy(update={"max_delay_s": _SLOW_SCAN_S})
        reports = Reports(**reports.columns | {"time": _SLOW_SCAN_S * reports.time})
        return Recording(network, reports[np.argsort(sent, kind="stable")])

    return make


SCENES: dict[str, Scene] = {
    "local": _simulated(),
    "wgs84": _simulated(origin=(65.0, 179.9)),
    "3-D": _simulated(targets=3, heights=Heights(tilt_deg=((1, -2), (0, 1.5)))),
    "late": _delayed(_simulated(), share=0.05, delay_scans=8),
}


@dataclass
class Outcome:
    kills: Counter[str] = field(default_factory=Counter)
    reports: Counter[str] = field(default_factory=Counter)
    """Sent, accepted, processed, recovered and late."""
    differences: list[str] = field(default_factory=list)
    """Which results are not, to the last bit, those of the undisturbed run."""

    @property
    def sound(self) -> bool:
        count = self.reports
        return (
            not self.differences and count["sent"] == count["accepted"] == count["processed"] + count["late"]
        )


def soak_round(folder: Path, victims: Sequence[str], *, seed: int) -> Outcome:
    chance, scans = random.Random(seed), _SCANS_A_KILL * len(victims)
    scenes = {name: make(scans, len(SCENES) * seed + n) for n, (name, make) in enumerate(SCENES.items())}
    batches = {name: _by_scan(scene.reports) for name, scene in scenes.items()}
    with contextlib.ExitStack() as stack:
        shared = stack.enter_context(ReplicatedStore(folder / "store")) if "primary" in victims else None
        settings = {"redis_url": shared.url, "wait_for_replicas": 1} if shared else {}
        node = stack.enter_context(NodeProcess(folder, **settings))
        client = stack.enter_context(node.client(retry_for_s=300))
        pool = stack.enter_context(ThreadPoolExecutor(len(scenes)))
        for name, scene in scenes.items():
            client.put_network(name, scene.network)
        for number, victim in enumerate(chance.sample(victims, len(victims))):
            shares = {
                name: each[number * len(each) // len(victims) : (number + 1) * len(each) // len(victims)]
                for name, each in batches.items()
            }
            # The kill falls a random moment after a random batch has set out, and the rest follow it.
            begun = threading.Semaphore(0)
            senders = [pool.submit(_send, client, name, share, begun) for name, share in shares.items()]
            for _ in range(chance.randrange(1, sum(map(len, shares.values())) // 2)):
                begun.acquire(timeout=60)
            time.sleep(chance.uniform(0, 0.01))
            shared.fail_over() if shared and victim == "primary" else _kill(node, victim)
            for sender in senders:
                sender.result()
            # Half the time, the next kill may fall on a recovery that is still going on.
            if chance.random() < 0.5:
                wait_for(lambda: _caught_up(client, *scenes), timeout_s=300)
        outcome = Outcome(Counter(victims))
        for name, scene in scenes.items():
            client.put_network("undisturbed", scene.network)
            client.send("undisturbed", scene.reports)
            found, expected = _results(client, name), _results(client, "undisturbed")
            outcome.reports.update(found["counts"], sent=len(scene.reports))
            outcome.differences += [
                f"{name}: {route}" for route in expected if found[route] != expected[route]
            ]
            client.delete_network("undisturbed")
    return outcome


def _by_scan(reports: Reports) -> list[Reports]:
    """A batch ends where the newest time moves on, since a pause within a scan may change the results."""
    ends = [0, *(np.flatnonzero(np.diff(np.maximum.accumulate(reports.time))) + 1), len(reports)]
    return [reports[start:end] for start, end in itertools.pairwise(ends)]


def _send(client: Client, name: str, batches: list[Reports], begun: threading.Semaphore) -> None:
    for batch in batches:
        begun.release()
        client.send(name, batch)


def _kill(node: NodeProcess, victim: str) -> None:
    """The node revives its worker and its store. A dead API takes a new start, as from a service manager."""
    node.family()  # a store that outlives its API can be found only if it was seen before
    parts = {"api": lambda: psutil.Process(node.process.pid), "worker": node.worker, "store": node.store}
    for process in [find() for name, find in parts.items() if victim in (name, "all")]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(signal.SIGKILL)
    if victim in ("api", "all"):
        node.process.wait()
        node.start(ready=False)


def _caught_up(client: Client, *names: str) -> bool:
    return all(client.status(name)["backlog"] == 0 for name in names)


def _results(client: Client, name: str) -> dict[str, Any]:
    status = client.flush(name)
    return {
        "counts": {outcome: status[outcome] for outcome in ("accepted", "processed", "recovered", "late")},
        "tracks": client.tracks(name),
        "biases": client.biases(name),
        "history": list(client.history(name)),
        "bias history": list(client.bias_history(name)),
        "reports": [row for page in client.reports(name) for row in page.to_records()],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(f"Killing {options.kills:,} times; each takes a few seconds.", flush=True)
    total, size = Outcome(), min(_ROUND_KILLS, -(-options.kills // len(ROUNDS)))
    for number, done in enumerate(range(0, options.kills, size)):
        kinds = itertools.cycle(ROUNDS[number % len(ROUNDS)])
        victims = list(itertools.islice(kinds, min(size, options.kills - done)))
        with tempfile.TemporaryDirectory() as folder:
            outcome = soak_round(Path(folder), victims, seed=options.seed + number)
        print(f"round {number + 1}:", "sound" if outcome.sound else outcome, flush=True)
        total.kills += outcome.kills
        total.reports += outcome.reports
        total.differences += outcome.differences
    print("kills:  ", ", ".join(f"{victim} {count}" for victim, count in sorted(total.kills.items())))
    print("reports:", ", ".join(f"{count:,} {name}" for name, count in total.reports.items()))
    print("results:", "; ".join(total.differences) + " differ" if total.differences else "identical")
    sys.exit(not total.sound)


if __name__ == "__main__":
    main()
