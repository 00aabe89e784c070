import math

import pyproj
import pytest
from sapient_msg import proto_options_pb2

from crossfix.errors import InputError
from crossfix_service.feeds.inbound.sapient import MAX_NODES, EdgeNodes, Site
from crossfix_service.feeds.outbound import sapient
from crossfix_service.feeds.transport.sapient import message_from
from tests.feeds.rows import flying, track
from tests.feeds.sapient_samples import NODE, OBJECT, START, angles, detection, message, registration, status
from tests.files.sheets import EARTH

FLAT, SOLID = {"sensors": {}}, {"sensors": {}, "dimensions": 3}


def report(last, *, located=None, registered=None, settings=FLAT, **site):
    nodes = EdgeNodes(Site(**site))
    nodes.register(registered or registration())
    nodes.take_status(located or status(), settings)
    return nodes.report(last, settings)


@pytest.mark.parametrize("units", ["DEGREES_M", "DEGREES_KM", "RADIANS_M", "RADIANS_KM"])
def test_every_unit_gives_the_same_report(units):
    unit = 1 if "DEGREES" in units else math.radians(1)
    seen = detection(units=units, azimuth=-30 * unit, elevation=350 * unit, azimuth_error=3 * unit)
    flat = {"sensor": NODE, "time": START, "track": OBJECT, "bearing_deg": 330, "lat": 59, "lon": 10}
    assert report(seen, located=status(z=40)) == pytest.approx(flat)
    solid = flat | {"elevation_deg": -10, "alt_m": 40, "sigma_deg": 1.5}
    assert report(seen, located=status(z=40), settings=SOLID, error_sigmas=2) == pytest.approx(solid)


def test_a_number_that_is_absent_is_not_zero():
    assert not {"elevation_deg", "alt_m"} & report(detection(azimuth=0), settings=SOLID).keys()
    level = report(detection(azimuth=0, elevation=0), located=status(z=0), settings=SOLID)
    assert [level[name] for name in ("bearing_deg", "elevation_deg", "alt_m")] == [0, 0, 0]


def test_a_height_above_the_geoid_is_raised_to_the_ellipsoid():
    heights = [
        report(detection(azimuth=1), located=status(z=5, datum=datum), settings=SOLID, geoid_height_m=40)[
            "alt_m"
        ]
        for datum in ("WGS84_G", "WGS84_E")
    ]
    assert heights == [45, 5]


@pytest.mark.parametrize(
    ("lat", "lon", "zone", "code"),
    [(59, 11.5, "32N", 32632), (59, 11.5, "33v", 32633), (-33, 152, "56S", 32756), (-33, 152, "56H", 32756)],
)
def test_a_utm_position_and_grid_north_are_made_true(lat, lon, zone, code):
    grid = pyproj.Transformer.from_crs(4326, code, always_xy=True)
    x, y = grid.transform(lon, lat)
    ahead = grid.transform(x + 30, y + 40, direction="INVERSE")
    seen = detection(datum="GRID", azimuth=math.degrees(math.atan2(30, 40)))
    found = report(seen, located=status(x=x, y=y, units="UTM_M", utm_zone=zone))
    expected = (lat, lon, EARTH.inv(lon, lat, *ahead)[0])
    assert (found["lat"], found["lon"], found["bearing_deg"]) == pytest.approx(expected, abs=1e-3)


def test_a_position_may_be_in_radians():
    found = report(detection(azimuth=1), located=status(x=-1, y=0.5, units="LAT_LNG_RAD_M"))
    assert (found["lon"], found["lat"]) == pytest.approx((-57.29578, 28.64789))


def test_magnetic_north_is_the_models_unless_the_sensor_has_its_own():
    seattle, seen = status(x=-122.35, y=47.62), detection(datum="MAGNETIC", azimuth=100)
    assert report(seen, located=seattle)["bearing_deg"] == pytest.approx(115, abs=0.3)  # 15° east
    own = {"sensors": {NODE: {"declination_deg": 14}}}
    assert report(seen, located=seattle, settings=own)["bearing_deg"] == 100


def test_a_platforms_heading_is_given_or_is_where_it_looks():
    seen = detection(datum="PLATFORM", azimuth=20)
    looking = status(rest={"field_of_view": {"range_bearing": angles("RADIANS_M", azimuth=math.pi)}})
    assert report(seen, located=looking)["heading_deg"] == 180
    given = report(seen, located=looking, headings_deg={NODE: 75})
    assert (given["heading_deg"], given["bearing_deg"]) == (75, 20)


def test_a_registration_supplies_units_and_says_whether_objects_are_tracks():
    units = {
        "range_bearing_units": "RANGE_BEARING_COORDINATE_SYSTEM_RADIANS_M",
        "range_bearing_datum": "RANGE_BEARING_DATUM_TRUE",
    }
    modes = [
        {"mode_name": name, "tracking_type": kind, "detection_definition": [{"location_type": units}]}
        for name, kind in (("follow", "TRACKING_TYPE_TRACK"), ("scan", "TRACKING_TYPE_NONE"))
    ]
    seen, registered = (
        detection(units="UNSPECIFIED", datum="UNSPECIFIED", azimuth=math.pi),
        registration(mode_definition=modes),
    )
    following = report(seen, registered=registered)
    assert (following["bearing_deg"], following["track"]) == (180, OBJECT)
    assert "track" not in report(seen, registered=registered, located=status(rest={"mode": "scan"}))


@pytest.mark.parametrize(
    ("located", "seen", "cause"),
    [
        (status(), detection(elevation=3), "no azimuth"),
        (status(), detection(azimuth="NaN"), "finite"),
        (status(), detection(azimuth=1, elevation=100), "beyond 90"),
        (status(), detection(azimuth=1, units="UNSPECIFIED"), "coordinate system"),
        (status(), detection(azimuth=1, datum="UNSPECIFIED"), "datum"),
        (status(), detection(azimuth=1, datum="PLATFORM"), "--heading"),
        (status(), detection(azimuth=1, state="Lost"), "lost"),
        (status(), detection(azimuth=1, time=0), "timestamp"),
        (status(), detection("stranger", azimuth=1), "not registered"),
        (message(status_report={"mode": "scan"}), detection(azimuth=1), "node_location"),
        (status(x=0, y=0), detection(azimuth=1), "no GPS fix"),
        (status(y=91), detection(azimuth=1), "out of range"),
        (status(x=500_000, y=6e6, units="UTM_M"), detection(azimuth=1), "zone"),
    ],
)
def test_what_cannot_be_used_is_named(located, seen, cause):
    with pytest.raises(InputError, match=cause):
        report(seen, located=located, settings=SOLID)


def test_a_sensor_that_the_network_places_needs_no_registration_or_status():
    found = EdgeNodes(Site()).report(detection(azimuth=5), {"sensors": {NODE: {"lat": 59, "lon": 10}}})
    assert found == {"sensor": NODE, "time": START, "bearing_deg": 5, "track": OBJECT}


def test_a_flood_of_registrations_displaces_only_silent_nodes():
    nodes = EdgeNodes(Site())
    nodes.register(registration())
    for number in range(MAX_NODES + 10):
        nodes.register(registration(str(number)))
        nodes.take_status(status(), FLAT)
    assert [nodes.register(registration(name)) for name in (NODE, "0")] == [False, True]


def missing(part, path=""):
    """The fields that the schema marks as mandatory, and that a message lacks."""
    given = dict(part.ListFields())
    for field in part.DESCRIPTOR.fields:
        if field not in given:
            if field.GetOptions().Extensions[proto_options_pb2.field_options].is_mandatory:
                yield path + field.name
        elif field.message_type:
            for inner in given[field] if field.is_repeated else [given[field]]:
                yield from missing(inner, f"{path}{field.name}.")


def test_what_a_parent_is_sent_has_every_mandatory_field():
    assert list(missing(status())) == [
        f"status_report.{name}" for name in ("report_id", "system", "info", "mode")
    ]
    contents = {
        "registration": sapient.registration("bay"),
        "status_report": sapient.status_report(),
        "detection_report": sapient.detection_report(track(), node_id=NODE),
    }
    assert not [
        name for kind, part in contents.items() for name in missing(message_from(NODE, **{kind: part}))
    ]


def test_a_track_becomes_a_detection_with_its_errors_and_sources():
    sources = [{"sensor": NODE, "track": OBJECT}, {"sensor": "north", "track": None}]
    solid, flat, other = (
        sapient.detection_report(row, node_id=NODE)
        for row in (flying(sources=sources), track(), track(id="8"))
    )
    assert solid.object_id == flat.object_id != other.object_id
    assert solid.report_id != flat.report_id
    where, velocity = solid.location, solid.enu_velocity
    assert (where.x, where.y, where.z, where.z_error, solid.id) == (-20, 65, 320.5, 12, "ferry")
    assert EARTH.inv(-20, 65, -20 + where.x_error, 65)[2] == pytest.approx(100, abs=0.01)
    assert EARTH.inv(-20, 65, -20, 65 + where.y_error)[2] == pytest.approx(200, abs=0.01)
    assert (velocity.east_rate, velocity.north_rate, velocity.up_rate) == (-3, 4, -2)
    assert [(each.node_id, each.object_id) for each in solid.associated_detection] == [(NODE, OBJECT)]
    assert not flat.location.HasField("z")
    assert not flat.enu_velocity.HasField("up_rate")
