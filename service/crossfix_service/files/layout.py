"""The sensors that `plan` is asked about, and the area round them."""

from pathlib import Path

import numpy as np

from crossfix.errors import InputError
from crossfix.geometry.frames import FrameName, Plane
from crossfix.numerics.arrays import Floats
from crossfix.settings import MAX_SENSORS, Network
from crossfix_service.files.lines import some
from crossfix_service.files.network_file import validated
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.sensors import read_sensors

_GRID_POINTS = 100


def read_layout(path: Path, *, options: ReadOptions, notify: Notify) -> Network:
    """Two or more sensors with positions, from a table, a `network.json` or a recording's folder."""
    sensors = read_sensors(path / "network.json" if path.is_dir() else path, options=options, notify=notify)
    placed = {name: own for name, own in sensors.settings.items() if "x_m" in own or "lat" in own}
    if moving := [name for name in sensors.settings if name not in placed]:
        notify(f"{sensors.source}: left out, since they have no position: {some(moving)}")
    if len(placed) > MAX_SENSORS:
        raise InputError(f"{sensors.source}: it has {len(placed):,} sensors, and the limit is {MAX_SENSORS}")
    network = validated({"dimensions": 3, "sensors": placed}, source=sensors.source)
    if len({sensor.coordinates for sensor in network.sensors.values()}) < 2:
        raise InputError(f"{sensors.source}: a fix needs sensors at two places or more; add one")
    return network


def grid_around(frame: FrameName, places: Floats, margin_m: float | None) -> tuple[Floats, float]:
    """A square of coordinates, shape (rows, columns, 2), and its width: by default, twice the spread."""
    plane = Plane.around(frame, places)
    points = plane.project(places)[0]
    low, high = points.min(axis=0), points.max(axis=0)
    spread = float((high - low).max())
    width = spread + (spread if margin_m is None else 2 * margin_m)
    if not np.isfinite(width):
        raise InputError("the sensors are not on one side of the Earth")
    steps = np.linspace(-width / 2, width / 2, _GRID_POINTS)
    square = (low + high) / 2 + np.stack(np.meshgrid(steps, steps), axis=-1)
    return plane.unproject(square.reshape(-1, 2))[0].reshape(square.shape), width
