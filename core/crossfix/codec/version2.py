"""From format version 1 to version 2."""

import numpy as np

from crossfix.codec.migration import TAG, Fields, columns, migration, renamed


def _bearings(records: object) -> Fields:
    level = {"z": 0.0, "lean_east": 0.0, "lean_north": 0.0, "north": 0.0}
    return columns(records, "Bearing") | level | {"elevation": np.nan, "elevation_variance": np.nan}


@migration("State", to_version=2)
def _state(fields: Fields) -> Fields:
    sources = fields.pop("sources")
    for record, in_use in zip(fields["health"]["sensors"], fields["noise"]["sensors"]["in_use"], strict=True):
        record["fault"] = None if in_use else record["fault"] or "noisy"
    return renamed(fields, reorder="buffer", registry="roster", estimate="calibration") | {
        "buffer": fields["calibration"].pop("ledger"),
        "local_tracks": {TAG: "LocalTrackRegistry"}
        | {name: sources.pop(name) for name in ("numbers", "slots", "count")},
        "association": sources,
        "doppler": {slot: _bearings(heard) for slot, heard in fields["lone"].items()},
    }


@migration("Window", to_version=2)
def _window(fields: Fields) -> Fields:
    return renamed(fields, spurious="floor") | {"bearings": list(map(_bearings, fields["bearings"]))}


@migration("Innovations", to_version=2)
def _innovations(fields: Fields) -> Fields:
    return fields | {"records": columns(fields["records"], "Innovation") | {"axis": 0, "slot": -1}}


@migration("Ledger", to_version=2)
def _buffer(fields: Fields) -> Fields:
    return renamed(fields, intervals="stretches")


@migration("Stretch", to_version=2)
def _interval(fields: Fields) -> Fields:
    return fields | {"bearings": _bearings(fields["bearings"])}


@migration("Evidence", to_version=2)
def _evidence(fields: Fields) -> Fields:
    return renamed(fields, spurious="floor")


@migration("Calibration", to_version=2)
def _bias_estimate(fields: Fields) -> Fields:
    return renamed(fields, layout="parameters", mean="bias")


@migration("Noise", to_version=2)
def _noise(fields: Fields) -> Fields:
    levels = renamed(columns(fields["sensors"], "NoiseLevel"), correlation_time="memory")
    return renamed(
        fields,
        process_noise_factor="agility",
        deviation_sigma="shape_sigma",
        common_variance="unseen",
        range="reach",
    ) | {"levels": levels}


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
    added = {"z": 0.0, "refusal": 0, "still": 0, "process_noise": np.nan, "has_height": 0}
    return fields | {
        "info": info | added,
        "pending": _bearings(fields["pending"]),
        "anchors": np.pad(fields["anchors"], ((0, 0), (0, 0), (0, 1))),
        "dimensions": 2,
    }


@migration("Constellation", to_version=2)
def _constellation(fields: Fields) -> Fields:
    return renamed(fields, frequencies="tones")
