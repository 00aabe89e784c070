"""A network's settings: the body of the network PUT, and `network.json`."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from crossfix.codec import stored
from crossfix.errors import InputError
from crossfix.geometry.frames import POSITION_FIELDS, FrameName

MAX_SENSORS = 64
MAX_REFERENCES = 1000
MAX_NAME_LENGTH = 128
MAX_COORDINATE_M = 1e9
MIN_SIGMA_DEG = 1e-6

Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]


class Strict(BaseModel):
    """Refuses unknown fields, NaN, and text or booleans where a number belongs."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, frozen=True, strict=True, use_attribute_docstrings=True
    )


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


class Sensor(Position):
    """A sensor. One that moves has no position here and gives one on each report."""

    sigma_deg: float = Field(default=2.0, ge=MIN_SIGMA_DEG, le=180)
    """The noise of one bearing. The node starts from it and learns the real figure."""
    bias_sigma_deg: float = Field(default=5.0, ge=0, le=180)
    """How far out of true it may be. 0 means calibrated."""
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


class Motion(Strict):
    """How targets move."""

    model: Literal["cv", "ca", "imm"] = "cv"
    """Constant velocity, Wiener acceleration, or a mix of straight and turning models."""
    process_noise: float = Field(default=0.1, ge=0, le=1e9)
    """m²/s³ for `cv` and for the straight mode of `imm`; m²/s⁵ for `ca`."""
    max_speed_mps: float = Field(default=30.0, ge=0, le=1e5)


class Bias(Strict):
    """How biases are estimated."""

    method: Literal["ml", "pairs", "off"] = "ml"
    window_s: float = Field(default=10.0, ge=0.01, le=1e6)
    bound_deg: float | None = Field(default=None, gt=0, le=180)
    """No estimate goes beyond it. Left out: three prior sigmas and at least 15°; 0.05 rad for `pairs`."""
    drift_deg_per_sqrt_h: float = Field(default=0.0, ge=0, le=1000)
    learn_noise: bool = True
    """With `ml`: learn each sensor's real noise, follow jumps, and set broken sensors aside."""


@stored("Network")
class Network(Strict):
    """One set of sensors that watch one area."""

    frame: FrameName | None = None
    """Left out, it follows from the first position seen."""
    motion: Motion = Motion()
    bias: Bias = Bias()
    max_delay_s: float = Field(default=2.0, ge=0, le=1e6)
    """How long a report may lag the newest ones and still be fused in order."""
    track_timeout_s: float = Field(default=30.0, gt=0, le=1e9)
    sound_speed_mps: float = Field(default=1500.0, ge=1, le=3e8)
    """The propagation speed, for the Doppler shift of `frequency_hz`."""
    sensors: dict[Name, Sensor] = Field(default={}, max_length=MAX_SENSORS)
    references: dict[Name, KnownPosition] = Field(default={}, max_length=MAX_REFERENCES)
    """Emitters of known position, by `target` label. Bearings on them pin the biases."""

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
        object.__setattr__(self, "frame", frame)
        return self

    def succeeding(self, previous: "Network") -> "Network":
        """These settings as a change to `previous`, whose frame must stay."""
        if previous.frame is None or self.frame == previous.frame:
            return self
        if self.frame is None:
            return self.model_copy(update={"frame": previous.frame})
        raise InputError(f"frame: it cannot change; {wrong_frame(previous.frame)}, or make a new network")


def wrong_frame(frame: FrameName) -> str:
    return f"the network's frame is {frame}, so give positions as {' and '.join(POSITION_FIELDS[frame])}"
