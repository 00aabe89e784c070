"""A base map for use with no internet: the pictures in an MBTiles file."""

import html
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from crossfix.errors import InputError

MAX_ZOOM = 30

_MEDIA_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8": "image/jpeg", b"RIFF": "image/webp"}
_WANTED = "give an MBTiles file of PNG, JPEG or WebP tiles"


class TileFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.is_file():
            raise InputError(f"--tiles: there is no file {path}; {_WANTED}")
        try:
            (sample,) = self._first("SELECT tile_data FROM tiles LIMIT 1") or (None,)
            (self.min_zoom,) = self._first("SELECT min(zoom_level) FROM tiles")
            (self.max_zoom,) = self._first("SELECT max(zoom_level) FROM tiles")
            (credit,) = self._first("SELECT value FROM metadata WHERE name = 'attribution'") or ("",)
        except sqlite3.Error as error:
            raise InputError(f"--tiles: {path} cannot be read ({error}); {_WANTED}") from error
        if not media_type(sample):
            cause = (
                "it holds no tiles" if sample is None else "its tiles are not pictures, but perhaps vectors"
            )
            raise InputError(f"--tiles: {cause}; {_WANTED}")
        if not all(zoom in range(MAX_ZOOM + 1) for zoom in (self.min_zoom, self.max_zoom)):
            raise InputError(f"--tiles: its zoom levels are not from 0 to {MAX_ZOOM}; {_WANTED}")
        # The format allows HTML here, and the console shows text.
        self.credit = html.unescape(re.sub(r"<[^<>]*>", "", str(credit or "")))

    def tile(self, zoom: int, x: int, y: int) -> bytes | None:
        """`y` counts from the north, as in a tile URL. The file counts from the south."""
        query = "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"
        (data,) = self._first(query, zoom, x, 2**zoom - 1 - y) or (None,)
        return data if media_type(data) else None

    def _first(self, query: str, *values: int) -> Any:
        # A connection for each tile, since requests come on many threads.
        with closing(sqlite3.connect(f"{self._path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            return database.execute(query, values).fetchone()


def media_type(data: object) -> str | None:
    if not isinstance(data, bytes):
        return None
    return next((kind for start, kind in _MEDIA_TYPES.items() if data.startswith(start)), None)
