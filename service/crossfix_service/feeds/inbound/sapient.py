"""From SAPIENT edge nodes' messages to reports. A node is a sensor, and its objects are local tracks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from sapient_msg.bsi_flex_335_v2_0.range_bearing_pb2 import (
    RANGE_BEARING_DATUM_MAGNETIC,
    RANGE_BEARING_DATUM_PLATFORM,
    RangeBearingCone,
)
from sapient_msg.bsi_flex_335_v2_0.registration_pb2 import Registration
from sapient_msg.bsi_flex_335_v2_0.sapient_message_pb2 import SapientMessage

from crossfix.errors import InputError
from crossfix.reports import MAX_TIME
from crossfix.results import Json
from crossfix.settings import MAX_NAME_LENGTH, MIN_SIGMA_DEG
from crossfix_service.feeds.inbound.sapient_units import (
    Declared,
    Place,
    degrees_per_unit,
    north_deg,
    place_of,
)

MAX_NODES = 1000

_MAX_MODES = 64
_SHORT = 128  # of a stranger's text, no more is kept


class NotForFusion(InputError):
    """A sound message that holds no bearing. Its sender is not at fault."""


@dataclass(frozen=True)
class Site:
    """What the operator knows and the messages do not say."""

    headings_deg: Mapping[str, float] = field(default_factory=dict)
    geoid_height_m: float | None = None
    error_sigmas: float | None = None
    """How many standard deviations an `azimuth_error` is."""


@dataclass(frozen=True)
class _Mode:
    angles: Declared = field(default_factory=Declared)
    has_tracks: bool = True

    @classmethod
    def of(cls, mode: Registration.ModeDefinition) -> Self:
        declared = (_angles(definition.location_type) for definition in mode.detection_definition)
        angles = next((each for each in declared if each.units), Declared())
        return cls(angles, mode.tracking_type != Registration.TRACKING_TYPE_NONE)


@dataclass
class _Node:
    location: Declared = field(default_factory=Declared)
    view: Declared = field(default_factory=Declared)
    modes: dict[str, _Mode] = field(default_factory=dict)
    mode: _Mode = field(default_factory=_Mode)
    place: Place | None = None
    boresight: tuple[float, int] | None = None
    """The middle of its field of view, in degrees, and the datum of that."""


class EdgeNodes:
    """What each node has said of itself. A message that cannot be used raises `InputError`.

    `settings` is the network's JSON.
    """

    def __init__(self, site: Site) -> None:
        self.lacks_geoid_height = self.drops_elevations = False
        self._site = site
        self._nodes: dict[str, _Node] = {}

    def register(self, message: SapientMessage) -> bool:
        """True if the node is new."""
        if not 0 < len(message.node_id) <= MAX_NAME_LENGTH:
            raise InputError("its node_id is missing, or too long for a UUID")
        earlier, status = self._nodes.pop(message.node_id, None), message.registration.status_definition
        if len(self._nodes) >= MAX_NODES:
            del self._nodes[next(iter(self._nodes))]  # the one that has been silent for longest
        node = self._nodes[message.node_id] = earlier or _Node()
        where = status.location_definition
        node.location = Declared(where.location_units, where.location_datum, where.zone[:_SHORT])
        node.view = _angles(status.field_of_view_definition)
        modes = message.registration.mode_definition[:_MAX_MODES]
        modes.sort(key=lambda mode: mode.mode_type != Registration.MODE_TYPE_DEFAULT)
        node.modes = {mode.mode_name[:_SHORT]: _Mode.of(mode) for mode in modes}
        node.mode = next(iter(node.modes.values()), _Mode())
        return earlier is None

    def take_status(self, message: SapientMessage, settings: Json) -> None:
        """What a status report leaves out is unchanged."""
        node, status = self._node(message.node_id, settings), message.status_report
        node.mode = node.modes.get(status.mode[:_SHORT], node.mode)
        if status.HasField("node_location"):
            node.place = None  # if the new one is bad, the old one is no longer known to hold
            node.place = place_of(status.node_location, node.location)
        if status.field_of_view.range_bearing.HasField("azimuth"):
            node.boresight = None
            node.boresight = _boresight(status.field_of_view.range_bearing, node.view)

    def report(self, message: SapientMessage, settings: Json) -> Json:
        name, detection = message.node_id, message.detection_report
        node, angles = self._node(name, settings), detection.range_bearing
        time = message.timestamp.seconds + message.timestamp.nanos / 1e9
        if not 0 < time < MAX_TIME:
            raise InputError("a detection's timestamp is missing or out of range")
        if not angles.HasField("azimuth"):
            raise NotForFusion("a detection has no azimuth in range_bearing, and only bearings are fused")
        if detection.state.strip().lower() == "lost":
            raise NotForFusion("a detection marks its object as lost, so it is no new bearing")
        if len(detection.object_id) > MAX_NAME_LENGTH:
            raise InputError("a detection's object_id is too long for a ULID")
        sensor = settings["sensors"].get(name, {})
        if not node.place and sensor.get("lat") is None:
            raise InputError("no status report has given its node_location")
        place = node.place or Place(sensor["lat"], sensor["lon"])
        scale = degrees_per_unit(angles.coordinate_system or node.mode.angles.units)
        datum, azimuth = angles.datum or node.mode.angles.datum, angles.azimuth * scale
        report: Json = {"sensor": name, "time": time}
        if datum == RANGE_BEARING_DATUM_PLATFORM:
            if name in self._site.headings_deg:
                report["heading_deg"] = self._site.headings_deg[name]
            elif node.boresight and node.boresight[1] != RANGE_BEARING_DATUM_PLATFORM:
                report["heading_deg"] = _true_deg(*node.boresight, place, time, sensor)
            else:
                raise InputError("its bearings are from its platform's heading; give --heading NODE=DEG")
            report["bearing_deg"] = _finite(azimuth) % 360
        else:
            report["bearing_deg"] = _true_deg(azimuth, datum, place, time, sensor)
        if detection.object_id and node.mode.has_tracks:
            report["track"] = detection.object_id
        if (sigmas := self._site.error_sigmas) and 0 < angles.azimuth_error < math.inf:
            report["sigma_deg"] = min(max(angles.azimuth_error * scale / sigmas, MIN_SIGMA_DEG), 180)
        if node.place:
            report |= {"lat": place.lat, "lon": place.lon}
        if settings.get("dimensions") == 3:
            report |= self._vertical(
                angles.elevation * scale if angles.HasField("elevation") else None, place
            )
        else:
            self.drops_elevations |= angles.HasField("elevation")
        return report

    def _vertical(self, elevation_deg: float | None, place: Place) -> Json:
        fields = {}
        if elevation_deg is not None:
            fields["elevation_deg"] = (_finite(elevation_deg) + 180) % 360 - 180  # some count 350° for −10°
            if abs(fields["elevation_deg"]) > 90:
                raise InputError("a detection's elevation is beyond 90°")
        if place.height_m is not None:
            self.lacks_geoid_height |= place.above_geoid and self._site.geoid_height_m is None
            fields["alt_m"] = place.height_m + place.above_geoid * (self._site.geoid_height_m or 0.0)
        return fields

    def _node(self, name: str, settings: Json) -> _Node:
        # A sensor of the network registered with an earlier run, and need not know that the bridge restarted.
        if name not in self._nodes and name not in settings["sensors"]:
            raise InputError("it has not registered")
        node = self._nodes[name] = self._nodes.pop(name) if name in self._nodes else _Node()
        return node


def _angles(definition: Registration.LocationType) -> Declared:
    return Declared(definition.range_bearing_units, definition.range_bearing_datum)


def _boresight(view: RangeBearingCone, declared: Declared) -> tuple[float, int]:
    return view.azimuth * degrees_per_unit(
        view.coordinate_system or declared.units
    ), view.datum or declared.datum


def _true_deg(angle_deg: float, datum: int, place: Place, time: float, sensor: Json) -> float:
    # The node adds a sensor's own declination, which then stands in for the model's.
    is_set = datum == RANGE_BEARING_DATUM_MAGNETIC and sensor.get("declination_deg")
    return _finite(angle_deg + (0.0 if is_set else north_deg(datum, place, time))) % 360


def _finite(angle_deg: float) -> float:
    if not math.isfinite(angle_deg):
        raise InputError("an angle is no finite number")
    return angle_deg
