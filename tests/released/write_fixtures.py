"""Write the fixtures of the present stored format: `python -m tests.released.write_fixtures`.

Run it once, as a version is released, and add the hashes to `SHA256SUMS`. Users' data is in that form from
then on, so a fixture is never written again.
"""

import json
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.processes import NodeProcess, wait_for
from crossfix import Bias, Engine, Motion, Network, Reports
from crossfix.codec import FORMAT_VERSION
from crossfix.simulation import SCENARIOS, Faults, Scenario, simulate
from crossfix_service.store.api_keys import create_key
from tests.service.scenes import store_of

FIXTURES = Path(__file__).parent / "fixtures"

SMALL = Scenario(targets=4, duration_s=120, sigma_deg=0.5)
SCENES = {
    "labelled": SMALL,
    "wgs84": replace(SMALL, origin=(50.7, -1.3), shared_times=False),
    "local-tracks": replace(SMALL, kind="track", sigma_deg=0.2),
    "raw": replace(SCENARIOS["clutter"], duration_s=120, sigma_deg=0.3),
    "raw-crowd": replace(SCENARIOS["clutter"], duration_s=120, area_m=(7_000, 13_000, 3_000, 6_000)),
    "doppler": replace(
        SMALL,
        sensors=((0, 0),),
        targets=2,
        area_m=(-300, 300, 500, 800),
        tone_hz=(500, 600),
        bias_sigma_deg=2,
    ),
    "imm": replace(SCENARIOS["turning"], targets=3, duration_s=120),
    "acceleration": replace(SMALL, settings=Network(motion=Motion(model="ca", process_noise=0.001))),
    "pairs": replace(SMALL, settings=Network(bias=Bias(method="pairs"))),
    "uncorrected": replace(SMALL, bias_deg=(0.1,), settings=Network(bias=Bias(method="off"))),
    "learnt-noise": replace(SMALL, faults=Faults(correlation=0.9, typed_sigma_factor=0.5)),
    "deviation": replace(SMALL, targets=8, sigma_deg=1.0, faults=Faults(direction_error_deg=3)),
    "jump": replace(SMALL, targets=8, faults=Faults(jump_deg=4)),
    "drift": replace(SMALL, settings=Network(bias=Bias(drift_deg_per_sqrt_h=1))),
    "misplaced": replace(SMALL, faults=Faults(position_error_m=(120, -160))),
    "reference": SMALL,
    "reversed": replace(SMALL, targets=12),
}
# When the store's checkpoint is written, when its last commit is, and when its backlog ends.
CHECKPOINT_S, COMMITTED_S, STORED_S = 84, 88, 95


def scene(name):
    simulation = simulate(SCENES[name], seed=0)
    recording, truth = simulation.recording, simulation.recording.truth
    settings, columns = recording.network.model_dump() | {"max_delay_s": 5.0}, recording.reports.columns
    columns["bearing_deg"] = columns["bearing_deg"].round(3)
    if name == "misplaced":
        settings["sensors"]["s1"]["position_bias_sigma_m"] = 300.0
    if name == "reversed":
        columns["bearing_deg"][columns["sensor"] == "s2"] += 180
    if name == "reference":
        settings["references"] = {"beacon": {"x_m": 0.0, "y_m": 5000.0}}
        beacon = Reports(
            time=np.arange(120.0),
            sensor=["s1"] * 120,
            bearing_deg=np.random.default_rng(0).normal(simulation.bias_deg["s1"], 0.5, 120).round(3),
            target=["beacon"] * 120,
        )
        columns = Reports.concatenate([Reports(**columns), beacon]).columns
    reports = Reports(**columns)[np.argsort(columns["time"], kind="stable")]
    end = truth.time == truth.time[-1]
    return {
        "network": settings,
        "reports": {field: column.tolist() for field, column in reports.columns.items()},
        "true_bias_deg": simulation.bias_deg,
        "true_end": dict(zip(truth.target[end].tolist(), truth.coordinates[end].tolist(), strict=True)),
    }


def between(scene, since, until):
    reports = Reports(**scene["reports"])
    return reports[(since <= reports.time) & (reports.time < until)]


def views(snapshot):
    names = "tracks biases sensor_health status bearings error_statistics bias_significance"
    return {name: getattr(snapshot, name)() for name in names.split()}


def write_checkpoints(folder, scenes):
    """Each is taken within a window, with reports still waiting."""
    for name, each in scenes.items():
        engine = Engine(each["network"])
        engine.push(between(each, 0, STORED_S))
        (folder / f"{name}.checkpoint").write_bytes(engine.to_bytes())
        then = views(engine.snapshot())
        engine.push(between(each, STORED_S, np.inf))
        engine.flush()
        described = each | {"stored_until": STORED_S, "then": then, "end": views(engine.snapshot())}
        (folder / f"{name}.json").write_text(json.dumps(described))
    pack(f"checkpoints-{FORMAT_VERSION}", folder, sorted(path.name for path in folder.iterdir()))


def write_store(folder, scenes):
    """Each network is left with a checkpoint, entries committed since, and a backlog. Then it is killed."""
    with NodeProcess(folder) as node:
        with store_of(node) as store:
            keys = {scope: create_key(store, scope)[0] for scope in ("admin", "read", "ingest")}
        with node.client(api_key=keys["admin"]) as client:

            def send(since, until, *, wait):
                for name, each in scenes.items():
                    client.send(name, between(each, since, until))
                wait_for(lambda: not wait or all(client.status(name)["backlog"] == 0 for name in scenes))

            for name, each in scenes.items():
                client.put_network(name, each["network"])
            send(0, CHECKPOINT_S, wait=True)
            node.stop()
            node.start()
            send(CHECKPOINT_S, COMMITTED_S, wait=True)
            node.worker().suspend()
            send(COMMITTED_S, STORED_S, wait=False)
            networks = {
                name: {
                    "history": list(client.history(name)),
                    "bias_history": list(client.bias_history(name)),
                    "tracks": client.tracks(name),
                    "biases": client.biases(name),
                }
                for name in scenes
            }
        for process in node.family():
            process.kill()
    for then in networks.values():
        then["history_rows"], then["history"] = len(then["history"]), then["history"][::25]
    (node.data_dir / "expected.json").write_text(json.dumps({"keys": keys, "networks": networks}))
    pack(f"store-{FORMAT_VERSION}", node.data_dir, ["store/appendonlydir", "expected.json"])


def pack(name, folder, members):
    with tarfile.open(FIXTURES / f"{name}.tar.xz", "x:xz") as archive:
        for member in members:
            archive.add(folder / member, member)


def main():
    scenes = {name: scene(name) for name in SCENES}
    for write in (write_checkpoints, write_store):
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), scenes)


if __name__ == "__main__":
    main()
