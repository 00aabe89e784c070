"""Straight axes over WGS-84, against pyproj's Earth-fixed coordinates and its geodesics."""

import numpy as np
import pyproj
import pytest
from scipy.spatial.transform import Rotation

from crossfix.geometry.frames import Space

GEOD = pyproj.Geod(ellps="WGS84")
EARTH_FIXED = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")


@pytest.fixture(params=[(47.3, 8.1), (-33.9, 179.9), (0.0, 0.0), (89.5, -60.0)], ids=str)
def region(request):
    """The axes, and places up to 200 km from their origin."""
    (lat, lon), rng = request.param, np.random.default_rng(0)
    lons, lats, _ = GEOD.fwd([lon] * 20, [lat] * 20, rng.uniform(0, 360, 20), rng.uniform(0, 2e5, 20))
    return Space("wgs84", lat, lon), np.column_stack([lats, lons, rng.uniform(-100, 12_000, 20)])


def test_distances_are_those_of_straight_lines(region):
    space, places = region
    ours, theirs = space.project(places)[0], np.column_stack(EARTH_FIXED.transform(*places.T))
    distances = [np.linalg.norm(points[:, None] - points, axis=2) for points in (ours, theirs)]
    assert distances[0] == pytest.approx(distances[1], abs=1e-6)


def test_the_origin_has_the_axes_of_the_space(region):
    space, _ = region
    points, north = space.project(np.array([[space.lat, space.lon, 50.0]]))
    assert (*points[0], *north) == pytest.approx((0, 0, 50, 0), abs=1e-6)
    assert space.unproject(points)[1][0] == pytest.approx(np.eye(3), abs=1e-9)


def test_unproject_undoes_project(region):
    space, places = region
    back = space.unproject(space.project(places)[0])[0]
    assert back[:, :2] == pytest.approx(places[:, :2], abs=1e-9)
    assert back[:, 2] == pytest.approx(places[:, 2], abs=1e-4)


@pytest.mark.parametrize("axis", range(3))
def test_a_step_east_north_or_up_is_along_a_place_s_own_axis(region, axis):
    space, places = region
    lat, lon, height = places.T
    lon, lat, _ = GEOD.fwd(lon, lat, np.full(20, 90.0 * (axis == 0)), np.full(20, 1.0 * (axis < 2)))
    points = space.project(places)[0]
    steps = space.project(np.column_stack([lat, lon, height + (axis == 2)]))[0] - points
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    expected = pytest.approx(np.tile(np.eye(3)[axis], (20, 1)), abs=1e-4)
    assert np.einsum("nij,nj->ni", space.unproject(points)[1], steps) == expected
    assert Rotation.from_euler("xyz", space.attitudes(places)).apply(steps) == expected


def test_a_local_frame_is_left_as_it_is():
    places = np.array([[1.0, 2.0, 3.0]])
    assert np.array_equal(Space().project(places)[0], places)
    assert not Space().attitudes(places).any()
