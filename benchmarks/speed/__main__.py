"""Print each speed and memory figure beside its target. Run it on a quiet machine."""

import argparse
import os
import platform
import sys
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # everyone gets one core; NumPy reads this on import

import numpy as np

from benchmarks.processes import CROSSFIX
from benchmarks.speed import endurance, fleet, limits, peers, service
from benchmarks.speed.engine import batch_seconds, engine_alone
from benchmarks.speed.first_start import first_track_s
from benchmarks.speed.meters import Meter, fresh_node
from benchmarks.speed.release import COMMIT, release_python, release_serve
from benchmarks.speed.scenes import BATCH, RELEASE_DEFAULTS, Run, crowd, ring
from benchmarks.speed.senders import single_reports
from crossfix.engine import warm_up
from crossfix.recording import Recording
from crossfix.simulation import Faults, Heights

_REPEATS = 3
_missed: list[str] = []


def show(name: str, value: str) -> None:
    print(f"  {name:<52}{value}", flush=True)


def judge(
    name: str, value: float, unit: str, *, least: float | None = None, most: float | None = None
) -> None:
    met = value >= least if least is not None else most is not None and value < most
    target = f"at least {least:g}" if least is not None else f"under {most:g}"
    show(
        name, f"{f'{value:,.{0 if value >= 100 else 2}f} {unit}':<14}{target:<14}{'met' if met else 'MISSED'}"
    )
    if not met:
        _missed.append(name)


def show_run(name: str, run: Run) -> None:
    show(name, f"{run.rate:>9,.0f} bearings/s" + (f"   RMSE {run.rmse_m:.0f} m" if run.rmse_m else ""))


def by_process(values: Mapping[str, float], unit: str, digits: int = 0) -> str:
    return ", ".join(f"{name} {value:.{digits}f} {unit}" for name, value in values.items())


@cache
def top_rate() -> service.Throughput:
    with fresh_node() as node:
        return service.end_to_end(node, crowd(), repeats=_REPEATS, scored=True)


def rates() -> None:
    """1,000 labelled targets, 4 biased sensors, 100 scans, in batches of 2,000"""
    scene = crowd()
    stone_soup, filterpy = peers.stone_soup(scene), peers.filterpy(scene)
    show_run(f"Stone Soup {version('stonesoup')} EKF", stone_soup)
    show_run(f"FilterPy {version('filterpy')} EKF", filterpy)
    engine = engine_alone(scene, repeats=_REPEATS)
    show_run("engine alone", engine)
    unshared = engine_alone(crowd(shared_times=False), repeats=_REPEATS, scored=False)
    show_run("engine alone, no shared timestamp", unshared)
    in_space = engine_alone(crowd(heights=Heights()), repeats=_REPEATS, scored=False)
    show_run("engine alone, in three dimensions", in_space)
    show_run("end to end", top_rate().run)
    show("  CPU for one bearing", by_process(top_rate().cpu_us, "µs", 2))
    with fresh_node() as node:
        show_run("end to end, with the Python client", service.through_the_client(node, scene))
        show_run("end to end, one report a request", service.end_to_end(node, crowd(16, 50), size=1).run)
        many = service.end_to_end(node, crowd(100, sensors=ring(32)), scored=True)
        show_run("end to end, 32 sensors and 100 targets", many.run)
    judge("end to end / Stone Soup", top_rate().run.rate / stone_soup.rate, "x", least=200)
    judge("engine / FilterPy", engine.rate / filterpy.rate, "x", least=10)
    judge("shared / unshared timestamps", engine.rate / unshared.rate, "x", most=2)


def beside_the_release() -> None:
    """Beside the first release: an idle node, then 32 senders that each post one report a request"""
    scene, idle_mb, rates = crowd(16, 80), {}, {}
    with fresh_node(command=release_serve()) as released, fresh_node() as present:
        nodes = {COMMIT: released, "now": present}
        for name, node in nodes.items():
            sizes = Meter(node).memory_mb()
            idle_mb[name], rates[name] = sum(sizes.values()), []
            show(f"idle memory, {name}", f"{idle_mb[name]:.0f} MB: {by_process(sizes, 'MB')}")
        for name in [*nodes] * _REPEATS:  # in turns, so that both meet the same disturbances
            rates[name].append(single_reports(nodes[name], scene, senders=32))
    rate = {name: float(np.median(each)) for name, each in rates.items()}
    for name in nodes:
        show_run(f"32 senders, {name}", Run(rate[name]))
    judge(f"32 senders / {COMMIT}", rate["now"] / rate[COMMIT], "x", least=4)
    judge(f"idle memory / {COMMIT}", idle_mb["now"] / idle_mb[COMMIT], "x", most=round(350 / 496, 3))
    judge("idle memory", idle_mb["now"], "MB", most=350)


def _in_turns(scene: Recording, given: dict[str, Any], size: int, repeats: int) -> dict[str, np.ndarray]:
    """The seconds of each batch in the release's engine and the present one: the least of the runs.

    A disturbance only adds time, and often as much as the difference that is looked for.
    """
    pythons = {COMMIT: release_python(), "now": (sys.executable,)}
    runs = [
        [batch_seconds(each, scene, given, size=size) for each in pythons.values()] for _ in range(repeats)
    ]
    return dict(zip(pythons, np.min(runs, axis=0), strict=True))


def engines() -> None:
    """The engine alone, beside the first release's"""
    for name, scene, given, least in (
        ("3 targets for an hour", crowd(3, 3600, speed_mps=(0.5, 1.5), process_noise=1e-5), {}, 3),
        ("1,000 targets", crowd(), {}, 0.9),
        ("the same, with its settings given", crowd(), RELEASE_DEFAULTS, 0.9),
    ):
        seconds = _in_turns(scene, given, BATCH, _REPEATS)
        rate = {each: len(scene.reports) / taken.sum() for each, taken in seconds.items()}
        for each in rate:
            show_run(f"{name}, {each}", Run(rate[each]))
        judge(f"{name} / {COMMIT}", rate["now"] / rate[COMMIT], "x", least=least)


def pauses() -> None:
    """The longest that one scan takes, with 32 sensors and 16 targets whose noise has to be fitted"""
    for name, faults in (
        ("sigma given too small", Faults(typed_sigma_factor=0.3)),
        ("correlated", Faults(correlation=0.9)),
    ):
        taken = _in_turns(crowd(16, 200, sensors=ring(32), faults=faults), {}, 16 * 32, repeats=1)
        show(f"{name}, {COMMIT}", f"{taken[COMMIT].max():.2f} s")
        judge(f"{name}, now", taken["now"].max(), "s", most=0.5)


def first_start() -> None:
    """With nothing compiled, from the command to the first labelled track"""
    before, now = first_track_s(release_serve()), first_track_s((*CROSSFIX, "serve"))
    show(f"{COMMIT}, and now", f"{before:.0f} s, {now:.0f} s")
    judge(f"first start / {COMMIT}", now / before, "x", most=round(1 / 3, 3))


def latency() -> None:
    """At half the top rate for 10 s, with max_delay_s 0 and a client polling /tracks"""
    with fresh_node() as node:
        found = service.latency(node, top_rate().run.rate / 2, seconds=10)
    show_run("load", Run(found.rate))
    show("POST to visible, median", f"{np.median(found.visible_ms):.0f} ms")
    judge("POST to visible, p99", np.percentile(found.visible_ms, 99), "ms", most=250)
    show(
        "GET /tracks, median and p99", "{:.0f} ms, {:.0f} ms".format(*np.percentile(found.poll_ms, [50, 99]))
    )


def growth() -> None:
    """From 1,000 to 10,000 targets, end to end, 40 scans"""
    rate, grown_mb = {}, {}
    for targets in (1000, 10_000):
        with fresh_node() as node:
            meter = Meter(node)
            idle_mb = sum(meter.memory_mb().values())
            with meter.peak_memory_mb() as peaks:
                run = service.end_to_end(node, crowd(targets, 40)).run
            start_s = service.warm_start_s(node)
        rate[targets], grown_mb[targets] = run.rate, sum(peaks.values()) - idle_mb
        show_run(f"{targets:,} targets", run)
        show("  peak memory", by_process(peaks, "MB") + f"; {idle_mb:.0f} MB in all when idle")
    judge("time for one bearing grows", rate[1000] / rate[10_000], "x", most=1.5)
    judge("memory for one bearing grows", grown_mb[10_000] / 10 / grown_mb[1000], "x", most=1.5)
    judge("whole node at 10,000 targets", sum(peaks.values()), "MB", most=1024)
    judge("warm start on those 10,000 targets' data", start_s, "s", most=5)


def networks() -> None:
    """100 networks of 16 targets and 4 sensors, each posting one scan a second"""
    costs = fleet.network_costs(networks=100, scans=30)
    show("CPU for one scan", by_process(costs.cpu_ms, "ms", 2))
    show("worker's memory for one network", f"{costs.worker_mb:.2f} MB")
    show("store's checkpoint and results for one network", f"{costs.state_mb:.2f} MB")
    show("store's growth for one network, until retention", f"{costs.store_mb_per_hour:.0f} MB an hour")
    show("written to the store for one scan", f"{costs.written_kb:.0f} kB")
    show("networks that one worker carries in real time", f"{1000 / costs.cpu_ms['worker']:.0f}")
    judge("a dead worker's 50 networks are fused again after", fleet.failover_s(networks=100), "s", most=10)


def refusals() -> None:
    """Requests far over the limits"""
    seconds, peak_mb = limits.refusals(at_once=24)
    for name, taken in seconds.items():
        judge(name, taken, "s", most=1)
    judge("API's peak memory, with 24 of each at once", peak_mb, "MB", most=1024)


def day() -> None:
    """24 simulated hours of 16 targets and 4 sensors; the default retention fills on the way"""
    memory = endurance.memory_by_hour(24)
    for hour in (1, 6, 12, 16, 20, 24):
        show(f"after {hour} h", by_process(memory[hour], "MB"))
    own = {hour: sizes["API"] + sizes["worker"] for hour, sizes in memory.items()}
    judge("API and worker, 24 h / 1 h", own[24] / own[1], "x", most=1.05)
    judge("store, 24 h / 16 h", memory[24]["store"] / memory[16]["store"], "x", most=1.05)


def main() -> None:
    beside = (first_start, engines, pauses, beside_the_release)
    parts = {part.__name__: part for part in (rates, *beside, latency, growth, networks, refusals, day)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    chosen = parser.parse_args().only
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"load {os.getloadavg()[0]:.1f}"
    )
    warm_up()  # or the first node would compile the kernels, and keep the compiler's memory
    for name in chosen:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name]()
    sys.exit(f"\nMissed: {'; '.join(_missed)}" if _missed else 0)


if __name__ == "__main__":
    main()
