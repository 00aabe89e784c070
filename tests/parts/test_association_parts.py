from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from crossfix.association.alignment import align
from crossfix.association.local.assignment import assign
from crossfix.association.local.candidates import Beam
from crossfix.association.local.comparison import absorb
from crossfix.association.raw.mixture import SWITCH, _likeliest_spells
from crossfix.association.raw.ranks import _POINTS, _transport
from crossfix.geometry.angles import bearing_of, wrap
from crossfix.models.bearings import BEARING
from crossfix.numerics.sorting import order_of


@pytest.mark.parametrize("count", [0, 1, 2, 7, 64, 100])
def test_the_kernels_sort_is_stable(count):
    keys = np.random.default_rng(count).integers(0, 9, count).astype(float)
    assert order_of(keys).tolist() == np.argsort(keys, kind="stable").tolist()


def test_rows_are_weighed_with_the_biases_integrated_out():
    rng = np.random.default_rng(0)
    rows, mean, root = rng.normal(size=(4, 4)), rng.normal(size=3), rng.normal(size=(3, 3))
    values, gradients, covariance = rows[:, 0], rows[:, 1:], root @ root.T
    expected = multivariate_normal(gradients @ mean, gradients @ covariance @ gradients.T + np.eye(4))
    found = absorb(rows, np.column_stack([mean, covariance]), np.empty(3))
    assert found == pytest.approx(expected.logpdf(values) + 2 * np.log(2 * np.pi))


@pytest.mark.parametrize("seed", range(5))
def test_the_assignment_is_about_the_best_set_of_candidates_that_share_no_local_track(seed):
    rng = np.random.default_rng(seed)
    members = rng.permutation(list(product((0, 1, 2), (3, 4, 5), (6, 7, 8))))[:10]
    odds = rng.uniform(5, 60, 10)
    beam = Beam.blank(10, 3)._replace(members=members, size=np.full(10, 3), base=odds, odds=odds)
    subsets = (np.array(each) for each in product((False, True), repeat=10))
    best = max(odds[each].sum() for each in subsets if len(np.unique(members[each])) == 3 * each.sum())
    chosen = assign(beam, 9).chosen
    assert len(np.unique(chosen.members)) == chosen.members.size
    assert chosen.odds.sum() >= 0.9 * best  # the relaxation may prune a member of the very best


def test_the_spells_in_which_a_sensor_sees_a_target_are_the_likeliest():
    worth = np.random.default_rng(0).normal(0, 6, (20, 1, 7))

    def merit(seen, gains):
        return gains @ seen - SWITCH * np.count_nonzero(np.diff([*seen, True]))

    for [gains], [seen] in zip(worth, _likeliest_spells(worth), strict=True):
        assert merit(seen, gains) == pytest.approx(
            max(merit(each, gains) for each in product((0, 1), repeat=7))
        )


def test_fans_of_bearings_alone_show_the_biases():
    rng = np.random.default_rng(0)
    places = 1e4 * np.array([(np.cos(turn), np.sin(turn)) for turn in np.arange(6) * np.pi / 3])
    targets, bias = rng.uniform(-4e3, 4e3, (_POINTS, 2)), np.radians([2.5, -1, 1.5, -3, 2, -1.5])
    middle = bearing_of(-places)
    fans = middle + np.sort(wrap(bearing_of(targets[:, None] - places) - middle), axis=0) + bias
    errors = _transport(places, fans, np.full(6, np.radians(5)), rng) - bias
    assert np.degrees(np.sqrt(np.mean(errors**2))) < 0.7


READINGS = {
    "turned": lambda azimuth, rng: azimuth + 1.0,
    "mirrored": lambda azimuth, rng: -azimuth,
    "radians": lambda azimuth, rng: np.radians(azimuth % (2 * np.pi)),
    "stuck": lambda azimuth, rng: 0 * azimuth + 2.0,
    None: lambda azimuth, rng: rng.uniform(-np.pi, np.pi, azimuth.shape),
}


@pytest.mark.parametrize("way", READINGS)
def test_a_sensors_way_of_reading_is_found_without_labels(way):
    rng, bearings = np.random.default_rng(0), np.zeros(160, BEARING)
    paths = np.repeat(
        np.array([0.2, 0.5, 1.3, 1.5]) + np.outer(np.arange(40), [2e-3, -1e-3, 3e-3, 0]), 4, axis=0
    )
    own = paths[np.arange(160), np.arange(160) % 4] + rng.normal(0, 0.005, 160)
    bearings["angle"] = bearings["reading"] = READINGS[way](own, rng)
    found = align(bearings, paths, np.array([0, np.pi]), 0.005, 160)
    assert (found and found.reading) == way
    assert found is None or found.offset == pytest.approx(float(way == "turned"), abs=0.005)
