"""LTE and NR against worked values."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import covermap
from covermap.figures.identities import conflicts_of, neighbours_of
from covermap.radio.cellular import Cellular
from support.commands import succeed
from support.scenes import landscape, layer, link, mapped, plan_of, polar, position, site, warned, write_csv, write_plan

LTE = {"frequency_mhz": None, "earfcn": 1300, "bandwidth_mhz": 20}
NR = {"frequency_mhz": None, "nr_arfcn": 632_628, "bandwidth_mhz": 100, "mimo_layers": 4}
LAYERS = ["signal", "rsrp", "rsrq", "sinr", "throughput"]
# Free space less 20 dB a decade loses the same everywhere, which stages given levels.
EVEN = {"model": "free-space", "diffraction": "none", "offset_db": 40, "slope_db": -20}


def staged(carrier, levels_dbm, **more):
    mhz = 1815 if "earfcn" in carrier else 3489.42
    loss_db = 32.448 + 20 * math.log10(mhz) + 40
    return [site(f"S{n}", 10 * n, eirp_dbm=level + loss_db, **carrier | more) for n, level in enumerate(levels_dbm)]


@pytest.mark.parametrize(
    ("carrier", "levels_dbm", "load", "offset_db", "expected"),
    [
        (LTE, (-70, -76, -80), 0, 0, (-100.79, -7.36, 24.45, 154.0)),
        (LTE, (-70, -76, -80), 0.5, 0, (-100.79, -10.36, 7.47, 41.5)),
        (LTE, (-70, -76, -80), 1, 0, (-100.79, -12.11, 4.50, 27.4)),
        (LTE, (-70, -76, -80), 0.5, -3.01, (-103.80, -12.79, 7.47, 41.5)),
        (LTE, (-100,), 1, 0, (-130.79, -17.41, -5.55, 4.1)),
        (NR, (-70, -76, -80), 0.5, 0, (-105.15, -12.16, 7.10, 208.4)),
    ],
)
def test_the_worked_cases(backend, carrier, levels_dbm, load, offset_db, expected):
    rows = staged(carrier, levels_dbm, rs_offset_db=offset_db)
    plan = plan_of(rows, radius_km=1, propagation=EVEN, network={"load": load}, output={"layers": LAYERS})
    result = covermap.run(plan, backend=backend)
    found = [float(result.layers[name][polar(result)[1] < 0.9].mean()) for name in LAYERS[1:]]
    assert found[:3] == pytest.approx(expected[:3], abs=0.02)
    assert found[3] == pytest.approx(expected[3], rel=0.003, abs=0.06)
    assert link(plan, 500, 0, backend, "S0/1")["rsrp_dbm"] == pytest.approx(expected[0], abs=0.006)


@pytest.mark.parametrize(
    ("ports", "offset_db", "expected"),
    [(1, 0, (-3.01, -8.45, -10.79)), (2, 0, (-6.02, -9.03, -10.79)), (2, -3.01, (-6.02, -11.46, -13.80))],
)
def test_rsrq_of_a_sector_alone(ports, offset_db, expected):
    rows = staged(LTE, [-30], rs_ports=ports, rs_offset_db=offset_db)
    maps = (mapped(rows, propagation=EVEN, network={"load": load}, output={"layers": ["rsrq"]}) for load in (0, 0.5, 1))
    medians_db = [np.nanmedian(each.layers["rsrq"]) for each in maps]
    assert medians_db == pytest.approx(expected, abs=0.015)


def test_throughput():
    sinr_db = np.array([-10.1, -10, 0, 10, 20, 30, 40])
    assert Cellular("lte", 100, 15, layers=1).throughput_mbps(sinr_db) == pytest.approx(
        [0, 1.49, 10.8, 37.36, 71.91, 79.2, 79.2], abs=0.006
    )
    assert Cellular("lte", 100, 15).throughput_mbps(sinr_db) == pytest.approx(
        [0, 1.49, 12.64, 55.84, 122.52, 158.4, 158.4], abs=0.006
    )
    found = Cellular("nr", 273, 30, layers=4, downlink_share=52 / 70).throughput_mbps(sinr_db)
    assert found == pytest.approx([0, 6.0, 56.4, 316.7, 823.6, 1396.8, 1746.4], abs=0.06)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (LTE | {"rs_power_dbm": 18.2}, (48.99, 18, 1)),
        (LTE | {"earfcn": 38_000, "bandwidth_mhz": 10, "Reference Signal Power (dBm)": 18.24}, (46.02, 9, 52 / 70)),
        (NR | {"ss-PBCH-BlockPower": 17.86}, (53.01, 98.28, 52 / 70)),
        (NR | {"nr_arfcn": 2_079_167, "参考信号功率": 0}, (28.99, 95.04, 52 / 70)),
        ({"technology": "5G", "frequency_mhz": 2140, "bandwidth_mhz": 20, "SCS": 30, "power_w": 40}, (46.02, 18.36, 1)),
    ],
)
def test_rows_as_operators_give_them(row, expected):
    (sector,) = plan_of([site(eirp_dbm=None, gain_dbi=17, feeder_loss_db=2, **row)]).sectors
    found = sector.eirp_dbm - 15, sector.noise_bandwidth_mhz, sector.cellular.downlink_share
    assert found == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize(
    ("row", "sections", "words"),
    [
        ({}, {"output": {"layers": ["rsrp"]}}, "the layer rsrp is for LTE and NR, and this row names no technology"),
        ({"technology": "gsm"}, {"receiver": {"threshold_rsrp_dbm": -110}}, "this row is GSM"),
        ({"eirp_dbm": None, "rs_power_dbm": 15}, {}, "rs_power_dbm is for LTE and NR"),
        (LTE | {"bandwidth_mhz": 18}, {}, "has 1.4, 3, 5, 10, 15, 20 MHz"),
        (LTE | {"rs_offset_db": 6}, {}, "no power for data"),
    ],
)
def test_faults(row, sections, words):
    with pytest.raises(covermap.InputError, match=words):
        plan_of([site(**row)], **sections)


def test_a_table_that_only_mentions_these_things_still_runs():
    plan = plan_of([site(technology="LTE", bandwidth_mhz=9, pci="tbd", locked="by the landlord")])
    assert warned(plan, "noise is taken over the bandwidth")
    assert warned(plan, "pci is not a whole number")


def test_the_server_and_the_coverage_follow_rsrp_and_sinr_its_own_carrier(backend):
    """The second has 2 dB less signal than the first, but 1 dB more RSRP; the third interferes with
    it alone."""
    first = staged(LTE, [-70], channel="one")
    rows = first + staged(LTE, [-99, -72, -82], bandwidth_mhz=10, channel="other")[1:]
    rows[2] |= {"rs_offset_db": -3}
    for threshold_dbm, server in ((-99.9, 2), (-99.7, 0)):
        sections = {"receiver": {"threshold_rsrp_dbm": threshold_dbm}, "fading": {"sigma_db": 0}}
        result = mapped(rows, backend, propagation=EVEN, output={"layers": LAYERS}, **sections)
        near = polar(result)[1] < 2
        assert (result.layers["best_server"][near] == server).all()
        sinr = ("sinr", -72 - 10 * math.log10(10**-8.2 + 10**-9.746))
        for name, value in (("signal", -72), ("rsrp", -99.78), sinr):
            np.testing.assert_allclose(result.layers[name][near], value, atol=0.02)


def test_the_report_counts_classes_and_each_sectors_throughput():
    people = landscape(lambda east, north: 1.0 * (east > 0), "people.tif")
    output = {"layers": [*LAYERS, "best_server", "report"]}
    sections = {"output": output, "area": {"population": str(people)}}
    result = mapped([site(**LTE), site("B", 1500, **LTE)], propagation={"environment": "suburban"}, **sections)
    rsrp_dbm = result.layers["rsrp"]
    rows = result.summary["classes"]["rsrp"]
    assert [row["from"] for row in rows] == [-80, -90, -100, -110, None]
    assert rows[2]["area_percent"] == pytest.approx(
        100 * ((rsrp_dbm >= -100) & (rsrp_dbm < -90)).sum() / np.isfinite(rsrp_dbm).sum(), abs=0.01
    )
    assert sum(row["population_percent"] for row in rows) == pytest.approx(100, abs=0.01)
    mbps = result.layers["throughput"][result.layers["best_server"] == 1]
    figures = result.summary["sectors"][0]
    found_mbps = [figures["throughput_median_mbps"], figures["throughput_5th_percentile_mbps"]]
    assert found_mbps == pytest.approx(np.percentile(mbps, [50, 5]), rel=0.015)
    assert "5th percentile" in (result.write("out") / "report.html").read_text()


def test_the_worked_case_of_identities():
    sectors = plan_of(
        [
            site(name, 900 * n, pci=pci, **LTE)
            for n, (name, pci) in enumerate(zip("ABCDEF", (1, 1, 31, 4, 4, 2), strict=True))
        ]
    ).sectors
    handovers_km2 = dict.fromkeys([(1, 2), (3, 1), (3, 4), (3, 5), (5, 6)], 1.0)
    neighbours = neighbours_of(sectors, handovers_km2)
    conflicts = conflicts_of(sectors, neighbours)
    found = [(each.kind, each.name[0] + each.neighbour[0], each.at) for each in conflicts]
    assert found == [
        ("collision", "AB", None),
        ("confusion", "DE", "C/1"),
        *(("mod 30", pair, None) for pair in ("AB", "AC")),
        *(("mod 3", pair, None) for pair in ("AB", "AC", "CD", "CE")),
    ]


def test_conflicts_are_mapped_within_a_carrier():
    apart = site("C", -1500, pci=7, **LTE | {"earfcn": 1500})
    rows = [site(pci=7, **LTE), site("B", 1500, pci=7, **LTE), apart]
    succeed("run", write_plan(rows), "--out", "out")
    found = layer(Path("out"), "pci_conflicts")
    assert list(found["kind"]) == ["collision", "mod 30", "mod 3"]
    assert set(found["neighbour"]) == {"B/1"}
    assert (found["area_km2"] > 0.1).all()
    assert not Path("out/handover.tif").exists()


def test_points_and_calibrate_speak_rsrp():
    rows = [site(eirp_dbm=46, rs_power_dbm=12.2, **LTE)]
    plan = write_plan(rows, propagation={"model": "cost231"})
    places = [dict(zip(("lat", "lon"), position(300 + 40 * n, 25 * n), strict=True)) for n in range(50)]
    succeed("points", plan, write_csv("places.csv", places), "--out", "log.csv")
    log = np.genfromtxt("log.csv", delimiter=",", names=True)
    np.testing.assert_allclose(log["rsrp_dbm"] - log["signal_dbm"], 12.2 - 46, atol=0.011)
    readings = zip(places, log["rsrp_dbm"], strict=True)
    drive = write_csv("drive.csv", [place | {"rsrp_dbm": dbm - 5} for place, dbm in readings])
    succeed("calibrate", plan, drive, "--out", "tuned")
    expected_db = pytest.approx(-5, abs=0.01)
    assert json.loads(Path("tuned/calibration.json").read_text())["before"]["bias_db"] == expected_db
