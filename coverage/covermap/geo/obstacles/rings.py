"""Outlines as one array of vertices: from shapes, back to shapes, and onto cells."""

import numpy as np

from ...arrays import Array
from ..grid import Window

# A part is one polygon, whose first ring is its outside. `height_m` is NaN for an outline with
# none.
VERTEX = np.dtype([("x", "f8"), ("y", "f8"), ("id", "i8"), ("part", "i4"), ("ring", "i4"), ("height_m", "f4")])
_POLYGON, _FIRST_COLLECTION = 3, 4


def vertices_of(shapes: Array, ids: Array, heights_m: Array) -> Array:
    """Parts and rings are numbered from 0. What is not a polygon is dropped."""
    import shapely

    owners = np.arange(len(shapes))
    while (is_nested := shapely.get_type_id(shapes) >= _FIRST_COLLECTION).any():
        parts, index = shapely.get_parts(shapes[is_nested], return_index=True)
        shapes = np.concatenate([shapes[~is_nested], parts])
        owners = np.concatenate([owners[~is_nested], owners[is_nested][index]])
    is_polygon = (shapely.get_type_id(shapes) == _POLYGON) & ~shapely.is_empty(shapes)
    shapes, owners = shapes[is_polygon], owners[is_polygon]

    points, part = shapely.get_coordinates(shapes, return_index=True)
    starts_ring = np.diff(part, prepend=-1) > 0
    has_yards = shapely.get_num_interior_rings(shapes) > 0  # only these are taken apart, which is slow
    ring = shapely.get_coordinates(shapely.get_rings(shapes[has_yards]), return_index=True)[1]
    starts_ring[has_yards[part]] = np.diff(ring, prepend=-1) > 0

    vertices = np.empty(len(points), VERTEX)
    vertices["x"], vertices["y"] = points.T
    vertices["part"] = part
    vertices["ring"] = np.cumsum(starts_ring) - 1
    vertices["id"] = ids[owners[part]]
    vertices["height_m"] = heights_m[owners[part]]
    return vertices


def firsts_of(numbers: Array) -> Array:
    """Where each run of equal numbers starts."""
    return np.flatnonzero(np.diff(numbers, prepend=-1))


def shapes_of(vertices: Array) -> Array:
    """A polygon for each part."""
    import shapely

    def numbered(values: Array) -> Array:
        return np.asarray(np.cumsum(np.diff(values, prepend=-1) != 0) - 1)

    rings = shapely.linearrings(vertices["x"], vertices["y"], indices=numbered(vertices["ring"]))
    parts = numbered(vertices["part"][firsts_of(vertices["ring"])])
    return np.asarray(shapely.polygons(rings, indices=parts))


def _counting(starts: Array, counts: Array) -> Array:
    """From each start, so many whole numbers."""
    shifts = np.repeat(starts - np.cumsum(counts) + counts, counts)
    return np.asarray(shifts + np.arange(counts.sum()))


def cells_inside(vertices: Array, window: Window) -> tuple[Array, Array]:
    """The flat index of each cell whose centre is in a part, and a vertex of that part.

    Vertices are in cells.

    Along a row, each crossing of a part's rings leads in or out. That leaves courtyards open, and
    needs no valid ring. GDAL's rasteriser takes shapes one by one through Python, which is a
    hundred times slower.
    """
    x, y = vertices["x"], vertices["y"]
    first_row = np.ceil(y - 0.5).clip(window.top, window.bottom).astype(np.int32)
    crosses_a_row = first_row[1:] != first_row[:-1]
    edges = np.flatnonzero(crosses_a_row & (vertices["ring"][1:] == vertices["ring"][:-1]))
    counts = np.abs(first_row[edges + 1] - first_row[edges])
    rows = _counting(np.minimum(first_row[edges], first_row[edges + 1]), counts)
    edges = np.repeat(edges, counts)
    share = (rows + 0.5 - y[edges]) / (y[edges + 1] - y[edges])
    crossings = x[edges] + share * (x[edges + 1] - x[edges])
    cols = np.ceil(crossings - 0.5).clip(window.left, window.right)

    places = (rows - window.top) * (window.width + 1) + (cols - window.left).astype(np.int64)
    by_part_and_place = vertices["part"][edges] * np.int64(window.height * (window.width + 1)) + places
    order = np.argsort(by_part_and_place)
    enters, leaves = order[0::2], order[1::2]
    lengths = places[leaves] - places[enters]
    starts = places[enters] - (rows[enters] - window.top)
    return _counting(starts, lengths), np.repeat(edges[enters], lengths)
