"""Rasters and sectors for Google Earth."""

import math
import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ..engine.exact.mesh import Mesh
from ..engine.store import Store
from ..geo.grid import Grid, Window, control_points, spread
from ..geo.placement import wrap_deg
from ..inputs.sectors import Sector
from ..layers import Raster, nodata
from .pictures import encoded, legend, paint
from .xml import add, to_text

LONGEST_SIDE_PIXELS = 1600


def _add_links(document: Element, nodes: Sequence[Sector], links: Mesh) -> None:
    """From antenna to antenna, so that Google Earth shows what they pass over."""
    folder = add(document, "Folder")
    add(folder, "name", "Links")
    for first, second, margin_db in zip(links.first, links.second, links.margin_db, strict=True):
        mark = add(folder, "Placemark")
        ends = (nodes[first], nodes[second])
        add(mark, "name", f"{ends[0].site} to {ends[1].site}: {margin_db:.1f} dB to spare")
        line = add(mark, "LineString")
        add(line, "altitudeMode", "relativeToGround")
        add(line, "coordinates", " ".join(f"{end.lon},{end.lat},{end.height_m}" for end in ends))


def stride_of(grid: Grid) -> int:
    return math.ceil(max(grid.window.shape) / LONGEST_SIDE_PIXELS)


def write_kmz(
    path: Path,
    title: str,
    store: Store,
    rasters: Sequence[Raster],
    sectors: Sequence[Sector],
    links: Mesh | None,
) -> None:
    grid = store.grid
    whole = store.grid.window
    across = np.linspace(whole.left, whole.right, 17)
    down = np.linspace(whole.top, whole.bottom, 17)
    lon, lat = grid.to_crs(*np.meshgrid(across, down))
    lon = lon[8, 8] + wrap_deg(lon - lon[8, 8])
    box = {"north": lat.max(), "south": lat.min(), "east": lon.max(), "west": lon.min()}
    stride = stride_of(grid)
    picture = Window(0, 0, -(-whole.width // stride), -(-whole.height // stride))
    x, y = control_points(picture)
    lons = box["west"] + np.ptp(lon) * x / picture.width
    lats = box["north"] - np.ptp(lat) * y / picture.height
    at = grid.from_crs(lons, lats)
    cols, rows = (
        np.floor(spread((axis - first) / stride, picture)).astype(np.int32)
        for axis, first in zip(at, whole, strict=False)
    )
    inside = picture.holds(cols, rows)

    root = add(None, "kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    add(document, "name", title)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for index, layer in enumerate(rasters):
            group = add(document, "Folder")
            overlay, key = add(group, "GroundOverlay"), add(group, "ScreenOverlay")
            for element, name in ((overlay, layer.title), (key, "Legend")):
                add(element, "name", name)
                add(element, "visibility", int(index == 0))
            group[:0] = [add(None, "name", layer.title), add(None, "visibility", int(index == 0))]
            add(add(key, "Icon"), "href", f"{layer.name}_legend.png")
            for tag, up in (("overlayXY", 0), ("screenXY", 0.08)):
                add(key, tag, x=0, y=up, xunits="fraction", yunits="fraction")
            add(overlay, "color", "b8ffffff")
            add(add(overlay, "Icon"), "href", f"{layer.name}.png")
            edges = add(overlay, "LatLonBox")
            for edge, degrees in box.items():
                add(edges, edge, f"{degrees:.7f}")
        folder = add(document, "Folder")
        add(folder, "name", "Sectors")
        for sector in sectors:
            mark = add(folder, "Placemark")
            add(mark, "name", sector.name)
            add(add(mark, "Point"), "coordinates", f"{sector.lon},{sector.lat}")
        if links:
            _add_links(document, sectors, links.take(links.works))
        archive.writestr("doc.kml", '<?xml version="1.0" encoding="UTF-8"?>\n' + to_text(root))
        for layer in rasters:
            nothing = nodata(store.dtypes[layer.name])
            values = np.full(picture.shape, nothing, store.dtypes[layer.name])
            values[inside] = store.read(layer.name, whole, stride)[rows[inside], cols[inside]]
            archive.writestr(f"{layer.name}.png", encoded(paint(layer, values).convert("RGBA")))
            archive.writestr(f"{layer.name}_legend.png", encoded(legend(layer)))
