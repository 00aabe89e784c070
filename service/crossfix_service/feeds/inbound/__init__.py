"""Reports from other systems."""
