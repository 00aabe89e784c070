"""Which batch fit, if any, locates a target: still or moving, and on which side of a line array."""

from typing import Any, NamedTuple

import numpy as np

from crossfix.geometry.angles import bearing_of, wrap
from crossfix.models.model import Model
from crossfix.numerics import robust
from crossfix.numerics.arrays import Floats, Records, take
from crossfix.numerics.gaussian import Gaussian
from crossfix.tracking.batch import Path, fit_paths, refit
from crossfix.tracking.table import SIDE_AMBIGUOUS

_LEAST_BEARINGS, _MOST_BEARINGS = 4, 600
# Log likelihood by which motion must beat rest, and one side the other.
_DECISIVE = 10.0
_MAX_BLUR = 0.3
# The lines of sight must be spread over this many times the scatter about them.
_LEAST_PARALLAX = 2.5
# A path that leaves this many times the noise is not the target's.
_MAX_SCALE = 4.0
_LENIENCE = 1.5
_HALVINGS = 3
_STRAIGHT = 0.05
_LEAST_FOR_MOTION = 16


class Located(NamedTuple):
    path: Path
    mirror: Path | None
    """One on a line array's other side that fits about as well."""


def locate(
    bearings: Records, model: Model, prior: Gaussian, *, may_rest: bool, lenient: bool
) -> Located | None:
    """From all of one target's bearings or, if it has changed its ways, from the later ones.

    A target that has a path already is judged `lenient`ly, so that it does not come and go.
    """
    for _ in range(_HALVINGS):
        if len(bearings) < _LEAST_BEARINGS:
            break
        found = _likeliest(thinned(bearings), model, prior, may_rest)
        if found is None:
            break
        path, ease = found.path, _LENIENCE if lenient else 1.0
        latest = np.abs(path.sigmas[-max(len(path.sigmas) // 4, 1) :]) > robust.OUTLIER * max(path.scale, 1)
        if path.scale < _MAX_SCALE * ease and latest.mean() < 0.8:
            sharp = path.blur < _MAX_BLUR * ease and path.parallax * ease > _LEAST_PARALLAX * path.scatter
            return found if sharp else None
        bearings = bearings[len(bearings) // 2 :]
    return None


def on_former_side(found: Located, track: Any) -> Located:
    """While two sides fit about as well, chance decides which fits better. The track keeps its own."""
    if found.mirror is None or not (track["fit_until"] > -np.inf or track["mirror_xx"]):
        return found
    sensor = np.array([found.path.bearings[-1][axis] for axis in "xy"])
    former = bearing_of(np.array([track["x"], track["y"]]) - sensor)
    own, other = (abs(wrap(bearing_of(path.offsets[-1]) - former)) for path in (found.path, found.mirror))
    usable = found.mirror.blur < _MAX_BLUR * _LENIENCE
    return Located(found.mirror, found.path) if other < own and usable else found


def thinned(bearings: Records) -> Records:
    count = min(len(bearings), _MOST_BEARINGS)
    return take(bearings, np.linspace(0, len(bearings) - 1, count).round().astype(np.int64))


def _likeliest(bearings: Records, model: Model, prior: Gaussian, may_rest: bool) -> Located | None:
    """Rest is presumed. On a straight course no bearings can tell it from motion."""
    paths = fit_paths(bearings, model, prior, moving=False) if may_rest else []
    if model.start_speed > 0 and len(bearings) >= _LEAST_FOR_MOTION:
        paths += [refit(bearings, each.parameters, model, prior, moving=True) for each in paths[:2]]
        paths += fit_paths(bearings, model, prior, moving=True)
    paths = [each for each in paths if np.isfinite(each.information.sum() + each.sigmas.sum())]
    if resting := [each for each in paths if not each.moving]:
        rest = resting[_costs(resting).argmin()]
        paths = [each for each in paths if not each.moving or _shows_motion(each, rest)]
    if not paths:
        return None
    costs = _costs(paths) + _DECISIVE * np.array([each.moving for each in paths])
    best = paths[costs.argmin()]
    # A moving rival on the other side has paid for its motion already.
    margins = costs - costs.min() + _DECISIVE / 2 * np.array([each.moving > best.moving for each in paths])
    rivals = [
        paths[k] for k in np.argsort(margins) if margins[k] < _DECISIVE and paths[k].differs_in_side(best)
    ]
    return Located(best, rivals[0] if rivals else None)


def _shows_motion(path: Path, rest: Path) -> bool:
    """Motion that only trades one run of reflections for another shows nothing."""
    scale = max(min(path.scale, rest.scale), 1.0)
    wild, resting_wild = (np.abs(each.sigmas) > robust.OUTLIER * scale for each in (path, rest))
    gain = np.sum((rest.sigmas**2 - path.sigmas**2)[~wild & ~resting_wild]) / scale**2 / 2
    return bool(wild.sum() <= resting_wild.sum() / 2 or gain > _DECISIVE * path.persistence)


def _costs(paths: list[Path]) -> Floats:
    """All under the noise that the closest fit leaves."""
    closest = min(paths, key=lambda each: each.cost(max(paths[0].scale, 1.0), 1.0))
    return np.array([each.cost(max(closest.scale, 1.0), closest.persistence) for each in paths])


def shows_deviation(
    bearings: Records, model: Model, prior: Gaussian, curved: Model, curved_prior: Gaussian
) -> bool:
    """Whether a still target and a deviation curve explain one sensor's bearings better than all else."""
    if (
        len(bearings) < 2 * _LEAST_FOR_MOTION
        or (plain := _likeliest(thinned(bearings), model, prior, True)) is None
    ):
        return False
    paths = [plain.path, *fit_paths(thinned(bearings), curved, curved_prior, moving=False)]
    costs = _costs(paths)
    return bool(len(paths) > 1 and costs[1:].min() + _DECISIVE < costs[0] + _DECISIVE * plain.path.moving)


def _is_straight(bearings: Records) -> bool:
    """Whether the sensor has kept its course and its speed."""
    places = np.column_stack([bearings[axis] - bearings[axis].mean() for axis in "xy"])
    since = bearings["time"] - bearings["time"].mean()
    off_line = places - np.outer(since, since @ places / (since @ since or 1))
    return bool(np.sum(off_line**2) < _STRAIGHT**2 * np.sum(places**2))


def install(track: Any, found: Located, model: Model) -> None:
    """Have the track's filter run along this path from now on."""
    path, times = found.path, model.true_times(found.path.bearings)
    for name, value in zip(("x", "y", "z", "vx", "vy", "vz"), path.parameters, strict=False):
        track[name] = value
    track["fit_from"], track["fit_until"] = times.min(), times.max()
    # The filters run under the network's biases, not this fit's.
    track["fit_scatter"] = np.hypot(
        path.scatter, np.abs((path.parameters[6:] - model.bias)[path.bearings["sensor"]]).max()
    )
    track["straight"] = _is_straight(path.bearings)
    track["tentative"] = SIDE_AMBIGUOUS if found.mirror else 0
    if found.mirror:
        mirror = found.mirror.under(Gaussian(model.bias, model.bias_covariance))
        (xx, xy), (_, yy) = mirror.covariance
        track["mirror_x"], track["mirror_y"] = mirror.mean
        track["mirror_xx"], track["mirror_xy"], track["mirror_yy"] = xx, xy, yy
