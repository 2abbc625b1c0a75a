"""Several carriers in one plan, and their loads."""

import math
from pathlib import Path

import numpy as np
import pandas
import pytest
from pyproj import Transformer
from rasterio import Affine
from scipy.optimize import fsolve

import covermap
from support.scenes import (
    LAT,
    LON,
    assert_same_pixels,
    landscape,
    link,
    mapped,
    plan_of,
    position,
    read,
    site,
    value_at,
    warned,
    write_csv,
    write_raster,
)

L18 = {"frequency_mhz": None, "earfcn": 1300, "bandwidth_mhz": 20}
L08 = {"frequency_mhz": None, "earfcn": 6300, "bandwidth_mhz": 10}
N78 = {"frequency_mhz": None, "nr_arfcn": 636_666, "bandwidth_mhz": 100}
LAYERS = ["signal", "best_server", "rsrp", "rsrq", "sinr", "throughput", "handover", "overlap", "uplink_power"]
SUBURB = {"propagation": {"environment": "suburban"}, "receiver": {"threshold_rsrp_dbm": -110}}


def network(bands=(L08, L18, N78)):
    places = {"A": (-900, 0), "B": (900, 200), "C": (0, 1500)}
    return [
        site(name, *at, sector=f"{turn}{number}", azimuth_deg=180 * turn + 30, eirp_dbm=60, gain_dbi=15, **band)
        for name, at in places.items()
        for turn in range(2)
        for number, band in enumerate(bands)
    ]


def hilly(rows, layers=LAYERS, relays=None, **sections):
    dem = landscape(lambda east, north: 200 + 30 * np.sin(east / 500) * np.cos(north / 700))
    return plan_of(rows, relays, dem=dem, radius_km=3, output={"layers": layers}, **SUBURB | sections)


@pytest.mark.parametrize(
    ("other", "share", "width_mhz"),
    [
        ({"frequency_mhz": 1815, "technology": "lte", "bandwidth_mhz": 20}, 1, 18),
        ({"frequency_mhz": None, "nr_arfcn": 363_000, "bandwidth_mhz": 20}, 18 / 19.08, None),
        (L18 | {"earfcn": 1400}, 8 / 18, 18),
        (L18 | {"earfcn": 1350, "bandwidth_mhz": 10}, 8.5 / 9, 9),
        (L18 | {"earfcn": 1480}, 0, 18),
        (L18 | {"load": 0.25}, 0.25, None),
        (L18 | {"frequency_mhz": 1800, "earfcn": 1500}, 0, 18),
    ],
)
def test_an_interferer_counts_by_the_share_of_its_band(backend, other, share, width_mhz):
    rows = [site(**L18), site("B", 2000, **other)]
    plan = plan_of(rows, output={"layers": ["sinr", "rsrq"]}, radius_km=3, **SUBURB)
    result = covermap.run(plan, backend=backend)
    col, row = (int(each) for each in ~result.transform * plan_point(result, 700))
    place = centre_of(result, col, row)
    own, theirs = (10 ** (covermap.link(plan, name, *place, backend=backend)["signal_dbm"] / 10) for name in "AB")
    noise = 10 ** ((-174 + 10 * math.log10(18e6) + 7) / 10)
    sinr_db = 10 * math.log10(own / (share * theirs + noise))
    assert result.layers["sinr"][row, col] == pytest.approx(sinr_db, abs=0.06)
    if width_mhz:  # at full load RSSI is all the power in the band, and RSRP a 1,200th of the carrier's
        rsrq_db = 10 * math.log10(100 * own / 1200 / (own + share * theirs + noise))
        assert result.layers["rsrq"][row, col] == pytest.approx(rsrq_db, abs=0.06)
    terms = covermap.link(plan, "A", *place, backend=backend)
    answers = covermap.points(plan, [{"lat": place[0], "lon": place[1]}], backend=backend)
    (answer,) = answers.itertuples()
    assert terms["sinr_db"] == answer.sinr_db == pytest.approx(sinr_db, abs=0.06)
    assert (terms["interferer"] or "") == answer.interferer == ("B/1" if share else "")
    if share:
        assert terms["interferer_dbm"] == pytest.approx(10 * math.log10(share * theirs), abs=0.02)


def plan_point(result, east_m):
    to_map = Transformer.from_crs(4326, result.crs, always_xy=True)
    return to_map.transform(*position(east_m, 0)[::-1])


def centre_of(result, col, row):
    centre = result.transform * (col + 0.5, row + 0.5)
    return Transformer.from_crs(result.crs, 4326, always_xy=True).transform(*centre)[::-1]


def test_a_link_from_a_sector_that_is_not_the_best_has_its_own_sinr():
    plan = plan_of([site(**L18), site("B", 2000, **L18)], **SUBURB)
    weak, strong = (link(plan, 500, 0, sector=name) for name in ("B/1", "A/1"))
    assert weak["interferer"] == "A/1"
    assert weak["sinr_db"] == pytest.approx(weak["signal_dbm"] - strong["signal_dbm"], abs=0.05)


def test_each_carrier_has_the_maps_that_it_would_have_alone(backend):
    keys = {
        "lte-806": {"offset_db": 4.0, "slope_db": -3.0, "sigma_db": 5.0},
        "nr-3550": {"model": "3gpp-uma", "threshold_rsrp_dbm": -100.0},
    }
    together = covermap.run(
        hilly(network(), [*LAYERS, "coverage_probability", "carriers"], carriers=keys), backend=backend
    )
    folder = together.write("out")
    alone = {
        "lte-806": hilly(
            network([L08]),
            LAYERS,
            propagation={"environment": "suburban", "offset_db": 4, "slope_db": -3},
            fading={"sigma_db": 5},
        ),
        "lte-1815": hilly(network([L18]), LAYERS),
        "nr-3550": hilly(
            network([N78]),
            LAYERS,
            propagation={"model": "3gpp-uma"},
            receiver={"threshold_rsrp_dbm": -100},
            fading={"sigma_db": 8},
        ),
    }
    rates, pairs = [], set()
    for (name, plan), row in zip(alone.items(), together.summary["carriers"], strict=True):
        own = covermap.run(plan, backend=backend)
        for layer in ("rsrp", "rsrq", "sinr", "uplink_power", "coverage_probability"):
            errors = np.abs(read(folder / f"carriers/{name}/{layer}.tif") - own.layers[layer])
            # But where two servers tie.
            assert np.nanpercentile(errors, 99.8) <= 1 / 32, (name, layer)
        assert row["covered_km2"] == pytest.approx(own.summary["covered_km2"], rel=0.005)
        neighbours = own.summary["neighbours"]
        pairs |= {(pair["name"][:-1], pair["neighbour"][:-1], name) for pair in neighbours}
        rates.append(read(folder / f"carriers/{name}/throughput.tif"))
    np.testing.assert_array_equal(together.layers["throughput"], np.fmax.reduce(rates))
    found = [(row["name"], row["neighbour"]) for row in together.summary["neighbours"]]
    assert all(first[-1] == second[-1] for first, second in found)
    of_carriers = {(first[:-1], second[:-1], list(alone)[int(first[-1])]) for first, second in found}
    assert of_carriers == pairs


def test_priorities_and_aggregation(backend):
    rows = [site(sector="low", carrier="low", **L08), site(sector="high", carrier="=high/", **L18)]
    sections = {"carriers": {"low": {"priority": 1}, "=high/": {"priority": 2}}, **SUBURB}
    layers = {"layers": ["best_server", "throughput", "serving_carrier", "carriers"]}
    ranked = mapped(rows, backend, output=layers, **sections)
    added = mapped(rows, backend, output=layers, network={"aggregation": True}, **sections)
    alone = [mapped([row], backend, output={"layers": ["throughput"]}, **SUBURB) for row in rows]
    for east_m, carrier in ((300, 2), (1200, 1), (2900, 0)):
        assert value_at(ranked, "serving_carrier", east_m, 0) == carrier
        assert value_at(ranked, "best_server", east_m, 0) == {2: 1, 1: 2, 0: 0}[carrier]
        each = [value_at(result, "throughput", east_m, 0) for result in alone]
        assert value_at(ranked, "throughput", east_m, 0) == each[carrier == 2]
        assert value_at(added, "throughput", east_m, 0) == sum(each)
    folder = ranked.write("out")
    assert len(list(folder.glob("carriers/*/throughput.tif"))) == 2
    assert len(list(covermap.open_result(folder).write("copy").glob("carriers/*/*.tif"))) == 4
    alone[0].write("out")
    assert not (folder / "carriers").exists()


def test_no_throughput_without_service_and_no_more_layers_than_ports():
    result = mapped([site(**L18, rs_ports=1)], output={"layers": ["throughput", "rsrp"]}, **SUBURB)
    mbps, rsrp_dbm = result.layers["throughput"], result.layers["rsrp"]
    assert (mbps[rsrp_dbm < -110.02] == 0).all()
    assert (mbps[rsrp_dbm > -109.98] > 0).all()
    assert (rsrp_dbm < -111).any()
    assert np.nanmax(mbps) == pytest.approx(4.4 * 18, abs=0.1)


@pytest.mark.parametrize("aggregation", [False, True])
def test_loads_are_the_fixed_point_that_a_root_finder_gives(backend, aggregation):
    bands = [L18, L08][: 1 + aggregation]
    rows = [
        site(name, east_m, sector=n, eirp_dbm=62, **band)
        for name, east_m in (("A", 0), ("B", 2000))
        for n, band in enumerate(bands)
    ]
    homes = [(500, 300), (800, 500), (1300, 400), (1700, 100), (2900, 0)]
    grid = mapped(rows, resolution_m=50)
    places = [
        centre_of(grid, *(int(each) for each in ~grid.transform * plan_point(grid, east_m))) for east_m, _ in homes
    ]
    located = zip(places, homes, strict=True)
    write_csv("homes.csv", [{"lat": y, "lon": x, "people": n} for (y, x), (_, n) in located])
    sections = {
        "traffic": {"mbps_per_person": 0.05},
        "network": {"aggregation": aggregation},
        "area": {"population": "homes.csv"},
    }
    output = {"layers": ["throughput", "user_throughput"]}
    plan = plan_of(rows, resolution_m=50, output=output, **SUBURB | sections)
    bare = plan_of(rows, **SUBURB)
    powers = np.array(
        [[10 ** (covermap.link(bare, s.name, *at)["signal_dbm"] / 10) for s in bare.sectors] for at in places]
    )
    widths_mhz = [18, 9]

    def rates_mbps(loads, home):
        found = {}
        for band in range(len(bands)):
            own, other = (band + len(bands) * (is_b ^ (homes[home][0] > 1000)) for is_b in (False, True))
            noise = 10 ** ((-174 + 7) / 10) * widths_mhz[band] * 1e6
            sinr = powers[home, own] / (min(loads[other], 1) * powers[home, other] + noise)
            bits = max(rank * min(0.6 * math.log2(1 + sinr / rank), 4.4) for rank in (1, 2))
            found[own] = widths_mhz[band] * bits
        return found

    def needed(loads):
        shares = np.zeros(len(loads))
        for home, (_, count) in enumerate(homes):
            rates = rates_mbps(loads, home)
            shares[list(rates)] += 0.05 * count / sum(rates.values())
        return shares

    expected = fsolve(lambda loads: needed(loads) - loads, np.full(len(rows), 0.5))
    result = covermap.run(plan, backend=backend)
    assert [row["load"] for row in result.summary["sectors"]] == pytest.approx(expected, rel=0.005)
    assert result.summary["demand_mbps"] == pytest.approx(65)
    assert 0.1 < expected.min() < expected.max() < 1
    left_mbps = sum(mbps * (1 - expected[index]) for index, mbps in rates_mbps(expected, 1).items())
    assert result.sample(*places[1])["user_throughput"][0] == pytest.approx(left_mbps, rel=0.01)
    answer = covermap.points(plan, [{"lat": places[1][0], "lon": places[1][1]}], backend=backend)
    assert answer["user_throughput_mbps"][0] == pytest.approx(left_mbps, rel=0.01)


def test_congestion_a_stated_load_and_demand_with_no_service():
    homes = [(200, 9000), (2100, 10), (-2800, 100)]
    write_csv(
        "homes.csv",
        [dict(zip(("lat", "lon", "people"), (*position(east_m, 0), n), strict=True)) for east_m, n in homes],
    )
    sections = {"traffic": {"mbps_per_person": 0.1}, "area": {"population": "homes.csv"}}
    summary = mapped([site(**L18), site("B", 2000, load=0.3, **L18)], **SUBURB | sections).summary
    expected = pytest.approx([900 / (2 * 4.4 * 18), 0.3], rel=0.01)
    assert [row["load"] for row in summary["sectors"]] == expected
    assert summary["congested_sectors"] == ["A/1"]
    assert summary["unserved_demand_mbps"] == 10


def test_loads_cost_no_second_sweep_and_come_from_the_cache():
    first, again = (covermap.run(operator(), cache="cache").summary for _ in range(2))
    assert first["masts_computed"] == 4
    assert again["masts_computed"] == 0
    assert covermap.run(operator()).summary["masts_computed"] == 4
    assert first["sectors"] == again["sectors"]


def operator(**more):
    people = landscape(lambda east, north: 0.2 + 0 * east, "people.tif", pixel_m=90)
    sections = {"traffic": {"mbps_per_person": 0.05}, "area": {"population": str(people)}}
    sections["carriers"] = {"lte-806": {"priority": 1}, "lte-1815": {"priority": 2}, "nr-3550": {"priority": 3}}
    layers = [*LAYERS, "user_throughput", "serving_carrier", "carriers", "districts", "relay_extension"]
    relays = [site("R", -2600, donor="A/10", threshold_dbm=-140, **L08)]
    return hilly(network(), layers, relays, **sections | more)


def test_tiles_the_cache_and_a_live_engine_change_nothing(backend):
    plan = operator(traffic={})
    whole = covermap.run(plan, backend=backend, cache="cache")
    assert (whole.layers["relay_extension"] == 2).any()
    assert_same_pixels(whole, covermap.run(plan, backend=backend, memory_mb=1))
    half_loaded = operator(traffic={}, network={"load": 0.5})
    again = covermap.run(half_loaded, backend=backend, cache="cache")
    assert again.summary["masts_computed"] == 0
    assert_same_pixels(again, covermap.run(operator(traffic={}, network={"load": 0.5}), backend=backend))
    for plan in (operator(traffic={}), operator()):
        engine = covermap.Engine(plan, backend=backend)
        engine.map()
        engine.add(like="B/00", site="A0", lat=LAT - 0.01)
        live = engine.map()
        fresh = covermap.run(engine.plan, backend=backend)
        assert_same_pixels(live, fresh)
        assert live.summary["sectors"] == fresh.summary["sectors"]
        assert live.summary["carriers"] == fresh.summary["carriers"]


@pytest.mark.thorough
def test_a_cluster_changes_nothing():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", dashboard_address=None, protocol="tcp"
    ) as cluster:
        far = covermap.run(operator(), scheduler=cluster.scheduler_address)
        near = covermap.run(operator())
    assert_same_pixels(far, near)
    assert far.summary["carriers"] == near.summary["carriers"]


def test_the_districts_table_agrees_with_the_rasters():
    result = covermap.run(operator())
    folder = result.write("out")
    table = pandas.read_csv(folder / "districts.csv").set_index(["carrier", "layer", "class"])
    rsrp_dbm = read(folder / "carriers/lte-1815/rsrp.tif")
    reached = np.isfinite(result.layers["signal"])
    assert table.loc[("lte-1815", "rsrp", "Good"), "area_percent"] == pytest.approx(
        100 * (rsrp_dbm >= -90).sum() / reached.sum(), abs=0.01
    )
    assert table.loc[("all", "coverage", "covered"), "people"] == pytest.approx(
        result.summary["covered_population"], abs=0.11
    )


def test_people_live_on_the_land_of_their_pixel():
    corner = Affine(0.02, 0, LON - 0.01, 0, -0.02, LAT + 0.01)
    write_raster("people.tif", np.array([[1000]], "f4"), "EPSG:4326", corner)
    dem = landscape(lambda east, north: 5.0 * (east > 0))
    rows = [site(height_m=60, azimuth_deg=azimuth_deg, eirp_dbm=70) for azimuth_deg in (90, 270)]
    summary = mapped(rows, dem=dem, resolution_m=30, area={"population": "people.tif"}).summary
    assert [row["population"] for row in summary["sectors"]] == pytest.approx([1000, 0], abs=25)


def test_keys_that_cannot_count_are_named():
    plan = plan_of(network(), carriers={"L800": {"priority": 1}})
    assert warned(plan, "carriers.L800", "lte-806")
    assert warned(plan_of([site(**L18)], output={"layers": ["uplink_power"]}), "uplink", "gain_dbi")
    with pytest.raises(covermap.InputError, match="Did you mean priority"):
        plan_of(network(), carriers={"lte-806": {"priorty": 1}})


def test_the_example_draws_no_warning():
    assert covermap.run(Path(__file__).parents[2] / "configs/lte/lte.toml").warnings == []
