import numpy as np
import pytest

from crossfix import codec
from crossfix.models.bearings import BEARING


@pytest.mark.parametrize("varied", [(), ("angle", "slot"), BEARING.names])
def test_many_records_come_back_to_the_bit_and_columns_of_one_value_take_no_room(varied):
    rng, records = np.random.default_rng(0), np.zeros(5000, BEARING)
    records["elevation"], records["z"][-1] = np.nan, -0.0
    for name in varied:
        records[name] = rng.uniform(-1000, 1000, len(records))
    data = codec.encode(records)
    assert codec.decode(data, np.ndarray).tobytes() == records.tobytes()
    whole = sum(BEARING[name].itemsize for name in {"time", "z", *varied})
    assert len(data) < whole * len(records) + 2000
