"""A layer's classes as MBTiles 1.3, for a phone's offline map.

GDAL's driver wants one raster at the finest zoom, so sites far apart would cost all the empty
ground between them.
"""

import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from ...engine.store import Store, is_nodata
from ...engine.workshop import Workshop
from ...errors import CovermapError, InputError
from ...layers import Raster
from ..pictures import encoded, paint
from .sheets import LAST_LATITUDE_DEG, TILE_PIXELS, WORLD_M, Placing, to_plane_m

LAST_ZOOM = 22
Tile = tuple[int, int, int]  # zoom, x and y
_TABLES = """
create table metadata (name text, value text);
create table tiles (zoom_level integer, tile_column integer, tile_row integer, tile_data blob);
create unique index tile_index on tiles (zoom_level, tile_column, tile_row);
"""


def _zooms(placing: Placing) -> range:
    """From where the map fits a tile, to where a pixel is no larger than a cell."""
    west_m, north_m, east_m, south_m = placing.box_m
    finest = min(math.ceil(math.log2(WORLD_M / TILE_PIXELS / placing.cell_m)), LAST_ZOOM)
    coarsest = math.floor(math.log2(WORLD_M / max(east_m - west_m, south_m - north_m)))
    return range(max(min(coarsest, finest), 0), finest + 1)


def _tiles(placing: Placing, store: Store, name: str, zooms: range) -> Iterator[Tile]:
    """Those over blocks that hold something."""
    boxes = []
    for block in map(store.window_of, store.blocks(name)):
        left, top, right, bottom = block.grown(2)
        corners = placing.degrees(np.array([left, right, left, right]), np.array([top, top, bottom, bottom]))
        boxes.append([axis / WORLD_M + 0.5 for axis in to_plane_m(*corners)])
    for zoom in zooms:
        count = 2**zoom
        found = set[tuple[int, int]]()
        for box in boxes:
            xs, ys = (range(math.floor(axis.min() * count), math.floor(axis.max() * count) + 1) for axis in box)
            found.update((x % count, y) for x, y in product(xs, ys))
        yield from ((zoom, x, y) for x, y in sorted(found))


def _picture(placing: Placing, store: Store, layer: Raster, tile: Tile) -> bytes | None:
    values = placing.tile(*tile).read(store, layer.name)
    return None if is_nodata(values).all() else encoded(paint(layer, values).convert("RGBA"))


def write_mbtiles(
    path: Path, title: str, store: Store, layer: Raster, credits: Sequence[str], workshop: Workshop
) -> None:
    placing = Placing(store.grid)
    if placing.is_polar:
        raise InputError(f"MBTiles end at {LAST_LATITUDE_DEG}° of latitude. Take mbtiles out of output.layers.")
    zooms = _zooms(placing)
    (south, west), (north, east) = placing.whole(10_000).bounds
    west, east = (-180, 180) if west < -180 or east > 180 else (west, east)
    metadata = {
        "name": title,
        "description": "; ".join(f"{shade.colour}: {shade.label}" for shade in layer.shades),
        "attribution": " ".join(credits),
        "type": "overlay",
        "format": "png",
        "version": "1",
        "bounds": f"{west:.7f},{south:.7f},{east:.7f},{north:.7f}",
        "minzoom": zooms[0],
        "maxzoom": zooms[-1],
    }
    tiles = list(_tiles(placing, store, layer.name, zooms))
    jobs = ((None, partial(_picture, placing, store, layer, tile)) for tile in tiles)
    pictures = workshop.results(jobs)
    # MBTiles counts its rows from the south.
    drawn = zip(tiles, pictures, strict=True)
    rows = ((zoom, x, 2**zoom - 1 - y, png) for (zoom, x, y), png in drawn if png)
    try:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(_TABLES)
            database.executemany("insert into metadata values (?, ?)", metadata.items())
            database.executemany("insert into tiles values (?, ?, ?, ?)", rows)
            database.commit()
    except sqlite3.Error as error:
        raise CovermapError(f"{path.name} could not be written ({error}). Is the disk full?") from error
