import json

import numpy as np
import pytest

from tests.files.sheets import around, csv_of

SENSORS = {"a": {"x_m": 0, "y_m": 0}, "b": {"x_m": 1000, "y_m": 0}, "c": {"x_m": 400, "y_m": 800}}
TABLE = csv_of("Name,X,Y", [(name, *place.values()) for name, place in SENSORS.items()])


def test_a_table_and_a_network_give_one_map(cli, saved):
    noisy = {name: place | {"sigma_deg": 3, "bias_sigma_deg": 4} for name, place in SENSORS.items()}
    network = cli("plan", saved(json.dumps({"sensors": noisy | {"van": {}}}), "network.json"))
    table = "plan", saved(TABLE), "--sigma", 3, "--bias-sigma", 4
    assert network.out == cli(*table).out
    assert "no position: van" in network.remarks
    points = json.loads(cli(*table, "--json").out)["points"]
    assert np.ptp([point["x_m"] for point in points]) == pytest.approx(2000)
    sizes = [[p[kind]["ellipse"]["semi_major_m"] for kind in ("calibrated", "uncalibrated")] for p in points]
    assert np.divide(*np.transpose(sizes)) == pytest.approx(3 / 5)


def test_the_best_of_two_sensors_is_the_textbook_value(cli, saved):
    # Along the bisector, the long semi-axis √5.991 σ r / (√2 sin(γ/2)) is least at γ = 90°: r = 707 m.
    result = cli("plan", saved("Name,X,Y\na,0,0\nb,1000,0\n"), "--sigma", 1)
    best = next(line.split() for line in result.out.splitlines() if line.startswith("best"))
    assert float(best[1]) == pytest.approx(2.448 * np.radians(1) * 707, rel=0.02)
    assert "bias_sigma_deg is 5; --bias-sigma" in result.remarks


def test_the_map_of_the_earth_has_both_panels_and_degrees(cli, saved, tmp_path):
    result = cli("plan", saved(csv_of("lat,lon,notes", around())), "--plot", tmp_path / "a.svg")
    text = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert all(word in text for word in ("uncalibrated", "°S", "°W"))
    assert "half, without" in result.out


def test_a_pole_is_drawn_on_a_plane(cli, saved, tmp_path):
    cli("plan", saved("id,lat,lon\na,-89.9,0\nb,-89.9,120\nc,-89.9,240\n"), "--plot", tmp_path / "a.svg")
    assert "Stereographic, about -90.00°" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_one_sensor_is_refused(cli, saved):
    assert "two places or more" in cli("plan", saved("Name,X,Y\na,0,0\n")).error
