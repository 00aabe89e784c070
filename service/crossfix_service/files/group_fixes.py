"""One fix for each group of a field sheet."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from crossfix.errors import GeometryError
from crossfix.results import Json
from crossfix.triangulation import FixMethod, fix_bearings
from crossfix_service.files.groups import BearingGroup
from crossfix_service.files.options import Notify
from crossfix_service.files.positions import Crs

# With fewer, any two rays cross, and nothing shows which bearing is the wild one.
_ENOUGH_TO_OUTVOTE = 4


def fix_group(
    group: BearingGroup, *, method: FixMethod | None, sigma_deg: float | None, crs: str | None, notify: Notify
) -> Json:
    """The body of `/v1/fixes` with the `group`, or with a `reason` in place of a position."""
    try:
        fix = _fix(group, method, sigma_deg, notify)
    except GeometryError as error:
        return {"group": group.key, "reason": str(error)}
    if crs and (system := Crs(crs)).definition.is_projected:
        fix["easting"], fix["northing"] = system.from_wgs84(np.array([[fix["lat"], fix["lon"]]]))[0].tolist()
    return {"group": group.key, **fix}


def pooled_sigma_deg(fixes: Sequence[Json]) -> float | None:
    """The noise that the residuals of several fixes show together."""
    learnt = [fix for fix in fixes if fix.get("estimated_sigma_deg")]
    if len(learnt) < 2:
        return None
    variances = [fix["estimated_sigma_deg"] ** 2 for fix in learnt]
    return math.sqrt(np.average(variances, weights=[np.count_nonzero(fix["weights"]) - 2 for fix in learnt]))


def _fix(group: BearingGroup, method: FixMethod | None, sigma_deg: float | None, notify: Notify) -> Json:
    sigmas = np.where(np.isnan(group.sigma_deg), sigma_deg or math.nan, group.sigma_deg)
    missing = np.isnan(sigmas)
    if missing.any() and not missing.all():
        raise GeometryError("only some of its bearings have a sigma; give --sigma for the others")
    noise = None if missing.any() else sigmas
    solve = partial(
        fix_bearings, group.frame, group.coordinates, group.bearing_deg, noise, group.position_sigma_m
    )
    try:
        # Plain least squares, the default with no sigma, would ignore a position's sigma.
        return solve(method or ("ml" if group.position_sigma_m.any() else None))
    except GeometryError as error:
        if method or len(sigmas) < _ENOUGH_TO_OUTVOTE:
            raise
        fix = solve("robust")
        notify(f"Used the method robust for {group.title}, since otherwise {str(error).split(';')[0]}")
        return fix
