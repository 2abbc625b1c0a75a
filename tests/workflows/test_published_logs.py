"""Drive logs as phones, scanners and LoRa radios write them."""

import math
from pathlib import Path

import numpy as np
import pytest

from covermap.errors import Warnings
from covermap.workflows.calibration.log import read_log
from support.scenes import LAT, LON, plan_of, position, site

LTE = {"frequency_mhz": None, "earfcn": 3500, "bandwidth_mhz": 10, "pci": 101}


def route(count=60):
    random = np.random.default_rng(0)
    return [(*position(*random.uniform(-1500, 1500, 2)), round(random.normal(-90, 8))) for _ in range(count)]


def read(sites, head, rows):
    text = "\n".join([*filter(None, [head]), *(",".join(map(str, row)) for row in rows)])
    Path("log.csv").write_text(text + "\n")
    log = read_log(plan_of(sites), Path("log.csv"), Warnings())
    return {f"{site}/{sector}": rows for (site, sector), rows in log.groups.items()}, log.left_out


def test_a_sorted_log_is_not_stuck():
    groups, left_out = read([site()], "lat,lon,level", sorted(route(3000), key=lambda row: row[2]))
    assert len(groups["A/None"]) == 3000
    assert "stuck" not in left_out


def test_a_phone_that_sticks_on_one_cell_of_a_mixed_log():
    rows = [(lat, lon, -77 if n % 2 and n % 21 else dbm, 5 + n % 2) for n, (lat, lon, dbm) in enumerate(route(200))]
    repeats = sum(row[2:] == (-77, 6) for row in rows)
    assert read([site()], "lat,lon,level,cell", rows)[1]["stuck"] == repeats


@pytest.mark.parametrize(
    ("header", "technology", "is_rsrp"), [("dbm", "NR", True), ("RSSI", "LTE", False), ("dbm", "GSM", False)]
)
def test_which_levels_are_rsrp(header, technology, is_rsrp):
    groups, _ = read([site()], f"lat,lon,{header},radio", [(*row, technology) for row in route()])
    assert set(groups["A/None"]["is_rsrp"]) == {is_rsrp}


def test_a_lora_packet_below_the_noise():
    rssi_dbm = 10 * math.log10(10**-12.7 + 10**-11.7)  # −127 dBm of signal in −117 dBm of noise
    groups, _ = read([site()], "lat,lon,rssi,snr", [(LAT, LON + 0.01, rssi_dbm, -10)])
    assert groups["A/None"]["level_dbm"] == pytest.approx([-127])


def test_cells_by_pci_and_channel():
    sites = [site(**LTE), site("Far", 40_000, **LTE), site("B", 900, **LTE | {"pci": 7})]
    cells = [(101, 3500), (101, 1300), (7, 3500), (230, 3500)]
    readings = [(*row, *cell) for row in route(10) for cell in cells]
    groups, left_out = read(sites, "lat,lon,rsrp,PCI,EARFCN", readings)
    assert {name: len(rows) for name, rows in groups.items()} == {"A/1": 10, "B/1": 10}
    assert left_out["unknown_cell"] == 20


def test_gateways_and_high_cell_numbers():
    rows = [(*route(1)[0], f"gw{n}") for n in (2, 3)]
    groups, left_out = read([site("gw1"), site("gw2", 900)], "lat,lon,rssi,gateway_id", rows)
    assert list(groups) == ["gw2/None"]
    assert left_out["unknown_cell"] == 1
    sites = [site(node, east_m, sector=255) for node, east_m in (("700", 0), ("701", 900))]
    cells = list(read(sites, "lat,lon,rsrp,ECI", [(*route(1)[0], 701 * 256 + 255)])[0])
    assert cells == ["701/255"]


@pytest.mark.parametrize("head", ["sender lat,sender long,rx lat,rx long", "rx lat,rx long,sender lat,sender long"])
def test_either_end_of_a_range_test_may_move(head):
    rows = [(lat, lon, LAT, LON, dbm) for lat, lon, dbm in route()]
    groups, _ = read([site()], f"{head},rx rssi", rows)
    assert groups["A/None"]["lat"] == pytest.approx([row[0] for row in route()])


def test_cellmappers_log_has_no_header():
    rows = [(lat, lon, 310, 1, 1, 40, 700 * 256 + 1, dbm, "LTE", "LTE", 3500, 101) for lat, lon, dbm in route()]
    (found,) = read([site("700", **LTE)], "", rows)[0].values()
    assert list(found["level_dbm"]) == [row[2] for row in route()]
    assert found["is_rsrp"].all()


def test_meshtastic_writes_the_rssi_on_the_next_line():
    head = "time,from,rx lat,rx long,payload,rx rssi\r\n"
    text = head + "".join(f'12:00,A,{lat},{lon},"seq 1"\n{dbm},' for lat, lon, dbm in route())
    Path("log.csv").write_text(text)
    (found,) = read_log(plan_of([site()]), Path("log.csv"), Warnings()).groups.values()
    assert list(found["level_dbm"]) == [row[2] for row in route()]
