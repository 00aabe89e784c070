"""`POST /v1/error-analysis`"""

import math
from typing import Any

import numpy as np
from fastapi.openapi.models import Example
from typing_extensions import TypedDict

from crossfix import error_statistics as theory
from crossfix.errors import InputError
from crossfix.geometry.frames import Plane
from crossfix.numerics.arrays import Floats
from crossfix_service.schemas import Matrix, Significance
from crossfix_service.stateless.analysis_request import (
    AnalysisRequest,
    BearingSensors,
    MeasurementBias,
    PhasedArray,
    PositionSensor,
    TargetMotion,
)
from crossfix_service.stateless.places import coordinates_in, frame_of

_SYSTEMS = {
    "cartesian": theory.cartesian_example,
    "ballistic": theory.ballistic_example,
    "bearings": theory.bearing_example,
}
_RUV_UNITS = np.array([1, 1e-3, 1e-3])

EXAMPLES: dict[str, Example] = {
    "bearings": {
        "summary": "Three bearing sensors, each aligned to about 1°",
        "value": {
            "motion": {"model": "cv", "start": {"x_m": 8000, "y_m": 4000, "vx_mps": 8, "vy_mps": 4}},
            "sensor": {
                "model": "bearings",
                "sensors": [
                    {"x_m": 0, "y_m": 0, "sigma_deg": 1.5},
                    {"x_m": 20_000, "y_m": 0, "sigma_deg": 1.5},
                    {"x_m": 3000, "y_m": 9000, "sigma_deg": 1.5},
                ],
            },
            "bias": {"sigma": [1, 1, 1]},
            "steps": 60,
        },
    },
    "cartesian": {
        "summary": "Published: constant velocity, Cartesian measurements, a constant bias",
        "value": {"example": "cartesian"},
    },
    "ballistic": {
        "summary": "Published: ballistic flight, range-u-v measurements, a random bias",
        "value": {"example": "ballistic", "bias": {"sigma": [10, 0.25, 0.25]}},
    },
}


class AnalysisStep(TypedDict):
    """The estimate less the truth, after one update: its mean m = Sb, and its covariance P + B.

    `sensitivity` is S, for one unit of each bias. `significance` is λ = ½√(mᵀP⁻¹m), and
    `random_significance` its root mean square over the random part of the bias, ½√tr(P⁻¹B).
    """

    time_s: float
    mean_error: list[float]
    sensitivity: Matrix
    filter_covariance: Matrix
    bias_covariance: Matrix
    total_covariance: Matrix
    significance: Significance
    random_significance: Significance


class Analysis(TypedDict):
    """`state` names the entries of each vector and matrix: east, north and up at the target's start."""

    state: list[str]
    steps: list[AnalysisStep]


def answer(request: AnalysisRequest) -> dict[str, Any]:
    system, bias = _models(request)
    found = theory.analyse_errors(system, bias)
    columns = {
        "time_s": found.times.tolist(),
        "mean_error": found.mean_error.tolist(),
        "sensitivity": (found.sensitivity * _units(system.sensor)).tolist(),
        "filter_covariance": found.filter_covariance.tolist(),
        "bias_covariance": found.bias_covariance.tolist(),
        "total_covariance": found.total_covariance.tolist(),
        "significance": _rows({part: values.tolist() for part, values in found.significance.items()}),
        "random_significance": _rows({part: rms.tolist() for part, rms in found.random_significance.items()}),
    }
    axes = "xyz"[: system.sensor.dimensions]
    return {"state": [f"{a}_m" for a in axes] + [f"v{a}_mps" for a in axes], "steps": _rows(columns)}


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _models(request: AnalysisRequest) -> tuple[theory.System, theory.BiasModel]:
    for name in ("motion", "sensor", "bias"):
        if getattr(request, name) is None and request.example is None:
            raise InputError(f"{name}: it is missing; give it, or an `example` to take it from")
    example, bias = _SYSTEMS[request.example or "bearings"]()
    plane, motion, start, start_sigmas = Plane(), example.motion, example.start, example.start_sigmas
    if request.motion:
        plane, motion, start, start_sigmas = _motion(request.motion)
    if plane.frame == "wgs84" and not isinstance(request.sensor, BearingSensors):
        raise InputError("motion.start.lat: this sensor is in a local frame; give x_m and y_m")
    sensor = _sensor(request.sensor, plane) if request.sensor else example.sensor
    system = theory.System(
        motion=motion,
        sensor=sensor,
        start=start,
        start_sigmas=start_sigmas,
        steps=request.steps,
        step_s=request.step_s,
    )
    if request.bias:
        return system, _bias(request.bias, _units(sensor), request.steps)
    if type(sensor) is not type(example.sensor) or len(sensor.sigmas) != len(example.sensor.sigmas):
        raise InputError("bias: the example's bias does not fit this sensor; give one that does")
    return system, bias


def _motion(given: TargetMotion) -> tuple[Plane, theory.MotionModel, Floats, Floats]:
    """The plane, the model, and the first state with its sigmas."""
    start = given.start
    place = np.array([start.coordinates], dtype=np.float64)
    plane = Plane.around(frame_of(start), place)
    position = [*plane.project(place)[0][0], *([] if start.z_m is None else [start.z_m])]
    velocity = [start.vx_mps, start.vy_mps, start.vz_mps][: len(position)]
    sigmas = np.repeat([given.position_sigma_m, given.velocity_sigma_mps], len(position))
    model = theory.Ballistic if given.model == "ballistic" else theory.ConstantVelocity
    return plane, model(given.process_noise), np.array(position + velocity), sigmas


def _sensor(given: PositionSensor | PhasedArray | BearingSensors, plane: Plane) -> theory.SensorModel:
    if isinstance(given, PositionSensor):
        return theory.CartesianSensor(np.array(given.sigma_m))
    if isinstance(given, PhasedArray):
        sigmas = _RUV_UNITS * [given.sigma_range_m, given.sigma_u_msin, given.sigma_v_msin]
        return theory.RuvSensor(
            sigmas, math.radians(given.azimuth_deg % 360), math.radians(given.elevation_deg)
        )
    positions = plane.project(coordinates_in(plane.frame, given.sensors, field="sensor.sensors"))[0]
    return theory.BearingNetwork(np.radians([sensor.sigma_deg for sensor in given.sensors]), positions)


def _units(sensor: theory.SensorModel) -> Floats:
    """A request's unit of each entry of a measurement, in the core's metres, sines and radians."""
    if isinstance(sensor, theory.RuvSensor):
        return _RUV_UNITS
    return np.full(len(sensor.sigmas), math.radians(1) if isinstance(sensor, theory.BearingNetwork) else 1.0)


def _bias(given: MeasurementBias, units: Floats, steps: int) -> theory.BiasModel:
    size = len(units)
    for name, values in (("mean", given.mean), ("sigma", given.sigma)):
        if values is not None and len(values) != size:
            raise InputError(f"bias.{name}: give {size} values, one for each entry of a measurement")
    for name, rows, count in (
        ("trajectory", given.trajectory, steps),
        ("covariance", given.covariance, size),
    ):
        if rows is not None and [len(row) for row in rows] != [size] * count:
            per_step = ", one row for each of `steps`" if name == "trajectory" else ""
            raise InputError(f"bias.{name}: give {count} rows of {size} values{per_step}")
    covariance = np.array(given.covariance or np.diag(np.square(given.sigma or [0.0] * size)))
    return theory.BiasModel(
        mean=units * np.array(given.trajectory or given.mean or 0.0),
        covariance=covariance * np.outer(units, units),
        correlation_time_s=given.correlation_time_s or math.inf,
    )
