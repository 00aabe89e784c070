"""What can be simulated."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from crossfix.settings import Motion, Network

Kind = Literal["target", "track", "raw"]


@dataclass(frozen=True, kw_only=True)
class Faults:
    """How the sensors differ from what their settings say."""

    correlation: float = 0.0
    """Of the noise, from scan to scan."""
    wild_share: float = 0.0
    """Bearings that point anywhere."""
    typed_sigma_factor: float = 1.0
    direction_error_deg: float = 0.0
    """The amplitude of an error that goes with twice the bearing."""
    drift_deg_per_sqrt_h: float = 0.0
    jump_deg: float = 0.0
    """The first sensor is knocked by this much, half-way through."""
    position_error_m: tuple[float, float] = (0.0, 0.0)
    """Where the first sensor really stands, from where its settings put it."""


@dataclass(frozen=True, kw_only=True)
class LocalTracks:
    """How good the sensors' own trackers are."""

    mean_life_s: float = 300.0
    """After this a local track breaks, and comes back under a new label."""
    gap_s: float = 5.0
    """The longest wait for a local track to start or come back."""
    blind_share: float = 0.1
    """Targets that one sensor never sees."""
    false_tracks: float = 0.5
    """At each sensor, at any time."""


@dataclass(frozen=True, kw_only=True)
class Heights:
    """The third dimension. In WGS-84, heights are above the ellipsoid."""

    targets_m: tuple[float, float] = (500, 2_000)
    """The band in which targets rise and sink."""
    climb_mps: float = 2.0
    """The fastest that they do."""
    sensors_m: tuple[float, ...] = (0,)
    """Repeated if there are more sensors, as is the next."""
    tilt_deg: tuple[tuple[float, float], ...] = ((0, 0),)
    """About east and about north."""
    elevation_sigma_deg: float | None = None
    """Left out, it is as `sigma_deg`."""
    azimuth_only: tuple[int, ...] = ()
    """The sensors that give no elevation, by their index in `sensors`."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The defaults are the reference scene."""

    summary: str = ""
    kind: Kind = "target"
    sensors: tuple[tuple[float, float], ...] = ((0, 0), (20_000, 0), (17_000, 10_000), (3_000, 9_000))
    bias_deg: tuple[float, ...] = tuple(math.degrees(bias) for bias in (-0.04, 0.02, -0.03, 0.02))
    """Repeated if there are more sensors."""
    sigma_deg: float = 1.5
    bias_sigma_deg: float = 5.0
    targets: int = 16
    area_m: tuple[float, float, float, float] = (4_000, 16_000, 1_500, 7_500)
    """Where targets start: west, east, south, north."""
    speed_mps: tuple[float, float] = (5, 15)
    process_noise: float = 0.001
    turn_deg_per_s: float = 0.0
    """Above 0, targets alternate straight legs with turns at up to this rate."""
    duration_s: float = 100.0
    scan_s: float = 1.0
    shared_times: bool = True
    """If not, no two bearings share a timestamp."""
    detection_probability: float = 1.0
    false_alarms_per_scan: float = 0.0
    """Of raw detections, over the whole circle."""
    tone_hz: tuple[float, float] | None = None
    """Each target emits one tone from this band, heard with its Doppler shift."""
    sigma_hz: float = 0.05
    origin: tuple[float, float] | None = None
    """The latitude and longitude of (0, 0). With it the frame is WGS-84 and bearings are geodesic."""
    heights: Heights | None = None
    """With them the network has three dimensions, and reports have elevations."""
    faults: Faults = Faults()
    local_tracks: LocalTracks = LocalTracks()
    settings: Network = field(default_factory=Network)
    """The network's settings, but for its sensors."""


_REFERENCE = Scenario(summary="16 targets and 4 sensors over 20 km, for 100 s")

SCENARIOS = {
    "reference": _REFERENCE,
    "demo": Scenario(
        summary="6 ships and 4 sensors that are up to 6° out of true, for 10 minutes",
        bias_deg=(-6.0, 4.0, -5.0, 3.0),
        sigma_deg=0.7,
        targets=6,
        area_m=(6_000, 14_000, 2_000, 7_000),
        speed_mps=(4, 9),
        duration_s=600,
    ),
    "local-tracks": replace(
        _REFERENCE,
        summary="the reference scene as sensor-local tracks, for 200 s",
        kind="track",
        duration_s=200,
    ),
    "clutter": Scenario(
        summary="4 targets as raw detections, 30% missed, among false alarms, for 200 s",
        kind="raw",
        targets=4,
        duration_s=200,
        detection_probability=0.7,
        false_alarms_per_scan=math.pi,
    ),
    "turning": Scenario(
        summary="8 targets that turn, seen at 0.2° and followed by the IMM",
        targets=8,
        sigma_deg=0.2,
        turn_deg_per_s=6,
        duration_s=600,
        settings=Network(motion=Motion(model="imm", process_noise=0.001, max_speed_mps=20)),
    ),
    "knocked": replace(
        _REFERENCE,
        summary="the reference scene, with one antenna knocked by 3° after 150 s",
        duration_s=300,
        faults=Faults(jump_deg=3),
    ),
    "coast": Scenario(
        summary="5 shore sensors around ships in WGS-84; made for real paths from a file",
        sensors=((0, 2_000), (9_000, -1_500), (20_000, 1_000), (16_000, 10_500), (4_000, 10_000)),
        bias_deg=(-2.0, 1.5, -1.0, 2.5, 1.0),
        sigma_deg=0.5,
        speed_mps=(2, 10),
        duration_s=600,
        scan_s=4,
        origin=(50.7, -1.3),
        local_tracks=LocalTracks(mean_life_s=1200),
        settings=Network(motion=Motion(max_speed_mps=20)),
    ),
    "drones": Scenario(
        summary="4 drones in 3-D and 4 cameras that are up to 3° out of level, for 5 minutes",
        sensors=((0, 0), (2_400, 150), (2_250, 1_900), (-100, 1_750)),
        bias_deg=(2.5, -1.5, 3.0, -2.0),
        sigma_deg=0.2,
        targets=4,
        area_m=(800, 1_600, 600, 1_300),
        speed_mps=(2, 4),
        turn_deg_per_s=8,
        duration_s=300,
        origin=(47.3, 8.1),
        heights=Heights(
            targets_m=(520, 800),
            sensors_m=(455, 470, 490, 460),
            tilt_deg=((1.5, -2.0), (-3.0, 1.0), (2.0, 2.5), (-1.0, -1.5)),
        ),
    ),
}
