"""A QGIS project with relative paths, written without QGIS."""

import hashlib
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from pyproj import CRS

from ...geo.grid import Grid
from ...layers import GROUPS, VECTORS, Raster, Vector
from ..xml import Element, add, to_text
from .styles import QGIS_VERSION, raster_style, vector_style

_OPENSTREETMAP = "type=xyz&url=https://tile.openstreetmap.org/%7Bz%7D/%7Bx%7D/%7By%7D.png&zmax=19&zmin=0"


def _layer_id(name: str) -> str:
    """QGIS finds a layer's row by the start of its id, in any case, and crashes later if that was
    another layer's row. So no id may begin another. They also stay the same from run to run, for
    projects that embed these layers."""
    return f"covermap_{hashlib.sha256(name.encode()).hexdigest()[:16]}_{name}"


def _crs(parent: Element, text: str) -> None:
    element = add(parent, "spatialrefsys")
    add(element, "wkt", CRS.from_user_input(text).to_wkt())
    add(element, "authid", text if text.startswith("EPSG:") else "")


def _extent(parent: Element, grid: Grid) -> dict[str, float]:
    view = grid.window.grown(max(grid.window.shape) // 40)
    left, top, right, bottom = (edge * grid.cell_size for edge in view)
    edges = {"xmin": left, "ymin": -bottom, "xmax": right, "ymax": -top}
    element = add(parent, "extent")
    for name, value in edges.items():
        add(element, name, value)
    return edges


def write_project(
    path: Path,
    title: str,
    grid: Grid,
    rasters: Sequence[Raster],
    vectors: Mapping[str, str],
    catalogue: Mapping[str, Vector] = VECTORS,
) -> None:
    """`vectors` are the layers of cells.gpkg, with their geometry types.

    A raster's name is its path, less .tif.
    """
    root = add(None, "qgis", version=QGIS_VERSION, projectname=title)
    add(root, "title", title)
    _crs(add(root, "projectCrs"), grid.crs)
    tree, layers = add(root, "layer-tree-group"), add(root, "projectlayers")
    groups: dict[str, Element] = {}

    def place(
        name: str,
        label: str,
        group: str,
        source: str,
        provider: str,
        visible: bool,
        crs: str = grid.crs,
    ) -> Element:
        if group not in groups:
            groups[group] = add(
                tree,
                "layer-tree-group",
                name=group,
                checked="Qt::Checked",
                expanded=int(group in GROUPS and group != "Each site"),
            )
        state = {
            "checked": "Qt::Checked" if visible else "Qt::Unchecked",
            "expanded": int(visible and group != "Background"),
        }
        add(
            groups[group],
            "layer-tree-layer",
            id=_layer_id(name),
            name=label,
            source=source,
            providerKey=provider,
            **state,
        )
        layer = add(layers, "maplayer", type="vector" if provider == "ogr" else "raster")
        for tag, text in (
            ("id", _layer_id(name)),
            ("datasource", source),
            ("layername", label),
            ("provider", provider),
        ):
            add(layer, tag, text)
        _crs(add(layer, "srs"), crs)
        return layer

    coloured = [raster for raster in rasters if raster.kind != "grey" and raster.group != "Each site"]
    shown = next((raster for raster in coloured if raster.visible), next(iter(coloured), None))
    carriers = dict.fromkeys(raster.group for raster in rasters if raster.group not in GROUPS)
    for group in (*GROUPS[:-2], *carriers, *GROUPS[-2:]):
        for vector in (each for name, each in catalogue.items() if name in vectors and each.group == group):
            layer = place(
                vector.name, vector.title, group, f"./cells.gpkg|layername={vector.name}", "ogr", vector.visible
            )
            style = vector_style(vector, grid.resolution_m / grid.cell_size)
            layer.set("labelsEnabled", style.get("labelsEnabled", "0"))
            layer.set("geometry", vectors[vector.name].removeprefix("Multi").removesuffix("String"))
            layer.extend(style)
        for raster in (raster for raster in rasters if raster.group == group):
            visible = raster.visible or raster is shown
            place(raster.name, raster.title, group, f"./{raster.name}.tif", "gdal", visible).extend(
                raster_style(raster)
            )
    streets = place("openstreetmap", "OpenStreetMap", "Background", _OPENSTREETMAP, "wms", False, "EPSG:3857")
    licence = "https://www.openstreetmap.org/copyright"
    add(streets, "attribution", "© OpenStreetMap contributors", href=licence)

    canvas = add(root, "mapcanvas", name="theMapCanvas")
    edges = _extent(canvas, grid)
    _crs(add(canvas, "destinationsrs"), grid.crs)
    _crs(add(add(root, "ProjectViewSettings"), "DefaultViewExtent", **edges), grid.crs)
    properties = add(root, "properties")
    add(add(properties, "Paths"), "Absolute", "false", type="bool")
    add(add(properties, "SpatialRefSys"), "ProjectionsEnabled", 1, type="int")
    add(add(properties, "Measure"), "Ellipsoid", "EPSG:7030", type="QString")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{path.stem}.qgs", to_text(root))
