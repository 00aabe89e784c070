import sys

import numpy as np

from crossfix import Network
from crossfix.engine.state import State
from crossfix.models.bearings import BEARING


def test_a_kernel_lets_go_of_the_arrays_in_a_tuple():
    model = State(Network(sensors={"a": {"x_m": 0, "y_m": 0}})).model()
    bearings = np.zeros(1, BEARING)
    model.rays(bearings)
    before = sys.getrefcount(model.bias)
    for _ in range(10):
        model.rays(bearings)
    after = sys.getrefcount(model.bias)
    assert after == before
