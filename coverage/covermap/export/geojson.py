"""The signal's classes and the sites, for phones and web maps."""

from pathlib import Path

import numpy as np
import pyogrio
import shapely

from ..engine.map.compute import Map
from ..errors import CovermapError
from ..figures.legends import signal_shades
from .geopackage import table_of
from .vectors import positions, signal_classes


def write_geojson(path: Path, result: Map) -> None:
    """GDAL turns it into degrees, and cuts it at 180°, as RFC 7946 asks.

    Colours follow the simplestyle convention.
    """
    plan, grid = result.study.plan, result.study.grid
    shades = signal_shades(plan)
    indexes, outlines, _ = signal_classes(result)[1]
    shapes = []
    rows = list[dict[str, object]]()
    for index, outline in zip(indexes.tolist(), outlines, strict=True):
        if index:  # the lowest class is dead ground
            kilometre = 1000 * grid.cell_size / grid.resolution_m
            shapes.append(shapely.segmentize(shapely.from_wkb(outline), kilometre))
            style = {"fill": shades[index].colour, "fill-opacity": 0.6, "stroke-width": 0}
            from_dbm = float(shades[index].value)
            rows.append({"title": shades[index].label, "from_dbm": from_dbm, **style})
    sites = list({mast.first.site: mast.first for mast in result.study.all_masts}.values())
    shapes += list(shapely.points(positions(grid, sites)))
    rows += [{"title": site.site, "marker-color": "#222222"} for site in sites]
    if result.mesh:
        links = result.mesh.take(result.mesh.works)
        nodes = plan.nodes
        points = positions(grid, nodes)
        pairs = zip(links.first, links.second, links.margin_db.round(2).tolist(), strict=True)
        for first, second, margin_db in pairs:
            shapes.append(shapely.LineString(points[[first, second]]))
            title = f"{nodes[first].site} to {nodes[second].site}"
            rows.append({"title": title, "margin_db": margin_db, "stroke": "#005a32"})
    columns = table_of(rows)
    try:
        pyogrio.raw.write(
            str(path),
            np.asarray(shapely.to_wkb(shapes)),
            list(columns.values()),
            list(columns),
            layer="coverage",
            driver="GeoJSON",
            geometry_type="Unknown",
            crs=grid.crs,
            layer_options={"RFC7946": "YES"},
        )
    except RuntimeError as error:
        raise CovermapError(f"{path.name} could not be written ({error}). Is the disk full?") from error
