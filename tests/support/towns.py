"""Buildings at true metres east and north of the tests' usual place."""

import geopandas
import shapely

from .scenes import LAT, LON

LOCAL = f"+proj=aeqd +lat_0={LAT} +lon_0={LON} +datum=WGS84"
BLOCK = shapely.box(400, -50, 490, 50)


def write_outlines(shapes=(BLOCK,), path="town.gpkg", crs=4326, **columns):
    fields = columns or {"height": [20.0] * len(shapes)}
    frame = geopandas.GeoDataFrame(fields, geometry=list(shapes), crs=LOCAL)
    frame.to_crs(crs).to_file(path)
    return path
