"""Tracks and fixes as what a map file holds: named points and paths, in WGS-84."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

Row = Mapping[str, Any]
"""With `lat` and `lon`, and perhaps `alt_m`, `time` and `ellipse`."""

_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class Placemarks:
    points: list[tuple[str, Row]]
    paths: list[tuple[str, list[Row]]]

    @classmethod
    def of_history(cls, rows: Sequence[Row]) -> "Placemarks":
        """A path for each track, and its last position. Rows that a map would show as alike go apart."""
        paths: dict[tuple[str, str], list[Row]] = {}
        ends: dict[str, list[tuple[str, str]]] = {}
        for row in rows:
            notes = ["tentative"] * (row["status"] == "tentative")
            places = {", ".join(notes + ["height unknown"] * (row.get("alt_m", 0) is None)): row}
            if mirror := row.get("alternative"):
                places["other side"] = {"target": row["target"], "time": row["time"], **mirror}
            ends[row["id"]] = [(row["id"], note) for note in places]
            for note, place in places.items():
                paths.setdefault((row["id"], note), []).append(place)
        names = {
            (number, note): (own[-1]["target"] or f"track {number}") + f" ({note})" * bool(note)
            for (number, note), own in paths.items()
        }
        points = [(names[key], own[-1]) for key, own in paths.items() if key in ends[key[0]]]
        return cls(points, [(names[key], own) for key, own in paths.items()])

    @classmethod
    def of_fixes(cls, fixes: Sequence[Row]) -> "Placemarks":
        return cls(
            [(" ".join(fix["group"].values()).strip() or "fix", fix) for fix in fixes if "lat" in fix], []
        )


def accuracy(row: Row) -> str:
    if not (ellipse := row.get("ellipse")):
        return "Accuracy unknown"
    axes = (float(f"{ellipse[axis]:.3g}") for axis in ("semi_major_m", "semi_minor_m"))
    return "95% ellipse: semi-axes of {:g} m and {:g} m, along {:.0f}°".format(*axes, ellipse["azimuth_deg"])


def longitude(row: Row) -> float:
    """From −180 to just under 180, once it is rounded."""
    return float((round(row["lon"], 8) + 180) % 360 - 180)


def add(
    parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str
) -> ElementTree.Element:
    """A child element. A character that XML cannot hold is replaced."""
    child = ElementTree.SubElement(parent, tag, attributes)
    child.text = text and _NOT_IN_XML.sub("\ufffd", text)
    return child


def document(root: ElementTree.Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
