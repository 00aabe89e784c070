"""The measurement model against numerical derivatives and SciPy's rotations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from crossfix import Network
from crossfix.geometry.rays import RAY
from crossfix.models.bias_layout import CLOCK, DEVIATION, OFFSET, TILT, BiasLayout
from crossfix.models.measurement import AZIMUTH, ELEVATION, correct, measure, take_nearer_side, true_time
from tests.parts.bearings import blank_bearing

ANGLES = pytest.mark.parametrize(("dimensions", "axis"), [(2, AZIMUTH), (3, AZIMUTH), (3, ELEVATION)])
TERMS = pytest.mark.parametrize("terms", ["", "offset", "deviation", "clock", "offset deviation clock"])
SEEDS = range(8)


class Sighting:
    """The second of two sensors, and a moving target. In three dimensions the sensor leans."""

    def __init__(self, seed, dimensions, terms):
        rng, flat = np.random.default_rng(seed), np.arange(3) < dimensions
        sensor = {
            "position_bias_sigma_m": 20.0 * ("offset" in terms),
            "clock_sigma_s": 1.0 * ("clock" in terms),
        }
        network = Network(dimensions=dimensions, sensors={"a": sensor, "b": sensor})
        layout = BiasLayout.of(network, deviation_sigma=0.02 * ("deviation" in terms))
        self.columns, self.bias = layout.columns[1], rng.normal(0, layout.sigma)
        self.position, self.velocity, self.origin = rng.normal(0, [[2000], [20], [500]], (3, 3)) * flat
        self.heading, self.bearing = rng.uniform(-3, 3), blank_bearing()
        self.bearing["x"], self.bearing["y"], self.bearing["z"] = self.origin
        self.bearing["angle"], self.bearing["elevation"] = self.heading, np.nan
        for name in ("lean_east", "lean_north", "north") if dimensions == 3 else ():
            self.bearing[name] = rng.normal(0, 0.2)

    def predict(self, axis, move=0.0, change=0.0):
        """And the Jacobian by the bias. A clock's offset acts through where the target then was."""
        bias = self.bias + change
        shift = true_time(self.bearing, self.columns, bias) - true_time(self.bearing, self.columns, self.bias)
        point, by_bias = self.position + move + shift * self.velocity, np.full(len(bias), np.nan)
        return measure(
            self.bearing, axis, tuple(point), tuple(self.velocity), self.columns, bias, by_bias
        ), by_bias

    def term(self, part, count=1):
        return np.append(self.bias, 0)[self.columns[part : part + count]]

    @property
    def line(self):
        return self.position - self.origin - np.append(self.term(OFFSET, 2), 0)


def slopes(function, size, step):
    return [(function(each) - function(-each)) / (2 * step) for each in step * np.eye(size)]


@ANGLES
@TERMS
def test_the_jacobians_equal_numerical_ones(dimensions, axis, terms):
    for seed in SEEDS:
        seen = Sighting(seed, dimensions, terms)
        predicted, by_bias = seen.predict(axis)
        by_position = slopes(lambda move, seen=seen: seen.predict(axis, move=move)[0].angle, 3, 1e-2)
        numerical = slopes(
            lambda change, seen=seen: seen.predict(axis, change=change)[0].angle, len(by_bias), 1e-5
        )
        assert predicted.gradient == pytest.approx(by_position, rel=1e-6, abs=1e-12)
        assert by_bias == pytest.approx(numerical, rel=1e-6, abs=1e-9)


def test_the_direction_is_turned_to_the_sensor_then_tilted_then_biased():
    for seed in SEEDS:
        seen = Sighting(seed, 3, "offset")
        lean = [float(seen.bearing[name]) for name in ("lean_east", "lean_north", "north")]
        turn = Rotation.from_euler("xyz", [*seen.term(TILT, 2), -seen.bias[1]]) * Rotation.from_euler(
            "xyz", lean
        )
        azimuth, elevation = seen.predict(AZIMUTH)[0].angle - lean[2], seen.predict(ELEVATION)[0].angle
        direction = [
            np.sin(azimuth) * np.cos(elevation),
            np.cos(azimuth) * np.cos(elevation),
            np.sin(elevation),
        ]
        assert direction == pytest.approx(turn.apply(seen.line) / np.linalg.norm(seen.line))


def test_the_deviation_goes_with_the_direction_from_the_heading():
    seen = Sighting(0, 2, "deviation")
    azimuth = np.arctan2(*seen.line[:2])
    harmonics = [wave(order * (azimuth - seen.heading)) for order in (1, 2) for wave in (np.cos, np.sin)]
    expected = azimuth + seen.bias[1] + seen.term(DEVIATION, 4) @ harmonics
    assert seen.predict(AZIMUTH)[0].angle == pytest.approx(expected)


def test_a_clock_offset_is_reported_less_true():
    seen = Sighting(0, 2, "clock")
    assert seen.bearing["time"] - true_time(seen.bearing, seen.columns, seen.bias) == seen.term(CLOCK)


@pytest.mark.parametrize("dimensions", [2, 3])
@TERMS
def test_correct_undoes_measure(dimensions, terms):
    for seed in SEEDS:
        seen, ray = Sighting(seed, dimensions, terms), np.zeros(1, RAY)[0]
        angles = [seen.predict(axis)[0].angle for axis in range(dimensions - 1)]
        seen.bearing["angle"], seen.bearing["elevation"] = [*angles, np.nan][:2]
        seen.bearing["reading"] = angles[0] - seen.heading
        correct(seen.bearing, seen.columns, seen.bias, ray)
        direction = [ray["sin"] * ray["run"], ray["cos"] * ray["run"], np.nan_to_num(ray["rise"])]
        assert seen.position - [ray["x"], ray["y"], ray["z"]] == pytest.approx(seen.line)
        # One Newton step undoes the deviation curve, and leaves an error of the third order.
        tolerance = 3e-3 if "deviation" in terms else 1e-12
        assert direction == pytest.approx(seen.line / np.linalg.norm(seen.line), abs=tolerance)


@pytest.mark.parametrize(("predicted", "taken"), [(3.4, 3.5), (2.6, 2.5), (3.4 - 2 * np.pi, 3.5)])
def test_a_line_array_takes_the_nearer_side_of_its_heading(predicted, taken):
    bearing = blank_bearing()
    bearing["angle"], bearing["reading"] = 3.5, 0.5
    take_nearer_side(bearing, predicted)
    assert (bearing["angle"], bearing["reading"]) == pytest.approx((taken, taken - 3))
