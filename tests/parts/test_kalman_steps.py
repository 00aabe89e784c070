"""The prediction and the update of a block [x | P | S], against the textbook's matrices."""

import numpy as np
import pytest
from scipy.linalg import expm

from crossfix import Network
from crossfix.models.bias_layout import BiasLayout
from crossfix.models.measurement import measure, true_time
from crossfix.models.model import Model
from crossfix.models.noise import Noise
from crossfix.models.scales import Scales
from crossfix.numerics.gaussian import Gaussian
from crossfix.tracking.output import Sink
from crossfix.tracking.predict import advance
from crossfix.tracking.table import TrackTable
from crossfix.tracking.update import OWN_ESTIMATE, update
from tests.parts.bearings import blank_bearing

SENSORS = np.array([(0, 0, 10), (3_000, 200, 40), (1_200, 2_800, 0)], float)
START = np.array([(1_400, 1_100, 600), (9, -6, 2), (0.2, 0.3, -0.1)])
SIGMA, INTENSITY = 0.01, 0.02

pytestmark = [pytest.mark.parametrize("motion", ["cv", "ca"]), pytest.mark.parametrize("dimensions", [2, 3])]


class Filter:
    """One track under the engine's steps."""

    def __init__(self, motion, dimensions, bias=0.0, **sensor):
        settings = {"model": motion, "process_noise": INTENSITY, "max_speed_mps": 30.0}
        network = Network(dimensions=dimensions, motion=settings, sensors=dict.fromkeys("abc", sensor))
        layout, noise = BiasLayout.of(network), Noise.as_configured(3 * (dimensions - 1))
        belief = Gaussian(np.zeros(len(layout)) + bias, np.diag(layout.sigma**2))
        self.model = Model.of(network, noise, layout, belief, [True] * 3, Scales())
        self.order = self.model.order
        self.table = TrackTable.empty(1, self.model)
        self.table.info["time"], self.table.info["located"] = 0, 1
        root = np.random.default_rng(0).normal(size=(self.order, self.order))
        root *= np.repeat([10, 1, 0.1], dimensions)[: self.order, None]
        self.x[:], self.P[:] = START[:, :dimensions].ravel()[: self.order] + root[:, 0], root @ root.T

    x = property(lambda self: self.table.blocks[0, 0, :, 0])
    P = property(lambda self: self.table.blocks[0, 0, :, 1 : 1 + self.order])
    S = property(lambda self: self.table.blocks[0, 0, :, 1 + self.order :])

    def advance(self, time):
        advance(self.table.arrays, 0, time, self.model)

    def update(self, bearing, about=OWN_ESTIMATE):
        update(self.table.arrays, bearing, self.model, Sink.sized(self.table, bearings=1, rows=0), about)


def transition(order, dimensions, dt):
    """Φ and Q from the continuous model, by Van Loan's method."""
    drift, density = (
        np.eye(order, k=dimensions),
        np.diag(INTENSITY * (np.arange(order) >= order - dimensions)),
    )
    both = expm(dt * np.block([[-drift, density], [0 * drift, drift.T]]))
    return both[order:, order:].T, both[order:, order:].T @ both[:order, order:]


def angles(point, sensor):
    east, north, *up = point - SENSORS[sensor, : len(point)]
    return np.array([np.arctan2(east, north), *np.arctan2(up, np.hypot(east, north))])


def sightings(order, dimensions):
    """Bearings at uneven times, each with the true state. Their noise is too small to look like outliers."""
    rng, time = np.random.default_rng(1), 0.0
    for sensor in [0, 1, 2] * 4:
        time += rng.uniform(0, 2)
        state = transition(order, dimensions, time)[0] @ START[:, :dimensions].ravel()[:order]
        seen = angles(state[:dimensions], sensor) + rng.uniform(-SIGMA, SIGMA, dimensions - 1) / 2
        bearing = blank_bearing()
        bearing["time"], bearing["sensor"] = time, sensor
        bearing["x"], bearing["y"], bearing["z"] = SENSORS[sensor] * (np.arange(3) < dimensions)
        bearing["angle"], bearing["elevation"] = [*seen, np.nan][:2]
        bearing["variance"], bearing["elevation_variance"] = SIGMA**2, (2 * SIGMA) ** 2
        yield bearing, state


def padded(vector):
    return tuple(np.append(vector, 0)[:3])


@pytest.mark.parametrize("dt", [0, 0.04, 7])
def test_the_prediction_is_the_textbook_s(motion, dimensions, dt):
    ours = Filter(motion, dimensions)
    ours.S[:] = np.random.default_rng(2).normal(size=ours.S.shape)
    F, Q = transition(ours.order, dimensions, dt)
    expected = np.column_stack([F @ ours.x, F @ ours.P @ F.T + Q, F @ ours.S])
    ours.advance(dt)
    assert ours.table.blocks[0, 0] == pytest.approx(expected, rel=1e-9)


def test_the_filter_is_the_textbook_s_extended_one(motion, dimensions):
    ours, time = Filter(motion, dimensions), 0.0
    x, P = ours.x.copy(), ours.P.copy()
    for bearing, _ in sightings(ours.order, dimensions):
        (F, Q), time = transition(ours.order, dimensions, bearing["time"] - time), bearing["time"]
        x, P = F @ x, F @ P @ F.T + Q
        for axis, name in enumerate(["angle", "elevation"][: dimensions - 1]):
            steps = 0.01 * np.eye(ours.order)[:, :dimensions]
            ahead, behind = (
                [angles(x[:dimensions] + s, bearing["sensor"])[axis] for s in each]
                for each in (steps, -steps)
            )
            H = np.subtract(ahead, behind) / 0.02
            K = P @ H / (H @ P @ H + ((1 + axis) * SIGMA) ** 2)
            x = x + K * (bearing[name] - angles(x[:dimensions], bearing["sensor"])[axis])
            P = P - np.outer(K, H @ P)
        ours.advance(time)
        ours.update(bearing)
        assert np.column_stack([ours.x, ours.P]) == pytest.approx(np.column_stack([x, P]), rel=1e-5, abs=1e-6)


def test_the_sensitivity_is_how_far_a_bias_moves_the_state(motion, dimensions):
    """The sensors have a small bias that the filter does not know, in each column in turn."""
    terms = {"position_bias_sigma_m": 10.0, "clock_sigma_s": 1.0}

    def run(bias):
        ours = Filter(motion, dimensions, **terms)
        ours.x[:] = START[:, :dimensions].ravel()[: ours.order]
        for bearing, state in sightings(ours.order, dimensions):
            columns, velocity = ours.model.columns[bearing["sensor"]], state[dimensions : 2 * dimensions]
            point = state[:dimensions] - (bearing["time"] - true_time(bearing, columns, bias)) * velocity
            for axis, name in enumerate(["angle", "elevation"][: dimensions - 1]):
                bearing[name] = measure(
                    bearing, axis, padded(point), padded(velocity), columns, bias, 0 * bias
                ).angle
            ours.advance(bearing["time"])
            ours.update(bearing)
        return ours

    steps = 1e-6 * np.sqrt(Filter(motion, dimensions, **terms).model.bias_covariance)
    sound = run(0 * steps[0])
    numerical = np.column_stack([(run(step).x - sound.x) / step.max() for step in steps])
    assert pytest.approx(numerical, rel=1e-3, abs=1e-4) == sound.S


def test_a_change_of_the_estimate_moves_the_track_as_a_second_run_would(motion, dimensions):
    first = Filter(motion, dimensions)
    change = np.random.default_rng(3).normal(0, 1e-5, len(first.model.bias))
    second = Filter(motion, dimensions, bias=change)
    for bearing, state in sightings(first.order, dimensions):
        for each in first, second:
            each.advance(bearing["time"])
            each.update(bearing, about=padded(state[:dimensions]))
    before = first.x.copy()
    first.table.correct(change)
    assert np.linalg.norm(first.x - second.x) < 0.02 * np.linalg.norm(before - second.x)
