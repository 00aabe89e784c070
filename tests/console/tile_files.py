"""MBTiles files for the tests."""

import io
import math
import sqlite3
from contextlib import closing

from PIL import Image


def picture(colour):
    tile = io.BytesIO()
    Image.new("RGB", (256, 256), colour).save(tile, "PNG")
    return tile.getvalue()


def tile_of(place, zoom):
    """As in a tile URL, with y from the north."""
    north = math.asinh(math.tan(math.radians(place["lat"]))) / math.pi
    return zoom, int((place["lon"] + 180) / 360 * 2**zoom), int((1 - north) / 2 * 2**zoom)


def write_tiles(path, tiles, **metadata):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE metadata (name, value)")
        database.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        database.executemany("INSERT INTO metadata VALUES (?, ?)", metadata.items())
        rows = [(z, x, 2**z - 1 - y, data) for (z, x, y), data in tiles.items()]
        database.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", rows)
    return path
