"""From a raster of classes to runs, and from runs to polygons: by kernels/host/outlines.h, or else
by GDAL.

A run is a stretch of a row that has one value. Runs are rows of value, row, first column and end
column.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, compiled
from ..geo.grid import Grid, Window

_native = compiled()

VALUE, ROW, START, END = range(4)


class Polygons(NamedTuple):
    """One for each 4-connected patch, in the order of their values."""

    values: Array
    wkb: list[bytes]  # on the map
    areas_km2: Array


def despeckled_runs(values: Array, smallest_cells: int) -> Array:
    """Patches below a size take the value of their largest neighbour.

    The type's largest value is nodata.
    """
    if _native:
        rows = values if values.strides[1] == values.itemsize else np.ascontiguousarray(values)
        return np.asarray(_native.despeckled_runs(rows, min(smallest_cells, values.size - 1)))
    from rasterio import features

    valid = values != np.iinfo(values.dtype).max
    values = np.where(valid, values.astype(np.int32), np.int32(-1))
    if (size := min(smallest_cells, values.size - 1)) > 1:
        values = features.sieve(values, size, mask=valid, connectivity=4)
    rows, cols = np.nonzero(np.diff(values, axis=1, prepend=-2, append=-2))
    starts = np.flatnonzero(cols < values.shape[1])
    columns = [values[rows[starts], cols[starts]], rows[starts], cols[starts], cols[starts + 1]]
    runs = np.column_stack(columns)
    return np.asarray(runs[runs[:, VALUE] >= 0], np.int32)


def _by_gdal(runs: Array, stride: int, place: Window, size: float) -> tuple[Array, list[bytes]]:
    import shapely
    from affine import Affine
    from rasterio import features

    figures, shapes = [], []
    for value in np.unique(runs[:, VALUE]):
        _, rows, starts, ends = runs[runs[:, VALUE] == value].T
        top, left = rows.min(), starts.min()
        steps = np.zeros((rows.max() + 1 - top, ends.max() + 1 - left), np.int8)
        steps[rows - top, starts - left] += 1
        steps[rows - top, ends - left] -= 1
        inside = steps.cumsum(axis=1, dtype=np.int8).view(np.uint8)
        corner = Affine(1, 0, left, 0, 1, top)
        for outline, _ in features.shapes(inside, inside, connectivity=4, transform=corner):
            shape = shapely.Polygon(outline["coordinates"][0], outline["coordinates"][1:])
            shape = shapely.transform(shape, lambda cells: np.minimum(cells * stride + place[:2], place[2:]))
            figures.append((value, 0, shape.area, *shape.centroid.coords[0]))
            shapes.append(shapely.transform(shape, lambda cells: cells * [size, -size]).wkb)
    return np.reshape(figures, (-1, 5)), shapes


def trace(grid: Grid, runs: Array, stride: int = 1) -> Polygons:
    """Runs count from the map's corner, in every `stride`th cell.

    They may come in any order, and in pieces.
    """
    if _native:
        packed = np.ascontiguousarray(runs, np.int32)
        figures, data = _native.trace(packed, stride, *grid.window, grid.cell_size)
        ends = figures[:, 1].astype(int).tolist()
        shapes = [data[start:end].tobytes() for start, end in zip([0, *ends], ends, strict=False)]
    else:
        figures, shapes = _by_gdal(runs, stride, grid.window, grid.cell_size)
    values, _, cells, cols, rows = figures.T
    areas_km2 = cells * grid.area_at_km2(cols, rows) if shapes else cells
    return Polygons(values.astype(int), shapes, areas_km2)
