"""Filters run along paths that are already known, and so are linear.

Every angle then gives one innovation, whatever the model, and that changes smoothly with it.
"""

from crossfix.models.model import Model
from crossfix.numerics.arrays import Bools, Floats, Records
from crossfix.numerics.kernels import kernel
from crossfix.tracking.follow import time_of
from crossfix.tracking.output import Innovations, Sink
from crossfix.tracking.predict import advance
from crossfix.tracking.start import begin
from crossfix.tracking.table import Tracks, TrackTable, slot_of
from crossfix.tracking.update import update


def replay(table: TrackTable, bearings: Records, points: Floats, starts: Bools, model: Model) -> Innovations:
    """Each bearing is linearised at its point.

    A filter begins at its first bearing, and at each of `starts`.
    """
    sink = Sink.sized(table, bearings=len(bearings), rows=0)
    _replay(table.arrays, bearings, points, starts, model, sink)
    return Innovations(sink.innovations[: sink.counts[0]], sink.gradients[: sink.counts[0]])


@kernel
def _replay(
    tracks: Tracks, bearings: Records, points: Floats, starts: Bools, model: Model, sink: Sink
) -> None:
    for i in range(len(bearings)):
        bearing, (x, y, z) = bearings[i], (points[i, 0], points[i, 1], points[i, 2])
        slot, now = slot_of(bearing), time_of(bearing, model)
        track = tracks.info[slot]
        if starts[i] or not track["located"]:
            squared_range = (x - bearing["x"]) ** 2 + (y - bearing["y"]) ** 2 + (z - bearing["z"]) ** 2
            variance = 0.0 if track["fixed"] else squared_range
            begin(tracks, slot, now, (x, y, z), variance, squared_range**0.5, model)
        elif now > track["time"]:
            advance(tracks, slot, now, model)
            track["scans"] += 1
        update(tracks, bearing, model, sink, (x, y, z))
        track["seen"] = now
        if bearing["sensor"] != track["sensor"]:
            track["crossed"], track["sensor"] = now, bearing["sensor"]
