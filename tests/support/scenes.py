"""Small networks and invented ground, and where a result's cells lie on the Earth."""

import csv
from pathlib import Path

import numpy as np
import pyogrio
import rasterio
import shapely
import tomlkit
from pyproj import Geod, Transformer

import covermap
from covermap.layers import ALL_OUTPUTS
from covermap.radio.models import MODELS

GEOD = Geod(ellps="WGS84")
LAT, LON = 45.0, 9.1
ALL_RASTERS = ["signal", "best_server", "coverage_probability", "sinr", "overlap", "handover", "uplink_power"]


def site(name="A", east_m=0, north_m=0, **changes):
    lat, lon = position(east_m, north_m)
    return {"site": name, "lat": lat, "lon": lon, "height_m": 30, "frequency_mhz": 900, "eirp_dbm": 50} | changes


def position(east_m, north_m):
    bearing_deg = np.degrees(np.arctan2(east_m, north_m))
    lon, lat, _ = GEOD.fwd(LON, LAT, bearing_deg, np.hypot(east_m, north_m))
    return lat, lon


def hill_network(sectors=3):
    """Three sites on the terrain of the `hills` fixture; 8 km is the largest radius that
    it holds."""
    places = {"Summit": (36.5858, -84.2667), "Lake": (36.5550, -84.1892), "North": (36.6350, -84.2300)}
    return [
        site(name, lat=lat, lon=lon, azimuth_deg=(25 * index + 120 * n) % 360, vertical_beamwidth_deg=10, tilt_deg=n)
        for index, (name, (lat, lon)) in enumerate(places.items())
        for n in range(sectors)
    ]


def plan_of(sites, relays=None, radius_km=3, resolution_m=60, dem=None, **sections):
    area = {"radius_km": radius_km, "resolution_m": resolution_m} | sections.get("area", {})
    sections["area"] = area
    if dem:
        sections["terrain"] = {"source": dem} | sections.get("terrain", {})
    return covermap.make_plan(sites, relays, **sections)


def mapped(sites, backend="auto", **more):
    return covermap.run(plan_of(sites, **more), backend=backend)


def link(plan, east_m, north_m, backend="auto", sector="A/1"):
    return covermap.link(plan, sector, *position(east_m, north_m), backend=backend)


def write_csv(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return Path(path)


def write_plan(sites, relays=None, name="plan", radius_km=3, resolution_m=60, dem=None, **sections):
    """In the current folder, which is the test's own."""
    document = {"sites": write_csv(f"{name}-sites.csv", sites).name}
    document |= {"relays": write_csv(f"{name}-relays.csv", relays).name} if relays else {}
    area = {"radius_km": radius_km, "resolution_m": resolution_m} | sections.get("area", {})
    sections["area"] = area
    if dem:
        sections["terrain"] = {"source": str(dem)} | sections.get("terrain", {})
    Path(f"{name}.toml").write_text(tomlkit.dumps(document | sections), encoding="utf-8")
    return Path(f"{name}.toml").absolute()


def write_raster(path, values, crs, transform, **profile):
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, crs, transform, values.dtype, **profile) as file:
        file.write(values, 1)
    return Path(path).absolute()


def landscape(heights, path="dem.tif", half_km=6, pixel_m=30, dtype="float32", **profile):
    """`heights` is a function of true metres east and north of LAT, LON."""
    east, north = np.meshgrid(
        *(np.arange(-half, half) * pixel_m + pixel_m / 2 for half in [half_km * 1000 // pixel_m] * 2)
    )
    corner_m = east.max() + pixel_m / 2
    return write_raster(
        path,
        (heights(east, -north) + 0 * east).astype(dtype),
        f"+proj=aeqd +lat_0={LAT} +lon_0={LON} +datum=WGS84",
        rasterio.Affine(pixel_m, 0, -corner_m, 0, -pixel_m, corner_m),
        **profile,
    )


def centres(result):
    """Longitude and latitude of every cell."""
    rows, cols = np.indices(result.layers["signal"].shape) + 0.5
    on_map = result.transform * (cols, rows)
    return Transformer.from_crs(result.crs, 4326, always_xy=True).transform(*on_map)


def polar(result, row=None):
    """True bearing in degrees and distance in km from a site to every cell."""
    (lon, lat), row = centres(result), row or site()
    geodesics = GEOD.inv(np.full_like(lon, row["lon"]), np.full_like(lat, row["lat"]), lon, lat)
    bearing_deg, _, distance_m = geodesics
    return bearing_deg, distance_m / 1000


def value_at(result, layer, east_m, north_m):
    x, y = Transformer.from_crs(4326, result.crs).transform(*position(east_m, north_m))
    col, row = ~result.transform * (x, y)
    return result.layers[layer][int(row), int(col)]


def read(path):
    with rasterio.open(path) as file:
        return file.read(1)


def assert_same_raster(path, other):
    """With its overviews and statistics. The files' bytes may differ, since ISA-L's choice of
    matches depends on where its state lies in memory."""
    with rasterio.open(path) as ours, rasterio.open(other) as theirs:
        assert (ours.profile["transform"], ours.tags(1)) == (theirs.profile["transform"], theirs.tags(1))
        levels = [{}, *({"overview_level": level} for level in range(len(theirs.overviews(1))))]
    for level in levels:
        with rasterio.open(path, **level) as ours, rasterio.open(other, **level) as theirs:
            assert ours.read(1).tobytes() == theirs.read(1).tobytes(), (path, level)


def assert_same_pixels(first, second, names=None):
    assert first.transform == second.transform
    for name in names or {*first.layers, *second.layers}:
        np.testing.assert_array_equal(first.layers[name], second.layers[name], name)


def warned(result, *words, kind=None):
    """Whether a warning, of this kind if one is given, names all these things."""
    of_kind = (warning for warning in result.warnings if kind in (None, warning.kind))
    return any(all(word in warning for word in words) for warning in of_kind)


def true_km2(frame):
    return np.array(
        [
            abs(GEOD.geometry_area_perimeter(shapely.orient_polygons(shape))[0]) / 1e6
            for shape in frame.to_crs(4326).geometry
        ]
    )


def layer(folder, name):
    return pyogrio.read_dataframe(folder / "cells.gpkg", layer=name)


# All that need no file but the terrain.
PLAIN_MODELS = [name for name, model in MODELS.items() if not model.needs_obstacles and name != "p1546"]
PLAIN_OUTPUTS = [name for name in ALL_OUTPUTS if name != "buildings"]
