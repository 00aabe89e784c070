"""A `GET` gives an automatic setting's default. The value that the engine uses is in the diagnosis."""

from collections.abc import Mapping
from typing import Any

from crossfix.settings import Network


def track_timeout_s(settings: Network, diagnosis: Mapping[str, Any]) -> float:
    """The default stands in until the reports have shown their pace."""
    learnt = "track_timeout_s" in settings.automatic and diagnosis["in_force"].get("track_timeout_s")
    return float(learnt or settings.track_timeout_s)
