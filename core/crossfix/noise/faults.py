"""Which sensor is broken, and which is sound again, by the record of their residuals."""

from typing import NamedTuple

import numpy as np

from crossfix.noise.health import Health
from crossfix.numerics.arrays import Floats

# Shares of outliers: a sensor is suspect above the first, and sound below the second.
_BROKEN, _SOUND = 0.5, 0.3


class Fault(NamedTuple):
    sensor: int
    name: str
    size: float


def is_calm(health: Health) -> bool:
    """Whether none of the questions below arises."""
    return not any(
        each.fault or each.clock_offset or (each.outlier_share or 0) > _BROKEN for each in health.sensors
    )


def recovered_sensor(health: Health, sigmas: Floats) -> int | None:
    """One that is set aside, and fits the tracks again."""
    for sensor in np.flatnonzero(~health.in_use & (_outlier_shares(health) < _SOUND / 2)).tolist():
        record = health.sensors[sensor]
        if np.ptp(record.recent["reading"]) == 0:
            continue
        if record.fault != "clock-off" or record.clock_error(sigmas[sensor])[1] < _SOUND / 2:
            return int(sensor)
    return None


def rename_faults(health: Health, sigmas: Floats, bounds: Floats) -> None:
    """With the tracks rid of a sensor, its fault shows more clearly."""
    shares = _outlier_shares(health)
    for sensor in np.flatnonzero(~health.in_use & ~np.isnan(shares)):
        record = health.sensors[sensor]
        offset, explained = record.clock_error(sigmas[sensor])
        if record.fault == "clock-off" or (record.fault == "noisy" and explained > _BROKEN):
            record.fault, record.fault_size = "clock-off", offset
        elif (
            record.fault not in ("stuck", "radians")
            and shares[sensor] > _BROKEN
            and (fault := record.gross_fault(bounds[sensor]))
        ):
            record.fault, record.fault_size = fault


def broken_sensor(health: Health, sigmas: Floats, bounds: Floats, *, referenced: bool) -> Fault | None:
    """The worst one, if it stands out from the others."""
    records, shares = health.sensors, _outlier_shares(health)
    judged = np.flatnonzero(health.in_use & ~np.isnan(shares))
    if len(judged) < (1 if referenced else 3):
        return None  # two sensors cannot tell which of them is wrong
    worst = int(judged[shares[judged].argmax()])
    others = shares[np.setdiff1d(judged, worst)]
    stands_out = shares[worst] > _BROKEN and (not len(others) or np.median(others) < _SOUND)
    if stands_out and (fault := records[worst].gross_fault(bounds[worst])):
        return Fault(worst, *fault)
    for sensor in judged.tolist() if len(judged) > 3 else ():
        record = records[sensor]
        if abs(record.clock_offset) * np.std(record.recent["rate"]) > sigmas[sensor]:
            return Fault(sensor, "clock-off", record.clock_offset)
    return None


def _outlier_shares(health: Health) -> Floats:
    return np.array([record.outlier_share if record.is_telling else np.nan for record in health.sensors])
