"""What stands between the reports and good tracks, in plain words: what was seen, and what would help."""

from crossfix.engine.findings.sensors import of_sensors
from crossfix.engine.findings.settings import of_settings
from crossfix.engine.findings.targets import of_targets

__all__ = ["of_sensors", "of_settings", "of_targets"]
