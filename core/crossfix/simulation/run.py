"""From a scenario to a recording."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyproj

from crossfix.errors import InputError
from crossfix.geometry.angles import bearing_of
from crossfix.geometry.frames import HEIGHT_FIELDS, Plane
from crossfix.numerics.arrays import Floats
from crossfix.recording import Recording, Truth
from crossfix.reports import Reports
from crossfix.settings import Network, Sensor
from crossfix.simulation import sensing, sight
from crossfix.simulation.paths import draw_paths, resample, with_heights
from crossfix.simulation.scenarios import Kind, Scenario

_MAX_REPORTS = 30_000_000


@dataclass(frozen=True, eq=False)
class Simulation:
    recording: Recording
    bias_deg: dict[str, float]
    """Each sensor's true bias at the end."""
    tilt_deg: dict[str, tuple[float, float]] = field(default_factory=dict)
    """In three dimensions, its true tilts about east and about north."""


@dataclass(frozen=True, eq=False)
class _Scene:
    """Points are on the plane, and in three dimensions end with their height."""

    plane: Plane
    sensors: Floats
    times: Floats
    targets: list[str]
    paths: Floats
    tilt_deg: Floats | None = None

    def coordinates(self, points: Floats) -> Floats:
        coordinates, known = points.copy(), ~np.isnan(points[..., 0])
        coordinates[known, :2] = self.plane.unproject(points[known, :2])[0]
        return coordinates

    def angles(self, sensors: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Azimuths and elevations in degrees, as sensors with no bias but their tilts see them."""
        if self.tilt_deg is None:
            return self._azimuths(sensors, points), np.zeros(points.shape[:-1])
        lines = sight.lines_of_sight(self.plane.frame, self.coordinates(sensors), self.coordinates(points))
        return sight.angles(sight.tilted(lines, self.tilt_deg))

    def _azimuths(self, sensors: Floats, points: Floats) -> Floats:
        """In WGS-84 they are geodesic, and so owe nothing to the engine's projection."""
        if self.plane.frame == "local":
            return np.asarray(np.degrees(bearing_of(points - sensors[:, None])))
        here, there = np.broadcast_arrays(self.coordinates(sensors)[:, None], self.coordinates(points))
        return np.asarray(
            pyproj.Geod(ellps="WGS84").inv(here[..., 1], here[..., 0], there[..., 1], there[..., 0])[0]
        )


def simulate(
    scenario: Scenario, *, seed: int = 0, kind: Kind | None = None, paths: Truth | None = None
) -> Simulation:
    """Simulate the scenario's sensors, over its own targets or laid out around real `paths`.

    For one seed, paths and noise are the same whatever the `kind` of report and the biases.
    """
    kind, streams = kind or scenario.kind, np.random.default_rng(seed).spawn(6)
    scene = _lay_out(scenario, paths) if paths else _draw(scenario, streams[0])
    scene = _raised(scenario, scene, streams[4])
    names = [f"s{number + 1}" for number in range(len(scene.sensors))]
    bias = sensing.biases(scenario, len(scene.times), streams[1])
    columns = _observe(scenario, scene, kind, bias, streams[2], streams[3], streams[5])
    columns["sensor"] = np.array(names, dtype=object)[columns["sensor"]]
    reports = Reports(**columns)[np.argsort(columns["time"], kind="stable")]

    scan, target = np.nonzero(~np.isnan(scene.paths[..., 0]))
    labels = np.array(scene.targets, dtype=object)[target]
    truth = Truth(scene.times[scan], labels, scene.coordinates(scene.paths[scan, target]), scene.plane.frame)
    recording = Recording(_network(scenario, scene, names, kind), reports, truth)
    tilts = (
        {} if scene.tilt_deg is None else dict(zip(names, map(tuple, scene.tilt_deg.tolist()), strict=True))
    )
    return Simulation(recording, dict(zip(names, bias[-1].tolist(), strict=True)), tilts)


def _draw(scenario: Scenario, rng: np.random.Generator) -> _Scene:
    plane = Plane("wgs84", *scenario.origin) if scenario.origin else Plane()
    times = np.arange(0, scenario.duration_s, scenario.scan_s, dtype=np.float64)
    targets = [f"t{number + 1}" for number in range(scenario.targets)]
    return _Scene(
        plane, np.array(scenario.sensors, np.float64), times, targets, draw_paths(scenario, len(times), rng)
    )


def _lay_out(scenario: Scenario, paths: Truth) -> _Scene:
    """Stretch the sensors' layout so that the scenario's area covers the bulk of the paths."""
    span = np.ptp(paths.time) if len(paths.time) else 0.0
    if span < scenario.scan_s:
        raise InputError(f"paths: they last {span:g} s, which is less than one scan")
    if span / scenario.scan_s * len(set(paths.target)) * len(scenario.sensors) > _MAX_REPORTS:
        raise InputError(f"paths: they would give over {_MAX_REPORTS:,} reports; give a shorter stretch")
    plane = Plane.around(paths.frame, paths.coordinates)
    points = plane.project(paths.coordinates[:, :2])[0]
    times = np.arange(np.ceil(paths.time.min()), paths.time.max(), scenario.scan_s)
    low, high = np.percentile(points, [5, 95], axis=0)
    size = np.maximum(high - low, max(np.max(high - low) / 2, 1))
    area = np.reshape(scenario.area_m, (2, 2))
    sensors = (low + high) / 2 + (scenario.sensors - area.mean(axis=1)) * size / np.ptp(area, axis=1)
    if scenario.heights:
        points = np.column_stack([points, paths.coordinates[:, 2:]])
    return _Scene(plane, sensors, times, *resample(paths.time, paths.target, points, times))


def _raised(scenario: Scenario, scene: _Scene, rng: np.random.Generator) -> _Scene:
    """With the scenario's heights and tilts, if it has them. Real paths keep any heights of their own."""
    heights, count = scenario.heights, len(scene.sensors)
    if heights is None:
        return scene
    return replace(
        scene,
        sensors=np.column_stack([scene.sensors, np.resize(heights.sensors_m, count)]),
        paths=scene.paths
        if scene.paths.shape[2] == 3
        else with_heights(scene.paths, scene.times, heights, rng),
        tilt_deg=np.resize(np.array(heights.tilt_deg, np.float64), (count, 2)),
    )


def _observe(
    scenario: Scenario,
    scene: _Scene,
    kind: Kind,
    bias: Floats,
    rng: np.random.Generator,
    label_rng: np.random.Generator,
    elevation_rng: np.random.Generator,
) -> dict[str, Any]:
    shape = (len(scene.times), len(scene.sensors), len(scene.targets))
    moves = np.gradient(scene.paths, scenario.scan_s, axis=0) if len(scene.paths) > 1 else 0 * scene.paths
    velocity = np.nan_to_num(moves)[:, None]
    delay = scenario.scan_s * rng.random(shape) * (not scenario.shared_times)
    points = scene.paths[:, None] + velocity * delay[..., None]
    sensors = scene.sensors.copy()
    sensors[0, :2] += scenario.faults.position_error_m
    azimuth, elevation = scene.angles(sensors, points)
    measured = azimuth + bias[..., None] + sensing.errors(scenario, azimuth, rng)
    seen = (rng.random(shape) < scenario.detection_probability) & ~np.isnan(azimuth)

    columns: dict[str, Any] = {}
    if kind == "track":
        numbers, held = sensing.local_tracks(scenario, shape, label_rng)
        seen &= held
        false_scan, false_sensor, false_bearing, false_numbers = sensing.false_tracks(
            scenario, azimuth, label_rng
        )
        numbers = np.append(numbers[seen], numbers.max() + 1 + false_numbers)
        columns["track"] = np.array([f"L{number}" for number in range(numbers.max(initial=0) + 1)], object)[
            numbers
        ]
    else:
        false_scan, false_sensor, false_bearing = sensing.false_alarms(
            scenario, shape[0] * (kind == "raw"), label_rng
        )
        false_numbers = np.arange(len(false_scan))
    scan, sensor, target = np.nonzero(seen)
    if kind == "target":
        columns["target"] = np.array(scene.targets, dtype=object)[target]
    if scenario.tone_hz:
        outward = _range_rates(azimuth, points - sensors[:, None], velocity)
        heard = rng.uniform(*scenario.tone_hz, shape[2]) * (1 - outward / scenario.settings.sound_speed_mps)
        heard += rng.normal(0, scenario.sigma_hz, shape)
        columns["frequency_hz"] = np.append(
            heard[seen], label_rng.uniform(*scenario.tone_hz, len(false_scan))
        )
    false_delay = scenario.scan_s * label_rng.random(len(false_scan)) * (not scenario.shared_times)
    sensor, bearing = np.append(sensor, false_sensor), np.append(measured[seen], false_bearing)
    if heights := scenario.heights:
        up = sensing.elevations(scenario, heights, elevation, seen, false_numbers, elevation_rng)
        # Noise can carry a line of sight over the zenith.
        over, given = np.abs(up) > 90, ~np.isin(sensor, heights.azimuth_only)
        columns["elevation_deg"] = np.where(given, np.where(over, np.copysign(180, up) - up, up), np.nan)
        bearing += 180 * (over & given)
    return {
        "time": np.append(scene.times[scan] + delay[seen], scene.times[false_scan] + false_delay),
        "sensor": sensor,
        "bearing_deg": bearing % 360,
        **columns,
    }


def _range_rates(azimuth: Floats, offset: Floats, velocity: Floats) -> Floats:
    if offset.shape[-1] == 3:
        return np.asarray(np.sum(offset * velocity, axis=-1) / np.linalg.norm(offset, axis=-1))
    return np.asarray(
        np.sin(np.radians(azimuth)) * velocity[..., 0] + np.cos(np.radians(azimuth)) * velocity[..., 1]
    )


def _network(scenario: Scenario, scene: _Scene, names: list[str], kind: Kind) -> Network:
    settings: dict[str, Any] = {
        "sigma_deg": scenario.sigma_deg * scenario.faults.typed_sigma_factor,
        "bias_sigma_deg": scenario.bias_sigma_deg,
    }
    if kind == "raw":
        settings["detection_probability"] = scenario.detection_probability
        settings["false_alarms_per_scan"] = scenario.false_alarms_per_scan
    if scenario.heights and (sigma := scenario.heights.elevation_sigma_deg) is not None:
        settings["elevation_sigma_deg"] = sigma * scenario.faults.typed_sigma_factor
    fields = (*scene.plane.fields, HEIGHT_FIELDS[scene.plane.frame])
    sensors = {
        name: Sensor(**dict(zip(fields, place, strict=False)), **settings)
        for name, place in zip(names, scene.coordinates(scene.sensors).tolist(), strict=True)
    }
    space = {"dimensions": 3} if scenario.heights else {}
    return scenario.settings.model_copy(update={"frame": scene.plane.frame, "sensors": sensors, **space})
