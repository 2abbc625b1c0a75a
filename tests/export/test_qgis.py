"""The project in real QGIS, after the folder has moved."""

import json
import zipfile
from itertools import permutations
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageColor
from pyproj import Transformer

from covermap.layers import RASTERS, colour_of
from support import needs
from support.commands import succeed
from support.scenes import PLAIN_OUTPUTS, landscape, mapped, position, site

ODD = "<b>A&B</b>"


def opened(qgis, folder, pictures):
    probe = needs.ROOT / "tests/support/qgis_probe.py"
    return json.loads(qgis.run(pictures, qgis.python, probe, folder, pictures))


@pytest.fixture(scope="module")
def project(qgis, tmp_path_factory):
    home = tmp_path_factory.mktemp("qgis")
    dem = landscape(lambda e, n: 100, home / "dem.tif", 9)
    sections = {"dem": dem, "output": {"layers": list(PLAIN_OUTPUTS)}}
    sections["defaults"] = {"technology": "lte"}
    rows = [site(ODD, azimuth_deg=90), site("=1+1", 0, 3000, eirp_dbm=35)]
    relays = [site("R", 3200, eirp_dbm=35, technology="lte")]
    result = mapped(rows, relays=relays, radius_km=5, resolution_m=30, **sections)
    found = opened(qgis, result.write(home / "first").rename(home / "carte d'été 2"), home)

    def colour(picture, east_m, north_m):
        x, y = Transformer.from_crs(4326, found["crs"]).transform(*position(east_m, north_m))
        west, south, east, north = found["view"]
        image = Image.open(home / f"{picture}.png").convert("RGB")
        across = (x - west) / (east - west) * image.width
        down = (north - y) / (north - south) * image.height
        return np.array(image.getpixel((across, down)))

    return result, found, colour


def over(colour, grey=255):
    return pytest.approx(0.72 * np.array(ImageColor.getrgb(colour)) + 0.28 * grey, abs=2)


def test_every_layer_is_valid_styled_and_in_place(project):
    result, found, _ = project
    layers = dict(found["layers"])
    west, south, east, north = found["view"]
    assert list(layers)[-2:] == ["hillshade", "openstreetmap"]
    assert next(iter(layers)) == "sectors"
    assert {name for name in layers if layers[name]["on"]} == {
        "sectors",
        "relays",
        "relay_links",
        "relay_cells",
        "links",
        "rsrp",
        "hillshade",
    }
    assert layers.pop("openstreetmap")["valid"]
    assert len(layers) == 42
    assert sum(layer["group"] == "Carrier lte-900" for layer in layers.values()) == 12
    assert layers["sectors"]["labels"]
    assert not found["thin_labels"]
    for name, layer in layers.items():
        assert layer["valid"], name
        assert layer["crs"] == found["crs"] == "EPSG:32632", name
        assert layer["style_alone"] == layer["style"], name
        assert (layer["style"][0] == "singlebandgray") == (name == "hillshade")
        left, bottom, right, top = layer["extent"]
        assert west <= left <= right <= east, name
        assert south <= bottom <= top <= north, name
        if name in RASTERS:
            assert left == result.transform.c
            assert top == result.transform.f


def test_closing_the_project_leaves_no_row_in_the_lists_of_layers(project):
    assert project[1]["rows_left"] == 0


def test_no_layer_id_begins_another():
    rows = [site(name, 500 * n) for n, name in enumerate(("A", "AB", "ab c"))]
    result = mapped(rows, output={"layers": ["signal", "site_signal", "cells", "project"]})
    folder = result.write("out")
    with zipfile.ZipFile(folder / "coverage.qgz") as archive:
        elements = ElementTree.fromstring(archive.read("coverage.qgs")).iter("id")
        ids = [each.text.lower() for each in elements]
    assert len(ids) >= 8
    assert not [pair for pair in permutations(ids, 2) if pair[0].startswith(pair[1])]


def test_names_show_as_typed(project):
    layers = project[1]["layers"]
    assert layers["best_server"]["style"][1] == ["Not covered", f"{ODD}/1", "=1+1/1"]
    assert layers["sectors"]["labels"] == [f"{ODD}/1", "=1+1/1"]
    assert len(layers["signal"]["style"][1]) == 6
    assert "90 %: the target" in layers["coverage_probability"]["style"][1]


def test_colours_at_known_points(project):
    _, _, colour = project
    # On the boresight the level is -76.4 dBm at 1 km, and falls by 35.2 dB a decade.
    for east_m, shade in (
        (700, "#74add1"),
        (1300, "#fee090"),
        (2200, "#fc8d59"),
        (4200, "#d73027"),
        (-3000, "#b8bcc4"),
    ):
        assert colour("signal", east_m, 0) == over(shade)
    # That is -80.6 dBm, and 27.8 dB less in each of 600 subcarriers.
    assert colour("project", 1300, 300) == over("#fc8d59", grey=215)
    assert colour("best_server", 1000, 0) == over(colour_of(f"{ODD}/1"))
    assert colour("coverage_probability", -4000, -1000) == over("#440154")
    assert colour("relay_extension", 3500, 0) == over("#00a087")


def test_the_hillshade_lets_what_is_under_it_through(project):
    assert project[2]("over_red", 1300, 300) == pytest.approx([215, 0, 0], abs=2)


def test_a_wedge_points_along_its_azimuth(project):
    _, _, colour = project
    assert tuple(colour("sectors", 200, 0)) == ImageColor.getrgb(colour_of(f"{ODD}/1"))
    assert tuple(colour("sectors", -200, 0)) == tuple(colour("sectors", 0, -200)) == (255, 255, 255)


def test_a_diff_opens_styled(qgis, tmp_path):
    for name, eirp_dbm in (("old", 45), ("new", 50)):
        mapped([site(eirp_dbm=eirp_dbm)]).write(name)
    succeed("diff", "old", "new", "--out", "change")
    layers = opened(qgis, tmp_path / "change", tmp_path)["layers"]
    assert all(layer["valid"] for layer in layers.values())
    assert "Gained" in layers["coverage_change"]["style_alone"][1]
