"""Outlines as their publishers write them.

Each case is one block, which must come out at its height.
"""

import gzip
import json
import tracemalloc
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely
from rasterio.features import rasterize

import covermap
from covermap.geo.grid import Window
from covermap.geo.obstacles import files, outlines, rings
from covermap.study.study import prepare
from support import needs
from support.scenes import landscape, plan_of, position, site
from support.towns import BLOCK, LOCAL, write_outlines


def opened(**obstacles):
    terrain = obstacles.pop("dem", None)
    return prepare(plan_of([site(frequency_mhz=3500)], radius_km=1, resolution_m=5, dem=terrain, obstacles=obstacles))


def standing_m(study, east_m, north_m=0):
    lat, lon = position(east_m, north_m)
    cell = Window.around(*study.grid.from_crs(np.array([lon]), np.array([lat])))
    terrain = study.scene.terrain
    return study.scene.obstacles.read(cell, terrain.read(cell)[0] if terrain else 0)[0][0, 0]


def assert_block(study, height_m=20):
    assert [standing_m(study, east_m) for east_m in (390, 410, 480, 500)] == pytest.approx(
        [0, height_m, height_m, 0], abs=0.05
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"height": ["20 m"]},
        {"Höhe": ["20,0"]},
        {"height": ["65'7\""]},
        {"height": ["12;20"]},
        {"HEIGHT_FT": [65.6]},
        {"heightroof": [65.6]},
        {"building:levels": [6.67]},
        {"height": [None], "num_floors": [6.67], "roof_height": [2], "min_height": [1]},
        {"height": [-1], "levels": ["6.67"]},
        {"measuredHeight": [20], "storeys": [2]},
    ],
    ids=str,
)
def test_heights_as_they_are_written(columns):
    assert_block(opened(buildings=write_outlines(**columns)))


@pytest.mark.parametrize(
    ("path", "crs"), [("a.shp", 25832), ("a.fgb", 3857), ("a.geojson", 4326), ("a.geojsonl", 4326), ("a.gml", 3035)]
)
def test_any_format_and_crs(path, crs):
    assert_block(opened(buildings=write_outlines(path=path, crs=crs)))


def in_degrees(shape=BLOCK):
    return geopandas.GeoSeries([shape], crs=LOCAL).to_crs(4326)[0]


def test_overtures_parquet():
    needs.module("pyarrow")
    columns = {"height": [20.0, 50.0], "is_underground": [False, True]}
    frame = geopandas.GeoDataFrame(columns, geometry=[in_degrees()] * 2, crs=4326)
    frame.to_parquet("buildings.parquet")
    assert_block(opened(buildings="buildings.parquet"))


def test_microsofts_lines_in_a_folder():
    Path("tiles").mkdir()
    feature = {"type": "Feature", "properties": {"height": 20.0}, "geometry": in_degrees().__geo_interface__}
    Path("tiles/120221.csv.gz").write_bytes(gzip.compress(f"{json.dumps(feature)}\n".encode()))
    assert_block(opened(buildings="tiles"))


def test_an_extract_of_openstreetmap():
    park = shapely.box(300, -200, 600, 200)
    corners = [point for shape in (BLOCK, park) for point in in_degrees(shape).exterior.coords[:4]]
    numbered = enumerate(corners, 1)
    nodes = "".join(f'<node id="{n}" lon="{lon}" lat="{lat}"/>' for n, (lon, lat) in numbered)
    tags = '<tag k="building" v="yes"/><tag k="height" v="20 m"/>', '<tag k="leisure" v="park"/>'
    refs = ("".join(f'<nd ref="{first + n % 4}"/>' for n in range(5)) for first in (1, 5))
    tagged = zip((1, 2), refs, tags, strict=True)
    ways = "".join(f'<way id="{n}">{ref}{tag}</way>' for n, ref, tag in tagged)
    Path("map.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{nodes}{ways}</osm>')
    assert_block(opened(buildings="map.osm"))


def test_courtyards_overlaps_and_a_ring_that_crosses_itself():
    court = shapely.box(100, -50, 200, 50).difference(shapely.box(130, -20, 170, 20))
    bow = shapely.Polygon([(600, -40), (700, 40), (700, -40), (600, 40)])
    broken = shapely.MultiPolygon([court, bow])
    shapes = [shapely.box(440, -10, 460, 10), BLOCK, broken, shapely.Point(0, 0)]
    study = opened(buildings=write_outlines(shapes, height=[50, 20, 9, 3]))
    places = {(115, 0): 9, (150, 0): 0, (420, 0): 20, (450, 0): 50, (615, 0): 9, (685, 0): 9, (650, 25): 0}
    assert {place: standing_m(study, *place) for place in places} == places


def test_cells_are_those_that_gdal_finds():
    random = np.random.default_rng(0)
    centres = shapely.points(random.uniform(-10, 90, (60, 2)))
    shapes = shapely.buffer(centres, random.uniform(0.3, 9, 60), quad_segs=2)
    shapes[:20] = shapely.difference(shapes[:20], shapely.buffer(shapes[:20], -1.5))
    vertices = rings.vertices_of(shapes, np.arange(60), np.ones(60))
    cells = rings.cells_inside(vertices, Window(0, 0, 80, 50))[0]
    assert set(cells) == set(np.flatnonzero(rasterize(shapes, (50, 80))))


def test_outlines_with_no_height():
    three = [BLOCK, shapely.box(0, 100, 20, 120), shapely.box(0, 200, 20, 220)]
    some = opened(buildings=write_outlines(three, height=[None, 8, 8]))
    assert_block(some, 8)
    assert [w.kind for w in some.warnings if "default_height_m" in w] == ["assumed"]
    with pytest.raises(covermap.InputError, match="default_height_m"):
        opened(buildings=write_outlines(path="bare.gpkg", h_max=[20]))
    assert_block(opened(buildings="bare.gpkg", default_height_m=7), 7)
    assert_block(opened(buildings="bare.gpkg", height_field="h_max", height_unit="ft"), 6.096)
    with pytest.raises(covermap.InputError, match=r"no field 'top'.*h_max"):
        opened(buildings="bare.gpkg", height_field="top")


def block_m(east, north):
    return 20 * ((east > 400) & (east < 490) & (abs(north) < 50))


def test_rasters_of_height_and_of_the_surface():
    def ground_m(east, _):
        return 300 + east / 10

    dem = landscape(ground_m, half_km=2, pixel_m=10)
    top = landscape(lambda east, north: ground_m(east, north) + block_m(east, north), "top.tif", 2, 2)
    assert_block(opened(heights=landscape(block_m, "trees.tif", 2, 2, "uint8", nodata=0)))
    assert_block(opened(surface=top, dem=dem))
    with pytest.raises(covermap.InputError, match=r"obstacles\.surface"):
        opened(heights=top)
    with pytest.raises(covermap.InputError, match="bare ground"):
        opened(surface=top)
    too_low = opened(surface=landscape(block_m, "low.tif", 2, 5), dem=dem)
    assert [w.kind for w in too_low.warnings] == ["obstacles"]


def test_a_point_cloud_is_called_one():
    Path("tile.laz").write_bytes(b"LASF")
    with pytest.raises(covermap.InputError, match=r"point cloud.*pdal translate"):
        opened(heights="tile.laz")


def test_a_city_does_not_stay_in_memory(monkeypatch):
    east, north = (axis.ravel() for axis in np.meshgrid(*[np.arange(-995, 1000, 10.0)] * 2))
    sheds = shapely.box(east - 2, north - 2, east + 2, north + 2)
    write_outlines(sheds, height=np.full(len(east), 6))
    monkeypatch.setattr(outlines, "IN_MEMORY_BYTES", 100_000)
    monkeypatch.setattr(files, "BATCH", 1000)
    opened(buildings=write_outlines(path="first.gpkg"))  # so that the libraries are loaded
    tracemalloc.start()
    study = opened(buildings="town.gpkg")
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert study.scene.obstacles.outlines.count == 40_000
    assert peak_bytes < 40_000 * 5 * rings.VERTEX.itemsize / 3
