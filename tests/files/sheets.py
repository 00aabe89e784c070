"""Small field sheets, whose bearings come from geodesics or from plain trigonometry."""

import math

import numpy as np
import pyproj

EARTH = pyproj.Geod(ellps="WGS84")
TARGET = (-33.4, -70.6)


def csv_of(header, rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in [header.split(","), *rows])


def around(target=TARGET, *, metres=900, azimuths=(20, 130, 255)):
    """Rows of latitude, longitude and the true bearing to the target."""
    ends = (EARTH.fwd(target[1], target[0], azimuth, metres) for azimuth in azimuths)
    return [(lat, lon, back % 360) for lon, lat, back in ends]


def miss_m(fix, target=TARGET):
    return EARTH.inv(fix["lon"], fix["lat"], target[1], target[0])[2]


def survey(groups, *, sigma_deg=1.0, seed=0):
    """Rows of tag, x, y and bearing, three for each tag; and each tag's true position."""
    rng, rows, truth = np.random.default_rng(seed), [], {}
    for number in range(groups):
        x, y = truth[f"T{number}"] = tuple(rng.uniform(-2000, 2000, 2))
        for side in rng.uniform(0, 360) + np.array([0, 100, 220]) + rng.uniform(-20, 20, 3):
            far, angle = rng.uniform(300, 900), math.radians(side)
            bearing = round((side + 180 + rng.normal(0, sigma_deg)) % 360, 1)
            rows.append(
                (f"T{number}", round(x + far * math.sin(angle)), round(y + far * math.cos(angle)), bearing)
            )
    return rows, truth
