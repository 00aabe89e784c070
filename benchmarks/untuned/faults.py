"""Fixed sensors that are broken, lost or misled."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyproj
from scipy.signal import lfilter

from benchmarks.untuned.draft import Draft, Term
from benchmarks.untuned.layout import Paths, Rng, about, azimuth_deg, ring, towards
from benchmarks.untuned.scales import Scale
from benchmarks.untuned.scene import Floats, Scene

_GEOD = pyproj.Geod(ellps="WGS84")

BREAKAGES: dict[str, Callable[[Rng, Floats], Floats]] = {
    "mirrored": lambda _, reading: -reading % 360,
    "reversed": lambda _, reading: (reading + 180) % 360,
    "radians": lambda _, reading: np.radians(reading),
    "stuck": lambda rng, reading: np.full(len(reading), float(rng.integers(360))),
}


def broken(rng: Rng, *, way: str, targets: int) -> Scene:
    """One sensor of four is wrong from the start."""
    draft = Scale(8_000, 1, 1.5, (8,) * targets, 240).varied(rng).draft(rng)
    (name, rows), reading = draft.pick_sensor(), draft.reading
    reading[rows] = BREAKAGES[way](rng, reading[rows])
    draft.columns["bearing_deg"], draft.sound[rows] = reading, False
    del draft.biases[name]
    return draft.scene(broken_sensor=name)


def no_gps_yet(rng: Rng) -> Scene:
    return start_at_null_island(Scale(7_000, 1, 1.5, (7, 7), 200).varied(rng).draft(rng))


def start_at_null_island(draft: Draft) -> Scene:
    """The scene in WGS-84, with positions on the reports. One sensor gives 0, 0 for about 15 s."""
    rng, rows = draft.rng, draft.pick_sensor()[1]
    centre = either_hemisphere(rng)
    here, there = _geographic(centre, draft.origin), _geographic(centre, draft.point)
    azimuth = _GEOD.inv(here[:, 1], here[:, 0], there[:, 1], there[:, 0])[0]
    draft.relative_deg = azimuth - draft.columns.get("heading_deg", 0.0)
    rows = rows[draft.time[rows] < about(rng, 15, 2)]
    here[rows] = 0.0
    draft.columns = {name: each for name, each in draft.columns.items() if name not in ("x_m", "y_m")}
    draft.columns |= {"lat": here[:, 0], "lon": here[:, 1]}
    scene = draft.scene(network={"sensors": {name: {} for name in draft.names}})
    truth = replace(scene.truth, coordinates=_geographic(centre, scene.truth.coordinates), frame="wgs84")
    return replace(scene, truth=truth)


def either_hemisphere(rng: Rng) -> tuple[float, float]:
    return rng.uniform(15, 65) * rng.choice([-1, 1]), rng.uniform(-180, 180)


def _geographic(centre: tuple[float, float], points: Floats) -> Floats:
    lat, lon = np.full((len(points), 2), centre).T
    lon, lat, _ = _GEOD.fwd(lon, lat, azimuth_deg(points), np.linalg.norm(points, axis=1))
    return np.column_stack([lat, lon])


def two_emitters(rng: Rng) -> Scene:
    """Two still transmitters take turns on one frequency."""
    size, turn_s = about(rng, 10_000), round(about(rng, 20, 2))
    apart = towards(rng.uniform(0, 360), size * rng.uniform(0.1, 0.2))
    paths = Paths.still(size * rng.uniform(-0.1, 0.1, 2) + np.array([apart, -apart]))
    draft = Draft(rng, ring(rng, 4, size), paths, np.arange(400.0), about(rng, 1.5))
    draft.columns["target"][:] = "t0"
    scene = draft.scene(has_range=False, shared_label=True)
    return replace(scene, reports=scene.reports[draft.time // turn_s % 2 == draft.target])


def indoor(rng: Rng) -> Scene:
    """Anchors whose errors of about 15° partly last for seconds, and partly go with the direction."""
    scale = Scale(10, 0.2, 6, (0.5, 0.5), 300).varied(rng)
    draft, lasting, swing, correlation_s = scale.draft(rng), about(rng, 10), about(rng, 5), about(rng, 4, 2)
    keep = np.exp(-scale.scan_s / correlation_s)
    for sensor in range(scale.sensors):
        own = draft.sensor == sensor
        for target in range(len(scale.speeds_mps)):
            link, kicks = own & (draft.target == target), rng.normal(0, lasting, scale.scans)
            kicks[1:] *= np.sqrt(1 - keep**2)
            draft.error[link] += lfilter([1.0], [1.0, -keep], kicks)
            draft.terms.append(Term(1.0 * link, lasting, correlation_s))
        for harmonic in (2, 4, 7):
            for shape in towards(harmonic * draft.relative_deg).T * own:
                draft.error += rng.normal(0, swing) * shape
                draft.terms.append(Term(shape, swing))
    return draft.scene(excused=frozenset(draft.names))
