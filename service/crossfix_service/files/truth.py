"""A table of true positions."""

from pathlib import Path

import numpy as np

from crossfix.geometry.frames import FrameName
from crossfix.recording import Truth
from crossfix_service.files.heights import read_heights
from crossfix_service.files.labels import numbered, require_labels
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.positions import require_positions
from crossfix_service.files.table import Table
from crossfix_service.files.timestamps import read_times


def read_truth(
    path: Path,
    *,
    options: ReadOptions,
    notify: Notify,
    frame: FrameName | None = None,
    zone_matters: bool = True,
    dimensions: int = 2,
) -> Truth:
    """In time order. Paths to simulate over have no other clock to agree with: for them, no zone matters."""
    table = Table(path, options, notify, "targets")
    time = read_times(table, zone_matters=zone_matters)
    target = require_labels(table, table.require("target"), "target")
    positions = require_positions(table, frame=frame, together=numbered(target))
    positions.refuse_mixed_zones(table)
    if frame and positions.frame != frame:
        raise table.error(f"its positions are {positions.frame}, but the network's are {frame}")
    coordinates = positions.coordinates
    if dimensions == 3 and not np.isnan(heights := read_heights(table, positions.frame)).all():
        table.skip(np.isnan(heights), "no height")
        coordinates = np.column_stack([coordinates, heights])
    rows = np.flatnonzero(table.finish())
    rows = rows[np.argsort(time[rows], kind="stable")]
    return Truth(time[rows], target[rows], coordinates[rows], positions.frame)
