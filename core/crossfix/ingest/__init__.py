"""From reports as they arrive to bearings in event order."""
