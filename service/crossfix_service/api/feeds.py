"""Tracks and history in other systems' formats."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import orjson
from fastapi import APIRouter, Depends, Query
from fastapi.responses import Response, StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from crossfix.errors import InputError
from crossfix.results import Json, TrackRows
from crossfix.settings import Network
from crossfix_service.api.dependencies import Latest, NetworkName, Node, QueryTime
from crossfix_service.feeds.outbound import cot
from crossfix_service.feeds.outbound.changes import is_for_operators
from crossfix_service.feeds.outbound.geojson import features
from crossfix_service.feeds.outbound.gpx import gpx_text
from crossfix_service.feeds.outbound.kml import kml_text
from crossfix_service.feeds.outbound.placemarks import Placemarks
from crossfix_service.feeds.outbound.track_table import flat, network_columns
from crossfix_service.files.writing import csv_text
from crossfix_service.in_force import track_timeout_s
from crossfix_service.store import archive

router = APIRouter(prefix="/v1/networks/{network}", tags=["feeds"])


class GeoJson(StreamingResponse):
    media_type = "application/geo+json"


class Csv(StreamingResponse):
    media_type = "text/csv"


class Xml(Response):
    media_type = "application/xml"


class Kml(Response):
    media_type = "application/vnd.google-earth.kml+xml"


class Gpx(Response):
    media_type = "application/gpx+xml"


class ExportQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    track: str | None = Field(default=None, max_length=128, description="A track's `id`.")
    since: QueryTime | None = Field(default=None, description="Inclusive.")
    until: QueryTime | None = Field(default=None, description="Inclusive.")


def _whole_history(
    node: Node, network: NetworkName, query: Annotated[ExportQuery, Query()]
) -> Iterator[list[Json]]:
    span = archive.Span(since=query.since, until=query.until)

    def pages(page: archive.Page[TrackRows]) -> Iterator[list[Json]]:
        yield page.rows.to_records()
        while page.next:
            page = archive.read_history(
                node.store, network, replace(span, cursor=page.next), track=query.track
            )
            yield page.rows.to_records()

    # The first page is read now, while a failure can still be a problem document.
    return pages(archive.read_history(node.store, network, span, track=query.track))


def _columns(node: Node, network: NetworkName) -> list[str]:
    return network_columns(node.networks.settings(network).model_dump())


def _on_the_earth(node: Node, network: NetworkName) -> Network:
    settings = node.networks.settings(network)
    if settings.frame == "local":
        raise InputError(f"network {network!r} is local, and this format needs latitudes; ask for .csv")
    return settings


_History = Annotated[Iterator[list[Json]], Depends(_whole_history)]
_Columns = Annotated[list[str], Depends(_columns)]


@router.get("/tracks.geojson", response_class=GeoJson, dependencies=[Depends(_on_the_earth)])
def tracks_as_geojson(latest: Latest) -> GeoJson:
    """For each live track, a point and its 95% ellipse. WGS-84 networks only."""
    return GeoJson(_collection(iter([latest.snapshot.live.to_records()])))


@router.get("/history.geojson", response_class=GeoJson, dependencies=[Depends(_on_the_earth)])
def history_as_geojson(pages: _History) -> GeoJson:
    """For each retained row, a point and its 95% ellipse. WGS-84 networks only."""
    return GeoJson(_collection(pages))


@router.get("/tracks.csv", response_class=Csv)
def tracks_as_csv(latest: Latest, columns: _Columns) -> Csv:
    """The live tracks. A name that a spreadsheet would run as a formula has an apostrophe before it."""
    return Csv([csv_text(columns, map(flat, latest.snapshot.live.to_records()))])


@router.get("/history.csv", response_class=Csv)
def history_as_csv(pages: _History, columns: _Columns) -> Csv:
    """Every retained row, in the columns of `tracks.csv`."""
    return Csv(csv_text(columns, map(flat, rows), header=not index) for index, rows in enumerate(pages))


@router.get("/tracks.kml", response_class=Kml, dependencies=[Depends(_on_the_earth)])
def tracks_as_kml(latest: Latest) -> Kml:
    """For each live track, a point and its 95% ellipse. WGS-84 networks only."""
    return Kml(kml_text(Placemarks.of_history(latest.snapshot.live.to_records())))


@router.get("/tracks.gpx", response_class=Gpx, dependencies=[Depends(_on_the_earth)])
def tracks_as_gpx(latest: Latest) -> Gpx:
    """A waypoint for each live track. WGS-84 networks only."""
    return Gpx(gpx_text(replace(Placemarks.of_history(latest.snapshot.live.to_records()), paths=[])))


@router.get("/tracks.cot", response_class=Xml)
def tracks_as_cot(
    network: NetworkName,
    latest: Latest,
    settings: Annotated[Network, Depends(_on_the_earth)],
    cot_type: Annotated[str, Query(alias="type", pattern=cot.TYPE_PATTERN)] = cot.DEFAULT_TYPE,
) -> Xml:
    """An event for each track that is not tentative, inside `<events>`. WGS-84 networks only."""
    tracks = filter(is_for_operators, latest.snapshot.tracks()["tracks"])
    stale_s = track_timeout_s(settings, latest.snapshot.diagnosis())
    events = (cot.cot_event(row, network=network, stale_s=stale_s, cot_type=cot_type) for row in tracks)
    return Xml("\n".join([f"{cot.DECLARATION}<events>", *events, "</events>\n"]))


def _collection(pages: Iterator[list[Json]]) -> Iterator[bytes]:
    yield b'{"type":"FeatureCollection","features":['
    for index, rows in enumerate(filter(None, pages)):
        yield b"," * bool(index) + b",".join(map(orjson.dumps, features(rows)))
    yield b"]}"
