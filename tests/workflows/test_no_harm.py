"""Users' own files come to no harm, and a plan that is written again means what it meant."""

import json
from pathlib import Path
from xml.dom import minidom

import geopandas
import numpy as np
import pandas
import pytest

import covermap
from covermap.export.publish import written_aside
from support.commands import refuse, succeed
from support.scenes import LAT, LON, assert_same_pixels, landscape, link, plan_of, site, write_csv, write_plan


@pytest.mark.parametrize("own", ["customer_lat,customer_lon", "CPE Lat,CPE Long", "lat,lon", "farm_lat,farm_lon"])
def test_points_answers_at_the_receiver_or_says_that_it_may_not(own):
    Path("p.csv").write_text(f"site_lat,site_lon,{own}\n{LAT},{LON},{LAT + 0.2},{LON}\n")
    said = succeed("points", write_plan([site()]), "p.csv", "--out", "o.csv").err
    assert "farm_lat" in said if "farm" in own else pandas.read_csv("o.csv")["covered"][0] == "no"


def test_places_have_their_own_sheet_encoding_and_units():
    for name in ("homes", "points"):
        points = geopandas.points_from_xy([LON], [LAT])
        frame = geopandas.GeoDataFrame({"name": [name]}, geometry=points, crs=4326)
        frame.to_file("p.gpkg", layer=name)
    plan = write_plan([site()], tables={"encoding": "cp1250"})
    refuse("points", plan, "p.gpkg", "--out", "o.csv", saying="--sheet")
    assert list(covermap.points(plan, "p.gpkg", sheet="homes")["name"]) == ["homes"]
    for encoding, keys in (("utf-8", {}), ("cp1251", {"encoding": "cp1251"})):
        text = f"name,lat,lon\ntext,deg,deg\nШкола,{LAT},{LON}\n".encode(encoding)
        Path("p.csv").write_bytes(text)
        assert list(covermap.points(plan, "p.csv", **keys)["name"]) == ["Школа"]
    refuse("points", plan, "p.csv", "--out", "p.gpkg", saying="of your own")


def test_a_geopackage_keeps_its_other_layers_and_an_id_its_digits():
    point = {"type": "Point", "coordinates": [LON, LAT]}
    features = [{"type": "Feature", "geometry": point, "properties": {"iccid": n}} for n in (8941012345678901234, None)]
    Path("p.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    plan = write_plan([site()])
    succeed("run", plan, "--out", "out")
    names = ("cells", "layer_styles")
    before, styles = (geopandas.read_file("out/cells.gpkg", layer=name) for name in names)
    for _ in range(2):
        succeed("points", plan, "p.geojson", "--out", "out/cells.gpkg")
    assert geopandas.read_file("out/cells.gpkg", layer="cells").equals(before)
    assert len(geopandas.read_file("out/cells.gpkg", layer="layer_styles")) == len(styles) + 1
    ids = list(geopandas.read_file("out/cells.gpkg", layer="points")["iccid"])
    assert ids == ["8941012345678901234", ""]


def test_two_writers_of_one_file_do_not_mix():
    with written_aside(Path("o.csv")) as first, written_aside(Path("o.csv")) as second:
        first.write_text("first")
        second.write_text("second")
    assert Path("o.csv").read_text() == "first"


def test_an_optimised_plan_keeps_defaults_rows_columns_and_classes():
    places = (("A", 0), ("B", 2000))
    rows = [site(name, east_m, eirp_dbm=None, note=None) for name, east_m in places]
    write_csv("classes.csv", [{"code": 1, "environment": "open", "loss_db": 20}])
    cover = str(landscape(lambda e, n: 1 + 0 * e, "cover.tif", dtype="uint8"))
    clutter = {"source": cover, "classes": "classes.csv"}
    tables = {"ignore_columns": ["loss_db"], "skip_bad_rows": True}
    with_bad = [*rows, rows[0] | {"site": "Bad", "lat": "north"}]
    plan = write_plan(with_bad, clutter=clutter, tables=tables, defaults={"eirp_dbm": 55})
    covermap.optimise_channels(plan, "new", count=np.int64(2), seed=np.int64(1))
    assert_same_pixels(covermap.run(plan), covermap.run("new/plan.toml"), ["signal"])
    assert covermap.load_plan("new/plan.toml", {"defaults.eirp_dbm": 45}).sectors[0].eirp_dbm == 45
    table = pandas.read_csv("new/sites.csv")
    assert "note" in table
    assert list(table.iloc[2][["original site", "original lat"]]) == ["Bad", "north"]


def test_an_optimiser_names_the_relay_that_it_cuts_off():
    rows = [site(eirp_dbm=50, azimuth_deg=azimuth_deg) for azimuth_deg in (60, 90)]
    relay = site("R", 4500, height_m=20, donor="A/2", threshold_dbm=-66)
    free = plan_of(rows, [relay], radius_km=5, resolution_m=250)
    found = covermap.optimise_antennas(free, vary="azimuth")
    assert any("R/1" in warning and "A/2" in warning for warning in found["warnings"])
    assert found["before"]["relay_extension_km2"] > found["after"]["relay_extension_km2"] == 0
    rows[1]["locked"] = "yes"
    locked = plan_of(rows, [relay], radius_km=5, resolution_m=250)
    found = covermap.optimise_antennas(locked, vary="azimuth")
    assert not any("cuts off the relay" in warning for warning in found["warnings"])


def test_a_control_character_reaches_neither_the_terminal_nor_a_picture():
    said = succeed(
        "link", write_plan([site("A\x1b[2J")]), "--sector", "A\x1b[2J", "--to", "45.01,9.1", "--plot", "p.svg"
    )
    assert "\x1b" not in said.out + said.err
    assert minidom.parse("p.svg").documentElement.tagName == "svg"


def test_a_link_says_where_its_obstacle_stands():
    ridge = landscape(lambda east, north: 200 + 150 * np.exp(-(((east - 1020) / 150) ** 2)))
    plan = plan_of([site()], dem=ridge, resolution_m=30)
    assert link(plan, 2500, 0)["obstacle"]["distance_m"] == pytest.approx(1020, abs=31)
    assert link(plan_of([site()], receiver={"height_m": 30}), 500, 0)["obstacle"] is None
