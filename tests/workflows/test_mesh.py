"""Who hears whom: links between sites, one relay between two, and tables of places."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import covermap
from covermap.figures.mesh import _critical
from support.commands import refuse, succeed
from support.scenes import (
    GEOD,
    LAT,
    LON,
    centres,
    hill_network,
    landscape,
    layer,
    link,
    plan_of,
    position,
    site,
    warned,
    write_csv,
    write_plan,
)


def free_space_db(distance_m):
    return 32.448 + 20 * math.log10(900 * distance_m / 1000)


def ridge(height_m=300):
    return landscape(lambda east, north: 200 + height_m * np.exp(-(((east - 2000) / 300) ** 2)), half_km=13, pixel_m=60)


def mesh(**sections):
    rows = [site("Home", eirp_dbm=27, height_m=12), site("Shed", -3000, eirp_dbm=27, height_m=40)]
    alone = site("Alone", 0, 4000, eirp_dbm=27, frequency_mhz=433)
    rows += [site("Far", 4000, eirp_dbm=27, height_m=12), alone]
    return write_plan(rows, dem=ridge(), radius_km=8, resolution_m=100, **sections)


def hop(plan, sector, to, *options):
    return succeed("link", plan, "--sector", sector, "--to", to, "--json", *options).json


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("model", ["hata", "p1812", "itm"])
def test_a_link_loses_the_same_both_ways(backend, hills, model):
    plan = write_plan(hill_network(1), dem=hills, propagation={"model": model})
    for pair in (("Summit/1", "North/1"), ("Lake/1", "North/1")):
        there, back = (hop(plan, *ends, "--backend", backend) for ends in (pair, pair[::-1]))
        there_db = there["path_loss_db"]
        assert there_db == back["path_loss_db"] > free_space_db(there["distance_m"]) - 0.1


def test_both_antennas_count():
    far = site("B", 0, 2000, azimuth_deg=150, eirp_dbm=None, power_dbm=30, gain_dbi=15, feeder_loss_db=2, height_m=90)
    terms = hop(write_plan([site(azimuth_deg=13, height_m=90), far]), "A", "B")
    expected_dbm = 50 - 12 * (13 / 65) ** 2 - free_space_db(2000) + 15 - 2 - 12 * (30 / 65) ** 2
    assert terms["signal_dbm"] == pytest.approx(expected_dbm, abs=0.02)
    assert terms["line_of_sight"]
    succeed("link", "plan.toml", "--sector", "A", "--to", "B/1", "--plot", "hop.png")
    refuse("link", "plan.toml", "--sector", "A", "--to", "C/1", saying="no sector 'C/1'")
    refuse("link", "plan.toml", "--sector", "A", "--to", "A/1", saying="same place")


def test_the_links_layer_and_the_groups(backend):
    plan = mesh(output={"layers": ["links", "report"]})
    succeed("run", plan, "--out", "out", "--backend", backend)
    links = layer(Path("out"), "links").set_index(["from_site", "to_site"])
    assert len(links) == 6
    assert list(links.index[links["works"]]) == [("Home", "Shed")]
    in_sight = [links.loc[pair, "line_of_sight"] for pair in (("Home", "Shed"), ("Far", "Home"))]
    assert in_sight == [True, False]
    assert links.loc[("Far", "Shed"), "signal_dbm"] == pytest.approx(
        hop("plan.toml", "Far", "Shed")["signal_dbm"], abs=0.01
    )
    groups = [["Home", "Shed"], ["Alone"], ["Far"]]
    assert json.loads(Path("out/summary.json").read_text())["links"]["groups"] == groups
    assert "cannot reach each other" in Path("out/report.html").read_text()


def test_one_site_has_no_links():
    plan = write_plan([site()], output={"layers": ["links", "project", "report"]})
    succeed("run", plan, "--out", "out")
    assert len(layer(Path("out"), "links")) == 0


def test_one_relay_joins_two_sites_or_there_is_none(backend):
    options = "--between", "Home", "Far/1", "--backend", backend, "--height-m", 10, "--power-dbm", 20, "--gain-dbi", 0
    succeed("relays", mesh(), *options, "--out", "relay.csv")
    (relay,) = rows_of("relay.csv")
    bearing_deg, _, distance_m = GEOD.inv(LON, LAT, float(relay["lon"]), float(relay["lat"]))
    assert distance_m * math.sin(math.radians(bearing_deg)) == pytest.approx(2000, abs=100)
    # The relay is the quieter end: 20 dBm over 2 km of free space, against −100 dBm and a margin of
    # 10.25 dB.
    expected_db = pytest.approx(20 - free_space_db(2020) + 100 - 10.25, abs=0.5)
    assert float(relay["expected_margin_db"]) == expected_db
    joined = covermap.run(covermap.load_plan("plan.toml", {"relays": "relay.csv"}))
    assert joined.summary["relays"][0]["works"]
    demanding = "receiver.threshold_dbm=-70"
    said = succeed("relays", "plan.toml", *options, "--out", "none.csv", "--set", demanding)
    assert "dB short" in said.err
    assert "No relay helps" in said.out
    assert not Path("none.csv").exists()


@pytest.mark.parametrize("model", ["hata", "p1812"])
def test_places_get_what_link_gives(backend, model):
    names = ["007", "=1+1", "Away"]
    spots = [(-1000, 0), (5000, 300), (0, 40_000)]
    places = [
        {"name": n, "covered": "?", "lat": position(*at)[0], "lon": position(*at)[1]}
        for n, at in zip(names, spots, strict=True)
    ]
    propagation = {"model": model, "environment": "open"}
    plan = mesh(propagation=propagation, network={"band_mhz": [800, 1000]})
    table = write_csv("places.csv", places)
    succeed("points", plan, table, "--out", "answers.csv", "--backend", backend)
    rows = rows_of("answers.csv")
    assert [(row["name"], row["covered_"], row["best_server"], row["covered"], row["sites_heard"]) for row in rows] == [
        ("007", "?", "Home/1", "yes", "2"),
        ("'=1+1", "?", "Far/1", "yes", "1"),
        ("Away", "?", "", "no", "0"),
    ]
    for row, at in zip(rows[:2], spots, strict=False):
        exact = link(covermap.load_plan(plan), *at, sector=row["best_server"])
        assert float(row["signal_dbm"]) == pytest.approx(exact["signal_dbm"], abs=0.02)
    succeed("points", plan, "places.csv", "--out", "answers.gpkg")
    assert list(pyogrio.read_dataframe("answers.gpkg", layer="points")["name"]) == names


@pytest.mark.parametrize("servers", ["best", "any"])
def test_places_are_covered_where_the_map_is(hills, servers):
    relays = [site("R", lat=36.60, lon=-84.31, eirp_dbm=45, donor_gain_dbi=20)]
    plan = write_plan(
        hill_network(), relays, dem=hills, radius_km=6, fading={"servers": servers}, receiver={"threshold_dbm": -105}
    )
    result = covermap.run(plan)
    state = result.layers["relay_extension"]
    lon, lat = centres(result)
    cells = list(map(tuple, np.random.default_rng(0).permutation(np.argwhere(state < 255))[:1500]))
    table = write_csv("p.csv", [{"lat": lat[at], "lon": lon[at]} for at in cells])
    succeed("points", plan, table, "--out", "a.csv")
    rows = rows_of("a.csv")
    states = [1 if row["covered"] == "yes" else 2 * bool(row["through_relay"]) for row in rows]
    found = np.array(states)
    assert set(found) == {0, 1, 2}
    assert np.mean(found == [state[at] for at in cells]) > 0.99
    assert rows[0]["lon"].startswith("-84.")


def test_bad_places():
    Path("places.csv").write_text("lat,lon\n45,9.1\n95,9.1\n")
    plan = write_plan([site()])
    refuse("points", plan, "places.csv", "--out", "a.csv", saying="places.csv: row 3")
    refuse("points", "plan.toml", "places.csv", "--out", "places.csv", saying="one of the inputs")
    refuse("points", "plan.toml", "places.csv", "--out", "a.xlsx", saying=".csv or .gpkg")


LORA = {"propagation": {"model": "itm"}, "receiver": {"threshold_dbm": -130}, "resolution_m": 300}


def node(name, north_m, east_m=0, **more):
    return site(name, east_m, north_m, frequency_mhz=906, eirp_dbm=25, height_m=2) | more


@pytest.mark.parametrize(
    "propagation", [{"model": "itm", "time_percent": 1}, {"model": "p1812"}, {"model": "free-space"}]
)
def test_the_bound_loses_no_link(propagation):
    random = np.random.default_rng(1)
    rows = [
        node(
            f"N{n:02}",
            *random.uniform(-150e3, 150e3, 2),
            height_m=10 ** random.uniform(0.3, 3),
            eirp_dbm=random.uniform(0, 45),
        )
        for n in range(24)
    ]
    keys = LORA | {"propagation": propagation, "output": {"layers": ["links"]}, "receiver": {"threshold_dbm": -115}}
    pruned, whole = (covermap.run(plan_of(rows, radius_km=km, **keys)).links for km in (1, 450))
    assert len(whole) == 24 * 23 / 2
    assert 3 < len(pruned) < 100
    working = whole[whole.works].drop(columns="geometry").values.tolist()
    assert pruned.drop(columns="geometry").values.tolist() == working


def test_a_far_link_that_leaves_the_terrain_is_named():
    dems = [landscape(lambda e, n: 1, f"{n}.tif", 2, 100) for n in range(2)]
    with rasterio.open(dems[1], "r+") as file:
        file.transform = rasterio.Affine.translation(0, 20_000) * file.transform
    rows = [node("A", 0, height_m=60), node("B", 20_000, height_m=60)]
    plan = plan_of(rows, radius_km=1, dem=dems, output={"layers": ["links"]}, **LORA)
    result = covermap.run(plan)
    assert warned(result, "A to B", kind="terrain")
    assert not len(result.links)


def test_a_relay_is_a_node_and_holds_the_mesh_together(tmp_path):
    rows = [node("A", 0), node("B", 13_000), node("C", 14_000), node("D", 13_500, 500)]
    layers = ["links", "report", "kmz", "geojson"]
    relays = [node("R", 6000, height_m=3, donor="A/1", donor_gain_dbi=6)]
    plan = plan_of(rows, relays, output={"layers": layers}, **LORA)
    result = covermap.run(plan)
    links = result.links[result.links.works].set_index(["from_site", "to_site"])
    out = result.write(tmp_path / "out")
    assert result.summary["links"]["groups"] == [["A", "B", "C", "D", "R"]]
    assert "R" in result.summary["links"]["critical_sites"]
    expected_db = pytest.approx(covermap.link(plan, "A", to="R")["margin_db"], abs=0.01)
    assert links.margin_db["A", "R"] == expected_db
    assert "Hops between sites" in (out / "report.html").read_text("utf-8")
    assert len(pyogrio.read_dataframe(out / "coverage.kmz", layer="Links")) == len(links)
    lines = (pyogrio.read_dataframe(out / "coverage.geojson").geom_type == "LineString").sum()
    assert lines == len(links)
    assert len(covermap.open_result(out).links) == len(result.links)


@pytest.mark.parametrize("seed", range(5))
def test_critical_sites_are_those_whose_loss_splits_a_group(seed):
    is_linked = np.triu(np.random.default_rng(seed).random((30, 30)) < 0.08, 1)
    graph = sparse.csr_array(is_linked | is_linked.T)
    without = (np.delete(np.arange(30), lost) for lost in range(30))
    counts = [connected_components(graph[kept][:, kept])[0] for kept in without]
    assert _critical(graph) == [lost for lost, count in enumerate(counts) if count > connected_components(graph)[0]]


@pytest.mark.parametrize("loss_model", ["p2108-height-gain", "p2108-statistical"])
def test_a_low_node_in_a_forest_loses_what_a_handset_would(backend, loss_model):
    forest = landscape(lambda e, n: 10, "forest.tif", 8, 500, "uint8")
    classes = {"10": {"environment": "suburban", "loss_db": 4}}
    clutter = {"source": forest, "classes": classes, "loss_model": loss_model}
    rows = [node("A", 0, height_m=100), node("B", 4000)]
    plan = plan_of(rows, clutter=clutter, **LORA | {"receiver": {"height_m": 2}})
    hop, back = (covermap.link(plan, one, to=other, backend=backend) for one, other in ("AB", "BA"))
    handset = covermap.link(plan, "A", *position(0, 4000), backend=backend)
    back_db = back["path_loss_db"]
    assert hop["path_loss_db"] == back_db == pytest.approx(handset["path_loss_db"], abs=0.3)
    assert hop["receiver_clutter_db"] > 15
