"""`crossfix locate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from crossfix_service.cli.setting_options import SensorsFile
from crossfix_service.cli.table_options import reads_tables
from crossfix_service.files.options import ReadOptions

if TYPE_CHECKING:
    from crossfix_service.files.groups import BearingGroup

Method = Literal["ml", "robust", "tls", "ls"]


@reads_tables
def locate(
    file: Annotated[Path, typer.Argument(help="A table of positions and the bearings taken there.")],
    *,
    group_by: Annotated[
        str, typer.Option(metavar="COLS", help="Columns, with commas between, that set the fixes apart.")
    ] = "",
    sensors: SensorsFile = None,
    method: Annotated[
        Method | None, typer.Option(help="Default: ml where the noise is given, and ls where it is not.")
    ] = None,
    sigma: Annotated[
        float | None, typer.Option(metavar="DEG", help="The noise of a bearing that has none in the table.")
    ] = None,
    position_sigma: Annotated[
        float | None, typer.Option(metavar="M", help="The noise of a position that has none in the table.")
    ] = None,
    elevation_sigma: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="The same for an elevation. Default: as its bearing's."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the fixes, as .csv, .json, .jsonl, .geojson, .kml or .gpx."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw rays, fixes and ellipses, as .png, .svg or .pdf."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a list of fixes as JSON.")] = False,
    options: ReadOptions,
) -> None:
    """Give one fix for each group of bearings in a table."""
    from crossfix.settings import MIN_SIGMA_DEG
    from crossfix_service.cli.terminal import print_json, remark
    from crossfix_service.feeds.outbound.history_file import fixes_writer
    from crossfix_service.files.group_fixes import doubts, fix_group
    from crossfix_service.files.groups import read_groups
    from crossfix_service.files.misreads import misread_groups
    from crossfix_service.files.sensors import read_sensors
    from crossfix_service.files.writing import check_outputs
    from crossfix_service.plots.figure import check_plot_path

    for option, degrees in (("--sigma", sigma), ("--elevation-sigma", elevation_sigma)):
        if degrees is not None and not MIN_SIGMA_DEG <= degrees <= 180:
            raise typer.BadParameter("give degrees above 0 and up to 180", param_hint=option)
    if position_sigma is not None and not 0 <= position_sigma <= 1e6:
        raise typer.BadParameter("give metres from 0 to 1,000,000", param_hint="--position-sigma")
    check_outputs((out, plot), inputs=(file, sensors))
    if plot:
        check_plot_path(plot)
    names = [name.strip() for name in group_by.split(",") if name.strip()]
    placed = read_sensors(sensors, options=options, notify=remark) if sensors else None
    groups = read_groups(file, group_by=names, sensors=placed, options=options, notify=remark)
    groups = [group.with_noise(sigma, position_sigma, elevation_sigma) for group in groups]
    if elevation_sigma and not groups[0].vertical:
        remark("--elevation-sigma is not used: no column holds elevations")
    write_fixes = fixes_writer(out, groups[0].frame) if out else None
    fixes = [fix_group(group, method=method, notify=remark) for group in groups]
    for message in filter(None, (*doubts(groups, fixes), misread_groups(groups))):
        remark(message)
    if write_fixes:
        write_fixes(fixes)
    if plot:
        from crossfix_service.plots.fixes import plot_fixes

        plot_fixes(plot, groups, fixes)
    if as_json:
        print_json(fixes)
    else:
        _print_fixes(groups, fixes)


def _degrees(sigma: float) -> str:
    return f"{sigma:.1f}" if sigma >= 0.1 else f"{sigma:.1g}"


def _print_fixes(groups: list["BearingGroup"], fixes: list[dict[str, Any]]) -> None:
    from crossfix_service.cli.terminal import print_table, say
    from crossfix_service.files.group_fixes import pooled_sigma_deg

    decimals = {"x_m": 2, "y_m": 2, "lat": 7, "lon": 7, "easting": 2, "northing": 2, "z_m": 2, "alt_m": 2}
    place = [name for name in decimals if any(name in fix for fix in fixes)]
    rows, reasons = [], []
    for group, fix in zip(groups, fixes, strict=True):
        row = [*group.key.values(), str(len(group.bearing_deg))]
        if "reason" in fix:
            rows.append([*row, "no fix"])
            reasons.append(f"No fix for {group.title}: {fix['reason']}")
            continue
        row += ["unknown" if fix[name] is None else f"{fix[name]:.{decimals[name]}f}" for name in place]
        if ellipse := fix["ellipse"]:
            axes = (float(f"{ellipse[axis]:.3g}") for axis in ("semi_major_m", "semi_minor_m"))
            row += ["{:g} x {:g}".format(*axes), f"{ellipse['azimuth_deg']:.0f}"]
            row += [_degrees(fix["estimated_sigma_deg"]) if fix["estimated_sigma_deg"] else "given"]
            # 95% of a normal distribution lies within 1.96 sigmas.
            row += [f"±{float(f'{1.96 * up[2] ** 0.5:.3g}'):g}" for up in fix["position_covariance_m2"][2:]]
        rows.append(row)
    keys = list(groups[0].key)
    header = [*keys, "n", *place, "95% semi-axes (m)", "along (°)", "sigma (°)"]
    header += ["95% height (m)"] * bool(groups[0].vertical)
    print_table(header, rows, text_columns=range(len(keys)))
    if any("reason" not in fix and not fix["ellipse"] for fix in fixes):
        reasons.append(
            "Bearings from two places leave no residual to learn their noise from; --sigma gives an ellipse"
        )
    if pooled := pooled_sigma_deg(fixes):
        reasons.append(
            f"Together the groups show a noise of {_degrees(pooled)}°; if they share it, give it as --sigma"
        )
    for reason in reasons:
        say(reason)
