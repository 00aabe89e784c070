"""Scenes from folders that hold network.json, reports.csv, truth.csv and expected.json."""

import csv
import json
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.untuned.scene import Scene
from crossfix.recording import Truth
from crossfix.reports import LABEL_FIELDS, Reports


def recordings_in(folder: Path) -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(folder.glob("*/expected.json"))}


def read_scene(folder: Path) -> Scene:
    network, expected = (
        json.loads((folder / f"{name}.json").read_text()) for name in ("network", "expected")
    )
    reports, known = Reports(**_columns(folder / "reports.csv")), _columns(folder / "truth.csv")
    axes = [known[name] for name in ("x_m", "y_m", "z_m", "lat", "lon", "alt_m") if name in known]
    truth = Truth(
        known["time"], known["target"], np.column_stack(axes), "wgs84" if "lat" in known else "local"
    )
    return Scene(
        network=network,
        reports=reports,
        truth=truth,
        max_age_s=expected["max_age_s"],
        broken_sensor=expected.get("broken_sensor"),
        # A recording does not say whether its only sensor suffers from reflections or deviation.
        excused=frozenset(network["sensors"] if len(network["sensors"]) == 1 else ()),
        shared_label=len(set(reports.column("target"))) == 1 < len(set(truth.target)),
        expected=expected,
    )


def _columns(path: Path) -> dict[str, Any]:
    """In the file's order, which is the order of arrival."""
    header, *rows = csv.reader(path.read_text().splitlines())
    return {
        name: np.array(cells, dtype=object)
        if name in LABEL_FIELDS
        else np.array([float(each or "nan") for each in cells])
        for name, *cells in zip(header, *rows, strict=True)
    }
