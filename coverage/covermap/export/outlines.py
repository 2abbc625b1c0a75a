"""The boundary and the coast, as SVG paths on a report's map."""

from collections.abc import Iterable

import numpy as np
import shapely

from ..arrays import Array
from ..engine.store import Store, is_nodata
from ..geo.grid import Window
from ..geo.regions import Regions

MOST_POINTS = 60_000
SHORTEST_COAST_CELLS = 12  # low land that touches 0 m here and there has no coast


def _path(lines: Iterable[Array], tolerance: float) -> str:
    """`lines` are in the drawing's units. They are coarsened until the page can carry them."""
    shapes = np.array([shapely.linestrings(line) for line in lines], object)
    shapes = shapely.simplify(shapes, tolerance)
    while shapely.get_num_coordinates(shapes).sum() > MOST_POINTS:
        tolerance *= 2
        shapes = shapely.simplify(shapes[shapely.length(shapes) > 4 * tolerance], tolerance)
    points = (shapely.get_coordinates(shape).round(2).ravel().tolist() for shape in shapes)
    return "".join("M" + " ".join(f"{number:g}" for number in numbers) for numbers in points)


def boundary_path(regions: Regions, whole: Window, unit_cells: float) -> str:
    rings = shapely.clip_by_rect(shapely.boundary(regions.shapes), *whole)
    lines = (shapely.get_coordinates(line) for line in shapely.get_parts(rings) if not line.is_empty)
    return _path(((line - whole[:2]) / unit_cells for line in lines), 0.1)


def coast_path(store: Store, stride: int, unit_cells: float) -> str:
    """Between sea and land, as far as the sites reach."""
    if not store.blocks("sea") or min(store.grid.window.shape) <= stride:
        return ""
    from contourpy import contour_generator

    is_sea = store.read("sea", store.grid.window, stride) == 1
    is_beyond = is_nodata(store.read("server", store.grid.window, stride))
    lines = contour_generator(z=np.ma.array(is_sea, float, mask=is_beyond), line_type="Separate").lines(0.5)
    long = (np.asarray(line) for line in lines if len(line) > SHORTEST_COAST_CELLS)
    return _path(((line + 0.5) * stride / unit_cells for line in long), 0.4 * stride / unit_cells)
