"""The forms that reports may take in the library, and rows on their way out."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas
import pytest

from crossfix import Engine, InputError
from tests.engine.scenes import eastward, fused, network, sightings

START = 1_750_000_000
REPORTS = [
    each | {"time": START + each["time"]} for each in sightings(eastward, np.arange(0, 15, 0.5), sigma=0.5)
]
ZONE = timezone(timedelta(hours=5.5))


def with_times(written):
    return [each | {"time": written(datetime.fromtimestamp(each["time"], ZONE))} for each in REPORTS]


FORMS = {
    "sorted by sensor": sorted(REPORTS, key=lambda each: each["sensor"]),
    "backwards": REPORTS[::-1],
    "RFC 3339": with_times(datetime.isoformat),
    "datetimes": with_times(lambda time: time),
    "DataFrame": pandas.DataFrame(REPORTS).sample(frac=1, random_state=0),
    "DataFrame of text": pandas.DataFrame(with_times(datetime.isoformat)),
    "DataFrame of datetimes": pandas.DataFrame(with_times(lambda time: time)),
    "DataFrame with gaps": pandas.DataFrame(REPORTS).assign(sigma_deg=np.nan, track=None),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(form):
    found, usual = (fused(network(), each)[1].history for each in (FORMS[form], REPORTS))
    assert found.to_records() == usual.to_records()


@pytest.mark.parametrize("kind", [list, pandas.DataFrame])
def test_times_with_no_zone_are_refused(kind):
    with pytest.raises(InputError, match=r"zone|offset"):
        Engine(network()).push(kind(with_times(lambda time: time.replace(tzinfo=None))))


def test_rows_become_a_flat_data_frame():
    rows = fused(network(), REPORTS)[1].history
    last, row = rows.to_pandas().iloc[-1], rows.to_records()[-1]
    assert last["time"] == datetime.fromtimestamp(row["time"], UTC)
    assert (last["target"], last["x_m"], last["semi_major_m"]) == (
        "boat",
        row["x_m"],
        row["ellipse"]["semi_major_m"],
    )
    assert last["covariance_en_m2"] == row["position_covariance_m2"][0][1]
