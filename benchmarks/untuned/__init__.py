"""Seeded scenes whose networks give positions alone, a yardstick for each, and the score against it."""

from benchmarks.untuned.kalman import bias_crlb_deg, yardstick
from benchmarks.untuned.kinds import KINDS, make
from benchmarks.untuned.runs import Run, run
from benchmarks.untuned.scene import Scene
from benchmarks.untuned.scoring import Score, score

__all__ = ["KINDS", "Run", "Scene", "Score", "bias_crlb_deg", "make", "run", "score", "yardstick"]
