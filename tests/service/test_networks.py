from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from crossfix_service import ServiceError
from tests.service.scenes import PAIR, scan


def test_a_network_is_made_changed_and_deleted(client, http, network):
    path = f"/v1/networks/{network}"
    assert http.put(path).status_code == 201
    assert http.put(path, json=PAIR | {"track_timeout_s": 5}).status_code == 200
    changed = client.put_network(network, {"max_delay_s": 7})
    assert (changed.max_delay_s, changed.track_timeout_s, list(changed.sensors)) == (7, 30, ["west", "east"])
    assert client.network(network) == changed
    assert network in client.networks()
    assert http.delete(path).status_code == 204
    assert http.delete(path).status_code == 404
    assert network not in client.networks()


def test_a_network_made_again_starts_empty(client, network):
    for target in ("first", "second"):
        client.put_network(network, PAIR)
        client.send(network, scan(100, target))
        assert client.flush(network)["accepted"] == 2
        assert [row["target"] for row in client.history(network)] == [target]
        assert [row["target"] for row in client.tracks(network)["tracks"]] == [target]
        client.delete_network(network)


@pytest.mark.parametrize(
    ("body", "detail"),
    [
        ('{"max_delay": 1}', "max_delay: unknown field"),
        ('{"sensors": {"a": {"sigma_deg": NaN}}}', "sensors.a.sigma_deg: give a finite number"),
        ('{"sensors": {"a": {"x_m": 1}}}', "sensors.a: x_m and y_m go together"),
        ('{"sensors": {"a": {}, "a": {}}}', "a: it is given twice"),
        ('{"sensors": {"\\ud800": {}}}', "sensors."),
        ('{"frame": "wgs84", "sensors": {"a": {"x_m": 1, "y_m": 2}}}', "sensors.a.x_m: the network's frame"),
        ('{"a":' * 50, "body: it is nested"),
        ('{"sensors": {' + ",".join(f'"{n}": {{}}' for n in range(65)) + "}}", "at most 64"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_settings_are_named_and_make_no_network(client, http, network, body, detail):
    response = http.put(f"/v1/networks/{network}", content=body)
    assert response.status_code == 422
    assert detail in response.json()["detail"]
    assert network not in client.networks()


@pytest.mark.parametrize("name", ["a{b}", "a b", "x" * 65, "..", "a\n"])
def test_a_name_that_could_not_be_a_key_is_refused(client, name):
    with pytest.raises(ServiceError, match="network: give 1 to 64"):
        client.put_network(name, {})


def test_the_first_position_fixes_the_frame(client, network):
    client.put_network(network, {"sensors": {"van": {}}})
    report = {"sensor": "van", "time": 1, "bearing_deg": 10, "target": "fox"}
    client.send(network, [report | {"lat": 50, "lon": 1}])
    assert client.network(network).frame == "wgs84"
    with pytest.raises(ServiceError, match="frame is wgs84"):
        client.send(network, [report | {"x_m": 50, "y_m": 1}])
    with pytest.raises(ServiceError, match="frame is wgs84"):
        client.put_sensor(network, "mast", {"x_m": 0, "y_m": 0})
    with pytest.raises(ServiceError, match="cannot change"):
        client.put_network(network, {"frame": "local"})


def test_sensors_join_and_leave_while_a_track_runs(client, network):
    name = '<b>mast/1 "ü" %2F'
    client.put_network(network, PAIR)
    client.send(network, scan(100))
    assert client.put_sensor(network, name, {"x_m": 500, "y_m": 0}) == client.sensor(network, name)
    client.send(network, [*scan(101), {"sensor": name, "time": 101, "bearing_deg": 0, "target": "ferry"}])
    client.flush(network)
    client.delete_sensor(network, "west")
    client.send(network, scan(102)[1:])
    status = client.flush(network)
    assert {sensor: counts["processed"] for sensor, counts in status["sensors"].items()} == {
        "west": 2,
        "east": 3,
        name: 1,
    }
    assert len({row["id"] for row in client.history(network)}) == 1
    with pytest.raises(ServiceError, match="no sensor is named 'west'"):
        client.delete_sensor(network, "west")


@pytest.mark.parametrize("name", ["two\nlines", "ends\n", "\r\0\t", "a//b/", ".."], ids=ascii)
def test_a_sensor_of_any_name_reports_and_is_fetched(client, http, network, name):
    client.put_network(network, {"sensors": {name: {"x_m": 5, "y_m": 0}, "ends": {}}})
    assert client.sensor(network, name).x_m == 5
    client.send(network, [{"sensor": name, "time": 1, "bearing_deg": 0}])
    families = text_string_to_metric_families(http.get("/metrics").text)
    assert {"network": network, "sensor": name} in [each.labels for f in families for each in f.samples]
    client.delete_sensor(network, name)
    assert list(client.network(network).sensors) == ["ends"]


def test_sensors_added_at_once_are_all_kept_up_to_the_limit(client, network):
    client.put_network(network, {})
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: client.put_sensor(network, str(number), {}), range(64)))
    assert len(client.network(network).sensors) == 64
    with pytest.raises(ServiceError, match="at most 64"):
        client.put_sensor(network, "one more", {})
