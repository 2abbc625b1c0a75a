"""The layers of cells.gpkg."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..arrays import Array
from ..engine.exact.mesh import Mesh
from ..engine.map.compute import Map
from ..figures import polygons
from ..figures.buildings import buildings_of
from ..figures.counting import classes_of
from ..figures.legends import signal_shades
from ..figures.mesh import link_columns
from ..figures.tracing import Polygons
from ..geo.grid import Grid, Window, travel
from ..geo.obstacles import rings
from ..inputs.sectors import Sector
from ..layers import Vector, colour_of
from ..study.masts import Mast, circles
from ..study.study import Study
from .geopackage import GeoPackage, table_of, with_attributes

Rows = Sequence[Mapping[str, Any]]
LINKS_AT_ONCE = 50_000
_PAIR_FIELDS = {
    "neighbours": ("name", "neighbour", "area_km2"),
    "pci_conflicts": ("kind", "severity", "name", "neighbour", "pci", "neighbour_pci", "at", "area_km2"),
}


def positions(grid: Grid, sectors: Sequence[Sector]) -> Array:
    return np.column_stack(grid.to_map(*grid.from_crs(*circles(sectors)[:2])))


def _points(
    package: GeoPackage,
    layer: str,
    grid: Grid,
    sectors: Sequence[Sector],
    figures: Rows,
) -> None:
    lon, lat, _ = circles(sectors)
    azimuths_deg = np.array([sector.antenna.azimuth_deg for sector in sectors], float)
    here = positions(grid, sectors)
    ahead = travel(lon, lat, np.nan_to_num(azimuths_deg), 100.0)
    with np.errstate(invalid="ignore"):
        ahead_on_map = np.column_stack(grid.to_map(*grid.from_crs(*ahead)))
        turned_deg = np.degrees(np.arctan2(*(ahead_on_map - here).T)) % 360
    columns = table_of(
        [{**row, **s.describe(), "colour": colour_of(s.name)} for s, row in zip(sectors, figures, strict=True)]
    )
    columns["map_azimuth_deg"] = np.where(np.isnan(azimuths_deg), np.nan, turned_deg)
    shapes = shapely.points(here)
    shapes[~np.isfinite(here).all(axis=1)] = None  # far beyond the bounds, where the CRS ends
    attributes = [sector.attributes for sector in sectors]
    package.add(layer, "Point", shapes, with_attributes(columns, attributes))


def _cells(
    package: GeoPackage,
    layer: str,
    result: Map,
    raster: str,
    masts: Sequence[Mast],
    columns: dict[str, Array],
) -> None:
    grid = result.study.grid
    smallest = polygons.smallest_cells(grid, result.study.plan.settings.output.min_area_km2)
    servers, last_rows = {}, {}  # by the id in the raster
    for mast in masts:
        for server, sector in zip(mast.servers, mast.sectors, strict=True):
            servers[sector.server_id or server] = server
            last_rows[sector.server_id or server] = mast.frame.reach.bottom
    batches = polygons.outlines(result.store, raster, smallest, last_rows, result.workshop)
    for ids, shapes, areas_km2 in batches:
        rows = np.array([servers[each] - 1 for each in ids.tolist()], int)
        package.add(
            layer,
            "MultiPolygon",
            shapes,
            {key: values[rows] for key, values in columns.items()} | {"area_km2": areas_km2},
        )


def signal_classes(result: Map) -> tuple[Array, Polygons]:
    """The class of every nth cell, 255 for none, and a multipolygon for each class."""
    plan, grid = result.study.plan, result.study.grid
    signal_dbm = result.store.read("signal", grid.window, polygons.generalising_stride(grid))
    classes = classes_of(signal_dbm, [shade.value for shade in signal_shades(plan)[1:]])
    classes[np.isnan(signal_dbm)] = 255
    smallest = polygons.smallest_cells(grid, plan.settings.output.min_area_km2)
    return classes, polygons.gathered(polygons.generalised(grid, classes, smallest))


def _patches(package: GeoPackage, result: Map) -> None:
    study = result.study
    store = result.store
    grid = result.study.grid
    whole = grid.window
    stride = polygons.generalising_stride(grid)
    smallest = polygons.smallest_cells(grid, study.plan.settings.output.min_area_km2)
    classes, (ids, shapes, areas_km2) = signal_classes(result)
    rows = [
        {"name": shade.label.partition(",")[0].lower().replace("dbm", "dBm"), "from_dbm": max(shade.value, -999.0)}
        for shade in signal_shades(study.plan)
    ]
    columns = {key: values[ids] for key, values in table_of(rows).items()}
    package.add("signal_classes", "MultiPolygon", shapes, columns | {"area_km2": areas_km2})

    state_layer = "relay_extension" if "relay_extension" in store else "best_server"
    state = store.read(state_layer, whole, stride)
    covered = (state > 0) & (state != np.iinfo(state.dtype).max)
    in_area = classes != 255
    if study.regions:
        for row in range(0, len(in_area), 64):
            bottom = whole.top + (row + 64) * stride
            band = Window(whole.left, whole.top + row * stride, whole.right, bottom) & whole
            in_area[row : row + 64] = study.regions.inside(band)[::stride, ::stride]
    states = np.where(in_area, covered, np.uint8(255))
    _, holes, areas_km2 = polygons.generalised(grid, states, smallest, only=0)
    order = np.argsort(-areas_km2, kind="stable")
    order = order[areas_km2[order] >= study.plan.settings.output.min_area_km2]
    largest_first = [holes[index] for index in order]
    package.add("holes", "Polygon", largest_first, {"area_km2": areas_km2[order]})


def _lines(package: GeoPackage, layer: str, ends: Array, columns: dict[str, Array]) -> None:
    """`ends` are [line][end][x, y], or the same points in a row."""
    shapes = shapely.linestrings(ends.reshape(-1, 2, 2)) if len(ends) else np.array([], object)
    package.add(layer, "LineString", shapes, columns)


def link_lines(study: Study, links: Mesh) -> Array:
    points = positions(study.grid, study.plan.nodes)
    ends = np.stack([points[links.first], points[links.second]], 1)
    return np.asarray(shapely.linestrings(ends) if len(ends) else np.array([], object))


def _coverage(package: GeoPackage, result: Map, summary: Mapping[str, Any]) -> None:
    study = result.study
    grid = result.study.grid
    plan = result.study.plan
    columns = table_of(
        [
            {**row, "site": s.site, "covered_km2": row["area_km2"]}
            for s, row in zip(plan.sectors, summary["sectors"], strict=True)
        ]
    )
    _cells(
        package,
        "cells",
        result,
        "best_server",
        study.masts,
        with_attributes(columns, [s.attributes for s in plan.sectors]),
    )
    _patches(package, result)
    named = {sector.name: sector for sector in plan.sectors}
    for layer, fields in _PAIR_FIELDS.items():
        if layer in summary:
            ends = [named[pair[key]] for pair in summary[layer] for key in ("name", "neighbour")]
            _lines(package, layer, positions(grid, ends), table_of(summary[layer], fields))
    if result.links:
        figures = summary["relays"]
        _points(package, "relays", grid, plan.relays, figures)
        _cells(package, "relay_cells", result, "relay_server", study.relay_masts, table_of(figures))
        ends = [end for link in result.links for end in (link.donor, link.mast.first)]
        _lines(package, "relay_links", positions(grid, ends), table_of(figures))


def _buildings(package: GeoPackage, result: Map) -> None:
    for vertices, columns in buildings_of(result):
        vertices["x"], vertices["y"] = result.study.grid.to_map(vertices["x"], vertices["y"])
        shapes = rings.shapes_of(vertices)
        is_broken = ~shapely.is_valid(shapes)
        mended = shapely.make_valid(shapes[is_broken], method="structure", keep_collapsed=False)
        shapes[is_broken] = mended
        is_single = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
        shapes[is_single] = shapely.multipolygons(shapes[is_single][:, None])
        package.add("buildings", "MultiPolygon", shapes, columns)


def write_vectors(result: Map, summary: Mapping[str, Any], path: Path, styles: Mapping[str, Vector]) -> dict[str, str]:
    """Returns the layers written, with their geometry types."""
    grid, plan = result.study.grid, result.study.plan
    package = GeoPackage(path, grid.crs, grid.resolution_m / grid.cell_size)
    if "cells" in plan.outputs:
        _coverage(package, result, summary)
    if "buildings" in plan.outputs:
        _buildings(package, result)
    _points(package, "sectors", grid, plan.sectors, summary["sectors"])
    if result.mesh:
        for start in range(0, max(len(result.mesh.first), 1), LINKS_AT_ONCE):
            links = result.mesh.take(slice(start, start + LINKS_AT_ONCE))
            lines = link_lines(result.study, links)
            package.add("links", "LineString", lines, link_columns(plan.nodes, links))
    package.store_styles(styles)
    return package.layers
