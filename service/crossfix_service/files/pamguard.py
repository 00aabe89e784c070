"""PAMGuard's DIFAR table, whose column names mean other things elsewhere."""

from crossfix_service.files.cells import Cell, is_missing

UNGROUPED = "No group"
"""The `TrackedGroup` of a call that nobody has assigned."""


def known_columns(header: list[str], rows: list[list[Cell]]) -> dict[str, str]:
    """From fields to columns, as `--column` would give them. Empty for any other table."""
    if "DIFARBearing" not in header:
        return {}

    def first_filled(*names: str) -> str:
        present = ((name, header.index(name)) for name in names if name in header)
        return next((name for name, at in present if not all(is_missing(row[at]) for row in rows)), "")

    # TrueBearing is DIFARBearing + BuoyHeading. With neither, the buoy's own compass gives the north.
    bearing = first_filled("TrueBearing", "DIFARBearing")
    named = {
        "bearing_deg": bearing,
        "sensor": first_filled("BuoyName", "Channel"),
        "target": first_filled("TrackedGroup"),
    }
    heading = "" if bearing == "TrueBearing" else first_filled("BuoyHeading")
    return {field: name for field, name in named.items() if name} | {"heading_deg": heading}
