"""A network's settings: the body of the network PUT, and `network.json`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from crossfix.codec import stored
from crossfix.errors import InputError
from crossfix.geometry.frames import HEIGHT_FIELDS, POSITION_FIELDS, FrameName
from crossfix.numerics.arrays import Bools

MAX_SENSORS = 64
MAX_REFERENCES = 1000
MAX_NAME_LENGTH = 128
MAX_COORDINATE_M = 1e9
MIN_ALTITUDE_M = -1e5
MIN_SIGMA_DEG = 1e-6

NEEDS_THREE_DIMENSIONS = 'the network has two dimensions; make it with "dimensions": 3, or leave this out'

Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]


class Strict(BaseModel):
    """Refuses unknown fields, NaN, and text or booleans where a number belongs."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, frozen=True, strict=True, use_attribute_docstrings=True
    )


class Adaptive(Strict):
    """Settings of which some follow from the reports, unless they are given.

    Such a setting is automatic if it is left out, or if it is listed in `automatic` and still has its
    default.
    So a dump can be read back as it is, and a value that was edited in between counts as given.
    """

    automatic: list[Any]

    @model_validator(mode="after")
    def _list_automatic(self) -> Self:
        fields, given = type(self).model_fields, self.model_fields_set
        listed = self.automatic if "automatic" in given else []
        names = [
            name
            for name in fields["automatic"].default
            if name not in given or (name in listed and getattr(self, name) == fields[name].default)
        ]
        object.__setattr__(self, "automatic", names)
        given.difference_update([*names, "automatic"])
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        object.__setattr__(copy, "automatic", [name for name in copy.automatic if name not in (update or {})])
        return copy

    def given(self) -> dict[str, Any]:
        """The shortest body that means the same."""
        fields = type(self).model_fields
        body: dict[str, Any] = {}
        for name, field in fields.items():
            value = getattr(self, name)
            if name in fields["automatic"].default:
                body |= {} if name in self.automatic else {name: value}
            elif name != "automatic" and value != field.default:
                body[name] = _given(value)
        return body


def _given(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _given(each) for name, each in value.items()}
    if isinstance(value, Adaptive):
        return value.given()
    return value.model_dump(exclude_none=True) if isinstance(value, BaseModel) else value


class Position(Strict):
    """`x_m` and `y_m`, or `lat` and `lon`, or neither."""

    x_m: float | None = Field(default=None, ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)
    """East, in a local frame."""
    y_m: float | None = Field(default=None, ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)
    """North, in a local frame."""
    lat: float | None = Field(default=None, ge=-90, le=90)
    lon: float | None = Field(default=None, ge=-180, le=360)

    @model_validator(mode="after")
    def _whole_and_in_one_frame(self) -> Self:
        for first, second in POSITION_FIELDS.values():
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"{first} and {second} go together; give both")
        if self.x_m is not None and self.lat is not None:
            raise ValueError("a position is in one frame; give x_m and y_m, or lat and lon, not both")
        return self

    @property
    def frame(self) -> FrameName | None:
        return "local" if self.x_m is not None else "wgs84" if self.lat is not None else None

    @property
    def coordinates(self) -> tuple[float, float] | None:
        if self.x_m is not None and self.y_m is not None:
            return self.x_m, self.y_m
        if self.lat is not None and self.lon is not None:
            return self.lat, self.lon
        return None


class KnownPosition(Position):
    """`x_m` and `y_m`, or `lat` and `lon`."""

    @model_validator(mode="after")
    def _given(self) -> Self:
        if self.frame is None:
            raise ValueError("a position is needed; give x_m and y_m, or lat and lon")
        return self


class Place(Position):
    """A position that may have a height. In three dimensions, one that is left out is 0."""

    z_m: float | None = Field(default=None, ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)
    """Up, in a local frame."""
    alt_m: float | None = Field(default=None, ge=MIN_ALTITUDE_M, le=MAX_COORDINATE_M)
    """Above the WGS-84 ellipsoid."""

    @model_validator(mode="after")
    def _height_in_its_frame(self) -> Self:
        for frame, name in HEIGHT_FIELDS.items():
            if getattr(self, name) is not None and self.frame != frame:
                raise ValueError(f"{name} goes with {' and '.join(POSITION_FIELDS[frame])}")
        return self

    @property
    def height(self) -> float | None:
        return self.alt_m if self.z_m is None else self.z_m

    def coordinates_in(self, dimensions: int) -> tuple[float, ...]:
        return (*(self.coordinates or ()), self.height or 0.0)[:dimensions]


class Reference(KnownPosition, Place):
    """`x_m` and `y_m`, or `lat` and `lon`; in three dimensions with `z_m` or `alt_m`."""


class Sensor(Adaptive, Place):
    """A sensor. One that moves has no position here and gives one on each report."""

    sigma_deg: float = Field(default=2.0, ge=MIN_SIGMA_DEG, le=180)
    """The noise of one bearing. The node starts from it and learns the real figure."""
    bias_sigma_deg: float = Field(default=5.0, ge=0, le=180)
    """How far out of true it may be. 0 means calibrated. Left out, it grows if the other sensors prove worse.
    """
    position_sigma_m: float = Field(default=0.0, ge=0, le=1e6)
    """Position noise, new on each report."""
    position_bias_sigma_m: float = Field(default=0.0, ge=0, le=1e6)
    """How far its position may be off by a constant. Above 0, that offset is estimated."""
    declination_deg: float = Field(default=0.0, ge=-180, le=180)
    """Added to each bearing: east is positive."""
    detection_probability: float = Field(default=0.9, gt=0, le=1)
    false_alarms_per_scan: float = Field(default=0.1, ge=0, le=1e4)
    """Over the whole circle."""
    sigma_hz: float | None = Field(default=None, ge=1e-9, le=1e12)
    """The noise of `frequency_hz`. Left out, it is estimated from the reports."""
    elevation_sigma_deg: float | None = Field(default=None, ge=MIN_SIGMA_DEG, le=180)
    """The noise of one elevation. Left out, it is as `sigma_deg`."""
    tilt_sigma_deg: float | None = Field(default=None, ge=0, le=90)
    """How far from level it may be, about east and about north. Left out, it is as `bias_sigma_deg`."""
    clock_sigma_s: float = Field(default=0.0, ge=0, le=1e6)
    """How far its clock may be off. Above 0, that offset is estimated."""
    ambiguous: bool = False
    """A line array: a bearing may lie on either side of `heading_deg`."""
    field_of_view_deg: Annotated[list[float], Field(min_length=2, max_length=2, strict=False)] | None = None
    """From and to, clockwise; from `heading_deg` where reports have one. Left out, it is the whole circle."""
    automatic: list[Literal["sigma_deg", "bias_sigma_deg"]] = ["sigma_deg", "bias_sigma_deg"]
    """What follows from the reports: all that is left out, or listed here with its default value."""


class Motion(Adaptive):
    """How targets move."""

    model: Literal["cv", "ca", "imm"] = "cv"
    """Constant velocity, Wiener acceleration, or a mix of straight and turning models."""
    process_noise: float = Field(default=0.1, ge=0, le=1e9)
    """m²/s³ for `cv` and for the straight mode of `imm`; m²/s⁵ for `ca`."""
    max_speed_mps: float = Field(default=30.0, ge=0, le=1e5)
    automatic: list[Literal["process_noise", "max_speed_mps"]] = ["process_noise", "max_speed_mps"]
    """What follows from the reports: all that is left out, or listed here with its default value."""


class Bias(Adaptive):
    """How biases are estimated."""

    method: Literal["ml", "pairs", "off"] = "ml"
    window_s: float = Field(default=10.0, ge=0.01, le=1e6)
    bound_deg: float | None = Field(default=None, gt=0, le=180)
    """No estimate goes beyond it. Left out: three prior sigmas and at least 15°; 0.05 rad for `pairs`."""
    drift_deg_per_sqrt_h: float = Field(default=0.0, ge=0, le=1000)
    learn_noise: bool = True
    """With `ml`: learn each sensor's real noise, follow jumps, and set broken sensors aside."""
    automatic: list[Literal["window_s"]] = ["window_s"]
    """What follows from the reports: all that is left out, or listed here with its default value."""


@stored("Network")
class Network(Adaptive):
    """One set of sensors that watch one area."""

    frame: FrameName | None = None
    """Left out, it follows from the first position seen."""
    dimensions: Literal[2, 3] = 2
    """With 3, positions have heights and reports may have elevations."""
    motion: Motion = Motion()
    bias: Bias = Bias()
    max_delay_s: float = Field(default=2.0, ge=0, le=1e6)
    """How long a report may lag the newest ones and still be fused in order."""
    track_timeout_s: float = Field(default=30.0, gt=0, le=1e9)
    sound_speed_mps: float = Field(default=1500.0, ge=1, le=3e8)
    """The propagation speed, for the Doppler shift of `frequency_hz`."""
    sensors: dict[Name, Sensor] = Field(default={}, max_length=MAX_SENSORS)
    references: dict[Name, Reference] = Field(default={}, max_length=MAX_REFERENCES)
    """Emitters of known position, by `target` label. Bearings on them pin the biases."""
    automatic: list[Literal["max_delay_s", "track_timeout_s", "sound_speed_mps"]] = [
        "max_delay_s",
        "track_timeout_s",
        "sound_speed_mps",
    ]
    """What follows from the reports: all that is left out, or listed here with its default value."""

    @field_validator("references", mode="before")
    @classmethod
    def _take_plain_positions(cls, places: Any) -> Any:
        if not isinstance(places, dict):
            return places
        return {
            key: each.model_dump() if type(each) is KnownPosition else each for key, each in places.items()
        }

    @model_validator(mode="after")
    def _one_frame(self) -> Self:
        frame = self.frame
        for group, places in (("sensors", self.sensors), ("references", self.references)):
            for name, place in places.items():
                frame = frame or place.frame
                if frame and place.frame and place.frame != frame:
                    raise ValueError(
                        f"{group}.{name}.{POSITION_FIELDS[place.frame][0]}: {wrong_frame(frame)}"
                    )
                if place.frame and place.height is not None and self.dimensions == 2:
                    raise ValueError(f"{group}.{name}.{HEIGHT_FIELDS[place.frame]}: {NEEDS_THREE_DIMENSIONS}")
        object.__setattr__(self, "frame", frame)
        return self

    def leaves_out(self, setting: str) -> Bools:
        """For which sensors it is automatic."""
        return np.array([setting in sensor.automatic for sensor in self.sensors.values()], dtype=bool)

    def succeeding(self, previous: "Network") -> "Network":
        """These settings as a change to `previous`, whose frame and dimensions must stay."""
        if previous.frame is not None and self.dimensions != previous.dimensions:
            raise InputError(f"dimensions: it cannot change from {previous.dimensions}; make a new network")
        if previous.frame is None or self.frame == previous.frame:
            return self
        if self.frame is None:
            return self.model_copy(update={"frame": previous.frame})
        raise InputError(f"frame: it cannot change; {wrong_frame(previous.frame)}, or make a new network")


def wrong_frame(frame: FrameName) -> str:
    return f"the network's frame is {frame}, so give positions as {' and '.join(POSITION_FIELDS[frame])}"
