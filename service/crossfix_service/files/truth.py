"""A table of true positions."""

from pathlib import Path

import numpy as np

from crossfix.geometry.frames import FrameName
from crossfix.recording import Truth
from crossfix_service.files.labels import read_labels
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
) -> Truth:
    """In time order. Paths to simulate over have no other clock to agree with: for them, no zone matters."""
    table = Table(path, options, notify)
    time = read_times(table, zone_matters=zone_matters)
    column = table.require("target")
    target = read_labels(table, column, "target")
    table.skip_empty(np.equal(target, np.array(None)), column)
    positions = require_positions(table, frame=frame)
    if frame and positions.frame != frame:
        raise table.error(f"its positions are {positions.frame}, but the network's are {frame}")
    rows = np.flatnonzero(table.finish())
    rows = rows[np.argsort(time[rows], kind="stable")]
    return Truth(time[rows], target[rows], positions.coordinates[rows], positions.frame)
