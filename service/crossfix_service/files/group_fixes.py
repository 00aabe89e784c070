"""One fix for each group of a field sheet, and what should be said of them."""

import math
import re
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import chdtrc

from crossfix.errors import GeometryError
from crossfix.geometry.frames import POSITION_FIELDS, Plane
from crossfix.numerics.arrays import Floats
from crossfix.results import Json
from crossfix.triangulation import FixMethod, fix_bearings
from crossfix_service.files.groups import BearingGroup
from crossfix_service.files.lines import line_list, some
from crossfix_service.files.options import Notify

GPS_BASELINE_M = 5.0
"""Latitudes and longitudes that lie this near together may be one place, unless their sigma is given."""

# With fewer, any two rays cross, and nothing shows which bearing is the wild one.
_ENOUGH_TO_OUTVOTE = 4
_FAR_ABOVE, _BY_CHANCE = 2.0, 0.02
_STEEP_DEG = 80.0


def fix_group(group: BearingGroup, *, method: FixMethod | None, notify: Notify) -> Json:
    """The body of `/v1/fixes` with the `group`, or with a `reason` in place of a position."""
    try:
        with np.errstate(all="ignore"):
            fix = _fix(group, method, notify)
    except GeometryError as error:
        return {"group": group.key, "reason": _with_line(error, group)}
    if group.crs and group.crs.definition.is_projected:
        point = group.crs.from_wgs84(np.array([[fix["lat"], fix["lon"]]]))[0]
        if np.isfinite(point).all():
            fix["easting"], fix["northing"] = point.tolist()
    return {"group": group.key, **fix}


def pooled_sigma_deg(fixes: Sequence[Json]) -> float | None:
    """The noise that the residuals of several fixes show together."""
    learnt = [fix for fix in fixes if fix.get("estimated_sigma_deg")]
    if len(learnt) < 2:
        return None
    variances = [fix["estimated_sigma_deg"] ** 2 for fix in learnt]
    return math.sqrt(np.average(variances, weights=list(map(_freedom, learnt))))


def doubts(groups: Sequence[BearingGroup], fixes: Sequence[Json]) -> list[str]:
    """Remarks on fixes that are less sure than they look, and on a sheet that gives none."""
    pairs = list(zip(groups, fixes, strict=True))
    fixed = [(group, fix) for group, fix in pairs if "reason" not in fix]
    if not fixed:
        return _why_none(pairs)
    repeating = [
        group.title
        for group, _ in fixed
        if len(set(map(tuple, group.coordinates.tolist()))) < len(group.lines)
    ]
    repeats = f"Bearings from one place share its errors, so they count as one, in {some(repeating)}"
    return [repeats] * bool(repeating) + _misfits(fixed)


def _freedom(fix: Json) -> int:
    """How many angles were believed beyond those that the position needs."""
    weights = [*fix["weights"], *fix.get("elevation_weights", ())]
    return sum(map(bool, weights)) - (3 if "elevation_weights" in fix else 2)


def _why_none(pairs: list[tuple[BearingGroup, Json]]) -> list[str]:
    """A remark for each kind of reason. Those of one kind differ only in their figures."""
    kinds: dict[str, list[tuple[BearingGroup, Json]]] = {}
    for group, fix in pairs:
        kinds.setdefault(re.sub(r"\d+", "", fix["reason"]), []).append((group, fix))
    remarks = []
    for (group, fix), *others in kinds.values():
        likewise = f", and likewise {some([other.title for other, _ in others])}" * bool(others)
        remarks.append(f"No group got a fix. For {group.title}{likewise}: {fix['reason']}")
    if len(pairs) > 1 and all(len(group.lines) < 2 for group, _ in pairs):
        remarks.append("No group has two bearings; does --group-by name a column too many?")
    return remarks


def _misfits(fixed: list[tuple[BearingGroup, Json]]) -> list[str]:
    """Where the residuals are far above the sigma that was given."""
    fixed = [
        (group, fix) for group, fix in fixed if not np.isnan(group.sigma_deg).any() and _freedom(fix) > 0
    ]
    if not fixed:
        return []
    judged = [(group, _misses(group, fix)) for group, fix in fixed]
    squares = np.array([np.sum(misses**2) for _, misses in judged])
    freedom = np.array([_freedom(fix) for _, fix in fixed])
    factor = np.sqrt(squares / freedom)
    wild = np.flatnonzero((factor > _FAR_ABOVE) & (chdtrc(freedom, squares) < _BY_CHANCE / len(judged)))
    remarks = []
    if len(wild):
        worst, misses = judged[wild[factor[wild].argmax()]]
        # Of three rays that do not meet, any one may be at fault.
        culprit = f", most on {line_list([worst.lines[misses.argmax()]])}" * (len(misses) > 3)
        where = f" in {worst.title}" * (len(wild) > 1) + culprit
        remarks.append(
            f"The residuals of {some([judged[at][0].title for at in wild])} are far above the given sigma "
            f"({factor[wild].max():.0f} times{where}), so the ellipse is too small; "
            "check the rows, raise --sigma, or try --method robust"
        )
    rest = np.setdiff1d(np.arange(len(judged)), wild)
    pooled = math.sqrt(squares[rest].sum() / max(freedom[rest].sum(), 1))
    if pooled > _FAR_ABOVE and chdtrc(freedom[rest].sum(), squares[rest].sum()) < _BY_CHANCE:
        remarks.append(
            f"Over the groups, the residuals are {pooled:.1f} times the given sigma, so the ellipses are too "
            "small; raise --sigma, or leave it out"
        )
    return remarks


def _misses(group: BearingGroup, fix: Json) -> Floats:
    """How far each row misses, in its own sigmas. An angle that was set aside does not count."""
    jitter, vertical = np.zeros(len(group.lines)), group.vertical
    if np.nan_to_num(group.position_sigma_m).any():
        place = np.array([[fix[field] for field in POSITION_FIELDS[group.frame]]])
        plane = Plane.around(group.frame, place)
        ranges = np.hypot(*(plane.project(group.coordinates)[0] - plane.project(place)[0]).T)
        jitter = np.degrees(np.arctan2(np.nan_to_num(group.position_sigma_m), ranges))
    across = np.abs(fix["residuals_deg"]) * (np.array(fix["weights"]) > 0) / np.hypot(group.sigma_deg, jitter)
    if not vertical or "elevation_weights" not in fix:
        return np.asarray(across)
    residuals, weights = (np.array(fix[f"elevation_{name}"], float) for name in ("residuals_deg", "weights"))
    sigmas = np.where(np.isnan(vertical.sigma_deg), group.sigma_deg, vertical.sigma_deg)
    above = np.where(weights > 0, residuals, 0) / np.hypot(sigmas, jitter)
    # Nearly overhead, any azimuth is as good as another.
    return np.asarray(np.hypot(np.where(np.abs(vertical.elevation_deg) > _STEEP_DEG, 0, across), above))


def _fix(group: BearingGroup, method: FixMethod | None, notify: Notify) -> Json:
    if group.obstacle:
        raise GeometryError(group.obstacle)
    missing = np.isnan(group.sigma_deg)
    if missing.any() and not missing.all():
        raise GeometryError("only some of its bearings have a sigma; give --sigma for the others")
    _refuse_one_gps_position(group)
    noise, jitter = None if missing.any() else group.sigma_deg, np.nan_to_num(group.position_sigma_m)
    places, elevations, elevation_sigmas = group.coordinates, None, None
    if vertical := group.vertical:
        places = np.column_stack([places, vertical.height_m])
        elevations, elevation_sigmas = vertical.elevation_deg, vertical.sigma_deg
        if noise is None and not np.isnan(elevation_sigmas).all():
            raise GeometryError("its elevations have a sigma, and its bearings none; give --sigma")
    solve = partial(
        fix_bearings,
        group.frame,
        places,
        group.bearing_deg,
        noise,
        jitter,
        elevation_deg=elevations,
        elevation_sigma_deg=elevation_sigmas,
    )
    try:
        return solve(method)
    except GeometryError as error:
        # Among rays that are parallel but for their noise, some would agree on a range by chance.
        if method or len(missing) < _ENOUGH_TO_OUTVOTE or "parallel" in str(error):
            raise
        fix, cause = solve("robust"), _with_line(error, group).split(";")[0]
        notify(f"Used the method robust for {group.title}, since otherwise {cause}")
        return fix


def _with_line(error: GeometryError, group: BearingGroup) -> str:
    return re.sub(
        r"bearing (\d+) of \d+", lambda m: f"{m[0]} (line {group.lines[int(m[1]) - 1]})", str(error)
    )


def _refuse_one_gps_position(group: BearingGroup) -> None:
    if group.frame == "local" or len(group.lines) < 2 or not np.isnan(group.position_sigma_m).all():
        return
    lat, lon = np.radians(group.coordinates).T
    baseline = 6.371e6 * math.hypot(np.ptp(lat), np.ptp(np.unwrap(lon)) * math.cos(lat[0]))
    baseline = math.hypot(baseline, np.ptp(group.vertical.height_m) if group.vertical else 0)
    if baseline < GPS_BASELINE_M:
        raise GeometryError(
            f"there is no baseline: all the bearings are taken from one place, to within {baseline:.1f} m; "
            "add one from somewhere else or, if the places are surveyed, give --position-sigma"
        )
