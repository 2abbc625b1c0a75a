"""The rasters, the GeoPackage and the KMZ of a result."""

import io
import sqlite3
import zipfile
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
import rasterio
from PIL import Image
from rio_cogeo.cogeo import cog_validate

from support.scenes import LON, PLAIN_OUTPUTS, hill_network, layer, mapped, read, site, true_km2


@pytest.fixture(scope="module")
def result(hills, tmp_path_factory):
    rows = [row | {"technology": "lte", "owner": "0042", "Name": "kept"} for row in hill_network()]
    relays = [site("R", lat=36.60, lon=-84.31, radius_km=3, technology="lte")]
    output = {"layers": list(PLAIN_OUTPUTS)}
    made = mapped(rows, relays=relays, dem=hills, radius_km=7, resolution_m=20, output=output)
    return made, made.write(tmp_path_factory.mktemp("result"))


def test_rasters_are_cogs_with_true_tags(result):
    made, folder = result
    assert len(made.layers) == 19
    for name, values in made.layers.items():
        assert cog_validate(folder / f"{name}.tif", strict=True, quiet=True) == (True, [], [])
        with rasterio.open(folder / f"{name}.tif") as file:
            np.testing.assert_array_equal(file.read(1), values)
            assert file.crs == made.crs
            assert file.transform == made.transform
            assert file.transform.c % 20 == file.transform.f % 20 == 0
            assert file.units[0]
            assert file.descriptions[0]
            assert file.overviews(1)
            assert file.scales == (1,)
            valid = file.read(1, masked=True).compressed().astype(float)
            tags = file.tags(1)
        names = ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")
        stored = [float(tags[f"STATISTICS_{key}"]) for key in names]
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
    assert cells.is_valid.all()
    assert cells.union_all().area == pytest.approx(cells.area.sum())
    np.testing.assert_allclose(cells.area_km2, true_km2(cells), rtol=1e-4)
    assert cells.area_km2.sum() == pytest.approx(made.summary["covered_km2"], rel=0.01)
    assert cells.explode().area.min() >= 20_000 * 0.99
    name_of = dict(zip(cells.server_id, cells["name"], strict=True))
    assert name_of == dict(enumerate(sorted(cells["name"]), 1))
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
            "links",
            "layer_styles",
        )
    }
    classes = layer(folder, "signal_classes")
    holes = layer(folder, "holes")
    summary = made.summary
    assert classes.is_valid.all()
    assert holes.is_valid.all()
    assert classes.area_km2.sum() == pytest.approx(summary["area_km2"], rel=1e-4)
    good_km2 = ((made.layers["signal"] >= -85) & (made.layers["signal"] < -75)).sum() * 0.0004
    assert classes.set_index("name").area_km2["good"] == pytest.approx(good_km2, rel=0.03)
    hole_cells = (made.layers["relay_extension"][np.isfinite(made.layers["signal"])] == 0).sum()
    assert holes.area_km2.sum() == pytest.approx(hole_cells * 0.0004, rel=0.01)
    extension_km2 = pytest.approx(summary["relay_extension_km2"], rel=0.05)
    assert layer(folder, "relay_cells").area_km2.sum() == extension_km2
    distance_m = pytest.approx(summary["relays"][0]["donor_distance_m"], rel=0.001)
    assert layer(folder, "relay_links").length[0] == distance_m


def test_the_geopackage_is_closed_and_opens_read_only(result):
    _, folder = result
    assert (folder / "cells.gpkg").read_bytes()[18:20] == b"\1\1"  # not WAL
    assert [path.name for path in folder.glob("cells.gpkg*")] == ["cells.gpkg"]
    address = f"{(folder / 'cells.gpkg').as_uri()}?mode=ro"
    with closing(sqlite3.connect(address, uri=True)) as database:
        assert database.execute("pragma integrity_check").fetchone() == ("ok",)


def test_a_map_that_covers_nothing_is_still_written():
    folder = mapped([site(eirp_dbm=-50)]).write("out")
    assert len(layer(folder, "cells")) == 0
    assert len(layer(folder, "holes")) == 1


def test_kmz_lies_in_place_and_keeps_names_as_text():
    folder = mapped([site("<b>A&B</b>", azimuth_deg=90)], output={"layers": ["kmz"]}).write("out")
    with zipfile.ZipFile(folder / "coverage.kmz") as archive:
        root = ElementTree.fromstring(archive.read("doc.kml"))
        picture = Image.open(io.BytesIO(archive.read("signal.png")))
    assert root.findtext(".//{*}Placemark/{*}name") == "<b>A&B</b>/1"
    west, east = (float(root.findtext(f".//{{*}}{edge}")) for edge in ("west", "east"))
    assert (west + east) / 2 == pytest.approx(LON, abs=0.001)
    ahead, behind = (picture.getpixel((picture.width // 2 + step, picture.height // 2)) for step in (4, -45))
    assert ahead[:3] == ((0x2C, 0x5A, 0xA8))
    assert behind[:3] == ((0xB8, 0xBC, 0xC4))
    assert picture.getpixel((0, 0))[3] == 0
