"""The body of `/sensor-health`: figures, and a plain verdict on each sensor."""

import math

import numpy as np

from crossfix.models.noise import Noise
from crossfix.noise.health import SECTORS, Health, SensorRecord
from crossfix.numerics.arrays import Json
from crossfix.settings import Network

_FAULTS = {
    "mirrored": "its bearings turn the wrong way; check for a counter-clockwise convention or swapped cables",
    "reversed": "its bearings are about 180° out; check the antenna's sense, or set declination_deg",
    "radians": "its bearings look like radians; send degrees",
    "misaligned": "it is {degrees:+.0f}° out, beyond the bound; set declination_deg or raise bias_sigma_deg",
    "stuck": "it gives the same bearing whatever the targets do",
    "noisy": "its bearings have little to do with the targets",
    "clock-off": (
        "its errors follow the targets' motion, as if its clock were {seconds:+.3g} s off; set clock_sigma_s"
    ),
}
_NOISY_FACTOR = 2.0
_NOISY_OUTLIERS = 0.2
_LEAST_IN_SECTOR = 5


def health_entry(
    network: Network,
    health: Health,
    noise: Noise,
    clocks: list[tuple[float, float]],
    time: float | None,
    timeout: float,
) -> Json:
    """`clocks` holds each sensor's latest time, and how far ahead its reports keep coming, or NaN."""
    sensors = [
        _sensor_entry(network, sensor, record, noise, *clock, time, timeout)
        for sensor, (record, clock) in enumerate(zip(health.sensors, clocks, strict=True))
    ]
    return {"time": time, "process_noise_factor": noise.process_noise_factor, "sensors": sensors}


def _sensor_entry(
    network: Network,
    sensor: int,
    record: SensorRecord,
    model: Noise,
    heard: float,
    clock_error: float,
    time: float | None,
    timeout: float,
) -> Json:
    name, level = list(network.sensors)[sensor], model.levels[sensor]
    configured = network.sensors[name].sigma_deg
    correlated = float(model.gauss_markov(math.radians(configured) ** 2)[sensor]) * configured**2
    noise = math.sqrt(level["white"] * configured**2 + correlated)
    sectors = _sectors(record)
    swing = _swing(sectors, 0.5 if model.deviation_sigma else 2.0)

    verdict, detail = (
        "ok",
        "its residuals are as expected" if record.is_telling else "too little is known to fault it",
    )
    if math.isfinite(clock_error):
        way = "ahead of" if clock_error > 0 else "behind"
        verdict, detail = "clock-off", f"its reports come {abs(clock_error):.0f} s {way} the other sensors'"
    elif not math.isfinite(heard):
        verdict, detail = "silent", "it has sent no report"
    elif (quiet := (time or heard) - heard) > timeout:
        verdict, detail = "silent", f"it has sent no report for {quiet:.0f} s"
    elif record.fault:
        cause = _FAULTS[record.fault].format(
            degrees=math.degrees(record.fault_size), seconds=record.fault_size
        )
        verdict, detail = record.fault, f"set aside: {cause}"
    elif swing:
        verdict, detail = "direction-dependent", f"its error swings by {swing:.2g}° with direction"
    elif "sigma_deg" in network.sensors[name].automatic:
        usual = float(np.median(model.levels["white"] + model.levels["correlated"])) ** 0.5 * configured
        if math.sqrt(level["white"] + level["correlated"]) * configured > _NOISY_FACTOR**1.5 * usual:
            verdict, detail = "noisy", f"its noise is {noise:.2g}°, where the others' is {usual:.2g}°"
    elif noise > _NOISY_FACTOR * configured:
        verdict, detail = "noisy", f"its noise is {noise:.2g}°, where sigma_deg says {configured:g}°"
    if verdict == "ok" and record.is_telling and (record.outlier_share or 0) > _NOISY_OUTLIERS:
        verdict, detail = "noisy", f"{record.outlier_share:.0%} of its bearings are outliers"
    return {
        "sensor": name,
        "verdict": verdict,
        "detail": detail,
        "noise_deg": noise,
        "correlated_share": correlated / noise**2,
        "correlation_s": float(level["correlation_time"]) if correlated else None,
        "outlier_share": record.outlier_share,
        "last_heard": heard if math.isfinite(heard) else None,
        "in_use": record.fault is None,
        "jumps": record.jumps,
        "residual_by_azimuth": sectors,
    }


def _sectors(record: SensorRecord) -> list[Json]:
    filled = np.flatnonzero(record.sectors[0] >= _LEAST_IN_SECTOR)
    count, total, squares = record.sectors[:, filled]
    mean, sigma = np.degrees([total / count, np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))])
    columns = ((filled + 0.5) * 360 / SECTORS, mean, sigma, count.round().astype(np.int64))
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [dict(zip(("azimuth_deg", "mean_deg", "sigma_deg", "count"), row, strict=True)) for row in rows]


def _swing(sectors: list[Json], least: float) -> float:
    """The range of the sectors' means, if it is over `least` times the spread within them."""
    sure = [sector for sector in sectors if sector["count"] >= 10 * _LEAST_IN_SECTOR]
    if len(sure) < 3:
        return 0.0
    swing = float(np.ptp([sector["mean_deg"] for sector in sure]))
    return swing if swing > least * np.median([sector["sigma_deg"] for sector in sure]) else 0.0
