"""The figures of one run."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from benchmarks.untuned.comparison import Comparison
from benchmarks.untuned.kalman import yardstick
from benchmarks.untuned.runs import Run, run
from benchmarks.untuned.scene import Scene

_WRONG_SIGMAS = 5.0
_WRONG_SHARE = 0.05


@dataclass(frozen=True, kw_only=True)
class Score:
    median_error_m: float
    yardstick_m: float | None
    tracked: float
    """The share of truth rows with a finite error. The next two are over those."""
    coverage: float | None
    confidently_wrong: bool
    """Over 5% of the rows are more than 5 sigmas from the truth."""
    ids_per_target: float
    """Without labels, tracks that were never confirmed are not counted."""
    ghosts: float
    blamed: dict[str, str]
    """Each verdict other than `ok`, by sensor."""
    set_aside: frozenset[str]
    blamed_right: bool
    """The broken sensor, if any, is set aside, and no sound one is blamed."""
    findings: frozenset[str]
    late: int
    """Reports that were never fused."""
    bias_errors: dict[str, dict[str, float]]
    """Estimate less truth, shaped as `Scene.biases`."""
    seconds: float

    @property
    def ratio(self) -> float | None:
        return None if self.yardstick_m is None else self.median_error_m / self.yardstick_m

    @property
    def unexplained(self) -> bool:
        """There is no track, and no finding says why."""
        return not self.tracked and not self.findings


def score(scene: Scene, result: Run | None = None, *, smooth: bool = False) -> Score:
    """Score a run, or make one first. With `smooth`, against the smoothed yardstick."""
    result = result or run(scene, smooth=smooth)
    comparison, snapshot = Comparison(scene, result.history), result.engine.snapshot()
    squared, limit = comparison.squared_sigmas, chi2.ppf(0.95, scene.truth.coordinates.shape[1])
    ids = {row["id"] for row in result.history if scene.labelled or row["status"] != "tentative"}
    health = snapshot.sensor_health()["sensors"]
    blamed = {each["sensor"]: each["verdict"] for each in health if each["verdict"] != "ok"}
    set_aside = frozenset(each["sensor"] for each in health if not each["in_use"])
    broken = {scene.broken_sensor} if scene.broken_sensor else set()
    # Release 0.1.0 has no diagnosis, and is scored too.
    findings = snapshot.diagnosis()["findings"] if hasattr(snapshot, "diagnosis") else []
    estimates = {each["sensor"]: each for each in snapshot.biases()["sensors"]}
    return Score(
        median_error_m=float(np.median(comparison.errors_m)),
        yardstick_m=yardstick(scene, smooth=smooth),
        tracked=len(squared) / len(scene.truth.time),
        coverage=float(np.mean(squared <= limit)) if len(squared) else None,
        confidently_wrong=bool(np.sum(squared > _WRONG_SIGMAS**2) > _WRONG_SHARE * len(squared)),
        ids_per_target=len(ids) / len(set(scene.truth.target)),
        ghosts=comparison.ghosts,
        blamed=blamed,
        set_aside=set_aside,
        blamed_right=broken <= set_aside and set_aside.union(blamed) <= broken | scene.excused,
        findings=frozenset(each["code"] for each in findings),
        late=snapshot.status()["late"],
        bias_errors={
            sensor: {name: estimates[sensor].get(name, np.nan) - value for name, value in own.items()}
            for sensor, own in scene.biases.items()
        },
        seconds=result.seconds,
    )
