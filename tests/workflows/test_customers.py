"""Both ends of a link: each customer's own antenna, the way back, and the least pole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest

import covermap
from covermap.radio.sums.air import absorption_db_per_km
from support import needs
from support.commands import succeed
from support.scenes import (
    centres,
    hill_network,
    landscape,
    link,
    plan_of,
    position,
    site,
    value_at,
    write_csv,
    write_plan,
)
from support.towns import write_outlines

TOWER = site(frequency_mhz=5800, eirp_dbm=None, power_dbm=19, gain_dbi=17)
FREE = {"model": "free-space"}
DISH = {"height_m": 4, "gain_dbi": 25, "threshold_dbm": -74}


def place(east_m, north_m, **more):
    return dict(zip(("lat", "lon"), position(east_m, north_m), strict=True)) | more


def fixed(rows=(TOWER,), make=plan_of, receiver=None, **more):
    own_receiver = DISH | (receiver or {})
    sections = {"radius_km": 4.5, "resolution_m": 50, "propagation": FREE, "receiver": own_receiver}
    return make(list(rows), **sections | more)


def bank():
    """14 m high, from 3.7 to 3.8 km north.

    The line from 30 m over its far edge is at 13.2 m, 200 m behind it.
    """
    return landscape(lambda _, north: 14 * (abs(north - 3750) < 60), half_km=5, pixel_m=20)


@pytest.mark.parametrize(
    ("ghz", "db_per_km"), [(11, 0.016), (24, 0.17), (28, 0.10), (39, 0.12), (60, 14.8), (70, 0.51), (80, 0.34), (6, 0)]
)
def test_the_airs_absorption(ghz, db_per_km):
    assert absorption_db_per_km(1000 * ghz) == pytest.approx(db_per_km, rel=0.05)


@pytest.mark.thorough
def test_the_air_against_p676():
    p676 = needs.module("itur.models.itu676")
    for ghz in np.arange(6.05, 100, 0.37):
        assert absorption_db_per_km(1000 * ghz) == pytest.approx(
            p676.gamma_exact(ghz, 1013.25, 7.5, 288.15).value, rel=0.04
        )


def test_the_air_counts_in_maps_paths_and_hops(backend):
    """3 km at 60 GHz: 137.55 dB of free space, and 14.8 dB a kilometre."""
    rows = [site(frequency_mhz=60_000), site("B", 0, 3000, frequency_mhz=60_000, eirp_dbm=-50)]
    plan = fixed(rows, receiver={"height_m": 30, "gain_dbi": 0})
    losses_db = (
        link(plan, 0, 3000, backend)["path_loss_db"],
        covermap.link(plan, "A", to="B", backend=backend)["path_loss_db"],
    )
    assert losses_db == pytest.approx([181.9] * 2, abs=0.3)
    on_map_db = 50 - value_at(covermap.run(plan, backend=backend), "signal", 0, -3000)
    assert on_map_db == pytest.approx(181.9, abs=0.9)


@pytest.mark.parametrize(
    "sections",
    [
        {"propagation": {"model": "hata", "environment": "metropolitan"}},
        {"propagation": {"model": "two-ray"}},
        {"propagation": {"model": "3gpp-uma"}},
        {"propagation": {"model": "p1812"}, "clutter": {"loss_model": "p2108-height-gain"}},
    ],
    ids=lambda sections: sections["propagation"]["model"],
)
def test_a_rows_own_receiver_gives_what_the_plans_would(backend, hills, sections):
    rows = [hill_network()[0], hill_network()[1] | {"frequency_mhz": 450, "eirp_dbm": 30}]
    places = [
        {"lat": 36.6 + 0.004 * n, "lon": -84.26, "Antenna height (ft)": ft, "gain_dbi": n}
        for n, ft in enumerate((5, 12, 30))
    ]
    found = covermap.points(plan_of(rows, dem=hills, **sections), places, backend=backend)
    for row, answer in zip(places, found.itertuples(), strict=True):
        receiver = {"height_m": 0.3048 * row["Antenna height (ft)"], "gain_dbi": row["gain_dbi"]}
        own_plan = plan_of(rows, dem=hills, receiver=receiver, **sections)
        alone = covermap.link(own_plan, answer.best_server, row["lat"], row["lon"])
        for name in ("signal_dbm", "margin_db", "uplink_margin_db"):
            assert getattr(answer, name) == pytest.approx(alone[name], abs=0.02)


def test_among_obstacles_a_rows_height_chooses_the_model():
    keys = {"radius_km": 1, "resolution_m": 5, "obstacles": {"buildings": write_outlines()}}
    places = [place(-550, 0, height_m=m) for m in (2, 8)]
    found = covermap.points(plan_of([site(frequency_mhz=3500)], **keys), places)
    assert (50 - found.signal_dbm).tolist() == pytest.approx([98.15 + 14.07, 98.15], abs=0.15)


def test_what_is_said_of_each_customer():
    weak = TOWER | site("B", 3000, 1000, frequency_mhz=5800, eirp_dbm=None) | {"power_dbm": 0}
    rows = [TOWER, weak]
    places = [place(0, 4000, height_m=4), place(0, 4000, height_m=20), {"lat": None, "lon": None}, place(-9000, 0)]
    plan = fixed(rows, dem=bank(), resolution_m=10, radius_km=4.4, terrain={"missing": "sea"})
    found = covermap.points(plan, pd.DataFrame(places))
    assert found.covered.tolist() == ["no", "yes", "no", "no"]
    assert found.line_of_sight.tolist() == ["no", "yes", "", ""]
    high = found.iloc[1]
    # 36 dBm and 25 dBi, less 119.76 dB, against -74 dBm and a margin of 10.25. Back: 23 dBm against
    # -110.
    assert (high.margin_db, high.uplink_margin_db) == pytest.approx((4.99, 44.99), abs=0.05)
    assert high.bearing_deg == 180
    assert high.second_server == "B/1"
    assert high.elevation_deg == pytest.approx(np.degrees(10 / 4000 - 4000 / 2 / 8.495e6), abs=0.01)
    assert 13 <= high.least_height_m <= 15
    assert f"blocked path; covered at {high.least_height_m:g} m" in found.reason[0]
    assert found.reason.tolist()[1:] == ["", "no position", "beyond the radius of every site"]
    assert found.geometry[2] is None


@pytest.mark.parametrize(
    "propagation", [FREE, {"model": "p1812"}, {"model": "hata", "environment": "suburban"}], ids=str
)
def test_the_least_heights_are_the_least(backend, hills, propagation):
    rows = [row | {"eirp_dbm": 30} for row in hill_network(1)]
    receiver = {"threshold_dbm": -105 if propagation["model"] == "hata" else -85}
    keys = {"dem": hills, "radius_km": 2.5, "propagation": propagation, "receiver": receiver}
    plan = plan_of(rows, output={"layers": ["signal", "least_height"]}, **keys)
    result = covermap.run(plan, backend=backend)
    reached = np.argwhere(~np.isnan(result.layers["signal"]))
    at = tuple(np.random.default_rng(0).permutation(reached)[:400].T)
    places = pd.DataFrame({"lon": centres(result)[0][at], "lat": centres(result)[1][at]})
    exact_m = covermap.points(plan, places, backend=backend).least_height_m.to_numpy()
    mapped_m = result.layers["least_height"][at]
    raised = places[exact_m > 1]
    assert len(raised) > 15
    assert np.isnan(exact_m).sum() > 15
    at_least = set(covermap.points(plan, raised.assign(height_m=exact_m[exact_m > 1])).covered)
    assert at_least == {"yes"}
    lower = covermap.points(plan, raised.assign(height_m=exact_m[exact_m > 1] - 0.5))
    assert set(lower.covered) == {"no"}
    assert np.isclose(mapped_m, exact_m, atol=1, equal_nan=True).mean() > 0.97


def test_a_dish_hears_little_from_behind(backend):
    """TR 38.901's pattern is 30 dB down behind, and 12 dB a beamwidth off. Noise is far below."""
    rows = [TOWER, TOWER | site("B", 0, 4000, frequency_mhz=5800, eirp_dbm=None)]
    output = {"layers": ["signal", "sinr"]}
    plain, plan = (fixed(rows, receiver=each | {"gain_dbi": 55}, output=output) for each in ({}, {"beamwidth_deg": 8}))
    before, after = (covermap.run(each, backend=backend) for each in (plain, plan))
    np.testing.assert_array_equal(before.layers["signal"], after.layers["signal"])
    places = [(0, 1500), (0, -400), (62, -400)]  # from the last, the two masts are 8° apart
    gains_db = [value_at(after, "sinr", *at) - value_at(before, "sinr", *at) for at in places[:1]]
    found = [covermap.points(each, [place(*at) for at in places], backend=backend).sinr_db for each in (plain, plan)]
    assert gains_db == pytest.approx([30], abs=0.5)
    assert (found[1] - found[0]).tolist() == pytest.approx([30, 0, 12], abs=0.7)


def test_a_dish_from_a_pattern_file():
    cut = "\n".join(f"{angle} {0 if min(angle, 360 - angle) < 20 else 18}" for angle in range(360))
    text = f"NAME dish\nGAIN 50 dBi\nHORIZONTAL 360\n{cut}\nVERTICAL 360\n{cut}\n"
    Path("dish.msi").write_text(text)
    rows = [TOWER, TOWER | site("B", 0, 4000, frequency_mhz=5800, eirp_dbm=None)]
    plan = plan_of(
        rows,
        radius_km=4.5,
        propagation=FREE,
        receiver={"antenna": "dish.msi", "height_m": 20},
        output={"layers": ["sinr"]},
    )
    assert link(plan, 0, 2000)["receiver_gain_dbi"] == 50
    assert covermap.points(plan, [place(0, 1999)]).sinr_db[0] == pytest.approx(18, abs=0.2)


def repeater(make=plan_of, **receiver):
    """The way back has 47 - 10 dB less power, and a threshold 10 dB lower."""
    row = site(frequency_mhz=155, eirp_dbm=None, power_dbm=47, gain_dbi=5)
    propagation = {"model": "hata", "environment": "suburban"}
    keys = {"radius_km": 15, "resolution_m": 200, "propagation": propagation}
    return make([row], receiver={"threshold_dbm": -100, "max_power_dbm": 10} | receiver, **keys)


def test_two_ways_are_the_weaker_of_them(backend):
    one, both = (covermap.run(repeater(two_way=two_way), backend=backend).summary for two_way in (False, True))
    assert both["covered_km2"] == pytest.approx(
        covermap.run(repeater(threshold_dbm=-73)).summary["covered_km2"], rel=1e-3
    )
    assert one["two_way_km2"] == pytest.approx(both["covered_km2"], rel=0.005)
    assert one["covered_km2"] > 5 * both["covered_km2"]
    path = link(repeater(two_way=True), 0, 6000, backend)
    assert path["margin_db"] - path["uplink_margin_db"] == pytest.approx(27)
    assert path["margin_db"] > 0
    assert not path["covered"]
    answers = covermap.points(repeater(two_way=True), [place(0, 6000)])
    assert answers.reason[0].startswith("the uplink is")


def test_a_relay_must_be_heard_by_its_donor():
    """10 km of free space at 900 MHz is 111.5 dB, so 0 dBm arrives 11.8 dB short of -110 dBm and
    its margin."""
    relay = site("R", 10_000, eirp_dbm=0, radius_km=1, height_m=100)
    works = [
        covermap.run(plan_of([site(height_m=100)], [relay], receiver={"two_way": each})).summary["relays"][0]
        for each in (False, True)
    ]
    assert works[0]["works"]
    assert works[1]["link_margin_db"] == pytest.approx(-11.8, abs=0.1)


def test_a_track_is_cut_into_stretches():
    plan = repeater(write_plan, two_way=True)
    edge_km = np.sqrt(covermap.run(plan).summary["covered_km2"] / np.pi)
    points = "".join('<trkpt lat="{}" lon="{}"/>'.format(*position(0, north_m)) for north_m in range(-5950, 6000, 100))
    Path("walk.gpx").write_text(f'<?xml version="1.0"?><gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>')
    assert "of the track's 11.9 km" in succeed("points", plan, "walk.gpx", "--out", "walk.gpkg").out
    found = pyogrio.read_dataframe("walk.gpkg", layer="stretches")
    assert found.covered.tolist() == ["no", "yes", "no"]
    assert found.length_km[1] == pytest.approx(2 * edge_km, abs=0.15)


def test_aiming_two_dishes():
    """One stands 300 m above the other at 5 km, which is 3.43° and so 35 dB off a beam of 2°, held
    at 30."""
    dish = {"frequency_mhz": 11_000, "beamwidth_deg": 2, "vertical_beamwidth_deg": 2}
    far = site("B", 0, 5000, azimuth_deg=180, **dish)
    plan = write_plan([site(height_m=330, azimuth_deg=0, **dish), far], propagation=FREE)
    as_built, aimed = (covermap.link(plan, "A", to="B", aim=aim) for aim in (False, True))
    assert as_built["elevation_deg"] == pytest.approx(-3.45, abs=0.01)
    assert aimed["signal_dbm"] - as_built["signal_dbm"] == pytest.approx(60, abs=0.05)
    assert aimed["aims"]["B/1"] == pytest.approx({"azimuth_deg": 180, "tilt_deg": -3.42}, abs=0.01)
    assert "Aim B/1" in succeed("link", plan, "--sector", "A", "--to", "B", "--aim").out


def test_link_says_whose_height_would_clear():
    path = link(fixed(dem=bank(), resolution_m=10), 0, 4000)
    assert path["receiver_for_line_of_sight_m"] == pytest.approx(13.2, abs=0.3)
    assert path["mast_for_line_of_sight_m"] > 150


def test_sites_for_the_most_customers():
    """Each site covers 1.8 km round it.

    Three customers live by C, two by D, and one far off has a great dish.
    """
    keys = {"receiver": {"gain_dbi": 13}}
    plan = fixed([TOWER], write_plan, **keys)
    homes = (
        [place(6000, y) for y in (0, 300, 600)]
        + [place(-6000, y) for y in (0, 300)]
        + [place(-6000, 4000, gain_dbi=30)]
    )
    homes += [place(-6000, 4100, gain_dbi=30), place(100, 0)]
    spots = [place(6000, 100, site="C"), place(-6000, 100, site="D"), place(0, 9000, site="E")]
    found = covermap.optimise_sites(plan, "out", add=1, candidates=spots, places=homes)
    ranked = [(row["site"], row["alone_places"]) for row in found["ranking"]]
    assert ranked == [("D", 4), ("C", 3), ("E", 0)]
    assert found["before"]["covered_places"] == 1
    assert found["after"]["covered_places"] == 5
    assert Path("out/ranking.csv").exists()

    write_csv("homes.csv", homes), write_csv("spots.csv", [TOWER | spot for spot in spots])
    Path("plan-sites.csv").write_text("site,lat,lon,height_m,frequency_mhz,power_dbm\n")
    arguments = "--target-percent", 80, "--candidates", "spots.csv", "--places", "homes.csv", "--out", "new", "--json"
    found = succeed("optimise", "sites", plan, *arguments).json
    assert found["before"]["covered_places"] == 0
    assert found["after"]["covered_places"] == 7
    assert sorted(pd.read_csv("new/sites.csv").site) == ["C", "D"]
