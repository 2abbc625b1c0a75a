import csv
from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy.stats import norm

import covermap
from covermap.radio.sums.capacity import unbroken_ring
from support import textbook
from support.commands import refuse, succeed
from support.scenes import (
    GEOD,
    LAT,
    LON,
    assert_same_pixels,
    hill_network,
    landscape,
    mapped,
    plan_of,
    polar,
    position,
    site,
    value_at,
    warned,
    write_csv,
    write_plan,
    write_raster,
)


def relay(name="R", east_m=2000, **changes):
    return site(name, east_m, **{"eirp_dbm": 44} | changes)


def test_on_level_ground_the_extension_is_a_disc_less_the_donors(backend):
    result = mapped([site()], backend, relays=[relay()], radius_km=4, resolution_m=30)
    big = textbook.hata_range_km(150 - 10.25)
    small = textbook.hata_range_km(144 - 10.25)
    apart = 2
    radii = ((big, small), (small, big))
    angles = [np.arccos((apart**2 + a**2 - b**2) / (2 * apart * a)) for a, b in radii]
    halves = zip((big, small), angles, strict=True)
    lens = sum(r**2 * (angle - np.sin(2 * angle) / 2) for r, angle in halves)
    expected_km2 = pytest.approx(np.pi * small**2 - lens, rel=0.005)
    assert result.summary["relay_extension_km2"] == expected_km2
    states = [value_at(result, "relay_extension", east_m, 0) for east_m in (-3500, 1000, 3000)]
    assert states == [0, 1, 2]
    found = result.summary["relays"][0]
    assert found["donor"] == "A/1"
    assert found["area_km2"] == result.summary["relay_extension_km2"]
    expected_db = pytest.approx(50 - textbook.free_space_db(900, 2) + 100 - 10.25, abs=0.01)
    assert found["link_margin_db"] == expected_db

    direct_km = polar(result)[1]
    relayed_km = polar(result, relay())[1]
    difference_db = textbook.urban_hata_db(direct_km) - textbook.urban_hata_db(relayed_km)
    saving_db = np.maximum(difference_db, 0)
    errors_db = np.abs(result.layers["relay_saving"] - saving_db)
    assert np.nanmax(errors_db[np.minimum(direct_km, relayed_km) > 0.1]) < 0.03
    assert_same_pixels(
        result,
        mapped([site()], backend, radius_km=4, resolution_m=30),
        ["signal", "best_server", "coverage_probability"],
    )


def test_behind_a_ridge_only_the_crest_helps(backend):
    dem = landscape(lambda e, n: 400 * np.exp(-(((e - 2000) / 300) ** 2)), half_km=9, pixel_m=60)
    crest, valley = (
        mapped([site(eirp_dbm=40)], backend, relays=[relay(east_m=east_m)], dem=dem, radius_km=4.5)
        for east_m in (2030, 2700)
    )
    assert value_at(crest, "relay_extension", 3600, 0) == 2
    assert valley.summary["relay_extension_km2"] == 0
    assert not (valley.layers["relay_extension"] == 2).any()
    shortfall = f"{-valley.summary['relays'][0]['link_margin_db']:.1f} dB short"
    assert warned(valley, "R/1 adds nothing", shortfall)


def test_a_route_is_the_product_of_its_hops(backend):
    threshold_dbm = 50 - textbook.free_space_db(900, 2) - 12
    result = mapped([site()], backend, relays=[relay(threshold_dbm=threshold_dbm)], radius_km=4)
    direct, access = (
        norm.cdf((row["eirp_dbm"] - textbook.urban_hata_db(polar(result, row)[1]) + 100) / 8)
        for row in (site(), relay())
    )
    both = (polar(result)[1] < 3.99) & (polar(result, relay())[1] < 3.99)
    route = result.layers["relay_probability"]
    best = np.maximum(direct, norm.cdf(1.5) * access)
    np.testing.assert_allclose(route[both], best[both], atol=0.001)
    relayed = result.layers["relay_extension"] == 2
    assert relayed.any()
    assert (route[relayed] <= np.minimum(norm.cdf(1.5), access[relayed]) + 0.001).all()


@pytest.mark.parametrize(("amplifier_db", "sent_dbm"), [(70, 50 - 97.554 + 5 + 70 + 10), (120, 44)])
def test_an_amplifier_sends_what_it_hears_up_to_its_power(backend, amplifier_db, sent_dbm):
    row = relay(mode="amplify", amplifier_gain_db=amplifier_db, donor_gain_dbi=5, gain_dbi=10)
    result = mapped([site()], backend, relays=[row], radius_km=4)
    found = result.summary["relays"][0]
    assert found["sent_eirp_dbm"] == pytest.approx(sent_dbm, abs=0.01)
    assert found["sinr_cap_db"] == pytest.approx(50 - 97.554 + 5 + 97, abs=0.01)
    same = mapped([site()], backend, relays=[relay(eirp_dbm=sent_dbm)], radius_km=4)
    same_km2 = pytest.approx(same.summary["relay_extension_km2"], rel=0.002)
    assert result.summary["relay_extension_km2"] == same_km2


def test_the_donor_is_the_named_one_or_the_strongest():
    sites = [site(azimuth_deg=90), site(azimuth_deg=270)]
    result = mapped(sites, relays=[relay("R"), relay("S", donor="A/2")])
    first, second = result.summary["relays"]
    assert first["donor"] == "A/1"
    assert second["donor"] == "A/2"
    assert first["donor_level_dbm"] - second["donor_level_dbm"] == pytest.approx(30, abs=0.02)


@pytest.mark.parametrize(("donor", "saying"), [("A/9", "is not a sector"), ("B/1", "is disabled")])
def test_a_bad_donor(donor, saying):
    plan = write_plan([site(), site("B", enabled="no")], [relay(donor=donor)])
    refuse("run", plan, saying=["plan-relays.csv: row 2", donor, saying])


def test_a_ring_on_level_ground():
    found = succeed(
        "relays", write_plan([site()], resolution_m=10), "--ring", 6, "--level-dbm", -85, "--out", "ring.csv", "--json"
    ).json
    for index, row in enumerate(found["relays"]):
        bearing_deg, _, distance_m = GEOD.inv(LON, LAT, row["lon"], row["lat"])
        assert textbook.turn_deg(bearing_deg, 60 * index) == pytest.approx(0, abs=0.01)
        assert distance_m == pytest.approx(1000 * textbook.hata_range_km(135), abs=11)
    ring = found["sites"][0]
    assert len(found["relays"]) == 6
    range_km = pytest.approx(textbook.hata_range_km(141 - 10.25, hb_m=15), rel=0.003)
    assert ring["relay_range_km"] == range_km


def test_ring_geometry():
    assert unbroken_ring(1, 1, 1) == 3  # equilateral: each relay spans 120°
    assert unbroken_ring(4, 3, 5) == 5  # the 3-4-5 triangle: 36.9° each side
    assert unbroken_ring(1, 1, 3) is None


def test_the_best_places_beat_a_ring_and_chance_and_keep_their_promise(hills):
    sites = [row | {"eirp_dbm": 55} for row in hill_network()[:3]]
    sections = {"dem": hills, "radius_km": 7, "resolution_m": 90}
    plan, design = write_plan(sites, **sections), ["--radius-km", 3]
    outcome = succeed("relays", plan, "--best", 3, *design, "--out", "best.csv", "--json")
    best = outcome.json["relays"]
    succeed("relays", plan, "--ring", 3, *design, "--out", "ring.csv")

    def gain_km2(table):
        result = covermap.run(covermap.load_plan(plan, {"relays": table}))
        return result.summary["relay_extension_km2"]

    random, chance = np.random.default_rng(0), []
    for _ in range(20):
        places = [GEOD.fwd(-84.2667, 36.5858, random.uniform(0, 360), 7000 * random.uniform() ** 0.5) for _ in best]
        moved = zip(best, places, strict=True)
        rows = [row | {"lon": lon, "lat": lat, "donor": ""} for row, (lon, lat, _) in moved]
        chance.append(gain_km2(write_csv("chance.csv", rows).name))
    promised = [row["expected_km2"] for row in best]
    assert promised == sorted(promised, reverse=True)
    assert gain_km2("best.csv") == pytest.approx(sum(promised), abs=0.001)
    assert sum(promised) > max(gain_km2("ring.csv"), *chance) > 0


def test_candidates_people_and_stopping(backend):
    people = np.zeros((60, 60), "float32")
    people[30, 19] = 500  # 3.3 km to the west
    corner = rasterio.Affine(0.004, 0, LON - 0.12, 0, -0.004, LAT + 0.122)
    path = write_raster("people.tif", people, 4326, corner)
    plan = write_plan([site()], radius_km=5, area={"population": str(path)})
    places = {"=east": position(3800, 0), "west": position(-3200, 0), "middle": position(100, 0)}
    candidates = [{"site": name, "lat": lat, "lon": lon} for name, (lat, lon) in places.items()]
    write_csv("places.csv", candidates)
    options = ["--best", 3, "--candidates", "places.csv", "--out", "best.csv", "--backend", backend]
    printed = succeed("relays", plan, *options, "--people").out
    assert "west" in printed
    assert "500 people" in printed
    assert "Stopped at 1" in printed
    succeed("relays", plan, *options)
    written = [row["site"] for row in csv.DictReader(Path("best.csv").read_text().splitlines())]
    assert written == ["'=east", "west"]
    read_back = [r.site for r in covermap.load_plan(plan, {"relays": "best.csv"}).relays]
    assert read_back == ["=east", "west"]


def test_keep_adds_to_the_plans_relays():
    plan = write_plan([site()], [relay()], radius_km=4, resolution_m=100)
    before = covermap.run(covermap.load_plan(plan)).summary["relay_extension_km2"]
    added = succeed("relays", plan, "--best", 1, "--keep", "--tries", 20, "--out", "more.csv", "--json").json["relays"][
        0
    ]
    with_more = covermap.run(covermap.load_plan(plan, {"relays": "more.csv"}))
    after = with_more.summary["relay_extension_km2"]
    assert after == pytest.approx(before + added["expected_km2"], abs=0.001)
    refuse("relays", plan, "--best", 1, "--out", "plan-relays.csv", saying="one of the inputs")


def test_a_relay_layer_needs_relays():
    with pytest.raises(covermap.InputError, match="there are no relays"):
        plan_of([site()], output={"layers": ["relay_saving"]})
