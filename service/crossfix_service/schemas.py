"""The bodies of responses: the client's types, and the OpenAPI page's schemas."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

Matrix = list[list[float]]


class Fault(TypedDict):
    """One thing wrong with a request. `index` is the place of a report in its batch."""

    index: NotRequired[int]
    field: str
    cause: str


class Problem(TypedDict):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    detail: str
    errors: NotRequired[list[Fault]]


class Health(TypedDict):
    status: Literal["ok"]


class Networks(TypedDict):
    networks: list[str]


class Accepted(TypedDict):
    accepted: int


class ReportPage(TypedDict):
    reports: list[dict[str, Any]]
    next: str | None


class Ellipse(TypedDict):
    semi_major_m: float
    semi_minor_m: float
    azimuth_deg: float
    probability: float


class ExpectedError(TypedDict):
    position_covariance_m2: Matrix
    ellipse: Ellipse


class CoveragePoint(TypedDict):
    x_m: NotRequired[float]
    y_m: NotRequired[float]
    lat: NotRequired[float]
    lon: NotRequired[float]
    calibrated: ExpectedError | None
    uncalibrated: ExpectedError | None


class Coverage(TypedDict):
    points: list[CoveragePoint]


class GridReferences(TypedDict):
    mgrs: list[str]


class TileSet(TypedDict):
    min_zoom: int
    max_zoom: int
    credit: str


class BaseMap(TypedDict):
    tiles: TileSet | None


class Source(TypedDict):
    sensor: str
    track: str | None


class Alternative(ExpectedError):
    """Where a track would be on the other side of a line array."""

    x_m: NotRequired[float]
    y_m: NotRequired[float]
    lat: NotRequired[float]
    lon: NotRequired[float]


class HistoryRow(TypedDict):
    """A track at one time. The position is `x_m` and `y_m`, or `lat` and `lon`.

    In three dimensions it has `z_m` or `alt_m`, and `vz_mps`, which are null while no elevation fixes them,
    and the covariance is of east, north and up.
    """

    id: str
    target: str | None
    status: Literal["tentative", "confirmed", "coasting"]
    time: float
    x_m: NotRequired[float]
    y_m: NotRequired[float]
    lat: NotRequired[float]
    lon: NotRequired[float]
    z_m: NotRequired[float | None]
    alt_m: NotRequired[float | None]
    vx_mps: float
    vy_mps: float
    vz_mps: NotRequired[float | None]
    position_covariance_m2: Matrix
    alternative: NotRequired[Alternative | None]


class Track(HistoryRow):
    ellipse: Ellipse
    sources: list[Source]


class Tracks(TypedDict):
    time: float | None
    tracks: list[Track]


class HistoryPage(TypedDict):
    rows: list[HistoryRow]
    next: str | None


class SensorBias(TypedDict):
    """Tilts come in three dimensions. `clock_offset_s`, reported less true, comes with `clock_sigma_s`."""

    sensor: str
    bias_deg: float
    sigma_deg: float
    crlb_deg: float | None
    observable: bool
    position_bias_m: NotRequired[list[float]]
    position_bias_sigma_m: NotRequired[list[float]]
    tilt_east_deg: NotRequired[float]
    tilt_east_sigma_deg: NotRequired[float]
    tilt_north_deg: NotRequired[float]
    tilt_north_sigma_deg: NotRequired[float]
    clock_offset_s: NotRequired[float]
    clock_offset_sigma_s: NotRequired[float]


class Biases(TypedDict):
    time: float | None
    windows: int
    sensors: list[SensorBias]
    covariance_deg2: Matrix


class BiasPage(TypedDict):
    rows: list[Biases]
    next: str | None


class Significance(TypedDict):
    position: float
    velocity: float
    state: float


class TrackSignificance(TypedDict):
    id: str
    target: str | None
    uncorrected: Significance
    residual: Significance


class BiasSignificance(TypedDict):
    time: float | None
    tracks: list[TrackSignificance]


class TrackErrors(TypedDict):
    """In the state order x, y, vx, vy; or x, y, z, vx, vy, vz."""

    id: str
    target: str | None
    mean_error: list[float]
    filter_covariance: Matrix
    bias_covariance: Matrix
    total_covariance: Matrix


class ErrorStatistics(TypedDict):
    time: float | None
    tracks: list[TrackErrors]


class Sector(TypedDict):
    """The residuals of the bearings in one direction."""

    azimuth_deg: float
    mean_deg: float
    sigma_deg: float
    count: int


class SensorVerdict(TypedDict):
    sensor: str
    verdict: str
    detail: str
    noise_deg: float
    correlated_share: float
    correlation_s: float | None
    outlier_share: float | None
    last_heard: float | None
    age_s: int | None
    in_use: bool
    jumps: int
    residual_by_azimuth: list[Sector]


class SensorHealth(TypedDict):
    time: float | None
    process_noise_factor: float
    sensors: list[SensorVerdict]


class Bearing(TypedDict):
    sensor: str
    time: float
    x_m: NotRequired[float]
    y_m: NotRequired[float]
    lat: NotRequired[float]
    lon: NotRequired[float]
    z_m: NotRequired[float]
    alt_m: NotRequired[float]
    raw_deg: float
    corrected_deg: float
    raw_elevation_deg: NotRequired[float | None]
    corrected_elevation_deg: NotRequired[float | None]


class Bearings(TypedDict):
    time: float | None
    bearings: list[Bearing]


class Finding(TypedDict):
    """`detail` says what was seen and what would help. `target` is a label."""

    code: str
    target: str | None
    sensor: str | None
    detail: str


class MotionInForce(TypedDict, total=False):
    process_noise: float | None
    max_speed_mps: float | None


class BiasInForce(TypedDict, total=False):
    window_s: float | None


class SensorInForce(TypedDict, total=False):
    sigma_deg: float
    bias_sigma_deg: float


class InForce(TypedDict, total=False):
    """The automatic settings alone, nested as the settings are. Null until the reports have shown one."""

    max_delay_s: float | None
    track_timeout_s: float | None
    sound_speed_mps: float | None
    motion: MotionInForce
    bias: BiasInForce
    sensors: dict[str, SensorInForce]


class Diagnosis(TypedDict):
    time: float | None
    findings: list[Finding]
    in_force: InForce


class Counts(TypedDict):
    """`recovered` are those of the processed reports that came later than `max_delay_s`."""

    accepted: int
    processed: int
    recovered: int
    late: int
    rejected: int


class SensorStatus(Counts):
    """`age_s` is how long ago its last report arrived, by the store's clock."""

    age_s: int | None
    silent: bool


class Trimmed(TypedDict):
    """What retention has removed, oldest first."""

    reports: int
    history_rows: int
    bias_windows: int


class Failure(TypedDict):
    """The worker's last failure on a network. If `halted`, nothing is being fused."""

    time: float
    detail: str
    halted: bool


class Status(Counts):
    """accepted = processed + late + rejected + waiting + backlog. `refused` counts batches never stored."""

    age_s: int | None
    waiting: int
    backlog: int
    causes: dict[str, int]
    sensors: dict[str, SensorStatus]
    tracks: int
    degraded: dict[str, int]
    bias_search: dict[str, Any]
    refused: dict[str, int]
    trimmed: Trimmed
    worker: str | None
    failure: Failure | None
