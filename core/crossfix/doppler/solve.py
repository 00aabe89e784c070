"""From measurements to a state and its uncertainty."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from crossfix.doppler.likelihood import likeliest_state
from crossfix.doppler.model import Measurements, scaled_inverse
from crossfix.doppler.pseudolinear import approximate_ml, derived_weights, pseudolinear
from crossfix.errors import GeometryError, InputError
from crossfix.numerics.arrays import Floats

TmaMethod = Literal["psle", "upsle", "amle", "mle"]


@dataclass(frozen=True, eq=False)
class TmaSolution:
    state: Floats
    """[x, y, vx, vy, f₀], relative to the observer at the earliest time."""
    covariance: Floats
    """The bound, widened by `misfit` above 1 and by this estimate's distance from the likeliest state."""
    crlb: Floats
    """The Cramér-Rao bound at the likeliest state."""
    misfit: float
    """χ² for each degree of freedom. Well above 1, the sigmas are too small or the source manoeuvred."""


def solve_tma(
    times: ArrayLike,
    bearings_rad: ArrayLike,
    frequencies_hz: ArrayLike,
    *,
    sigma_rad: ArrayLike,
    sigma_hz: ArrayLike,
    sound_speed: float = 1500.0,
    method: TmaMethod = "mle",
    weight: Floats | None = None,
    min_range_sigmas: float | None = None,
) -> TmaSolution:
    """Estimate a source's course, speed, range and tone. A sigma is one value, or one for each measurement.

    `psle` is the pseudolinear estimate, which falls short in range; `upsle` and `amle` are its two
    corrections; `mle` is iterated maximum likelihood. `weight` is the 2 × 2 Ω of the first three: left out,
    it is derived from the data.

    Raises `GeometryError` where the state is not observable: under three distinct times, a steady bearing,
    or a Doppler slope, and so a range, under its own standard deviation. Data far cleaner than their sigmas
    are judged by their scatter. If you ask again with each new measurement, noise has many tries: give a
    higher `min_range_sigmas`, which is always counted in the stated sigmas or more.
    """
    if method not in get_args(TmaMethod):
        raise InputError(f"method: {method!r} is unknown; use one of {', '.join(get_args(TmaMethod))}")
    heard = _checked(times, bearings_rad, frequencies_hz, sigma_rad, sigma_hz, sound_speed)
    likeliest = likeliest_state(heard, min_range_sigmas=min_range_sigmas)
    root = scaled_inverse(heard.jacobian(likeliest.state))
    state, crlb = likeliest.state, root @ root.T
    if method != "mle":
        weights = derived_weights(heard, state, crlb) if weight is None else weight
        state = pseudolinear(heard, weights, debias=method == "upsle")
    if method == "amle":
        state = approximate_ml(heard, state)
    gap = state - likeliest.state
    return TmaSolution(state, max(likeliest.misfit, 1) * crlb + np.outer(gap, gap), crlb, likeliest.misfit)


def _checked(
    times: ArrayLike,
    bearings: ArrayLike,
    frequencies: ArrayLike,
    sigma_rad: ArrayLike,
    sigma_hz: ArrayLike,
    sound_speed: float,
) -> Measurements:
    if np.ndim(times) != 1 or not np.shape(times) == np.shape(bearings) == np.shape(frequencies):
        raise InputError("times, bearings, frequencies: give one of each for every measurement")
    try:
        columns = np.array(np.broadcast_arrays(times, bearings, frequencies, sigma_rad, sigma_hz), np.float64)
    except ValueError as error:
        raise InputError("sigmas: give one number, or one for each measurement") from error
    if not np.isfinite(columns).all():
        raise InputError("times, bearings, frequencies, sigmas: give finite numbers")
    if not (np.all(columns[2:] > 0) and 0 < sound_speed < np.inf):
        raise InputError("frequencies, sigmas, sound_speed: give values above 0")
    distinct = len(np.unique(columns[0]))
    if distinct < 3:
        raise GeometryError(f"the motion is not observable from {distinct} distinct times; it takes three")
    times, bearings, frequencies, sigma_rad, sigma_hz = columns[:, np.argsort(columns[0], kind="stable")]
    return Measurements(times - np.min(times), bearings, frequencies, sigma_rad, sigma_hz, sound_speed)
