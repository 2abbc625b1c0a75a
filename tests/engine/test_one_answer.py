"""Every command gives the same answer to the same question."""

import numpy as np
import pandas
import pytest

import covermap
from covermap.engine import Engine, Options
from covermap.engine.lattice import Lattice
from covermap.planning.signals import Signals
from covermap.study.study import prepare
from support.commands import succeed
from support.scenes import landscape, layer, plan_of, site, write_plan

THRESHOLDS = [{"threshold_dbm": -88.0}, {"threshold_rsrp_dbm": -112.0}, {"threshold_dbuv_m": 38.0}]


def random_plan(seed, threshold):
    """Over gentle hills, where the map's probes find what exact paths do."""
    random = np.random.default_rng(seed)
    rows = [
        site(name, *random.uniform(-1500, 1500, 2), height_m=random.uniform(30, 50), eirp_dbm=random.uniform(38, 52))
        | {"frequency_mhz": random.choice([806.0, 816.0, 1842.0]), "bandwidth_mhz": random.choice([5, 10, 20])}
        | {"technology": "lte", "azimuth_deg": random.uniform(0, 360), "vertical_beamwidth_deg": 12, "tilt_deg": 3}
        for name in "ABCD"
    ]
    rows.append(rows[0] | {"azimuth_deg": rows[0]["azimuth_deg"] - 180})
    relay = site("R", 2000, 500, height_m=12, eirp_dbm=35, donor_gain_dbi=14, technology="lte", radius_km=2)
    sections = {
        "propagation": {"model": ["auto", "free-space", "p1812"][seed % 3], "offset_db": 12.0 * (seed % 3 > 0)},
        "receiver": threshold | {"gain_dbi": 2.0, "indoor_loss_db": 6.0, "indoor_sigma_db": 4.0},
        "fading": {"fast": random.choice(["none", "rice"]), "target_probability": 0.8},
        "output": {"layers": ["signal", "best_server", "sinr", "relay_extension", "links"]},
    }
    hills = landscape(lambda e, n: 200 + 25 * np.sin(e / 700 + seed) * np.cos(n / 900), half_km=7)
    return plan_of(rows, [relay], radius_km=4.5, resolution_m=50, dem=hills, **sections)


@pytest.mark.parametrize(("seed", "threshold"), list(enumerate(THRESHOLDS * 2 + THRESHOLDS[::-1])))
def test_the_map_link_points_links_and_the_optimisers_agree(backend, seed, threshold):
    plan = random_plan(seed, threshold)
    result = covermap.run(plan, backend=backend)
    engine = Engine(prepare(plan), Options(backend))
    couplings = engine.couplings(Lattice(engine.study.grid.window, 9))
    cols, rows = couplings.lattice.cells_of(couplings.ids)
    lon, lat = engine.study.grid.to_crs(cols + 0.5, rows + 0.5)
    on_map = result.sample(lat, lon)
    is_covered = (on_map["best_server"] > 0).to_numpy()
    assert 0.02 < is_covered.mean() < 0.98

    signals = Signals(couplings, plan.settings, 3.0)
    is_good, is_covered_in_search = signals.states()
    errors_db = (signals.top_dbm[0] - signals.shifts_db[signals.top[0]] - on_map["signal"]).abs()
    assert errors_db.quantile(0.99) < 0.03
    assert (is_covered_in_search != is_covered).mean() < 0.003
    assert (is_good != (is_covered & (on_map["sinr"] >= 3))).mean() < 0.003

    places = covermap.points(plan, pandas.DataFrame({"lat": lat, "lon": lon}), backend=backend)
    assert (places["signal_dbm"] - on_map["signal"]).abs().quantile(0.95) < 0.1
    assert ((places["covered"] == "yes") != is_covered).mean() < 0.005
    is_other = is_covered & (places["best_server"] != on_map["server_name"])
    disputed = zip(places[is_other].itertuples(), on_map["server_name"][is_other], strict=True)
    for place, mapped_name in disputed:
        exact = covermap.link(plan, mapped_name, place.lat, place.lon, backend=backend)
        level_dbm = exact["signal_dbm"]
        # They may only differ over a tie.
        assert level_dbm == pytest.approx(place.signal_dbm, abs=0.1)
    assert ((places["through_relay"] != "") != (on_map["relay_extension"] == 2)).mean() < 0.005
    for place in places.sample(6, random_state=seed).itertuples():
        terms = covermap.link(plan, place.best_server, place.lat, place.lon, backend=backend)
        assert terms["signal_dbm"] == pytest.approx(place.signal_dbm, abs=0.006)
        assert terms["covered"] == (place.covered == "yes") == (terms["margin_db"] >= 0)

    (relay,) = result.summary["relays"]
    as_run = pytest.approx(relay["link_margin_db"], abs=0.006)
    assert covermap.link(plan, relay["donor"], to="R/1", backend=backend)["margin_db"] == as_run
    for row in layer(result.write("out"), "links").itertuples():
        ends = (row.from_sector, row.to_sector), (row.to_sector, row.from_sector)
        both_ways = (covermap.link(plan, a, to=b, backend=backend) for a, b in ends)
        weaker = min(both_ways, key=lambda terms: terms["margin_db"])
        assert weaker["covered"] == row.works
        assert weaker["line_of_sight"] == row.line_of_sight
        assert weaker["signal_dbm"] == pytest.approx(row.signal_dbm, abs=0.006)


@pytest.mark.parametrize("model", ["hata", "p1812", "itm"])
def test_a_hop_does_not_depend_on_the_maps_cell_size(backend, model):
    ridge = landscape(lambda east, north: 100 + 60.0 * (np.abs(east - 2010) < 45))
    rows = [site(), site("B", 4000)]
    plans = [
        plan_of(rows, dem=ridge, radius_km=1.5, resolution_m=cell_m, propagation={"model": model})
        for cell_m in (10, 30, 300)
    ]
    found = [covermap.link(plan, "A", to="B", backend=backend) for plan in plans]
    assert found[0]["path_loss_db"] == found[1]["path_loss_db"] == found[2]["path_loss_db"]
    # 30 m over the line at 2 km from each end, at 900 MHz, is ν = 2.3 and 20 dB for one knife edge.
    # The ITM has no knife edge within the smooth Earth's horizon.
    assert found[2]["path_loss_db"] - found[2]["free_space_db"] > (20 if model != "itm" else 0)
    assert not found[2]["line_of_sight"]


@pytest.mark.parametrize("more", [[], ["--donor-gain-dbi", 9]])
def test_a_relay_between_two_sites_has_the_margins_that_were_promised(more):
    node = {"height_m": 2, "frequency_mhz": 906, "eirp_dbm": None, "power_dbm": 22, "gain_dbi": 3}
    sections = {"propagation": {"model": "itm"}, "receiver": {"threshold_dbm": -130}}
    rows = [site(**node), site("B", 0, 13_000, **node)]
    plan = write_plan(rows, radius_km=15, resolution_m=300, **sections)
    design = ["--height-m", 3, "--power-dbm", 22, "--gain-dbi", 3, *more]
    (row,) = succeed("relays", plan, "--between", "A", "B", *design, "--out", "joint.csv", "--json").json["relays"]
    joined = covermap.load_plan(plan, {"relays": "joint.csv"})
    assert covermap.run(joined).summary["relays"][0]["link_margin_db"] == pytest.approx(
        row["first_margin_db"], abs=0.051
    )
    promised = pytest.approx(row["second_margin_db"], abs=0.051)
    assert covermap.link(joined, "B", to=row["site"])["margin_db"] == promised


def test_1800_and_2140_mhz_are_two_bands_to_every_command():
    plan = plan_of([site(frequency_mhz=1800), site("B", 900, frequency_mhz=2140)], radius_km=1)
    assert any("mixes bands" in warning for warning in plan.warnings)
    assert not covermap.link(plan, "A", to="B")["covered"]
    optimised = covermap.optimise_channels(plan, count=1)
    assert any("2 bands" in warning for warning in optimised["warnings"])
