"""The recording folder: `network.json`, `reports.csv` and, if there is one, `truth.csv`."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from crossfix.errors import InputError
from crossfix.geometry.frames import POSITION_FIELDS
from crossfix.recording import Recording, Truth
from crossfix.reports import FIELDS
from crossfix.settings import Network
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.positions import Crs
from crossfix_service.files.reports import read_reports
from crossfix_service.files.text import decode, read_bytes
from crossfix_service.files.truth import read_truth
from crossfix_service.files.writing import csv_text, replacing

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".jsonl", ".ndjson", ".json")
_LAYOUT = "a recording is a folder with network.json, reports.csv and perhaps truth.csv"


def read_recording(folder: Path, *, notify: Notify, options: ReadOptions | None = None) -> Recording:
    """The tables may be of any kind that `Table` reads, such as `reports.xlsx`."""
    options = options or ReadOptions()
    if not folder.is_dir():
        raise InputError(f"{folder} {'is not a folder' if folder.exists() else 'does not exist'}; {_LAYOUT}")
    settings, table = _find(folder, "network", (".json",)), _find(folder, "reports", _TABLE_SUFFIXES)
    if settings is None or table is None:
        raise InputError(f"{folder} has no {'reports.csv' if settings else 'network.json'}; {_LAYOUT}")
    network = read_network(settings, options=options, notify=notify)
    reports = read_reports(table, network, options=options, notify=notify)
    truth = None
    if path := _find(folder, "truth", _TABLE_SUFFIXES):
        own = dataclasses.replace(options, columns={}, sheet=None)
        try:
            truth = read_truth(path, options=own, notify=notify, frame=reports.check(network))
        except InputError as error:
            # Fusion does not need the truth, and --column speaks only of the reports.
            notify(f"there will be no score: {str(error).split('; name ')[0]}")
    return Recording(network, reports, truth)


def read_network(path: Path, *, options: ReadOptions, notify: Notify) -> Network:
    text = decode(read_bytes(path), name=path.name, encoding=None, notify=notify)
    try:
        network = Network.model_validate(json.loads(text, object_pairs_hook=_without_repeats))
    except ValidationError as error:
        causes = (": ".join(filter(None, (".".join(map(str, e["loc"])), e["msg"]))) for e in error.errors())
        raise InputError(f"{path.name}: {'; '.join(causes)}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: not valid JSON: {error}") from error
    return _in_wgs84(network, Crs(options.crs)) if options.crs and network.frame == "local" else network


def write_recording(recording: Recording, folder: Path, *, overwrite: bool = False) -> None:
    """With `overwrite`, no table of an earlier recording is left to be mistaken for this one's."""
    texts = {"network.json": recording.network.model_dump_json(indent=2, exclude_defaults=True) + "\n"}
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


def refuse_to_overwrite(folder: Path, output: Path) -> None:
    """An output must not take the place of one of the recording's own files."""
    if output.resolve().parent == folder.resolve() and output.stem.lower() in ("network", "reports", "truth"):
        raise InputError(f"{output} would be taken for a part of the recording; choose another name")


def _find(folder: Path, stem: str, suffixes: tuple[str, ...]) -> Path | None:
    found = sorted(path for path in folder.iterdir() if path.name.lower() in [stem + end for end in suffixes])
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}; keep one")
    return found[0] if found else None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"{key!r} is given twice")
        result[key] = value
    return result


def _in_wgs84(network: Network, crs: Crs) -> Network:
    body: dict[str, Any] = {**network.model_dump(exclude_none=True), "frame": "wgs84"}
    for name, place in (*body["sensors"].items(), *body["references"].items()):
        if "x_m" in place:
            lat, lon = crs.to_wgs84(np.array([[place.pop("x_m"), place.pop("y_m")]]))[0].tolist()
            if not (abs(lat) <= 90 and abs(lon) <= 180):
                raise InputError(f"--crs: the position of {name!r} is outside {crs.definition.name}")
            place.update(lat=lat, lon=lon)
    return Network.model_validate(body)


def _truth_csv(truth: Truth) -> str:
    fields = ("time", "target", *POSITION_FIELDS[truth.frame])
    rows = zip(truth.time.tolist(), truth.target.tolist(), *truth.coordinates.T.tolist(), strict=True)
    return csv_text(fields, (dict(zip(fields, row, strict=True)) for row in rows))
