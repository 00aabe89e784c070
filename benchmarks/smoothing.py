"""The time and the peak memory of `crossfix.smooth`, each size in a process of its own."""

import argparse
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import psutil

import crossfix
from benchmarks.tables import table
from crossfix.engine import warm_up
from crossfix.recording import Recording
from crossfix.scoring import score
from crossfix.simulation import Scenario, simulate

_MB = 2**20


def _scene(reports: int) -> Recording:
    """However long it lasts, targets move about as far, so that they stay among the sensors."""
    usual = Scenario()
    duration_s = reports / usual.targets / len(usual.sensors)
    speed = 2_000 / duration_s
    scenario = Scenario(
        duration_s=duration_s, speed_mps=(speed / 2, speed), process_noise=speed**2 / duration_s / 10
    )
    return simulate(scenario, seed=0).recording


def _measure(scene: Recording) -> list[str]:
    sensors = {name: {"x_m": each.x_m, "y_m": each.y_m} for name, each in scene.network.sensors.items()}
    warm_up()
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    began = time.thread_time()
    rows = crossfix.smooth({"sensors": sensors}, scene.reports)
    seconds = time.thread_time() - began
    done.set()
    assert scene.truth
    figures = score(rows.to_records(ellipse=False), scene.truth)
    return [
        f"{len(scene.reports):,}",
        f"{seconds:.1f}",
        f"{(max(sizes) - sizes[0]) / _MB:.0f}",
        f"{figures['median_error_m']:.1f}",
        f"{figures['coverage']:.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", nargs="*", type=int, default=[100_000, 1_000_000])
    sizes = parser.parse_args().reports
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [pool.submit(_measure, _scene(size)).result() for size in sizes]
    header = ["reports", "processor time, s", "peak memory added, MB", "median error, m", "coverage"]
    table("Fusing and smoothing, with positions alone.", header, rows)


if __name__ == "__main__":
    main()
