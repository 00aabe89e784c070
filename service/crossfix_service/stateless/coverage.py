"""`POST /v1/coverage`"""

from typing import Any

from fastapi.openapi.models import Example
from pydantic import Field

from crossfix.settings import MAX_SENSORS, KnownPosition, Name, Sensor, Strict
from crossfix.triangulation.coverage import coverage
from crossfix_service.stateless.places import coordinates_in, frame_of

MAX_POINTS = 10_000

_EXAMPLE = {
    "sensors": {
        "west": {"x_m": 0, "y_m": 0, "sigma_deg": 1, "bias_sigma_deg": 3},
        "east": {"x_m": 1000, "y_m": 0, "sigma_deg": 1, "bias_sigma_deg": 3},
    },
    "points": [{"x_m": 500, "y_m": 500}, {"x_m": 2000, "y_m": 0}],
}
EXAMPLES = {"local": Example(summary="Two sensors, and a point in line with them", value=_EXAMPLE)}


class CoverageRequest(Strict):
    sensors: dict[Name, Sensor] = Field(min_length=1, max_length=MAX_SENSORS)
    """As in a network. Each needs a position, and counts only where it has a point in `field_of_view_deg`."""
    points: list[KnownPosition] = Field(max_length=MAX_POINTS)


def answer(request: CoverageRequest) -> dict[str, Any]:
    frames = [sensor.frame for sensor in request.sensors.values()] + [*map(frame_of, request.points[:1])]
    frame = next(filter(None, frames), None) or "local"
    points = coordinates_in(frame, request.points, field="points").reshape(-1, 2)
    return {"points": coverage(request.sensors, frame, points).to_records()}
