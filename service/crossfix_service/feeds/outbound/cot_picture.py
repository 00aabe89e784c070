"""All that TAK should show of a network at one moment, as events by uid."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from crossfix_service.feeds.outbound import cot
from crossfix_service.feeds.outbound.changes import is_for_operators
from crossfix_service.feeds.outbound.ground import earth, ellipse_ring

Row = Mapping[str, Any]

_SENSOR_RENEWAL_S = 60.0
_PAST_THE_TRACK = 1.25
_LONE_LINE_M = 10_000.0


@dataclass(frozen=True)
class Picture:
    network: str
    cot_type: str = cot.DEFAULT_TYPE
    ellipses: bool = False
    sensors: bool = False
    bearings: bool = False

    def events(
        self, settings: Row, tracks: Sequence[Row], bearings: Sequence[Row], *, now: float
    ) -> dict[str, str]:
        """From the bodies of the network's routes."""
        stale_s, events = settings["track_timeout_s"], {}
        tracks = list(filter(is_for_operators, tracks))
        for track in tracks:
            uid = cot.uid_of(self.network, track["id"])
            events[uid] = cot.cot_event(track, network=self.network, stale_s=stale_s, cot_type=self.cot_type)
            if self.ellipses and (ring := ellipse_ring(track)):
                uid, name = f"{uid}.ellipse", f"{cot.callsign_of(track, self.network)} 95%"
                events[uid] = cot.drawing_event(uid, name, ring, time=track["time"], stale_s=stale_s)
        places = {name: sensor for name, sensor in settings["sensors"].items() if sensor["lat"] is not None}
        for bearing in sorted(bearings, key=lambda row: row["time"]):
            places[bearing["sensor"]] = {"alt_m": places.get(bearing["sensor"], {}).get("alt_m"), **bearing}
        if self.sensors:
            events.update(self._sensors(places, settings["sensors"], now))
        if self.bearings:
            newest = max((bearing["time"] for bearing in bearings), default=0)
            recent = [bearing for bearing in bearings if bearing["time"] + stale_s > newest]
            events.update(self._lines(recent, tracks, list(places.values()), stale_s))
        return events

    def _sensors(self, places: Mapping[str, Row], configured: Row, now: float) -> Iterator[tuple[str, str]]:
        # One that hears nothing is still there, so its event is renewed by the clock.
        renewed = now // _SENSOR_RENEWAL_S * _SENSOR_RENEWAL_S
        for name, place in places.items():
            if name in configured:
                uid, time = cot.uid_of(self.network, "sensor", name), max(renewed, place.get("time", 0))
                yield uid, cot.sensor_event(uid, name, place, time=time, stale_s=3 * _SENSOR_RENEWAL_S)

    def _lines(
        self, bearings: Sequence[Row], tracks: Sequence[Row], sensors: Sequence[Row], stale_s: float
    ) -> Iterator[tuple[str, str]]:
        drawn: Counter[str] = Counter()
        lengths: dict[str, float] = {}
        for bearing in bearings:
            name, start = bearing["sensor"], [bearing["lon"], bearing["lat"]]
            if name not in lengths:
                farthest = _farthest_m(bearing, tracks) or 2 * _farthest_m(bearing, sensors)
                lengths[name] = _PAST_THE_TRACK * farthest if farthest >= 1 else _LONE_LINE_M
            lon, lat, _ = earth().fwd(start[0], start[1], bearing["corrected_deg"], lengths[name])
            drawn[name] += 1
            uid, title = cot.uid_of(self.network, "bearing", drawn[name], name), f"Bearing from {name}"
            yield (
                uid,
                cot.drawing_event(uid, title, [start, [lon, lat]], time=bearing["time"], stale_s=stale_s),
            )


def _farthest_m(origin: Row, places: Sequence[Row]) -> float:
    distances = (earth().inv(origin["lon"], origin["lat"], place["lon"], place["lat"])[2] for place in places)
    return float(max(distances, default=0.0))
