"""Where the targets are at each scan: shape (scans, targets, 2 or 3), NaN while one is absent."""

import numpy as np

from crossfix.numerics.arrays import Floats, Labels
from crossfix.simulation.scenarios import Heights, Scenario

# A real path is not interpolated across a longer gap.
_MAX_GAP_S = 400.0
_LEG_S = (60.0, 140.0)
_TURN_S = (15.0, 30.0)


def draw_paths(scenario: Scenario, scans: int, rng: np.random.Generator) -> Floats:
    count, dt = scenario.targets, scenario.scan_s
    west, east, south, north = scenario.area_m
    start = rng.uniform(west, east, count) + 1j * rng.uniform(south, north, count)
    launch = rng.uniform(*scenario.speed_mps, count) * np.exp(2j * np.pi * rng.random(count))
    # White-noise acceleration: the mean velocity of a step, and the wander about it, make up Q exactly.
    kicks, wander = np.sqrt(scenario.process_noise * dt) * (rng.normal(size=(2, scans, count, 2)) @ [1, 1j])
    turned = np.exp(1j * dt * np.cumsum(_turn_rates(scenario, scans, rng), axis=0))
    steps = dt * (launch * turned + np.cumsum(kicks, axis=0) - kicks / 2 + wander / np.sqrt(12))
    points = start + np.cumsum(steps, axis=0) - steps
    return np.stack([points.real, points.imag], axis=-1)


def with_heights(paths: Floats, times: Floats, heights: Heights, rng: np.random.Generator) -> Floats:
    """Each target rises and sinks through a part of the band."""
    (low, high), count = heights.targets_m, paths.shape[1]
    amplitude = (high - low) * rng.uniform(0.1, 0.4, count)
    middle = low + amplitude + (high - low - 2 * amplitude) * rng.random(count)
    rate = heights.climb_mps * rng.uniform(0.5, 1, count) / np.where(amplitude > 0, amplitude, np.inf)
    height = middle + amplitude * np.sin(np.outer(times - times[0], rate) + rng.uniform(0, 2 * np.pi, count))
    return np.dstack([paths, np.where(np.isnan(paths[..., 0]), np.nan, height)])


def _turn_rates(scenario: Scenario, scans: int, rng: np.random.Generator) -> Floats:
    rates, times = np.zeros((scans, scenario.targets)), np.arange(scans) * scenario.scan_s
    for target in range(scenario.targets if scenario.turn_deg_per_s else 0):
        end = 0.0
        while end < times[-1]:
            begin = end + rng.uniform(*_LEG_S)
            end = begin + rng.uniform(*_TURN_S)
            rate = rng.choice([-1, 1]) * rng.uniform(0.5, 1) * np.radians(scenario.turn_deg_per_s)
            rates[(begin <= times) & (times < end), target] = rate
    return rates


def resample(
    time: Floats, target: Labels, points: Floats, times: Floats, max_gap_s: float = _MAX_GAP_S
) -> tuple[list[str], Floats]:
    """The targets' names, and their recorded points interpolated to `times`."""
    names, owner = np.unique(target.astype(str), return_inverse=True)
    paths = np.full((len(times), len(names), points.shape[1]), np.nan)
    for number in range(len(names)):
        known, first = np.unique(time[owner == number], return_index=True)
        after = np.clip(np.searchsorted(known, times), 0, len(known) - 1)
        bridged = (known[after] - known[np.maximum(after - 1, 0)] <= max_gap_s) | (known[after] == times)
        present = bridged & (known[0] <= times) & (times <= known[-1])
        for axis in range(points.shape[1]):
            paths[present, number, axis] = np.interp(
                times[present], known, points[owner == number, axis][first]
            )
    return names.tolist(), paths
