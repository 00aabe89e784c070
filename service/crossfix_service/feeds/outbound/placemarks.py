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
        """A path for each track, and its last position. A map shows no status, so tentative rows go apart."""
        tracks: dict[tuple[str, bool], list[Row]] = {}
        for row in rows:
            tracks.setdefault((row["id"], row["status"] == "tentative"), []).append(row)
        paths = [
            ((own[-1]["target"] or f"track {number}") + " (tentative)" * tentative, own)
            for (number, tentative), own in tracks.items()
        ]
        last = {row["id"]: row for row in rows}
        return cls([(name, own[-1]) for name, own in paths if own[-1] is last[own[-1]["id"]]], paths)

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
