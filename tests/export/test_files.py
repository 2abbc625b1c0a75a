"""The rasters, the GeoPackage, the KMZ and the summary of a result."""

import hashlib
import io
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import geopandas
import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from PIL import Image
from rio_cogeo.cogeo import cog_validate

import covermap
from covermap.export import polygons
from covermap.layers import OUTPUTS
from support import needs, textbook
from support.scenes import GEOD, LAT, LON, hill_network, mapped, read, site, write_plan, write_raster


def true_km2(frame):
    return np.array(
        [
            abs(GEOD.geometry_area_perimeter(shapely.orient_polygons(shape))[0]) / 1e6
            for shape in frame.to_crs(4326).geometry
        ]
    )


def layer(folder, name):
    return pyogrio.read_dataframe(folder / "cells.gpkg", layer=name)


@pytest.fixture(scope="module")
def result(hills, tmp_path_factory):
    rows = [row | {"owner": "0042", "Name": "kept"} for row in hill_network()]
    relays = [site("R", lat=36.60, lon=-84.31, radius_km=3)]
    made = mapped(rows, relays=relays, dem=hills, radius_km=7, resolution_m=20, output={"layers": list(OUTPUTS)})
    return made, made.write(tmp_path_factory.mktemp("result"))


def test_rasters_are_cogs_with_true_tags(result):
    made, folder = result
    assert len(made.layers) == 11
    for name, values in made.layers.items():
        assert cog_validate(folder / f"{name}.tif", strict=True, quiet=True) == (True, [], [])
        with rasterio.open(folder / f"{name}.tif") as file:
            np.testing.assert_array_equal(file.read(1), values)
            assert (file.crs, file.transform) == (
                made.crs,
                made.transform,
            ) and file.transform.c % 20 == file.transform.f % 20 == 0
            assert file.units[0] and file.descriptions[0] and file.overviews(1) and file.scales == (1,)
            valid, tags = file.read(1, masked=True).compressed().astype(float), file.tags(1)
        stored = [float(tags[f"STATISTICS_{key}"]) for key in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")]
        assert stored == pytest.approx([valid.min(), valid.max(), valid.mean(), valid.std()])
        assert len(valid) < values.size


def test_overviews_invent_no_classes(result):
    _, folder = result
    with rasterio.open(folder / "best_server.tif", overview_level=0) as file:
        overview = file.read(1)
    full = read(folder / "best_server.tif")
    assert any(np.array_equal(overview, full[row::2, col::2]) for row in (0, 1) for col in (0, 1))


def test_cells_are_valid_apart_and_true_in_area(result):
    made, folder = result
    cells = layer(folder, "cells")
    assert cells.is_valid.all() and cells.union_all().area == pytest.approx(cells.area.sum())
    np.testing.assert_allclose(cells.area_km2, true_km2(cells), rtol=1e-4)
    assert cells.area_km2.sum() == pytest.approx(made.summary["covered_km2"], rel=0.01)
    assert cells.explode().area.min() >= 20_000 * 0.99
    assert dict(zip(cells.server_id, cells["name"], strict=True)) == dict(enumerate(sorted(cells["name"]), 1))
    assert set(cells.owner) == {"0042"}


def test_the_other_layers(result):
    made, folder = result
    assert set(pyogrio.list_layers(folder / "cells.gpkg")[:, 0]) == {
        *(
            "cells",
            "sectors",
            "signal_classes",
            "holes",
            "neighbours",
            "relays",
            "relay_cells",
            "relay_links",
            "layer_styles",
        )
    }
    classes, holes, summary = layer(folder, "signal_classes"), layer(folder, "holes"), made.summary
    assert classes.is_valid.all() and holes.is_valid.all()
    assert classes.area_km2.sum() == pytest.approx(summary["area_km2"], rel=1e-4)
    good_km2 = ((made.layers["signal"] >= -85) & (made.layers["signal"] < -75)).sum() * 0.0004
    assert classes.set_index("name").area_km2["good"] == pytest.approx(good_km2, rel=0.03)
    assert holes.area_km2.sum() == pytest.approx(
        (made.layers["relay_extension"][np.isfinite(made.layers["signal"])] == 0).sum() * 0.0004, rel=0.01
    )
    assert layer(folder, "relay_cells").area_km2.sum() == pytest.approx(summary["relay_extension_km2"], rel=0.05)
    assert layer(folder, "relay_links").length[0] == pytest.approx(summary["relays"][0]["donor_distance_m"], rel=0.001)


def test_the_geopackage_is_closed_and_opens_read_only(result):
    _, folder = result
    assert (folder / "cells.gpkg").read_bytes()[18:20] == b"\1\1"  # not WAL
    assert [path.name for path in folder.glob("cells.gpkg*")] == ["cells.gpkg"]
    with closing(sqlite3.connect(f"{(folder / 'cells.gpkg').as_uri()}?mode=ro", uri=True)) as database:
        assert database.execute("pragma integrity_check").fetchone() == ("ok",)


def test_blocks_leave_no_seams(hills, monkeypatch):
    made = mapped(hill_network(), dem=hills, radius_km=6)
    whole = layer(made.write("whole"), "cells").set_index("name")
    monkeypatch.setattr(polygons, "BLOCK_CELLS", 64)
    cut = layer(made.write("cut"), "cells").set_index("name").loc[whole.index]
    assert cut.is_valid.all() and cut.union_all().area == pytest.approx(cut.area.sum())
    assert [len(shape.geoms) for shape in cut.geometry] == [len(shape.geoms) for shape in whole.geometry]
    assert cut.symmetric_difference(whole).area.sum() < 0.001 * whole.area.sum()


def test_with_no_least_size_polygons_are_the_raster(hills):
    made = mapped(hill_network(), dem=hills, output={"min_area_km2": 0}, area={"crs": "EPSG:3857"})
    cells = layer(made.write("out"), "cells").sort_values("server_id")
    assert cells.area_km2.tolist() == pytest.approx(
        [sector["area_km2"] for sector in made.summary["sectors"]], rel=1e-5
    )
    np.testing.assert_allclose(cells.area_km2, true_km2(cells), rtol=1e-4)


def test_a_map_that_covers_nothing_is_still_written():
    folder = mapped([site(eirp_dbm=-50)]).write("out")
    assert len(layer(folder, "cells")) == 0 and len(layer(folder, "holes")) == 1


def test_kmz_lies_in_place_and_keeps_names_as_text():
    folder = mapped([site("<b>A&B</b>", azimuth_deg=90)], output={"layers": ["kmz"]}).write("out")
    with zipfile.ZipFile(folder / "coverage.kmz") as archive:
        root, picture = (
            ElementTree.fromstring(archive.read("doc.kml")),
            Image.open(io.BytesIO(archive.read("signal.png"))),
        )
    assert root.findtext(".//{*}Placemark/{*}name") == "<b>A&B</b>/1"
    west, east = (float(root.findtext(f".//{{*}}{edge}")) for edge in ("west", "east"))
    assert (west + east) / 2 == pytest.approx(LON, abs=0.001)
    ahead, behind = (picture.getpixel((picture.width // 2 + step, picture.height // 2)) for step in (4, -45))
    assert (ahead[:3], behind[:3], picture.getpixel((0, 0))[3]) == ((0x2C, 0x5A, 0xA8), (0xB8, 0xBC, 0xC4), 0)


def test_the_summary():
    plan = covermap.load_plan(write_plan([site()]))
    summary = json.loads((covermap.run(plan).write("out") / "summary.json").read_text("utf-8"))
    assert summary["format_version"] == 1 and summary["plan"]["fading"]["sigma_db"] == 8
    assert summary["covered_percent"] == pytest.approx(100 * textbook.hata_range_km(139.75) ** 2 / 9, rel=0.005)
    assert f"sha256:{hashlib.sha256(Path('plan-sites.csv').read_bytes()).hexdigest()}" in summary["checksums"].values()
    assert {"compute", "rasters", "polygons", "report"} <= summary["stage_seconds"].keys()


@pytest.mark.parametrize("pixel_deg", [0.0002, 0.01])
def test_shares_by_polygon_keep_the_head_count(pixel_deg):
    side = round(0.2 / pixel_deg)
    people = write_raster(
        "people.tif",
        np.full((side, side), 40_000 / side**2, "float32"),
        4326,
        rasterio.Affine(pixel_deg, 0, LON - 0.1, 0, -pixel_deg, LAT + 0.1),
    )
    halves = [shapely.box(LON - 0.05, LAT - 0.04, LON, LAT + 0.04), shapely.box(LON, LAT - 0.04, LON + 0.1, LAT + 0.04)]
    regions = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=halves, crs=4326)
    regions.to_crs(3035).to_file("regions.gpkg")
    summary = mapped([site()], area={"boundary": "regions.gpkg", "population": people}, resolution_m=30).summary
    half_km2 = np.pi * textbook.hata_range_km(139.75) ** 2 / 2
    for row, km2, heads in zip(summary["regions"], true_km2(regions), (4000, 8000), strict=True):
        assert (row["area_km2"], row["population"]) == pytest.approx((km2, heads), rel=0.004)
        assert row["covered_percent"] == pytest.approx(100 * half_km2 / km2, rel=0.01)
        assert row["covered_population_percent"] == pytest.approx(100 * half_km2 / km2, rel=0.01)
    assert summary["covered_population"] == pytest.approx(
        sum(row["covered_population"] for row in summary["regions"]), abs=0.2
    )


def test_the_island_keeps_its_people_inside_a_boundary():
    geopandas.GeoDataFrame(geometry=[shapely.box(-25.95, 37.55, -25.05, 38.05)], crs=4326).to_file("island.geojson")
    area = {"boundary": "island.geojson", "population": needs.data("sao_miguel/gpw*")}
    assert mapped([site(lat=37.75, lon=-25.66)], area=area, resolution_m=90).summary["population"] == pytest.approx(
        145_603, abs=1
    )
