"""Routes that read what is known of a network."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response

from crossfix.results import Snapshot
from crossfix_service import schemas
from crossfix_service.api.dependencies import (
    History,
    Latest,
    NetworkName,
    Node,
    PageQuery,
    hashed_response,
    json_response,
    view_response,
)
from crossfix_service.api.diagnosis import whole_diagnosis
from crossfix_service.api.silence import health_by_the_clock
from crossfix_service.store import archive
from crossfix_service.store.errors import NotFound
from crossfix_service.store.status import read_status

router = APIRouter(prefix="/v1/networks/{network}", tags=["results"])

_CACHED: dict[int | str, dict[str, Any]] = {
    304: {"description": "Unchanged since the ETag in If-None-Match."}
}


@router.get("/tracks", response_model=schemas.Tracks, responses=_CACHED)
def tracks(request: Request, latest: Latest) -> Response:
    """The live tracks. Each covariance is the whole error, with what is still unknown of the biases."""
    return view_response(request, latest, Snapshot.tracks)


@router.get("/tracks/{id}", response_model=schemas.Track)
def track(latest: Latest, track_id: Annotated[str, Path(alias="id", max_length=128)]) -> Response:
    """One live track."""
    snapshot = latest.snapshot
    chosen = snapshot.live.id.astype(str) == track_id
    if not chosen.any():
        raise NotFound(
            f"no live track has the id {track_id!r}; /tracks lists them, and /history has past ones"
        )
    alone = replace(snapshot, live=snapshot.live[chosen], contributes=snapshot.contributes[chosen])
    return json_response(alone.tracks()["tracks"][0])


@router.get("/history", response_model=schemas.HistoryPage)
def history(page: History) -> Response:
    """A row for each track and each time that it was updated, in time order, as it was known then."""
    return json_response({"rows": page.rows.to_records(ellipse=False), "next": page.next})


@router.get("/biases", response_model=schemas.Biases, responses=_CACHED)
def biases(request: Request, latest: Latest) -> Response:
    """Each sensor's bias: measured = true + bias + noise."""
    return view_response(request, latest, Snapshot.biases)


@router.get("/biases/history", response_model=schemas.BiasPage)
def bias_history(node: Node, network: NetworkName, query: Annotated[PageQuery, Query()]) -> Response:
    """The biases as each window left them."""
    page = archive.read_biases(node.store, network, query.span)
    return json_response({"rows": page.rows, "next": page.next})


@router.get("/bias-significance", response_model=schemas.BiasSignificance, responses=_CACHED)
def bias_significance(request: Request, latest: Latest) -> Response:
    """What the biases would do to a filter that ignored them, and what their uncertainty does now."""
    return view_response(request, latest, Snapshot.bias_significance)


@router.get("/error-statistics", response_model=schemas.ErrorStatistics, responses=_CACHED)
def error_statistics(request: Request, latest: Latest) -> Response:
    """For each track: the mean error m of a filter that ignored the biases, P, B and P + B."""
    return view_response(request, latest, Snapshot.error_statistics)


@router.get("/sensor-health", response_model=schemas.SensorHealth, responses=_CACHED)
def sensor_health(request: Request, node: Node, network: NetworkName, latest: Latest) -> Response:
    """Each sensor's real noise, its outliers, how long ago its last report arrived, and a verdict."""
    return hashed_response(request, health_by_the_clock(latest.snapshot, read_status(node.store, network)))


@router.get("/diagnosis", response_model=schemas.Diagnosis, responses=_CACHED)
def diagnosis(request: Request, node: Node, network: NetworkName, latest: Latest) -> Response:
    """What is wrong and what would help, and the present value of each automatic setting."""
    return hashed_response(request, whole_diagnosis(node, network, latest.snapshot))


@router.get("/bearings", response_model=schemas.Bearings, responses=_CACHED)
def bearings(request: Request, latest: Latest) -> Response:
    """Each sensor's latest bearings, raw and corrected."""
    return view_response(request, latest, Snapshot.bearings)


@router.get("/reports", response_model=schemas.ReportPage)
def reports(node: Node, network: NetworkName, query: Annotated[PageQuery, Query()]) -> Response:
    """The retained reports, late ones too, in the order of their arrival."""
    page = archive.read_reports(node.store, network, query.span)
    return json_response({"reports": page.rows.to_records(), "next": page.next})


@router.get("/status", response_model=schemas.Status)
def status(node: Node, network: NetworkName) -> Response:
    """What has become of every report."""
    return json_response(read_status(node.store, network))
