"""Terrain and land cover, as their publishers ship them, give the map that one clean file gives."""

import gzip
import io
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import covermap
from covermap.geo import sources
from covermap.geo.landcover import PRESETS
from support.commands import refuse, succeed
from support.scenes import LAT, LON, landscape, link, mapped, plan_of, site, value_at, warned, write_plan, write_raster

PLACE = rasterio.Affine(0.001, 0, LON - 0.06, 0, -0.001, LAT + 0.04)
ROWS, COLS = np.indices((80, 120))
HILLS_M = (600 + 60 * np.sin(COLS / 5) * np.cos(ROWS / 7)).round().astype("int16")


def put(path, values=HILLS_M, driver="GTiff", crs=4326, place=PLACE):
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    with rasterio.Env(GDAL_PAM_ENABLED=False):
        rasterio.shutil.copy(write_raster("plain.tif", values, crs, place), path, driver=driver)
    return Path(path)


def flat(value, dtype="uint8"):
    return np.full(HILLS_M.shape, value, dtype)


def zipped(*files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files:
            archive.writestr(name, content)
    return buffer.getvalue()


def saved(path, content):
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    Path(path).write_bytes(content)


def tarred():
    with tarfile.open("dem/N045E009.tar.gz", "w:gz") as archive:
        archive.add(put("x_DSM.tif"), "N045E009/ALPSMLC30_N045E009_DSM.tif")
        archive.add(put("x_MSK.tif", flat(0)), "N045E009/ALPSMLC30_N045E009_AVE_MSK.tif")


def gzipped_grid():
    saved("dem/a.asc.gz", gzip.compress(put("a.asc", driver="AAIGrid").read_bytes()))
    Path("a.prj").rename("dem/a.prj")


def halves():
    east = PLACE * rasterio.Affine.translation(70, 0)
    east_bytes = put("e.tif", HILLS_M[:, 70:], place=east).read_bytes()
    parts = put("w.tif", HILLS_M[:, :70]).read_bytes(), east_bytes
    inner = ("e.zip", zipped(("e.tif", parts[1])))
    saved("dem/both.zip", zipped(("w.tif", parts[0]), inner, ("__MACOSX/._w.tif", b"?")))


FOLDERS = {
    "Copernicus": lambda: [
        put("dem/t_DEM.tif"),
        *(put(f"dem/AUXFILES/t_{kind}.tif", flat(1)) for kind in ("EDM", "HEM")),
    ],
    "ASTER": lambda: [put("dem/ASTGTMV003_N45E009_dem.tif"), put("dem/ASTGTMV003_N45E009_att.tif", flat(14))],
    "a GIS's own": lambda: [put("dem/z.tif"), put("dem/hillshade.tif", flat(180)), saved("dem/readme.txt", b"Read me")],
    "BIL": lambda: put("dem/a.bil", driver="EHdr"),
    "Erdas": lambda: put("dem/a.img", driver="HFA"),
    "an ending of its own": lambda: put("dem/a.heights"),
    "two that agree": lambda: [put("dem/a.tif"), put("dem/b.tif", HILLS_M + np.int16(3))],
    "a gzipped ASCII grid": gzipped_grid,
    "a tar": tarred,
    "a zip in a Mac's zip": halves,
}


@pytest.mark.parametrize("form", FOLDERS)
def test_a_folder_gives_the_map_of_its_heights(form, monkeypatch):
    monkeypatch.setattr(sources, "STREAM_PIXELS", 50)  # so that streams are unpacked
    Path("dem").mkdir()
    FOLDERS[form]()
    found = mapped([site()], dem="dem")
    clean = mapped([site()], dem=put("clean.tif"))
    np.testing.assert_allclose(found.layers["signal"], clean.layers["signal"], atol=0.05)
    assert found.warnings == clean.warnings


def test_an_earlier_result_is_not_terrain():
    put("dem/z.tif")
    first = mapped([site()], dem="dem")
    first.write("dem/maps")
    again = mapped([site()], dem="dem")
    np.testing.assert_array_equal(again.layers["signal"], first.layers["signal"])
    of_a_result = write_plan([site()], dem="dem/maps/signal.tif")
    refuse("run", of_a_result, saying=["signal.tif", "is a result"])


def test_an_ambiguous_folder_is_refused_by_name():
    put("dem/a_people.tif", flat(40)), put("dem/b.tif")
    terrain_words = ["a_people.tif", "b.tif", "terrain.source"]
    refuse("check", write_plan([site()], dem="dem"), saying=terrain_words)
    cover = {"source": "dem", "classes": "worldcover"}
    cover_words = ["a_people.tif", "b.tif", "clutter.source"]
    refuse("check", write_plan([site()], clutter=cover), saying=cover_words)


def test_a_mask_that_the_plan_names_is_warned_of():
    assert warned(mapped([site()], dem=put("t_HEM.tif", flat(1))), "t_HEM.tif", "mask")


def test_the_plan_gives_the_crs_that_files_lack():
    bare = put("bare.asc", driver="AAIGrid", crs=None)
    cover = put("cover.asc", flat(40), "AAIGrid", None)
    refuse("check", write_plan([site()], dem=bare), saying=["bare.asc", "terrain.crs"])
    clutter = {"source": cover, "classes": "worldcover", "crs": 4326}
    stated = mapped([site()], dem=bare, terrain={"crs": 4326}, clutter=clutter)
    open_country = {"environment": "open"}
    clean = mapped([site()], dem=put("clean.tif"), terrain={"crs": 4326}, propagation=open_country)
    np.testing.assert_allclose(stated.layers["signal"], clean.layers["signal"], atol=0.05)
    assert warned(clean, "terrain.crs has no effect")


@pytest.mark.parametrize(("void", "declared"), [(-9999, None), (-32768, None), (32767, None), (-9999, -32768)])
@pytest.mark.thorough
def test_voids_are_not_averaged_into_coarser_cells(void, declared):
    dem = landscape(
        lambda e, n: np.where((e % 70 < 10) & (n % 90 < 10), void, 700), half_km=4, pixel_m=10, nodata=declared
    )
    signal_dbm = mapped([site()], dem=dem).layers["signal"]
    np.testing.assert_allclose(signal_dbm, mapped([site()]).layers["signal"], atol=0.02)


def coast_m(east_m, _):
    return np.where(east_m < 500, 20, -0.8 * (east_m - 500))


def test_signals_cross_the_surface_of_the_sea(backend):
    top = landscape(lambda e, n: coast_m(e, n).clip(0), "top.tif", pixel_m=20)
    surface = mapped([site()], backend, dem=top)
    for name, keys in (("gebco_2024.tif", {}), ("coast.tif", {"below_sea_level": "sea"})):
        found = mapped([site()], backend, dem=landscape(coast_m, name, pixel_m=20), terrain=keys)
        np.testing.assert_allclose(found.layers["signal"], surface.layers["signal"], atol=0.02)
        assert warned(found, "sea floor") == (not keys)


def test_depths_of_unknown_meaning_are_warned_of():
    dem = landscape(lambda e, n: coast_m(e, n).clip(-200))
    assert warned(mapped([site()], dem=dem), "sea floor", "below_sea_level")
    terms = link(plan_of([site()], dem=dem), 2500, 0)
    assert any("sea floor" in warning for warning in terms["warnings"])
    assert not warned(mapped([site()], dem=dem, terrain={"below_sea_level": "ground"}), "sea floor")
    refuse("check", write_plan([site()], dem=landscape(coast_m)), saying='below_sea_level = "sea"')


@pytest.mark.parametrize(("lat", "lon", "lowest_m"), [(31.8, 35.5, -420), (36.25, -116.82, -85), (29.6, 27.1, -130)])
def test_low_dry_land_stays_even_among_depths(lat, lon, lowest_m):
    place = rasterio.Affine(0.001, 0, lon - 0.06, 0, -0.001, lat + 0.04)
    rows = [site(lat=lat, lon=lon)]
    high = mapped(rows, dem=put("high.tif", place=place))
    for keys in ({}, {"below_sea_level": "sea"}):
        lowered = put("low.tif", HILLS_M + np.int16(lowest_m - 540), place=place)
        low = mapped(rows, dem=lowered, terrain=keys)
        np.testing.assert_allclose(low.layers["signal"], high.layers["signal"], atol=0.1)
        assert not warned(low, "sea floor")


def test_masts_and_relays_stand_on_the_terrain_and_not_on_coarse_cells(backend):
    dem = landscape(lambda e, n: np.where((np.hypot(e, n) < 40) | (np.hypot(e + 2000, n) < 40), 400, 100), pixel_m=10)
    plan = plan_of([site()], [site("R", -2000)], dem=dem, resolution_m=300)
    assert link(plan, 2000, 0, backend)["site_ground_m"] == 400
    result = covermap.run(plan, backend=backend)
    # Free space, 2 km.
    assert result.summary["relays"][0]["donor_level_dbm"] == pytest.approx(50 - 97.55, abs=0.05)
    high = mapped([site(height_m=200)], backend, resolution_m=300)  # the effective height's limit
    expected = pytest.approx(value_at(high, "signal", 2000, 0), abs=0.05)
    assert value_at(result, "signal", 2000, 0) == expected


def test_the_official_corine_raster_counts_from_1():
    numbers = (ROWS + COLS) % 44 + 1
    codes = np.array([0, *sorted(PRESETS["corine"])], "int16")
    assert codes[[1, 2, 12, 23, 35, 44]].tolist() == [111, 112, 211, 311, 411, 523]  # from CORINE's legend
    official, clean = (
        mapped([site()], clutter={"source": put(name, values), "classes": "corine", "overrides": {312: {"loss_db": 9}}})
        for name, values in (("official.tif", numbers.astype("int8")), ("codes.tif", codes[numbers]))
    )
    np.testing.assert_array_equal(official.layers["signal"], clean.layers["signal"])
    assert not warned(official, "not in clutter.classes")


def write_vrt(path, source):
    Path(path).write_text(
        f'<VRTDataset rasterXSize="120" rasterYSize="80"><SRS>EPSG:4326</SRS><GeoTransform>{str(PLACE.to_gdal())[1:-1]}'
        f'</GeoTransform><VRTRasterBand dataType="Int16" band="1"><SimpleSource><SourceFilename relativeToVRT="'
        f'{int(source[0] not in "/v")}">{source}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>'
    )


@pytest.mark.parametrize("key", ["terrain.source", "clutter.source", "area.population"])
@pytest.mark.parametrize(
    "inner", ["inner.vrt", "/vsizip/{}/all.zip/data.tif", "/vsigzip/{}/data.tif.gz", "vrt://{}/data.tif"]
)
def test_the_cache_sees_behind_a_vrt(key, inner):
    write_vrt("inner.vrt", "data.tif"), write_vrt("outer.vrt", inner.format(Path.cwd().as_posix()))
    plan = write_plan([site()], clutter={"classes": "worldcover"}, output={"layers": ["signal"]})
    figures = []
    for values in (flat(50, "int16"), np.where(COLS < 62, 10, 90).astype("int16")):
        content = put("data.tif", values).read_bytes()
        saved("all.zip", zipped(("data.tif", content))), saved("data.tif.gz", gzip.compress(content))
        figures.append(succeed("run", plan, "--cache", "cache", "--set", f"{key}=outer.vrt").out)
    assert figures[0] != figures[1] == succeed("run", plan, "--set", f"{key}=outer.vrt").out
