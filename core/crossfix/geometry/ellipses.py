"""Confidence ellipses of position covariances."""

import math

import numpy as np

from crossfix.numerics.arrays import Floats

PROBABILITY = 0.95
# The chi-square quantile for two degrees of freedom.
SQUARED_RADIUS = -2 * math.log(1 - PROBABILITY)


def ellipses(covariances: Floats) -> list[dict[str, float]]:
    """The 95% ellipse of each east-north covariance, shape (n, 2, 2), as the API gives it."""
    east, north, cross = covariances[:, 0, 0], covariances[:, 1, 1], covariances[:, 0, 1]
    mean, spread = (east + north) / 2, np.hypot((north - east) / 2, cross)
    major = np.sqrt(SQUARED_RADIUS * (mean + spread))
    minor = np.sqrt(SQUARED_RADIUS * np.maximum(mean - spread, 0))
    azimuth = np.degrees(np.arctan2(2 * cross, north - east) / 2) % 180
    return [
        {"semi_major_m": a, "semi_minor_m": b, "azimuth_deg": angle, "probability": PROBABILITY}
        for a, b, angle in zip(major.tolist(), minor.tolist(), azimuth.tolist(), strict=True)
    ]
