"""What sensors make of the truth. Arrays have shape (scans, sensors, targets), and angles are in degrees."""

import numpy as np
from scipy.signal import lfilter

from crossfix.numerics.arrays import Bools, Floats, Ints
from crossfix.simulation.scenarios import Heights, Scenario

_FALSE_TRACK_LIFE_S = (10.0, 60.0)
_FALSE_TRACK_RATE_DEG_PER_S = 0.05


def biases(scenario: Scenario, scans: int, rng: np.random.Generator) -> Floats:
    """Shape (scans, sensors)."""
    faults, sensors = scenario.faults, len(scenario.sensors)
    step = faults.drift_deg_per_sqrt_h * np.sqrt(scenario.scan_s / 3600)
    bias = np.resize(scenario.bias_deg, sensors) + step * rng.normal(size=(scans, sensors)).cumsum(axis=0)
    bias[scans // 2 :, 0] += faults.jump_deg
    return np.asarray(bias)


def errors(scenario: Scenario, azimuth: Floats, rng: np.random.Generator) -> Floats:
    """All that is wrong with each bearing, but for the bias."""
    faults, noise = scenario.faults, scenario.sigma_deg * _unit_noise(scenario, azimuth.shape, rng)
    phase = rng.uniform(0, 2 * np.pi, (azimuth.shape[1], 1))
    noise += faults.direction_error_deg * np.sin(2 * np.radians(azimuth) + phase)
    wild = rng.random(azimuth.shape) < faults.wild_share
    return np.where(wild, rng.uniform(-180, 180, azimuth.shape), noise)


def elevations(
    scenario: Scenario,
    heights: Heights,
    elevation: Floats,
    seen: Bools,
    sources: Ints,
    rng: np.random.Generator,
) -> Floats:
    """Those of the bearings that were `seen`, and then of the false ones, which lie among them.

    False bearings that have the same number in `sources` have the same true elevation.
    """
    sigma = scenario.sigma_deg if heights.elevation_sigma_deg is None else heights.elevation_sigma_deg
    real = elevation + sigma * _unit_noise(scenario, elevation.shape, rng)
    false = rng.uniform(np.nanmin(elevation), np.nanmax(elevation), sources.max(initial=-1) + 1)[sources]
    return np.append(real[seen], false + rng.normal(0, sigma, len(false)))


def _unit_noise(scenario: Scenario, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    correlation, noise = scenario.faults.correlation, rng.normal(size=shape)
    noise[1:] *= np.sqrt(1 - correlation**2)
    return np.asarray(lfilter([1.0], [1.0, -correlation], noise, axis=0))


def local_tracks(scenario: Scenario, shape: tuple[int, ...], rng: np.random.Generator) -> tuple[Ints, Bools]:
    """Each bearing's local track number, and whether the sensor holds the target at all."""
    quality, (scans, sensors, targets) = scenario.local_tracks, shape
    breaks = rng.random(shape) < scenario.scan_s / quality.mean_life_s
    breaks[0] = True
    scan = np.arange(scans)[:, None, None]
    held = scan >= np.maximum.accumulate(
        breaks * (scan + rng.uniform(0, quality.gap_s, shape) // scenario.scan_s)
    )
    blind = np.flatnonzero(rng.random(targets) < quality.blind_share)
    held[:, rng.integers(sensors, size=len(blind)), blind] = False
    numbers = np.zeros(shape, np.int64)
    numbers[breaks] = rng.permutation(int(breaks.sum()))
    return np.take_along_axis(numbers, np.maximum.accumulate(breaks * scan), axis=0), held


def false_tracks(
    scenario: Scenario, azimuth: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats, Ints]:
    """Scan, sensor, bearing and number of each point. They appear among the real targets."""
    scans, sensors, _ = azimuth.shape
    expected = (
        scenario.local_tracks.false_tracks * sensors * scans * scenario.scan_s / np.mean(_FALSE_TRACK_LIFE_S)
    )
    count = rng.poisson(expected)
    first, sensor = rng.integers(scans, size=count), rng.integers(sensors, size=count)
    length = np.minimum(rng.uniform(*_FALSE_TRACK_LIFE_S, count) // scenario.scan_s + 1, scans - first)
    start = np.array([rng.choice(azimuth[:, s][~np.isnan(azimuth[:, s])]) for s in sensor]) + rng.normal(
        0, 5, count
    )
    rate = rng.normal(0, _FALSE_TRACK_RATE_DEG_PER_S * scenario.scan_s, count)
    number = np.repeat(np.arange(count), length.astype(np.int64))
    age = np.arange(len(number)) - np.searchsorted(number, number)
    bearing = start[number] + rate[number] * age + rng.normal(0, scenario.sigma_deg, len(number))
    return first[number] + age, sensor[number], bearing, number


def false_alarms(scenario: Scenario, scans: int, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    """Scan, sensor and bearing of each."""
    counts = rng.poisson(scenario.false_alarms_per_scan, (scans, len(scenario.sensors)))
    scan, sensor = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(scenario.sensors))
    return scan, sensor, rng.uniform(0, 360, len(scan))
