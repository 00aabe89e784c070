"""How close a track history comes to the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import chdtri

from crossfix.errors import InputError
from crossfix.geometry.ellipses import PROBABILITY
from crossfix.geometry.frames import HEIGHT_FIELDS, axes_around
from crossfix.numerics.arrays import Bools, Floats, Ints, Labels
from crossfix.recording import Truth
from crossfix.simulation.paths import resample

# In usual gaps between rows: how long a row speaks for its track, and how far the truth is interpolated.
_FRESH_GAPS, _BRIDGED_GAPS = 3, 10
# A cut-off that follows the data: a share of the truth's extent, and at least some of the tracks' sigmas.
_CUTOFF_SHARE, _CUTOFF_SIGMAS = 0.025, 5
_MOMENTS = 500


@dataclass(frozen=True, eq=False)
class _Rows:
    time: Floats
    id: Labels
    target: Labels
    confirmed: Bools
    points: Floats
    covariance: Floats
    axes: Floats
    """Take a vector to east, north and up at each row, along which its covariance is."""
    fresh_until: Floats

    def latest(self, among: Bools, times: Floats) -> Ints:
        """For each time, the last of these rows at or before it; −1 if there is none that is fresh."""
        rows = np.flatnonzero(among)
        found = np.append(rows, -1)[np.searchsorted(self.time[rows], times, side="right") - 1]
        return np.where(times <= np.append(self.fresh_until, -np.inf)[found], found, -1)

    def hold(self, rows: Ints, points: Floats) -> Bools:
        """Whether each row's 95% ellipse, or ellipsoid, holds its point."""
        miss = np.einsum("nij,nj->ni", self.axes[rows], self.points[rows] - points)
        squared = np.einsum("ni,nij,nj->n", miss, np.linalg.inv(self.covariance[rows]), miss)
        return np.asarray(squared <= chdtri(points.shape[1], 1 - PROBABILITY))


def score(
    history: Sequence[Mapping[str, Any]],
    truth: Truth,
    *,
    cutoff_m: float | None = 300.0,
    max_age_s: float | None = None,
) -> dict[str, Any]:
    """Score history rows, as the API gives them. What cannot be had is None.

    If every row has a `target`, each truth row is compared with that target's latest row; one without a row
    in the last `max_age_s` counts as an infinite error. Otherwise confirmed tracks are matched to targets
    within `cutoff_m`, at up to 500 moments, and GOSPA, missed targets and ghosts are means over those.

    With None, `max_age_s` is three usual gaps between rows, or the longest that the track has lived through.
    `cutoff_m` is then 2.5% of the truth's extent or five of the tracks' sigmas, whichever is more.

    If the truth and any row have heights, distances are in three dimensions, and rows with none are left out.
    """
    if not len(truth.time):
        raise InputError("truth: it has no rows to score against")
    raised = [row for row in history if row.get(HEIGHT_FIELDS[truth.frame]) is not None]
    size = 3 if raised and truth.coordinates.shape[1] == 3 else 2
    plane = axes_around(truth.frame, truth.coordinates, size)
    history = sorted(raised if size == 3 else history, key=lambda row: row["time"])
    time = np.array([row["time"] for row in history], dtype=np.float64)
    ids = np.array([row["id"] for row in history], dtype=object)
    places = plane.project(
        np.array([[row[name] for name in plane.all_fields] for row in history]).reshape(-1, size)
    )[0]
    covariances = np.array([row["position_covariance_m2"] for row in history] or np.zeros((0, 2, 2)))
    rows = _Rows(
        time,
        ids,
        np.array([row["target"] for row in history], dtype=object),
        np.array([row["status"] != "tentative" for row in history], dtype=bool),
        places,
        covariances[:, :size, :size],
        plane.unproject(places)[1],
        time + (_max_ages(time, ids) if max_age_s is None else max_age_s),
    )
    points = plane.project(truth.coordinates[:, :size])[0]
    if len(history) and all(target is not None for target in rows.target):
        return _by_label(rows, truth, points)
    return _by_assignment(rows, truth, points, _cutoff(rows, points) if cutoff_m is None else cutoff_m)


def gospa(targets: Floats, tracks: Floats, cutoff: float) -> tuple[float, Ints, Ints]:
    """GOSPA with p = 2 and α = 2, and the targets and tracks that it matched."""
    squared = np.minimum(np.sum((targets[:, None] - tracks) ** 2, axis=2), cutoff**2)
    target, track = linear_sum_assignment(squared)
    matched = squared[target, track] < cutoff**2
    target, track = target[matched], track[matched]
    unmatched = len(targets) + len(tracks) - 2 * len(target)
    return float(np.sqrt(squared[target, track].sum() + cutoff**2 / 2 * unmatched)), target, track


def _gaps(time: Floats, owner: Labels) -> tuple[Floats, Ints]:
    """For each row, the time since its owner's last one or 0, and the owner's number."""
    number = np.unique(owner.astype(str), return_inverse=True)[1]
    order, gaps = np.lexsort((time, number)), np.zeros(len(time))
    gaps[order[1:]] = np.diff(time[order]) * (np.diff(number[order]) == 0)
    return gaps, number


def _usual(gaps: Floats) -> float:
    """A high quantile spans the pauses of sensors that take turns."""
    return float(np.quantile(gaps[gaps > 0], 0.9)) if gaps.any() else 0.0


def _max_ages(time: Floats, ids: Labels) -> Floats:
    gaps, track = _gaps(time, ids)
    ages = np.full(len(time), _FRESH_GAPS * _usual(gaps))
    np.maximum.at(ages, track, gaps)
    return ages[track]


def _cutoff(rows: _Rows, points: Floats) -> float:
    variances = np.trace(rows.covariance[rows.confirmed], axis1=1, axis2=2)
    sigma = np.sqrt(np.median(variances)) if len(variances) else 0.0
    return float(max(_CUTOFF_SHARE * np.linalg.norm(np.ptp(points, axis=0)), _CUTOFF_SIGMAS * sigma))


def _by_label(rows: _Rows, truth: Truth, points: Floats) -> dict[str, Any]:
    found = np.full(len(points), -1)
    names, owner = np.unique(np.append(truth.target, rows.target).astype(str), return_inverse=True)
    for number in range(len(names)):
        own = owner[: len(points)] == number
        found[own] = rows.latest(owner[len(points) :] == number, truth.time[own])
    compared = found >= 0
    errors = np.full(len(points), np.inf)
    errors[compared] = np.linalg.norm(rows.points[found[compared]] - points[compared], axis=1)
    return _accuracy(errors, rows.hold(found[compared], points[compared])) | {
        "tracked": float(compared.mean())
    }


def _by_assignment(rows: _Rows, truth: Truth, points: Floats, cutoff: float) -> dict[str, Any]:
    times = np.unique(truth.time)
    times = times[np.linspace(0, len(times) - 1, min(len(times), _MOMENTS)).astype(np.int64)]
    paths = resample(
        truth.time, truth.target, points, times, _BRIDGED_GAPS * _usual(_gaps(truth.time, truth.target)[0])
    )[1]
    ids, owner = np.unique(rows.id.astype(str), return_inverse=True)
    latest = (
        np.array([rows.latest(owner == number, times) for number in range(len(ids))], np.int64)
        .reshape(-1, len(times))
        .T
    )

    figures, errors, held, switches, holder = [], [], [], 0, np.full(paths.shape[1], -1)
    for places, by_track in zip(paths, latest, strict=True):
        by_track = np.where((by_track >= 0) & rows.confirmed[by_track], by_track, -1)
        present, found = np.flatnonzero(~np.isnan(places[:, 0])), by_track[by_track >= 0]
        distance, target, track = gospa(places[present], rows.points[found], cutoff)
        figures.append((distance, len(present) - len(target), len(found) - len(track)))
        target, track = present[target], found[track]
        errors.append(np.linalg.norm(rows.points[track] - places[target], axis=1))
        held.append(rows.hold(track, places[target]))
        # Two targets may trade matches by chance; it is a switch only if the old track has let go.
        old = np.append(by_track, -1)[holder[target]]
        kept = (old >= 0) & (np.linalg.norm(rows.points[old] - places[target], axis=1) < cutoff)
        switches += int(np.sum(~kept & (holder[target] >= 0) & (holder[target] != owner[track])))
        holder[target[~kept]] = owner[track[~kept]]
    means = dict(zip(("gospa_m", "missed_targets", "ghosts"), np.mean(figures, axis=0).tolist(), strict=True))
    return (
        means
        | {"id_switches": switches, "cutoff_m": cutoff}
        | _accuracy(np.concatenate(errors), np.concatenate(held))
    )


def _accuracy(errors: Floats, held: Bools) -> dict[str, Any]:
    median, finite = np.median(errors) if len(errors) else np.inf, errors[np.isfinite(errors)]
    return {
        "median_error_m": float(median) if np.isfinite(median) else None,
        "rmse_m": float(np.sqrt(np.mean(finite**2))) if len(finite) else None,
        "coverage": float(held.mean()) if len(held) else None,
    }
