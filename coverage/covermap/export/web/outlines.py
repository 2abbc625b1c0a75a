"""The boundary, the coast and the sites, as a browser's map takes them: in latitude and
longitude."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely

from ...arrays import Array
from ...engine.store import Store, is_nodata
from ...geo.regions import Regions
from ...inputs.sectors import Sector
from ...layers import CLEAR, Raster
from ...study.masts import circles
from .sheets import Placing

MOST_POINTS = 40_000
SHORTEST_COAST_CELLS = 12  # low land that touches 0 m here and there has no coast
LEGEND_LINES = 300
Line = list[list[float]]


def _drawn(placing: Placing, cells: Array) -> Line:
    lon, lat = placing.degrees(cells[:, 0], cells[:, 1])
    line: Line = np.column_stack([lat, lon]).round(6).tolist()
    return line


def _simplified(placing: Placing, lines: Iterable[Array], tolerance_cells: float) -> list[Line]:
    """They are coarsened until the page can carry them."""
    shapes = np.array([shapely.linestrings(line) for line in lines], object)
    shapes = shapely.simplify(shapes, tolerance_cells)
    while shapely.get_num_coordinates(shapes).sum() > MOST_POINTS:
        tolerance_cells *= 2
        is_visible = shapely.length(shapes) > 4 * tolerance_cells
        shapes = shapely.simplify(shapes[is_visible], tolerance_cells)
    return [_drawn(placing, shapely.get_coordinates(shape)) for shape in shapes]


def boundary_lines(placing: Placing, regions: Regions) -> list[Line]:
    whole = placing.grid.window
    rings = shapely.clip_by_rect(shapely.boundary(regions.shapes), *whole)
    parts = shapely.get_parts(rings)
    lines = (shapely.get_coordinates(line) for line in parts if not line.is_empty)
    return _simplified(placing, lines, max(whole.shape) / 10_000)


def coast_lines(placing: Placing, store: Store, stride: int) -> list[Line]:
    """Between sea and land, as far as the sites reach."""
    whole = store.grid.window
    if not store.blocks("sea") or min(whole.shape) <= stride:
        return []
    from contourpy import contour_generator

    is_sea = store.read("sea", whole, stride) == 1
    is_beyond = is_nodata(store.read("server", whole, stride))
    sea: Array = np.ma.array(is_sea, float, mask=is_beyond)
    lines = contour_generator(z=sea, line_type="Separate").lines(0.5)
    long = (np.asarray(line) for line in lines if len(line) > SHORTEST_COAST_CELLS)
    return _simplified(placing, (line * stride + 0.5 + whole[:2] for line in long), 0.4 * stride)


def _cells_of(placing: Placing, sectors: Sequence[Sector]) -> Array:
    return np.column_stack(placing.grid.from_crs(*circles(sectors)[:2]))


def link_lines(placing: Placing, links: Sequence[tuple[Sector, Sector]]) -> list[Line]:
    ends = _drawn(placing, _cells_of(placing, [end for link in links for end in link]))
    return [[first, second] for first, second in zip(ends[::2], ends[1::2], strict=True)]


def marks_of(placing: Placing, sectors: Sequence[Sector]) -> list[dict[str, Any]]:
    """One for each site or relay that lies on the map."""
    cells = _cells_of(placing, sectors)
    marks = dict[tuple[str, bool], dict[str, Any]]()
    on_map = np.flatnonzero(placing.grid.window.holds(cells[:, 0], cells[:, 1]))
    for index, place in zip(on_map.tolist(), _drawn(placing, cells[on_map]), strict=True):
        sector = sectors[index]
        mark: dict[str, Any] = {"name": sector.site, "place": place, "is_relay": bool(sector.relay), "azimuths": []}
        mark = marks.setdefault((sector.site, bool(sector.relay)), mark)
        if sector.antenna.azimuth_deg is not None:
            mark["azimuths"].append(round(sector.antenna.azimuth_deg))
    return list(marks.values())


def legend_of(layer: Raster) -> list[tuple[str, str]]:
    """Colours and their meanings."""
    lines = [(shade.colour, shade.label) for shade in layer.shades if shade.colour != CLEAR]
    if len(lines) <= LEGEND_LINES:
        return lines
    rest = (CLEAR, f"and {len(lines) - LEGEND_LINES:,} more, named in the QGIS project")
    return [*lines[:LEGEND_LINES], rest]
