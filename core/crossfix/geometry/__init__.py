"""Angles, frames, ellipses and rays."""
