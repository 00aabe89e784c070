"""The options of every command that reads a table."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.models import OptionInfo

from crossfix_service.files.options import (
    AngleUnit,
    Convention,
    DateOrder,
    DecimalMark,
    ReadOptions,
    TimeUnit,
)


def _option(explanation: str, *, metavar: str | None = None) -> OptionInfo:
    option: OptionInfo = typer.Option(help=explanation, metavar=metavar, rich_help_panel="Reading tables")
    return option


def _read_options(
    *,
    column: Annotated[
        list[str] | None,
        _option("A field's column, such as bearing_deg=Sighting. Repeat it.", metavar="FIELD=NAME"),
    ] = None,
    angle_unit: Annotated[
        AngleUnit | None, _option("If the header gives none. 6400 mil is a circle.")
    ] = None,
    convention: Annotated[
        Convention,
        _option("Clockwise from true or grid north; counterclockwise from north; or, for math, from east."),
    ] = "compass",
    declination: Annotated[
        float | None,
        _option(
            "Added to the bearings; east is positive. Default: looked up for magnetic ones.", metavar="DEG"
        ),
    ] = None,
    crs: Annotated[str | None, _option("Of eastings and northings, such as EPSG:32622.")] = None,
    time_zone: Annotated[str | None, _option("Of times with no offset: UTC, Europe/Oslo, +02:00.")] = None,
    time_unit: Annotated[
        TimeUnit | None, _option("Of times that are numbers; day is a spreadsheet's.")
    ] = None,
    date_order: Annotated[DateOrder | None, _option("For dates such as 01/02/2024.")] = None,
    decimal: Annotated[DecimalMark | None, _option("For numbers such as 1,234.")] = None,
    encoding: Annotated[str | None, _option("A code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, _option("Of a workbook or database with several tables.")] = None,
) -> ReadOptions:
    columns = {}
    for entry in column or []:
        field, equals, name = entry.partition("=")
        if not equals:
            raise typer.BadParameter(f"give FIELD=NAME, not {entry!r}", param_hint="--column")
        columns[field.strip()] = name
    if not abs(declination or 0) <= 180:
        raise typer.BadParameter("give degrees from -180 to 180", param_hint="--declination")
    return ReadOptions(
        columns=columns,
        angle_unit=angle_unit,
        convention=convention,
        declination_deg=declination,
        crs=crs,
        time_zone=time_zone,
        time_unit=time_unit,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )


Command = Callable[..., None]


def option_group(parameter: str, gather: Callable[..., object]) -> Callable[[Command], Command]:
    """Give a command the options of `gather`, and their result as `parameter`. Typer has no groups."""
    shared = inspect.signature(gather).parameters

    def decorate(command: Command) -> Command:
        own = [value for name, value in inspect.signature(command).parameters.items() if name != parameter]

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            gathered = gather(**{name: arguments.pop(name) for name in shared})
            command(**arguments, **{parameter: gathered})

        parameters = [*own, *shared.values()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


reads_tables = option_group("options", _read_options)
