"""A network's main settings as options. One that is not given sets nothing."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer.models import OptionInfo

if TYPE_CHECKING:
    from crossfix.settings import Network

# Each option's place in the network's body. Under `sensors` it is every sensor's.
_PLACES = {
    "sigma": ("sensors", "sigma_deg"),
    "bias_sigma": ("sensors", "bias_sigma_deg"),
    "position_sigma": ("sensors", "position_sigma_m"),
    "field_of_view": ("sensors", "field_of_view_deg"),
    "elevation_sigma": ("sensors", "elevation_sigma_deg"),
    "tilt_sigma": ("sensors", "tilt_sigma_deg"),
    "clock_sigma": ("sensors", "clock_sigma_s"),
    "ambiguous": ("sensors", "ambiguous"),
    "dimensions": (None, "dimensions"),
    "motion": ("motion", "model"),
    "process_noise": ("motion", "process_noise"),
    "max_speed": ("motion", "max_speed_mps"),
    "bias_method": ("bias", "method"),
    "window": ("bias", "window_s"),
    "track_timeout": (None, "track_timeout_s"),
    "sound_speed": (None, "sound_speed_mps"),
}


def _option(explanation: str, metavar: str | None = None) -> OptionInfo:
    option: OptionInfo = typer.Option(help=explanation, metavar=metavar, rich_help_panel="Settings")
    return option


SensorsFile = Annotated[
    Path | None,
    typer.Option(
        "--sensors", metavar="FILE", help="A table, or a network.json, that places the sensors by name."
    ),
]
Sigma = Annotated[float | None, _option("The noise of one bearing.", "DEG")]
BiasSigma = Annotated[float | None, _option("How far out of true a sensor may be; 0 is calibrated.", "DEG")]
PositionSigma = Annotated[float | None, _option("The noise of a sensor's position.", "M")]


@dataclass(frozen=True, kw_only=True)
class SensorSettings:
    sigma: Sigma = None
    bias_sigma: BiasSigma = None
    position_sigma: PositionSigma = None
    field_of_view: Annotated[
        str | None, _option("What a sensor sees, clockwise; from its heading if it has one.", "FROM,TO")
    ] = None

    def applied_to(self, network: "Network") -> "Network":
        """An option overrules what a file says."""
        from crossfix.errors import InputError
        from crossfix_service.files.network_file import given, validated
        from crossfix_service.files.sensor_settings import parse_sector

        for name, value in vars(self).items():
            if value is None:
                continue
            if name == "field_of_view" and (value := parse_sector(value)) is None:
                raise typer.BadParameter("give two bearings, such as 300,60", param_hint="--field-of-view")
            body, (part, field) = given(network), _PLACES[name]
            owners: list[dict[str, Any]] = [body.setdefault(part, {}) if part else body]
            for owner in body["sensors"].values() if part == "sensors" else owners:
                owner[field] = value
            try:
                network = validated(body, source="")
            except InputError as error:
                cause = str(error).rpartition(": ")[2]
                raise typer.BadParameter(cause, param_hint=f"--{name.replace('_', '-')}") from error
        return network


@dataclass(frozen=True, kw_only=True)
class Settings(SensorSettings):
    dimensions: Annotated[
        int | None,
        typer.Option(
            min=2, max=3, help="Default: 3 for a table with elevations.", rich_help_panel="Settings"
        ),
    ] = None
    elevation_sigma: Annotated[float | None, _option("The noise of one elevation.", "DEG")] = None
    tilt_sigma: Annotated[float | None, _option("How far from level a sensor may be.", "DEG")] = None
    clock_sigma: Annotated[float | None, _option("How far a sensor's clock may be off.", "S")] = None
    ambiguous: Annotated[bool | None, _option("The sensors are line arrays, which cannot tell the side.")] = (
        None
    )
    motion: Annotated[
        Literal["cv", "ca", "imm"] | None, _option("Constant velocity, acceleration, or legs and turns.")
    ] = None
    process_noise: Annotated[float | None, _option("m²/s³, or m²/s⁵ for ca.", "Q")] = None
    max_speed: Annotated[float | None, _option("Of a target; 0 if they hold still.", "M/S")] = None
    bias_method: Annotated[Literal["ml", "pairs", "off"] | None, _option("How biases are estimated.")] = None
    window: Annotated[float | None, _option("How often biases are brought up to date.", "S")] = None
    track_timeout: Annotated[
        float | None, _option("A track that is not updated for this long ends.", "S")
    ] = None
    sound_speed: Annotated[float | None, _option("For the Doppler shift of frequency_hz.", "M/S")] = None
