"""People, land cover and terrain in the forms that are published."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio import Affine

import covermap
from support.scenes import LAT, LON, landscape, link, mapped, plan_of, position, site, warned, write_csv, write_raster


def people(name, **keys):
    return mapped([site()], radius_km=2, area={"population": name, **keys})


def test_a_density_is_multiplied_by_true_areas():
    write_raster(
        "pop_density.tif",
        np.full((100, 100), 1000, "f4"),
        "EPSG:4326",
        Affine(0.002, 0, LON - 0.1, 0, -0.002, LAT + 0.1),
    )
    guessed = people("pop_density.tif")
    stated = people("pop_density.tif", population_unit="per-km2")
    heads = guessed.summary["population"]
    assert heads == stated.summary["population"] == pytest.approx(4000 * np.pi, rel=0.01)
    assert warned(guessed, "density")
    assert not warned(stated, "density")
    assert people("pop_density.tif", population_unit="people").summary["population"] > 300_000


def test_people_at_points_and_in_polygons():
    places = [position(300 * n, 100) for n in (0, 0, 1, 30)]
    write_csv("homes.csv", [{"lat": lat, "lon": lon, "Heads": 25} for lat, lon in places])
    assert people("homes.csv", population_field="Heads").summary["population"] == 75

    def square(east_m, side_m, count):
        corners = ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))
        ring = [position(east_m + x * side_m, y * side_m)[::-1] for x, y in corners]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"pop": count, "code": 7}, "geometry": shape}

    large = square(-900, 700, 1000)
    features = [large, square(500, 10, 4), square(9000, 700, 50), square(0, 100, None)]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    Path("census.geojson").write_text(text)
    result = people("census.geojson")
    assert result.summary["population"] == pytest.approx(1004)
    assert warned(result, "1 feature")


@pytest.mark.parametrize(
    ("side_deg", "ground_m", "is_sea"), [(3, None, True), (1, None, False), (1, 0, True), (1, 5, False)]
)
def test_worldcovers_open_sea(side_deg, ground_m, is_sea):
    corner = Affine(0.01, 0, LON - side_deg / 2, 0, -0.01, LAT + side_deg / 2)
    codes = np.zeros((100 * side_deg,) * 2, "u1")
    cover = write_raster("worldcover.tif", codes, "EPSG:4326", corner, nodata=0)
    dem = None if ground_m is None else landscape(lambda e, n: ground_m + 0 * e)
    level_dbm = link(plan_of([site()], dem=dem, clutter={"source": cover}), 2000, 0)["signal_dbm"]
    plain = plan_of([site()], propagation={"environment": "open" if is_sea else "urban"})
    expected = link(plain, 2000, 0)
    assert level_dbm == pytest.approx(expected["signal_dbm"], abs=0.01)


@pytest.mark.parametrize(("level_m", "is_sea"), [(176, True), (230, False)])
def test_a_great_lake_is_sea_to_p1812(backend, level_m, is_sea):
    corner = Affine(0.01, 0, -88.9, 0, -0.01, 44.5)
    cover = write_raster("worldcover.tif", np.full((200, 280), 80, "u1"), "EPSG:4326", corner)
    dem = write_raster("lake.tif", np.full((200, 280), level_m, "f4"), "EPSG:4326", corner)
    sections = {"clutter": {"source": cover}, "propagation": {"model": "p1812", "time_percent": 10}}
    row = site(lat=43.5, lon=-87.5, frequency_mhz=1800)
    plan = plan_of([row], dem=dem, radius_km=85, resolution_m=500, receiver={"height_m": 10}, **sections)
    loss_db = covermap.link(plan, "A", 43.5, -86.51, backend=backend)["path_loss_db"]
    assert (abs(loss_db - 154.0) < 1) == is_sea  # Py1812 with the zone "sea"


def test_an_xyz_grid_in_any_order_with_gaps():
    dem = landscape(lambda e, n: 200 + 80 * np.sin(e / 500) + n / 30, half_km=3, pixel_m=60)
    with rasterio.open(dem) as raster:
        rows, cols = np.indices(raster.shape).reshape(2, -1)
        points = np.c_[(*raster.xy(rows, cols), raster.read(1).ravel())]
        crs = raster.crs.to_wkt()
    shuffled = np.random.default_rng(0).permutation(points[3:])
    np.savetxt("dem.xyz", shuffled, header="x y z", comments="")
    ours, theirs = (mapped([site()], dem=name, radius_km=2, terrain={"crs": crs}) for name in ("dem.xyz", dem))
    np.testing.assert_allclose(ours.layers["signal"], theirs.layers["signal"], atol=0.02)


def test_splats_terrain():
    """Its rows start in the south, and its columns in the east."""
    north, west = np.indices((1200, 1200))
    text = "72\n44\n71\n45\n" + "\n".join(map(str, (north + 2 * west).ravel()))
    Path("44_45_71_72.sdf").write_text(text)
    plan = plan_of([site(lat=44.25, lon=-71.5)], dem="44_45_71_72.sdf", radius_km=1)
    expected_m = pytest.approx(300 + 2 * 599, abs=0.01)
    assert covermap.link(plan, "A", 44.251, -71.5)["site_ground_m"] == expected_m


@pytest.mark.parametrize(("name", "cure"), [("a.laz", "point cloud"), ("a.hgt", "original name"), ("a.bin", None)])
def test_a_cure_fits_the_file(name, cure):
    Path(name).write_bytes(b"LASF" + bytes(300))
    with pytest.raises(covermap.InputError) as caught:
        mapped([site()], dem=name)
    assert cure in str(caught.value) if cure else str(caught.value).endswith(").")
