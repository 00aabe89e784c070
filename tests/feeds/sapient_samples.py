"""An edge node's messages, and its end of a connection."""

import struct
import uuid

from google.protobuf.json_format import ParseDict
from sapient_msg.bsi_flex_335_v2_0.sapient_message_pb2 import SapientMessage

from crossfix_service.times import format_time

NODE = str(uuid.UUID(int=1, version=4))
OBJECT = "01JFAAAAAAAAAAAAAAAAAAAAAA"
START = 1766311200.25


def message(node=NODE, time=START, **content):
    return ParseDict({"node_id": node, "timestamp": format_time(time), **content}, SapientMessage())


def registration(node=NODE, **fields):
    return message(node, registration={"short_name": "mast", **fields})


def status(node=NODE, *, x=10.0, y=59.0, units="LAT_LNG_DEG_M", datum="WGS84_E", rest=None, **location):
    location |= {"x": x, "y": y, "datum": f"LOCATION_DATUM_{datum}"}
    location["coordinate_system"] = f"LOCATION_COORDINATE_SYSTEM_{units}"
    return message(node, status_report={"node_location": location, **(rest or {})})


def angles(units="DEGREES_M", datum="TRUE", **numbers):
    names = {
        "coordinate_system": f"RANGE_BEARING_COORDINATE_SYSTEM_{units}",
        "datum": f"RANGE_BEARING_DATUM_{datum}",
    }
    return names | numbers


def detection(node=NODE, *, time=START, object_id=OBJECT, state=None, **direction):
    fields = {"object_id": object_id, "state": state, "range_bearing": angles(**direction)}
    return message(node, time, detection_report=fields)


def framed(*messages):
    bodies = (each if isinstance(each, bytes) else each.SerializeToString() for each in messages)
    return b"".join(struct.pack("<I", len(body)) + body for body in bodies)


def received(stream):
    """The messages that come, until the connection ends."""

    def read(count):
        data = b""
        while len(data) < count and (more := stream.recv(count - len(data))):
            data += more
        return data

    stream.settimeout(60)
    while head := read(4):
        yield SapientMessage.FromString(read(*struct.unpack("<I", head)))
