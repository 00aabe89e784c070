"""Local tracks: which of the sensors' own tracks are of one target."""
