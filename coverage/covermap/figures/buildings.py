"""What the map holds inside each building's outline."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.map.compute import Map
from ..geo.grid import Window
from ..geo.obstacles import rings
from ..layers import nodata


class Buildings(NamedTuple):
    vertices: Array  # in cells
    columns: dict[str, Array]  # an entry for each of their parts


def _cells_of(vertices: Array, window: Window) -> tuple[Array, Array]:
    """Flat indexes, each with the number of its part.

    A hut that holds no cell's centre gets the cell of its middle.
    """
    firsts = rings.firsts_of(vertices["part"])
    cells, owners = rings.cells_inside(vertices, window)
    parts = np.searchsorted(firsts, owners, "right") - 1
    huts = np.setdiff1d(np.arange(len(firsts)), parts)
    counts = np.diff(firsts, append=len(vertices))
    cols, rows = (np.floor(np.add.reduceat(vertices[axis], firsts) / counts)[huts].astype(int) for axis in "xy")
    middles = (rows - window.top) * window.width + cols - window.left
    return np.concatenate([cells, middles]), np.concatenate([parts, huts])


def _figures(result: Map, vertices: Array) -> Buildings:
    """Of those that the map reaches."""
    store = result.store
    window = Window.around(vertices["x"], vertices["y"])
    cells, parts = _cells_of(vertices, window)
    levels_dbm = store.read("signal", window).ravel()[cells]
    order = np.lexsort((levels_dbm, parts))
    order = order[~np.isnan(levels_dbm[order])]
    cells = cells[order]
    parts = parts[order]
    levels_dbm = levels_dbm[order]
    starts = rings.firsts_of(parts)
    counts = np.diff(starts, append=len(parts))
    best = starts + counts - 1

    state_layer = "relay_extension" if "relay_extension" in store else "best_server"
    state = store.read(state_layer, window).ravel()[cells]
    is_covered = (state > 0) & (state != nodata(state.dtype.name))
    names = np.array(["", *(sector.name for sector in result.study.plan.sectors)], object)
    firsts = vertices[rings.firsts_of(vertices["part"])[parts[starts]]]
    columns = {
        "source_fid": firsts["id"],
        "height_m": firsts["height_m"].astype(float).round(1),
        "best_dbm": levels_dbm[best].astype(float).round(2),
        "median_dbm": ((levels_dbm[starts + counts // 2] + levels_dbm[best - counts // 2]).astype(float) / 2).round(2),
        "server": names[store.read("server", window).ravel()[cells[best]]],
        "covered_percent": (100 * np.bincount(parts, is_covered)[parts[starts]] / counts).round(1),
    }
    return Buildings(vertices[np.isin(vertices["part"], firsts["part"])], columns)


def buildings_of(result: Map) -> Iterator[Buildings]:
    """Block by block. Each polygon comes once, with the block that holds its first vertex."""
    obstacles = result.study.scene.obstacles
    store = result.store
    whole = result.study.grid.window
    assert obstacles and obstacles.outlines
    for block in map(store.window_of, store.blocks("signal")):
        for vertices in obstacles.outlines.near(store.grid, block):
            firsts = vertices[rings.firsts_of(vertices["part"])]
            cols = firsts["x"].clip(whole.left, whole.right - 1)
            rows = firsts["y"].clip(whole.top, whole.bottom - 1)
            own = vertices[np.isin(vertices["part"], firsts["part"][block.holds(cols, rows)])]
            if len(own) and len((found := _figures(result, own)).vertices):
                yield found
