"""Connections to other systems, for feeds in both directions."""
