"""Simulated recordings, with their truth."""

from crossfix.simulation.run import Simulation, simulate
from crossfix.simulation.scenarios import SCENARIOS, Faults, Heights, LocalTracks, Scenario

__all__ = ["SCENARIOS", "Faults", "Heights", "LocalTracks", "Scenario", "Simulation", "simulate"]
