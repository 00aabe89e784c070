"""What a fusion node tells its parent: who it is, that it is well, and its tracks as detections."""

import hashlib
import math
import re
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from sapient_msg.bsi_flex_335_v2_0.associated_detection_pb2 import ASSOCIATION_RELATION_CHILD
from sapient_msg.bsi_flex_335_v2_0.detection_report_pb2 import DetectionReport
from sapient_msg.bsi_flex_335_v2_0.location_pb2 import (
    LOCATION_COORDINATE_SYSTEM_LAT_LNG_DEG_M,
    LOCATION_DATUM_WGS84_E,
    Location,
)
from sapient_msg.bsi_flex_335_v2_0.registration_pb2 import Registration
from sapient_msg.bsi_flex_335_v2_0.status_report_pb2 import StatusReport
from sapient_msg.bsi_flex_335_v2_0.velocity_pb2 import SPEED_UNITS_MS, ENUVelocity, ENUVelocityUnits
from ulid import ULID

from crossfix_service.feeds.outbound.ground import earth

STATUS_INTERVAL_S = 5.0

_MODE = "default"
_UUID = re.compile(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}")
_ULID = re.compile(r"[0-7][0-9A-HJKMNP-TV-Z]{25}")


def registration(network: str) -> Registration:
    where = Registration.LocationType(
        location_units=LOCATION_COORDINATE_SYSTEM_LAT_LNG_DEG_M, location_datum=LOCATION_DATUM_WGS84_E
    )
    speeds = ENUVelocityUnits(east_north_rate_units=SPEED_UNITS_MS, up_rate_units=SPEED_UNITS_MS)
    detections = Registration.DetectionDefinition(
        location_type=where,
        velocity_type=Registration.VelocityType(
            enu_velocity_units=speeds, location_datum=LOCATION_DATUM_WGS84_E
        ),
        geometric_error=Registration.GeometricError(
            type="Standard Deviation", units="degrees, and metres in z", variation_type="Per detection"
        ),
    )
    # The schema asks for a kind of region even of a node that takes no tasks.
    regions = Registration.RegionDefinition(
        region_type=[Registration.REGION_TYPE_AREA_OF_INTEREST], region_area=[where]
    )
    mode = Registration.ModeDefinition(
        mode_name=_MODE,
        mode_type=Registration.MODE_TYPE_DEFAULT,
        settle_time=_seconds(0),
        tracking_type=Registration.TRACKING_TYPE_TRACK,
        detection_definition=[detections],
        task=Registration.TaskDefinition(concurrent_tasks=0, region_definition=regions),
    )
    software = Registration.ConfigurationData(
        manufacturer="crossfix", model="crossfix", software_version=version("crossfix")
    )
    return Registration(
        node_definition=[Registration.NodeDefinition(node_type=Registration.NODE_TYPE_FUSION_NODE)],
        icd_version="BSI Flex 335 v2.0",
        name=f"crossfix {network}",
        short_name=network,
        capabilities=[Registration.Capability(category="Fusion", type="Bearing-only tracking")],
        status_definition=Registration.StatusDefinition(status_interval=_seconds(STATUS_INTERVAL_S)),
        mode_definition=[mode],
        config_data=[software],
    )


def status_report(*, leaving: bool = False) -> StatusReport:
    system = StatusReport.SYSTEM_GOODBYE if leaving else StatusReport.SYSTEM_OK
    return StatusReport(report_id=str(ULID()), system=system, info=StatusReport.INFO_NEW, mode=_MODE)


def detection_report(track: Mapping[str, Any], *, node_id: str, lost: bool = False) -> DetectionReport:
    """Its `object_id` follows from the track's id, so it outlives a restart of the bridge."""
    object_id = ULID.from_bytes(hashlib.blake2b(f"{node_id}/{track['id']}".encode(), digest_size=16).digest())
    detection = DetectionReport(
        report_id=str(ULID()),
        object_id=str(object_id),
        state="lost" if lost else None,
        location=_location(track),
        enu_velocity=ENUVelocity(
            east_rate=track["vx_mps"], north_rate=track["vy_mps"], up_rate=track.get("vz_mps")
        ),
        id=track["target"],
    )
    for source in track["sources"]:
        if _UUID.fullmatch(source["sensor"]) and _ULID.fullmatch(source["track"] or ""):
            detection.associated_detection.add(
                node_id=source["sensor"],
                object_id=source["track"],
                association_type=ASSOCIATION_RELATION_CHILD,
            )
    return detection


def _location(track: Mapping[str, Any]) -> Location:
    """Each error is one sigma, in the unit of its coordinate."""
    east, north, *up = (math.sqrt(max(row[i], 0)) for i, row in enumerate(track["position_covariance_m2"]))
    latitude = math.radians(track["lat"])
    squashing = 1 - earth().es * math.sin(latitude) ** 2
    parallel_radius = earth().a / math.sqrt(squashing) * math.cos(latitude)
    meridian_radius = earth().a * (1 - earth().es) / squashing**1.5
    return Location(
        x=track["lon"],
        y=track["lat"],
        z=track.get("alt_m"),
        x_error=min(math.degrees(east / parallel_radius), 180),
        y_error=math.degrees(north / meridian_radius),
        z_error=None if track.get("alt_m") is None else up[0],
        coordinate_system=LOCATION_COORDINATE_SYSTEM_LAT_LNG_DEG_M,
        datum=LOCATION_DATUM_WGS84_E,
    )


def _seconds(value: float) -> Registration.Duration:
    return Registration.Duration(units=Registration.TIME_UNITS_SECONDS, value=value)
