import itertools
import json


def events_of(response):
    lines = response.iter_lines()
    for line in lines:
        if line.startswith("event: "):
            yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))


def timeless(bodies):
    return json.loads(json.dumps(bodies), object_hook=lambda fields: fields | {"age_s": "age_s" in fields})


def test_the_stream_starts_with_the_bodies_of_the_routes(http, client, network, bay):
    client.put_network(network, bay.recording.network)
    client.send(network, bay.recording.reports)
    client.flush(network)
    path = f"/v1/networks/{network}"
    with http.stream("GET", f"{path}/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        first = dict(itertools.islice(events_of(response), 7))
    for row in first["tracks"]["tracks"]:
        uncorrected = row.pop("uncorrected")
        assert 0 < abs(uncorrected["lat"] - row["lat"]) + abs(uncorrected["lon"] - row["lon"]) < 0.02
    assert first.pop("network") == http.get(path).json()
    routes = ("tracks", "bearings", "biases", "sensor-health", "status", "diagnosis")
    assert timeless(first) == timeless({route: http.get(f"{path}/{route}").json() for route in routes})


def test_the_stream_follows_a_network_until_it_is_deleted(http, client, network, bay):
    client.put_network(network, bay.recording.network)
    with http.stream("GET", f"/v1/networks/{network}/events") as response:
        events = events_of(response)
        assert dict(itertools.islice(events, 6))["tracks"]["tracks"] == []
        client.send(network, bay.recording.reports)
        assert any(name == "tracks" and len(body["tracks"]) == 4 for name, body in events)
        client.delete_network(network)
        assert "network" not in dict(events)
    assert http.get(f"/v1/networks/{network}/events").status_code == 404
