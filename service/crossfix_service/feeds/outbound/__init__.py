"""Tracks for other systems."""
