"""From format version 1 to version 2."""

import numpy as np

from crossfix.codec.migration import TAG, Fields, columns, migration, renamed


def _bearings(records: object) -> Fields:
    level = {"z": 0.0, "lean_east": 0.0, "lean_north": 0.0, "north": 0.0, "doubt": 0.0}
    return columns(records, "Bearing") | level | {"elevation": np.nan, "elevation_variance": np.nan}


@migration("Network", to_version=2)
def _network(fields: Fields) -> Fields:
    """Every value counts as given."""
    given: Fields = {"automatic": []}
    sensors = {name: sensor | given for name, sensor in fields["sensors"].items()}
    return (
        fields
        | given
        | {"motion": fields["motion"] | given, "bias": fields["bias"] | given, "sensors": sensors}
    )


@migration("State", to_version=2)
def _state(fields: Fields) -> Fields:
    sources = fields.pop("sources")
    for record, in_use in zip(fields["health"]["sensors"], fields["noise"]["sensors"]["in_use"], strict=True):
        record["fault"] = None if in_use else record["fault"] or "noisy"
    if window := fields["window"]:
        window["start"] = window["end"] - fields["network"]["bias"]["window_s"]
    unknown = {"pause": 0.0, "size": 0.0, "speed": np.inf, "process_noise": np.inf}
    return renamed(fields, reorder="buffer", registry="roster", estimate="calibration") | {
        "buffer": fields["calibration"].pop("ledger"),
        "local_tracks": {TAG: "LocalTrackRegistry"}
        | {name: sources.pop(name) for name in ("numbers", "slots", "count")},
        "association": sources | {"crowd": None, "sifted": -np.inf, "unconfirmed": 0},
        "scales": {TAG: "Scales", "revisit": 1.0, "measured": True} | unknown,
        "closed": fields["calibration"]["windows"],
        "heard": fields["buffer"]["sensors"]["latest"].copy(),
        "doppler": {slot: _bearings(heard) for slot, heard in fields["lone"].items()},
    }


@migration("Window", to_version=2)
def _window(fields: Fields) -> Fields:
    return renamed(fields, spurious="floor") | {
        "bearings": list(map(_bearings, fields["bearings"])),
        "review": np.inf,
    }


@migration("ReorderBuffer", to_version=2)
def _reorder_buffer(fields: Fields) -> Fields:
    nothing = {"time": np.zeros(0), "sensor": np.zeros(0, object), "bearing_deg": np.zeros(0)}
    return fields | {
        "overdue": {
            TAG: "Queue",
            "reports": {TAG: "Reports", "columns": nothing},
            "sensor": np.zeros(0, np.int64),
        },
        "arrived": np.zeros(0),
        "clock": columns(fields["clock"], "NetworkClock") | {"longest_step": 0.0, "step": 0.0, "lag": 0.0},
    }


@migration("Counts", to_version=2)
def _counts(fields: Fields) -> Fields:
    return fields | {"recovered": {}, "unplaced": {}}


@migration("Innovations", to_version=2)
def _innovations(fields: Fields) -> Fields:
    return fields | {"records": columns(fields["records"], "Innovation") | {"axis": 0, "slot": -1}}


@migration("Ledger", to_version=2)
def _buffer(fields: Fields) -> Fields:
    archive = {
        name: np.zeros(0)
        for name in (
            "time",
            "angle",
            "x",
            "y",
            "variance",
            "frequency",
            "reading",
            "sensor",
            "slot",
            "source",
        )
    }
    trimmed = fields["settled_time"] is not None
    return renamed(fields, intervals="stretches") | {
        "archive": _bearings({TAG: "Bearing"} | archive),
        "trimmed": trimmed,
    }


@migration("Stretch", to_version=2)
def _interval(fields: Fields) -> Fields:
    return fields | {"bearings": _bearings(fields["bearings"])}


@migration("Evidence", to_version=2)
def _evidence(fields: Fields) -> Fields:
    return renamed(fields, spurious="floor")


@migration("Calibration", to_version=2)
def _bias_estimate(fields: Fields) -> Fields:
    return renamed(fields, layout="parameters", mean="bias") | {"crlb": None}


@migration("Noise", to_version=2)
def _noise(fields: Fields) -> Fields:
    levels = renamed(columns(fields["sensors"], "NoiseLevel"), correlation_time="memory") | {"nominal": 1.0}
    return renamed(
        fields,
        process_noise_factor="agility",
        deviation_sigma="shape_sigma",
        common_variance="unseen",
        range="reach",
    ) | {"levels": levels, "bias_sigma": 0.0}


@migration("SensorRecord", to_version=2)
def _sensor_record(fields: Fields) -> Fields:
    return fields | {"clock_offset": 0.0}


@migration("Health", to_version=2)
def _health(fields: Fields) -> Fields:
    return renamed(fields, jump_variance="unrest")


@migration("TrackTable", to_version=2)
def _track_table(fields: Fields) -> Fields:
    info = renamed(
        columns(fields["info"], "Track"),
        tentative="doubtful",
        frequency="tone",
        range="reach",
        outlier_share="strain",
        spurious_weight="jitter",
    )
    zeros = """z vx vy vz fit_scatter alone straight resumable refusal refused still has_height
        mirror_x mirror_y mirror_xx mirror_xy mirror_yy drift_x drift_y drift_xx drift_xy drift_yy"""
    never = ("fit_from", "fit_until", "tried", "judged", "manoeuvred")
    added = (
        dict.fromkeys(zeros.split(), 0)
        | dict.fromkeys(never, -np.inf)
        | {"process_noise": np.nan, "born": np.inf}
    )
    return fields | {
        "info": info | added,
        "pending": _bearings(fields["pending"]),
        "anchors": np.pad(fields["anchors"], ((0, 0), (0, 0), (0, 1))),
        "dimensions": 2,
    }


@migration("TrackRows", to_version=2)
def _track_rows(fields: Fields) -> Fields:
    names = "z vz pxz pyz pzz has_height mirror_x mirror_y mirror_xx mirror_xy mirror_yy"
    return fields | {"details": {TAG: "Detail"} | dict.fromkeys(names.split(), np.zeros(0))}


@migration("Snapshot", to_version=2)
def _snapshot(fields: Fields) -> Fields:
    diagnosis: Fields = {"time": fields["time"], "findings": [], "in_force": {}}
    return fields | {"diagnosis_entry": diagnosis, "counts": fields["counts"] | {"recovered": 0}}
