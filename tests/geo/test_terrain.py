import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from pyproj import Transformer

import covermap
from covermap.study.study import prepare
from support import needs
from support.commands import refuse
from support.scenes import (
    LAT,
    LON,
    assert_same_pixels,
    landscape,
    link,
    mapped,
    plan_of,
    site,
    warned,
    write_plan,
    write_raster,
)

LOCAL = f"+proj=aeqd +lat_0={LAT} +lon_0={LON} +datum=WGS84"


def scene_m(east_m, north_m):
    hill_m = 120 * np.exp(-((east_m - 1200) ** 2 + (north_m - 500) ** 2) / 700**2)
    return 500 + 0.02 * east_m + hill_m


def scene_in(crs, across, down, path="scene.tif", convert=lambda metres: metres.astype("float32"), **profile):
    """The scene in any CRS, with pixels of the given size, to 4 km around."""
    to_crs = Transformer.from_crs(LOCAL, crs, always_xy=True)
    west, south, east, north = to_crs.transform_bounds(-4000, -4000, 4000, 4000)
    xs = np.arange(west + across / 2, east, across)
    ys = np.arange(north - down / 2, south, -down)
    x, y = np.meshgrid(xs, ys)
    heights_m = scene_m(*to_crs.transform(x, y, direction="INVERSE"))
    corner = rasterio.Affine(across, 0, west, 0, -down, north)
    return write_raster(path, convert(heights_m), crs, corner, **profile)


def tagged(path, **tags):
    with rasterio.open(path, "r+") as file:
        for name, value in tags.items():
            file.update_tags(AREA_OR_POINT=value) if name == "point" else setattr(file, name, (value,))
    return path


def in_feet(metres):
    return (metres / 0.3048).astype("float32")


FEET = "+proj=tmerc +lat_0=44 +lon_0=10 +datum=WGS84 +units=us-ft"
FORMS = {
    "degrees, not square": lambda: (scene_in(4326, 0.0005, 0.0002), {}),
    "metres": lambda: (scene_in(32632, 30, 30), {}),
    "feet throughout": lambda: (scene_in(FEET, 100, 100, convert=in_feet), {"height_unit": "ft"}),
    "a unit tag": lambda: (tagged(scene_in(32632, 30, 30, convert=in_feet), units="foot"), {}),
    "scale and offset": lambda: (
        tagged(
            scene_in(32632, 30, 30, convert=lambda m: ((m - 400) * 100).round().astype("uint16")),
            scales=0.01,
            offsets=400,
        ),
        {},
    ),
    "pixel is point": lambda: (tagged(scene_in(32632, 30, 30), point="Point"), {}),
    "much finer": lambda: (scene_in(3857, 10, 10), {}),
    "coarser": lambda: (scene_in(32633, 70, 70), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_scene_in_every_form(form):
    path, keys = FORMS[form]()
    plan = plan_of([site()], dem=path, terrain=keys)
    for east_m, north_m in ((700, 300), (1700, 900), (-2000, 100)):
        expected_m = pytest.approx(scene_m(east_m, north_m), abs=0.3)
        assert link(plan, east_m, north_m)["receiver_ground_m"] == expected_m
    reference = mapped([site()], dem=landscape(scene_m))
    difference_db = covermap.run(plan).layers["signal"] - reference.layers["signal"]
    assert np.nanmean(np.abs(difference_db)) < 0.05


def test_a_mosaic_as_list_folder_and_vrt():
    whole = scene_in(32632, 30, 30)
    Path("tiles").mkdir()
    with rasterio.open(whole) as file:
        heights_m, transform = file.read(1), file.transform
    parts = [
        write_raster(
            f"tiles/{name}.tif", heights_m[:, first:last], 32632, transform * rasterio.Affine.translation(first, 0)
        )
        for name, first, last in (("west", 0, 170), ("east", 170, None))
    ]
    rasterio.shutil.copy(whole, "whole.vrt", driver="VRT")
    expected = mapped([site()], dem=whole, resolution_m=30)
    for source in (parts, "tiles", "whole.vrt"):
        signal = mapped([site()], dem=source, resolution_m=30).layers["signal"]
        np.testing.assert_allclose(signal, expected.layers["signal"], atol=0.1)


def test_srtm_tiles_plain_and_zipped():
    heights_m = (np.arange(1201)[:, None] + 2 * np.arange(1201)).astype(">i2")
    heights_m.tofile("N44E009.hgt")
    with zipfile.ZipFile("N44E009.hgt.zip", "w") as archive:
        archive.write("N44E009.hgt")
    rows = [site(lat=44.75, lon=9.5)]
    assert_same_pixels(*(mapped(rows, dem=name) for name in ("N44E009.hgt", "N44E009.hgt.zip")))
    expected_m = pytest.approx(300 + 2 * 600, abs=0.01)
    assert link(plan_of(rows, dem="N44E009.hgt"), 20_000, -20_000)["site_ground_m"] == expected_m


@pytest.mark.parametrize(
    ("value", "declared"), [(-32768, -32768), (0, 0), (np.nan, None), (-9999, None), (32767, None)]
)
def test_small_voids_are_filled_and_counted(backend, value, declared):
    dem = landscape(lambda e, n: np.where(np.hypot(e - 1000, n) < 300, value, 700), nodata=declared)
    result = mapped([site()], backend, dem=dem, resolution_m=30)
    level = mapped([site()], backend, resolution_m=30)
    np.testing.assert_allclose(result.layers["signal"], level.layers["signal"], atol=0.02)
    assert result.summary["terrain"]["filled_cells"] == pytest.approx(np.pi * 100, rel=0.05)
    assert warned(result, "small voids")


def test_terrain_is_needed_only_within_reach(backend):
    dem = landscape(lambda e, n: np.where(np.hypot(e, n) > 3050, np.nan, 700))
    assert np.isfinite(mapped([site()], backend, dem=dem).layers["signal"]).sum() == pytest.approx(
        np.pi * 2500, rel=0.01
    )


@pytest.mark.parametrize(
    ("row", "heights", "saying"),
    [
        (site(lat=LON, lon=LAT), lambda e, n: 0, ["row 2", "off the terrain", "swapped"]),
        (site(lon=-LON), lambda e, n: 0, ["row 2", "longitude's sign"]),
        (site(east_m=4000), lambda e, n: 0, ["row 2", "terrain ends inside the 3 km reach", 'missing = "sea"']),
        (site(), lambda e, n: np.where(np.hypot(e - 2500, n) < 1500, np.nan, 0), ["void over 5 km²", "A/1"]),
        (site(), lambda e, n: 9500, ["dem.tif", 'height_unit = "ft"']),
    ],
)
def test_terrain_that_will_not_do(row, heights, saying):
    plan = write_plan([row], dem=landscape(heights))
    for command in ("check", "run"):
        refuse(command, plan, saying=saying)
    assert not Path("outputs").exists()


def test_a_file_with_no_crs():
    corner = rasterio.Affine(30, 0, 0, 0, -30, 0)
    dem = write_raster("bare.tif", np.zeros((9, 9), "int16"), None, corner)
    refuse("run", write_plan([site()], dem=dem), saying=["bare.tif", "no CRS"])


def test_adjacent_real_tiles_with_voids():
    tiles = [needs.data(f"terrain/N4{n}E001.hgt.zip") for n in (1, 2)]
    result = mapped([site(lat=42.0, lon=1.15)], dem=tiles, radius_km=11, resolution_m=90)
    assert result.summary["terrain"]["filled_cells"] > 0
    assert np.nanmin(result.layers["signal"]) > -200


def test_idaho_in_feet():
    rows = [site(lat=43.3967, lon=-113.0222)]
    plan = plan_of(rows, dem=needs.data("terrain/idaho*"), terrain={"height_unit": "ft"})
    terms = covermap.link(plan, "A", 43.42, -113.0)
    assert terms["site_ground_m"] == pytest.approx(2300, abs=60)  # Big Southern Butte


def test_sao_miguel():
    rows = [site(lat=37.76, lon=-25.49)]
    area = {"population": needs.data("sao_miguel/gpw*")}
    dem = needs.data("sao_miguel/eu_dem*")
    sections = {"dem": dem, "radius_km": 45, "resolution_m": 200, "area": area}
    with pytest.raises(covermap.InputError, match='missing = "sea"'):
        mapped(rows, **sections)
    result = mapped(rows, terrain={"missing": "sea"}, **sections)
    assert result.summary["population"] == pytest.approx(145_603, abs=1)
    expected_percent = pytest.approx(100 - 100 * 745 / (np.pi * 45**2), abs=1)
    assert result.summary["terrain"]["assumed_sea_percent"] == expected_percent
    assert warned(result, "taken as sea")


def test_terrain_across_180_degrees(backend):
    lon = (np.arange(200) + 0.5) / 2000 - 0.05
    ridge_m = np.tile(200 * np.exp(-(((lon - 0.005) / 0.003) ** 2)), (200, 1)).astype("float32")

    def signal(meridian_deg):
        tiles = [
            write_raster(f"{name}.tif", heights_m, 4326, rasterio.Affine(0.0005, 0, west, 0, -0.0005, -16.75))
            for name, heights_m, west in (
                ("west", ridge_m[:, :100], meridian_deg - 0.05),
                ("east", ridge_m[:, 100:], (meridian_deg + 180) % 360 - 180),
            )
        ]
        area = {"crs": f"+proj=tmerc +lon_0={meridian_deg} +datum=WGS84"}
        rows = [site(lat=-16.8, lon=meridian_deg - 0.01)]
        return mapped(rows, backend, dem=tiles, area=area).layers["signal"]

    elsewhere = signal(20)
    assert np.nanmin(elsewhere) < -120  # on level ground it would be -93
    np.testing.assert_allclose(signal(180), elsewhere, atol=0.05)


def test_compiled_resampling_gives_the_same_bits_as_numpy(hills, monkeypatch):
    needs.module("covermap._native")
    plan = plan_of([site(lat=36.5858, lon=-84.2667)], dem=hills, resolution_m=25)
    study = prepare(plan)
    compiled = study.scene.terrain.read(study.grid.window)[0]
    monkeypatch.setattr("covermap.geo.terrain._native", None)
    np.testing.assert_array_equal(compiled, study.scene.terrain.read(study.grid.window)[0])
