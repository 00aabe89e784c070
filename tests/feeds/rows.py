"""Track rows, as the API gives them."""

import numpy as np

from crossfix.geometry.ellipses import ellipses

COVARIANCE = np.array([[10000.0, 6000.0], [6000.0, 40000.0]])


def track(**changes):
    return {
        "id": "7",
        "target": "ferry",
        "status": "confirmed",
        "time": 1766311200.5,
        "lat": 65.0,
        "lon": -20.0,
        "vx_mps": -3.0,
        "vy_mps": 4.0,
        "position_covariance_m2": COVARIANCE.tolist(),
        "ellipse": ellipses(COVARIANCE[None])[0],
        "sources": [{"sensor": "north", "track": None}],
    } | changes


def flying(**changes):
    covariance = np.pad(COVARIANCE, (0, 1)) + np.array([[0, 0, 5], [0, 0, 6], [5, 6, 144]])
    return track(alt_m=320.5, vz_mps=-2.0, position_covariance_m2=covariance.tolist(), **changes)


def mirrored():
    mirror = {"lat": 65.1, "lon": -20.2, "position_covariance_m2": (4 * COVARIANCE).tolist()}
    return track(status="tentative", alternative=mirror | {"ellipse": ellipses(4 * COVARIANCE[None])[0]})
