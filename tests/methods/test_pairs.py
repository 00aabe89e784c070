import numpy as np
import pytest
from scipy.optimize import approx_fprime

from benchmarks.reproduce.registration import SET_1, TRACKS, measure
from crossfix.bias.pairing import Pairing
from crossfix.bias.pairs import estimate_pairs, pairs_crlb
from crossfix.errors import GeometryError, InputError
from crossfix.geometry.angles import bearing_of
from crossfix.triangulation import cross_rays

SENSORS = np.array([[0, 0], [20, 0], [17, 10], [3, 9], [10, -3], [10, 12], [-2, 5]]) * 1000.0
BIASES = np.array([0.04, -0.02, 0.03, -0.02, 0.01, -0.035, 0.02])
SIGMA = np.radians(1.5)


def scene(rng, sensors=4, snapshots=400):
    """Positions, true bearings and variances."""
    targets = rng.uniform([4000, 1500], [16_000, 7500], (snapshots, 1, 2))
    positions = np.tile(SENSORS[:sensors], (snapshots, 1, 1))
    return positions, bearing_of(targets - positions), np.full((snapshots, sensors), SIGMA**2)


def estimate(positions, bearings, variances, rng, bound=0.05, **options):
    bounds = np.full(bearings.shape[1], bound)
    return estimate_pairs(positions, bearings, variances, bounds=bounds, rng=rng, **options)


def test_chi_square_is_the_published_pair_difference():
    rng = np.random.default_rng(0)
    positions, true, variances = scene(rng, snapshots=30)
    bearings, candidate = rng.normal(true + BIASES[:4], SIGMA), rng.normal(0, 0.01, 4)
    pairing = Pairing.choose(positions, bearings, variances, np.zeros(4))
    checked = 0
    for g in np.flatnonzero(pairing.pairs[:, 2, 0] < 0):
        pairs = pairing.pairs[g, :2]
        fixes = cross_rays(SENSORS[pairs], (pairing.bearings[g] - candidate)[pairs], SIGMA)
        gap = fixes.position[0] - fixes.position[1]
        published = gap @ np.linalg.solve(fixes.covariance.sum(axis=0), gap)
        assert pairing.chi_squares(candidate[None])[0, g] == pytest.approx(published)
        checked += 1
    assert checked > 20


@pytest.mark.parametrize("sensors", [3, 4, 7])
def test_information_is_the_curvature_of_the_likelihood(sensors):
    positions, true, variances = scene(np.random.default_rng(1), sensors, 50)
    pairing = Pairing.choose(positions, true, variances, np.zeros(sensors))

    def gradient(bias):
        return approx_fprime(bias, lambda b: pairing.chi_squares(b[None]).sum() / 2, 1e-6)

    curvature = approx_fprime(np.zeros(sensors), gradient, 1e-6)
    information = np.linalg.inv(pairs_crlb(positions, true, variances))
    assert information == pytest.approx(curvature, abs=1e-3 * curvature.max())


@pytest.mark.parametrize(("sensors", "missed", "wild"), [(3, 0, 0), (4, 0, 0), (7, 0.3, 0), (4, 0, 0.03)])
def test_errors_are_near_the_bound(sensors, missed, wild):
    rng, scores = np.random.default_rng(2), []
    for _ in range(20):
        positions, true, variances = scene(rng, sensors)
        true[rng.random(true.shape) < missed] = np.nan
        bearings = rng.normal(true + BIASES[:sensors], np.where(rng.random(true.shape) < wild, 2, SIGMA))
        error = estimate(positions, bearings, variances, rng, 0.1).bias - BIASES[:sensors]
        scores.append(error / np.sqrt(np.diag(pairs_crlb(positions, true, variances))))
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < (1.6 if wild else 1.35)


def test_large_offsets_are_found_from_cold_at_utm_coordinates():
    rng = np.random.default_rng(3)
    positions, true, variances = scene(rng)
    biases = np.radians([20, -18, 15, -20])
    found = estimate(positions + 5e6, rng.normal(true + biases, SIGMA), variances, rng, 0.6, generations=100)
    assert found.bias == pytest.approx(biases, abs=0.01)


def test_warm_windows_add_up_to_the_batch_and_cost_less():
    rng = np.random.default_rng(4)
    positions, true, variances = scene(rng, snapshots=1600)
    bearings = rng.normal(true + BIASES[:4], SIGMA)
    information, vector, found, evaluations = np.eye(4), np.zeros(4), None, []
    for rows in np.split(np.arange(1600), 10):
        prior = {"prior_mean": np.linalg.solve(information, vector), "prior_information": information}
        found = estimate(
            positions[rows], bearings[rows], variances[rows], rng, start=found and found.population, **prior
        )
        information, vector = information + found.information, vector + found.information_vector
        evaluations.append(found.evaluations)
    assert found.bias == pytest.approx(np.linalg.solve(information, vector), abs=2e-5)
    assert found.bias == pytest.approx(estimate(positions, bearings, variances, rng).bias, abs=5e-4)
    assert np.mean(evaluations[1:]) < evaluations[0]


def test_a_calibrated_sensor_stays_at_zero():
    rng = np.random.default_rng(5)
    positions, true, variances = scene(rng)
    biases = np.array([0, 0.03, -0.02, 0.01])
    found = estimate(positions, true + biases, variances, rng, [0, 0.05, 0.05, 0.05])
    assert found.bias == pytest.approx(biases, abs=1e-5)
    assert not found.population[:, 0].any()


@pytest.mark.parametrize(("sensors", "snapshots"), [(2, 20), (4, 0), (1, 3)])
def test_without_two_pairs_the_prior_stands(sensors, snapshots):
    rng = np.random.default_rng(6)
    data = scene(rng, sensors, snapshots)
    found = estimate(*data, rng, prior_mean=BIASES[:sensors], prior_information=np.eye(sensors))
    assert found.bias == pytest.approx(BIASES[:sensors])
    assert not found.information.any()
    with pytest.raises(GeometryError, match="cannot show"):
        pairs_crlb(*data)


def test_bad_input_names_its_cause():
    positions, true, variances = scene(rng := np.random.default_rng(7))
    with pytest.raises(InputError, match="variance above 0"):
        estimate(positions, true, 0 * variances, rng)
    with pytest.raises(InputError, match="bounds"):
        estimate(positions, true, variances, rng, -1)


def test_live_correction_brings_tracks_near_the_bias_free_ones():
    results = measure(SET_1, range(3))
    original, *corrected, bias_free = (results.position_rmse(name)[-50:].mean() for name in TRACKS)
    assert max(corrected) < 1.3 * bias_free < 0.6 * original
