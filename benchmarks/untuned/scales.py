"""Sound networks of fixed sensors, from a room to an airspace."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.untuned.draft import Draft
from benchmarks.untuned.layout import Paths, Rng, about, log_uniform, ring
from benchmarks.untuned.scene import Scene

_MAX_SPEED_MPS = 300.0


@dataclass(frozen=True)
class Scale:
    size_m: float
    scan_s: float
    sigma_deg: float
    speeds_mps: tuple[float, ...]
    """One for each target."""
    scans: int
    sensors: int = 4

    def varied(self, rng: Rng) -> "Scale":
        speeds = tuple(about(rng, 1.0, 1.2) * speed for speed in self.speeds_mps)
        size, sigma = about(rng, self.size_m), about(rng, self.sigma_deg)
        return replace(self, size_m=size, sigma_deg=sigma, speeds_mps=speeds)

    def draft(self, rng: Rng, *, turn_s: float = 0.0) -> Draft:
        """Each sensor looks `turn_s` after the one before."""
        sensors, paths = (
            ring(rng, self.sensors, self.size_m),
            Paths.curving(rng, self.size_m, self.speeds_mps),
        )
        scans = self.scan_s * np.arange(float(self.scans))
        return Draft(rng, sensors, paths, scans, self.sigma_deg, turn_s * np.arange(float(self.sensors)))

    def scene(self, rng: Rng) -> Scene:
        return self.varied(rng).draft(rng).scene()


SCALES = {
    "room": Scale(10, 0.2, 4, (0.9,) * 2, 300),
    "court": Scale(30, 0.04, 0.2, (4,) * 3, 300),
    "airfield": Scale(600, 0.25, 0.5, (12, 12, 0), 250),
    "collars": Scale(3_000, 900, 4, (0.05,) * 5, 100),
    "harbour": Scale(4_000, 2, 1, (6,) * 4, 150),
    "beacons": Scale(8_000, 1, 3, (0,) * 3, 200),
    "anchorage": Scale(12_000, 10, 1.5, (0, 0, 3, 10), 150),
    "whales": Scale(20_000, 120, 3, (1.6,) * 3, 120),
    "fires": Scale(30_000, 60, 1, (0,) * 4, 100),
    "aircraft": Scale(200_000, 4, 1, (220,) * 4, 150),
}


def random_network(rng: Rng) -> Scene:
    size, scan_s, sigma = log_uniform(rng, 10, 3e5), log_uniform(rng, 0.05, 2000), log_uniform(rng, 0.1, 6)
    # In a scan, targets cross up to 2% of the area. A quarter of the networks watch still ones.
    speed = min(size / scan_s * log_uniform(rng, 3e-4, 2e-2), _MAX_SPEED_MPS) * (rng.random() > 0.25)
    return (
        Scale(size, scan_s, sigma, (speed,) * rng.integers(1, 5), 150, int(rng.integers(3, 7)))
        .draft(rng)
        .scene()
    )
