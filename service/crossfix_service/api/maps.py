"""What a map needs beside the results: tiles from the node's own file, and grid references."""

import sqlite3
from typing import Annotated

import mgrs
from fastapi import APIRouter, Path, Response
from pydantic import Field

from crossfix.settings import Strict
from crossfix_service import schemas
from crossfix_service.api.dependencies import Node
from crossfix_service.api.problems import Refusal
from crossfix_service.console.tile_file import MAX_ZOOM, media_type
from crossfix_service.store.errors import NotFound

router = APIRouter(prefix="/v1", tags=["maps"])

_MAX_POINTS = 1000
_Index = Annotated[int, Path(ge=0, lt=2**MAX_ZOOM)]


class Picture(Response):
    media_type = "image/*"


class Place(Strict):
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=360)


class Places(Strict):
    points: list[Place] = Field(max_length=_MAX_POINTS, examples=[[{"lat": 64.15, "lon": -21.94}]])


@router.post("/mgrs", summary="Turn positions into MGRS")
def post_mgrs(places: Places) -> schemas.GridReferences:
    """For each point, the reference of the square metre that holds it."""
    grid = mgrs.MGRS()
    return {"mgrs": [grid.toMGRS(point.lat, (point.lon + 180) % 360 - 180) for point in places.points]}


@router.get("/base-map", summary="Ask whether the node has a tile file")
def base_map(node: Node) -> schemas.BaseMap:
    if not (file := node.tiles):
        return {"tiles": None}
    return {"tiles": {"min_zoom": file.min_zoom, "max_zoom": file.max_zoom, "credit": file.credit}}


@router.get(
    "/base-map/{z}/{x}/{y}",
    summary="Read a tile",
    response_class=Picture,
    responses={204: {"description": "The file has no such tile."}},
)
def tile(node: Node, z: Annotated[int, Path(ge=0, le=MAX_ZOOM)], x: _Index, y: _Index) -> Response:
    """In Web Mercator, with `y` from the north."""
    if not node.tiles:
        raise NotFound("this node has no tile file; start it with --tiles FILE.mbtiles")
    try:
        data = node.tiles.tile(z, x, y)
    except sqlite3.Error as error:
        raise Refusal(503, f"the tile file can no longer be read: {error}") from error
    if data is None:
        return Response(status_code=204)
    return Response(data, media_type=media_type(data), headers={"Cache-Control": "private, max-age=3600"})
