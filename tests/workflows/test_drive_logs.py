"""Logs as phones and loggers write them give the fit of their clean twins, and count what they set
aside."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import covermap
from covermap.errors import Warnings
from covermap.workflows.calibration.log import read_log
from support import textbook
from support.commands import succeed
from support.fuzz import FUZZ, mangled
from support.scenes import plan_of, position, site, write_plan

SITES = [site("21", sector="1"), site("35", 0, 5000, sector="1")]


def route(count=80, seed=1, eirp_dbm=50):
    """Urban Hata round site 21, with 3 dB of scatter."""
    dice = np.random.default_rng(seed)
    d_km = dice.uniform(0.3, 1.8, count)
    turn = dice.uniform(0, 2 * np.pi, count)
    lat, lon = np.transpose(
        [position(1000 * d * np.sin(a), 1000 * d * np.cos(a)) for d, a in zip(d_km, turn, strict=True)]
    )
    return list(
        zip(
            lat.round(7),
            lon.round(7),
            (eirp_dbm - textbook.urban_hata_db(d_km) + dice.normal(0, 3, count)).round(),
            strict=True,
        )
    )


def text(header, rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in [header.split(","), *rows])


def calibrate(header, rows, sites=SITES):
    Path("log.txt").write_text(text(header, rows))
    succeed("calibrate", write_plan(sites), "log.txt", "--out", "out")
    found = json.loads(Path("out/calibration.json").read_text())
    assert found["points"] + sum(found["left_out"].values()) == len(rows)
    return found


def of(*names, **more):
    return [(*names, *row) for row in route(**more)]


OTHERS = route(30, seed=2, eirp_dbm=30)
LOGS = {
    "node and cell": (
        "Cellname,Node,CellID,Latitude,Longitude,Level",
        of("", 21, 1) + of("", 88, 1, count=9),
        {"unknown_cell": 9},
    ),
    "whole identity": ("ECI,lat,lon,rssi", of(21 * 256 + 1) + of(21 * 256 + 2, count=9), {"unknown_cell": 9}),
    "from pandas": ("site,sector,lat,lon,rx_dbm", of("21.0", "1.0"), {}),
    "marks": (
        "site,lat,lon,Level",
        of(21)
        + [(21, 45.01, 9.1, mark) for mark in ("-", "", -200, -340, 0, 99, 2147483647, "NaN")]
        + [(21, 0, 0, -80), (21, "", "", -80)],
        {"no_reading": 8, "no_position": 2},
    ),
    "stuck": ("site,lat,lon,Level", of(21) + [(21, lat, lon, -71) for lat, lon, _ in OTHERS], {"stuck": 30}),
    "mesh": (
        "sender name,sender lat,sender long,rx lat,rx long,rx rssi,hops away",
        [(*row, 0) for row in of(21, 45, 9.1)] + [(21, 45, 9.1, *row, 1) for row in OTHERS],
        {"relayed": 30},
    ),
    "whole degrees": (
        "site,lat,lon,rssi",
        [(21, round(lat * 1e7), round(lon * 1e7), dbm) for lat, lon, dbm in route()],
        {},
    ),
}


@pytest.mark.parametrize("kind", LOGS)
def test_a_log_gives_the_fit_of_its_clean_twin(kind):
    header, rows, left_out = LOGS[kind]
    found = calibrate(header, rows)
    clean = calibrate("site,lat,lon,rx_dbm", of(21))
    assert {cause: count for cause, count in found["left_out"].items() if count} == left_out
    assert found["before"] == pytest.approx(clean["before"], abs=0.01)


def test_a_cell_is_found_by_the_site_table_s_spare_columns():
    mill = site("Mill", sector="A", **{"eNodeB ID": 21, "Cell ID": 1})
    sites = [mill, site("Barn", 0, 5000, sector="A")]
    assert calibrate("Node,CellID,lat,lon,Level", of(21, 1), sites)["points"] == 80


@pytest.mark.parametrize(("header", "more"), [("site,lat,lon,RSRP", ()), ("site,NetworkTech,lat,lon,Level", ("4G",))])
def test_rsrp_is_one_of_600_subcarriers(header, more):
    rows = of(21, *more, eirp_dbm=50 - 27.78)
    stated = calibrate(header, rows, [site("21", bandwidth_mhz=10)])
    bare = calibrate(header, rows, [site("21")])
    assert stated["tuned"]["propagation.offset_db"] == pytest.approx(0, abs=1)
    assert bare["tuned"]["propagation.offset_db"] == pytest.approx(27.78, abs=1)
    assert ["RSRP" in " ".join(found["warnings"]) for found in (stated, bare)] == [False, True]


@settings(FUZZ, max_examples=200)
@given(mangled(text(LOGS["node and cell"][0], LOGS["node and cell"][1][75:]).encode()))
@pytest.mark.thorough
def test_a_mangled_log_gives_sound_readings_or_a_plain_error(content):
    Path("log.txt").write_bytes(content)
    with contextlib.suppress(covermap.InputError):
        for rows in read_log(plan_of(SITES), Path("log.txt"), Warnings()).groups.values():
            assert (np.abs(rows["lat"]) <= 90).all()
            assert (rows["level_dbm"] > -200).all()
