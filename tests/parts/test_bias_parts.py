import numpy as np
import pytest

from crossfix import Network
from crossfix.bias.estimate import BiasEstimate
from crossfix.bias.evidence import Evidence
from crossfix.bias.jumps import Split, likeliest_jump, rough_squares
from crossfix.bias.search import population_search
from crossfix.models.bias_layout import BiasLayout

LAYOUT = BiasLayout.of(Network(sensors={name: {} for name in "abcd"}))


def observed(bias, rows, rng, sigma=0.01):
    """Linear measurements of the bias, as evidence."""
    gradients = rng.normal(size=(rows, len(bias))) / sigma
    values = gradients @ bias + rng.normal(size=rows)
    return Evidence(gradients.T @ gradients, gradients.T @ values, np.zeros((len(bias), len(bias))))


def test_the_rough_jump_test_is_the_full_one_while_biases_do_not_drift():
    rng, among = np.random.default_rng(0), np.ones(4, bool)
    earlier, later = observed(np.zeros(4), 400, rng), observed(np.array([0, 0, 0.02, 0]), 20, rng)
    jump, mean_square = likeliest_jump([Split(1, 10.0, earlier, later)], LAYOUT, among)
    [squares] = rough_squares([later], (earlier + later).posterior(LAYOUT.sigma), among)
    assert (jump.sensor, jump.size) == (2, pytest.approx(0.02, abs=0.007))
    assert (squares[2], squares.mean()) == pytest.approx((jump.sigmas**2, mean_square))


def test_the_rough_jump_test_gives_way_where_one_window_holds_most_of_the_evidence():
    only = observed(np.zeros(4), 20, np.random.default_rng(0))
    assert np.isinf(rough_squares([only], only.posterior(LAYOUT.sigma), np.ones(4, bool))).all()


def test_the_bound_is_the_inverse_information_and_none_where_there_is_none():
    evidence, estimate = observed(np.zeros(4), 6, np.random.default_rng(1), 0.2), BiasEstimate.cold(LAYOUT)
    evidence.information[3], evidence.information[:, 3] = 0, 0
    estimate.conclude(evidence)
    *seen, unseen = (
        each["crlb_deg"] for each in estimate.entry(list("abcd"), 0.0, lambda: evidence)["sensors"]
    )
    assert seen == pytest.approx(
        np.degrees(np.diag(np.linalg.inv(evidence.information[:3, :3])) ** 0.5), 0.01
    )
    assert unseen is None


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_a_narrow_valley_across_the_axes(seed):
    rng = np.random.default_rng(seed)
    best, shape = rng.uniform(-0.8, 0.8, 4), np.linalg.qr(rng.normal(size=(4, 4)))[0] * [300, 100, 30, 10]

    def cost(members):
        return 5 * np.log1p(((members - best) @ shape) ** 2).sum(axis=1)

    found = population_search(cost, np.ones(4), rng, generations=300, agreement=0.1)
    np.testing.assert_allclose(found.best, best, atol=0.05)
    assert np.abs(found.population).max() <= 1
