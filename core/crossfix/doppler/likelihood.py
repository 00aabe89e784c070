"""The maximum-likelihood state, and the test of whether noisy measurements show one at all.

Bearings give the path up to its scale, and the Doppler shift is proportional to that scale. So the search
runs on [θ, α, β, f, s]: at the mean time the bearing is θ and the velocity is range × (α across, β outward),
and the frequency heard is f − s × (the change since then in radial speed / range), with s = f₀ × range / c.
A range of zero or less is then an ordinary value of s, which can be tested, and not a failure to converge.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from crossfix.doppler.model import Measurements
from crossfix.errors import GeometryError
from crossfix.geometry.angles import wrap
from crossfix.numerics.arrays import Floats

# What a turning bearing must gain in χ² over a steady one: noise does it once in 10,000 times.
_TURNING_CHI_SQUARE = -2 * np.log(1e-4)
_RANGE_SIGMAS = 1.0
_MAX_EVALUATIONS = 100
# Residuals prove the sigmas too large only if chance makes them so small once in a million times.
_CLOSE_FIT_CHANCE = 1e-6
_ROUNDING_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Likeliest:
    state: Floats
    misfit: float
    """χ² for each degree of freedom: about 1 if the sigmas are right and the course is straight."""


def likeliest_state(heard: Measurements, *, min_range_sigmas: float | None) -> Likeliest:
    """Raises `GeometryError` unless the bearing turns and the range is above zero, each beyond the noise."""
    path = _Path(heard)
    fits = [
        scipy.optimize.least_squares(
            path.residuals, start, path.jacobian, method="lm", ftol=1e-12, max_nfev=_MAX_EVALUATIONS
        )
        for start in path.starts()
    ]
    best = min(fits, key=lambda fit: fit.cost)
    count = len(heard.times)
    squares = best.fun**2

    # Both tests trust a sigma only as far as the residuals bear it out.
    bearing_noise = max(squares[:count].sum() / max(count - 3, 1), 1)
    frequency_noise = max(squares[count:].sum() / (count - 2), 1)
    if min_range_sigmas is None:
        # Doubled, since one of the two kinds of measurement may hold all of the noise.
        ceiling = max(
            2 * squares.sum() / scipy.special.chdtri(2 * count - 5, 1 - _CLOSE_FIT_CHANCE), _ROUNDING_VARIANCE
        )
        bearing_noise, frequency_noise = min(bearing_noise, ceiling), min(frequency_noise, ceiling)
        min_range_sigmas = _RANGE_SIGMAS
    if not _steady_chi_square(heard) - squares[:count].sum() > _TURNING_CHI_SQUARE * bearing_noise:
        raise GeometryError(
            "the motion is not observable: the bearing does not change beyond its noise, as when the source "
            "is still or heads straight at or away from the observer; listen for longer, or from elsewhere"
        )
    level, slope = path.jacobian(best.x)[count:, 3:].T
    slope_information = np.sum((slope - level * (level @ slope) / (level @ level)) ** 2)
    if not best.x[4] * np.sqrt(slope_information / frequency_noise) > min_range_sigmas:
        raise GeometryError(
            "the range is not observable: the frequency does not fall beyond its noise as the bearing "
            "turns; listen for longer, or measure the frequency more finely"
        )
    return Likeliest(path.state(best.x), float(squares.sum() / (2 * count - 5)))


def _steady_chi_square(heard: Measurements) -> float:
    mean = np.angle(np.sum(np.exp(1j * heard.bearings) / heard.sigmas_rad**2))
    return float(np.sum((wrap(heard.bearings - mean) / heard.sigmas_rad) ** 2))


class _Path:
    """The model in the search's parameters. Time (in spans) and frequency are centred."""

    def __init__(self, heard: Measurements) -> None:
        self._heard = heard
        self._times = (heard.times - heard.times.mean()) / heard.times[-1]
        self._shifts = heard.frequencies - heard.frequencies.mean()
        self._sigmas = np.concatenate([heard.sigmas_rad, heard.sigmas_hz])

    def starts(self) -> list[Floats]:
        """A steady turn, for a distant source, and the pseudolinear path, for a close pass."""
        times, bearings = self._times, self._heard.bearings
        rate, middle = np.polyfit(times, np.unwrap(bearings), 1)
        normals = np.column_stack([np.cos(bearings), -np.sin(bearings)])
        rows = np.column_stack([normals, times[:, None] * normals])
        x, y, vx, vy = np.linalg.eigh(rows.T @ rows)[1][:, 0]
        place, velocity = complex(y, x), complex(vy, vx)
        shapes = [(middle, rate, 0.0)]
        if abs(place) > 1e-6:
            facing = np.sign(np.sum((place + velocity * times) * np.exp(-1j * bearings)).real)
            shapes.append((np.angle(facing * place), (velocity / place).imag, (velocity / place).real))
        starts = [np.array([*shape, 0.0, 0.0]) for shape in shapes]
        for start in starts:
            start[3:] = np.linalg.lstsq(self.jacobian(start)[:, 3:], -self.residuals(start))[0]
        return starts

    def residuals(self, parameters: Floats) -> Floats:
        middle, across, outward, frequency, scale = parameters
        turn = np.arctan2(across * self._times, 1 + outward * self._times)
        receding = across * np.sin(turn) + outward * (np.cos(turn) - 1)
        misses = [wrap(middle + turn - self._heard.bearings), frequency - scale * receding - self._shifts]
        return np.asarray(np.concatenate(misses) / self._sigmas)

    def jacobian(self, parameters: Floats) -> Floats:
        _, across, outward, _, scale = parameters
        east, north = across * self._times, 1 + outward * self._times
        turn = np.arctan2(east, north)
        turning = np.array([north, -east]) * self._times / np.maximum(east**2 + north**2, 1e-30)
        direct = np.array([np.sin(turn), np.cos(turn) - 1])
        jacobian = np.zeros((2, len(turn), 5))
        jacobian[0, :, 0] = jacobian[1, :, 3] = 1
        jacobian[0, :, 1:3] = turning.T
        jacobian[1, :, 1:3] = -scale * (direct + (across * np.cos(turn) - outward * np.sin(turn)) * turning).T
        jacobian[1, :, 4] = -(across * direct[0] + outward * direct[1])
        return np.asarray(jacobian.reshape(-1, 5) / self._sigmas[:, None])

    def state(self, parameters: Floats) -> Floats:
        middle, across, outward, frequency, scale = parameters
        heard, span = self._heard, self._heard.times[-1]
        emitted = heard.frequencies.mean() + frequency + scale * outward
        if not scale * np.hypot(across, outward) < emitted:
            raise GeometryError(
                "the frequency changes by more than any source slower than the wave could make it; "
                "check the propagation speed, and that the frequencies are of one tone"
            )
        # As complex numbers, north + i × east, a product turns by a bearing.
        place = scale * span * heard.sound_speed / emitted * np.exp(1j * middle)
        velocity = place * complex(outward, across) / span
        place -= velocity * heard.times.mean()
        return np.array([place.imag, place.real, velocity.imag, velocity.real, emitted])
