"""Outlines of a class raster: valid, free of specks, and with no seams between blocks."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import chain

import numpy as np
import shapely
from affine import Affine
from rasterio import features

from ..arrays import Array
from ..geo.grid import Grid, Window
from ..schedule.cache import Cache, code_version, digest

BLOCK_CELLS = 1024
GENERALISED_CELLS = 4_000_000


def trace(values: Array, wanted: Array, left: int, top: int) -> tuple[Array, Array]:
    """The value and polygon of each patch where `wanted`, in cells. Whole numbers keep later unions exact."""
    found, points, ring_ends, polygon_ends = [], array("d"), [0], [0]
    for shape, value in features.shapes(values, wanted, connectivity=4, transform=Affine(1, 0, left, 0, 1, top)):
        for ring in shape["coordinates"]:
            points.fromlist(list(chain.from_iterable(ring)))
            ring_ends.append(len(points) // 2)
        found.append(int(value))
        polygon_ends.append(len(ring_ends) - 1)
    ends = np.array(ring_ends), np.array(polygon_ends)
    polygons = shapely.from_ragged_array(shapely.GeometryType.POLYGON, np.array(points).reshape(-1, 2), ends)
    return np.array(found, int), polygons


def despeckled(values: Array, valid: Array, smallest_cells: int) -> Array:
    """Patches below a size take the value of their largest neighbour."""
    size = min(smallest_cells, values.size - 1)
    return np.asarray(features.sieve(values, size, mask=valid, connectivity=4)) if size > 1 else values


def smallest_cells(grid: Grid, area_km2: float) -> int:
    whole = grid.window
    middle = np.array([(whole.left + whole.right) / 2]), np.array([(whole.top + whole.bottom) / 2])
    return math.ceil(area_km2 / float(grid.area_at_km2(*middle)[0]))


def areas_km2(grid: Grid, polygons: Array) -> Array:
    centres = shapely.get_coordinates(shapely.centroid(polygons))
    return np.asarray(shapely.area(polygons) * grid.area_at_km2(centres[:, 0], centres[:, 1]))


def to_map(grid: Grid, shapes: Array) -> Array:
    return np.asarray(shapely.transform(shapes, lambda cells: cells * [grid.cell_size, -grid.cell_size]))


def gather(grid: Grid, parts: Mapping[int, list[object]]) -> tuple[Array, Array, Array]:
    """For each value: itself, one multipolygon on the map, and its true area."""
    ids = np.array(sorted(parts), int)
    owners = np.repeat(np.arange(len(ids)), [len(parts[value]) for value in ids])
    polygons = np.array([polygon for value in ids for polygon in parts[value]], object)
    if not len(ids):
        return ids, polygons, np.zeros(0)
    return (
        ids,
        to_map(grid, shapely.multipolygons(polygons, indices=owners)),
        np.bincount(owners, areas_km2(grid, polygons)),
    )


def _trace_block(ids: Array, block: Window, wider: Window, smallest: int, cache: Cache | None) -> tuple[Array, Array]:
    """`ids` covers `wider`. An entry in the cache is the count of polygons, their ids, and then their WKB."""
    key = digest([code_version(), ids, block, wider, smallest]) if cache else ""
    if cache and (data := cache.load(key)):
        count = int(np.frombuffer(data, int, 1)[0])
        return np.frombuffer(data, int, count + 1)[1:], shapely.get_parts(
            shapely.from_wkb(bytes(data[8 * count + 8 :]))
        )
    valid = ids != np.iinfo(ids.dtype).max
    ids = despeckled(ids.astype(np.int32) if ids.itemsize > 2 else ids, valid, smallest)[block.within(wider)]
    values, polygons = trace(ids, valid[block.within(wider)] & (ids > 0), block.left, block.top)
    if cache:
        cache.save(key, memoryview(np.append(len(values), values).tobytes() + shapely.MultiPolygon(list(polygons)).wkb))
    return values, polygons


def outlines(
    grid: Grid, read: Callable[[Window], Array], smallest: int, last_rows: Mapping[int, int], cache: Cache | None
) -> Iterator[tuple[Array, Array, Array]]:
    """Outlines of a raster of ids, in which 0 is nobody's. Each id comes out, as from `gather`, once the blocks have
    passed its entry in `last_rows`, so that a country's polygons are never all in memory."""
    whole, margin = grid.window, min(smallest, 256) + 1
    inner, on_seams = defaultdict[int, list[object]](list), defaultdict[int, list[object]](list)
    origin = Window(0, 0, whole.width, whole.height)
    for left, top, right, bottom in origin.blocks(BLOCK_CELLS):
        block = Window(whole.left + left, whole.top + top, whole.left + right, whole.top + bottom)
        wider = block.grown(margin) & whole
        ids = read(wider)
        if ids.min() != np.iinfo(ids.dtype).max:
            values, polygons = _trace_block(ids, block, wider, smallest, cache)
            touches = ((shapely.bounds(polygons) == block) & (np.array(block) != whole)).any(axis=1)
            for value, polygon, is_cut in zip(values.tolist(), polygons, touches, strict=True):
                (on_seams if is_cut else inner)[value].append(polygon)
        if block.right == whole.right:
            done = [
                v
                for v in {*inner, *on_seams}
                if last_rows[v] + 2 * smallest < block.bottom or block.bottom == whole.bottom
            ]
            joined = {value: shapely.get_parts(shapely.union_all(on_seams.pop(value, []))) for value in done}
            yield gather(grid, {value: [*inner.pop(value, []), *joined[value]] for value in done})


def generalising_stride(grid: Grid) -> int:
    """Holes and signal classes can span a country, so on a large map they are traced from every nth cell."""
    return math.ceil(math.sqrt(grid.window.cells / GENERALISED_CELLS))


def generalised(grid: Grid, classes: Array, wanted: Callable[[Array], Array], smallest: int) -> tuple[Array, Array]:
    """Patches of a raster of classes, 255 for none, that was read with `generalising_stride`."""
    stride, whole, valid = generalising_stride(grid), grid.window, classes != 255
    classes = despeckled(
        classes, valid, smallest if stride == 1 else max(math.ceil(smallest / stride**2), min(smallest, 16))
    )
    values, polygons = trace(classes, valid & wanted(classes), 0, 0)
    return values, shapely.transform(polygons, lambda cells: np.minimum(cells * stride + whole[:2], whole[2:]))
