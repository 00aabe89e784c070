"""The routes, and the guard that their numerics run under."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import anyio
import numpy as np
import orjson
from fastapi import APIRouter, Body, Response

from crossfix.errors import CrossfixError, GeometryError
from crossfix_service import schemas
from crossfix_service.stateless import analysis, coverage, fixes, tma
from crossfix_service.stateless.analysis_request import AnalysisRequest

router = APIRouter(prefix="/v1", tags=["stateless"])

# Further requests wait their turn, so that they cannot take the threads and the GIL from ingestion.
_THREADS = anyio.CapacityLimiter(2)
_OUT_OF_RANGE = (
    "the values are too many powers of ten apart to compute with; check the units of the positions, "
    "times and sigmas"
)

_Request = TypeVar("_Request")


@router.post("/fixes", response_model=fixes.Fix, summary="Fix a position from bearings")
async def post_fixes(request: Annotated[fixes.FixRequest, Body(openapi_examples=fixes.EXAMPLES)]) -> Response:
    """One position from bearings taken at one moment, or on a target that holds still.

    Rays that are parallel, start from one place or cross behind a sensor get a 422 that says so.
    """
    return await _answer(fixes.answer, request)


@router.post("/coverage", response_model=schemas.Coverage, summary="Ask how well sensors would fix a target")
async def post_coverage(
    request: Annotated[coverage.CoverageRequest, Body(openapi_examples=coverage.EXAMPLES)],
) -> Response:
    """At each point, the error of a fix from one bearing of each sensor.

    `calibrated` is from their noise alone, and `uncalibrated` with their biases unknown too. Either is null
    where there is no fix, as on the line through two sensors.
    """
    return await _answer(coverage.answer, request)


@router.post(
    "/tma", response_model=tma.SourceMotion, summary="Find a source's motion from bearings and Doppler"
)
async def post_tma(request: Annotated[tma.TmaRequest, Body(openapi_examples=tma.EXAMPLES)]) -> Response:
    """Position, velocity and tone of a source on a straight course, from one still observer.

    Under three distinct times, a steady bearing or a steady frequency get a 422 that says so.
    """
    return await _answer(tma.answer, request)


@router.post("/error-analysis", response_model=analysis.Analysis, summary="Ask whether a bias will matter")
async def post_error_analysis(
    request: Annotated[AnalysisRequest, Body(openapi_examples=analysis.EXAMPLES)],
) -> Response:
    """The errors, step by step, of a Kalman filter that ignores a measurement bias.

    A significance of 0.5 is a mean error of one of the filter's own sigmas. Well below that, the bias is lost
    in the noise.
    """
    return await _answer(analysis.answer, request)


async def _answer(compute: Callable[[_Request], Mapping[str, Any]], request: _Request) -> Response:
    body = await anyio.to_thread.run_sync(_encoded, compute, request, limiter=_THREADS)
    return Response(body, media_type="application/json")


def _encoded(compute: Callable[[_Request], Mapping[str, Any]], request: _Request) -> bytes:
    """Each field is in range, but together they can still overflow or make a matrix singular."""
    try:
        with np.errstate(all="ignore"):
            body = compute(request)
    except CrossfixError:
        raise
    except (ArithmeticError, ValueError) as error:  # NumPy and SciPy refuse a NaN with a ValueError
        raise GeometryError(_OUT_OF_RANGE) from error
    if not _is_finite(body):
        raise GeometryError(_OUT_OF_RANGE)
    return orjson.dumps(body)


def _is_finite(value: object) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, list):
        return all(map(_is_finite, value))
    return not isinstance(value, dict) or all(map(_is_finite, value.values()))
