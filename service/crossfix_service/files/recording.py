"""The recording folder: `network.json`, `reports.csv` and, if there is one, `truth.csv`."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from crossfix.errors import InputError
from crossfix.geometry.frames import HEIGHT_FIELDS, POSITION_FIELDS
from crossfix.recording import Recording, Truth
from crossfix.reports import FIELDS
from crossfix.settings import Network
from crossfix_service.files.network_file import given, read_network, validated
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.reports import read_reports
from crossfix_service.files.sensors import Sensors
from crossfix_service.files.truth import read_truth
from crossfix_service.files.writing import csv_text, replacing

_TABLE_SUFFIXES = tuple(
    kind + packing
    for kind in (
        ".csv",
        ".tsv",
        ".txt",
        ".dat",
        ".xlsx",
        ".xls",
        ".jsonl",
        ".ndjson",
        ".json",
        ".sqlite",
        ".sqlite3",
        ".db",
    )
    for packing in ("", ".gz", ".bz2", ".xz", ".zip")
)
_LAYOUT = "a recording is a folder with network.json, reports.csv and perhaps truth.csv"


def read_recording(
    folder: Path,
    *,
    notify: Notify,
    options: ReadOptions | None = None,
    sensors: Sensors | None = None,
    dimensions: int | None = None,
) -> Recording:
    """The tables may be any that `Table` reads. `sensors` and `dimensions` overrule `network.json`."""
    options = options or ReadOptions()
    if not folder.is_dir():
        raise InputError(f"{folder} {'is not a folder' if folder.exists() else 'does not exist'}; {_LAYOUT}")
    settings, table = _find(folder, "network", (".json",)), _find(folder, "reports", _TABLE_SUFFIXES)
    if settings is None or table is None:
        raise InputError(f"{folder} has no {'reports.csv' if settings else 'network.json'}; {_LAYOUT}")
    network = read_network(settings, options=options, notify=notify)
    if dimensions and dimensions != network.dimensions:
        network = _in_dimensions(network, dimensions)
    if dimensions == 2:
        options = dataclasses.replace(options, columns={**options.columns, "elevation_deg": ""})
    if sensors:
        body = given(network)
        for name, fields in sensors.in_dimensions(network.dimensions).settings.items():
            body["sensors"][name] = body["sensors"].get(name, {}) | fields
        network = validated(body, source=f"{settings.name} with {sensors.source}")
    reports = read_reports(table, network, options=options, notify=notify)
    truth = None
    if path := _find(folder, "truth", _TABLE_SUFFIXES):
        own = dataclasses.replace(options, columns={}, sheet=None)
        try:
            frame = reports.check(network)
            truth = read_truth(path, options=own, notify=notify, frame=frame, dimensions=network.dimensions)
        except InputError as error:
            # Fusion does not need the truth, and --column speaks only of the reports.
            notify(f"there will be no score: {str(error).split('; name ')[0]}")
    return Recording(network, reports, truth)


def write_recording(recording: Recording, folder: Path, *, overwrite: bool = False) -> None:
    """With `overwrite`, no table of an earlier recording is left to be mistaken for this one's."""
    texts = {"network.json": json.dumps(recording.network.given(), indent=2, ensure_ascii=False) + "\n"}
    fields = [name for name in FIELDS if name in recording.reports.columns]
    texts["reports.csv"] = csv_text(fields, recording.reports.to_records())
    if recording.truth:
        texts["truth.csv"] = _truth_csv(recording.truth)
    earlier = [
        path for name in ("network.json", "reports.csv", "truth.csv") if (path := folder / name).exists()
    ]
    if earlier and not overwrite:
        raise InputError(f"{earlier[0]} exists; choose another folder, or give --overwrite")
    for name, text in texts.items():
        with replacing(folder / name) as file:
            file.write(text)
    for path in earlier:
        if path.name not in texts:
            path.unlink()


def _in_dimensions(network: Network, dimensions: int) -> Network:
    body: dict[str, Any] = given(network) | {"dimensions": dimensions}
    for place in (*body["sensors"].values(), *body.get("references", {}).values()):
        for field in HEIGHT_FIELDS.values():
            place.pop(field, None)
    return validated(body, source="--dimensions")


def _find(folder: Path, stem: str, suffixes: tuple[str, ...]) -> Path | None:
    found = sorted(path for path in folder.iterdir() if path.name.lower() in [stem + end for end in suffixes])
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}; keep one")
    return found[0] if found else None


def _truth_csv(truth: Truth) -> str:
    axes = (*POSITION_FIELDS[truth.frame], HEIGHT_FIELDS[truth.frame])
    fields = ("time", "target", *axes[: truth.coordinates.shape[1]])
    rows = zip(truth.time.tolist(), truth.target.tolist(), *truth.coordinates.T.tolist(), strict=True)
    return csv_text(fields, (dict(zip(fields, row, strict=True)) for row in rows))
