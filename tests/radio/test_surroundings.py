"""P.2108, P.2109 and TR 38.901 against their reference values, and on the map."""

import csv
import math
from statistics import NormalDist

import numpy as np
import pytest

import covermap
from covermap.radio import buildings, clutter
from covermap.radio.models import MODELS
from covermap.radio.path import Path
from covermap.radio.sums.air import absorption_db_per_km
from support import needs
from support.scenes import link, mapped, plan_of, polar, site, warned


def deviate(percent):
    return NormalDist().inv_cdf(float(percent) / 100)


def rows_of(name):
    with needs.data(name).open() as file:
        return list(csv.DictReader(file))


def assert_to_its_rounding(found, text):
    expected = pytest.approx(float(text), abs=0.5001 * 10 ** -max(len(text.partition(".")[2]), 1))
    assert float(found) == expected


@pytest.mark.parametrize(
    ("f_ghz", "antenna_m", "clutter_m", "is_open", "street_m", "loss_db"),
    [
        (0.1, 1.5, 10, True, 27, "12.853"),
        (0.9, 1.5, 10, True, 27, "17.727"),
        (0.9, 1.5, 10, False, 27, "18.752"),
        (1.8, 1.5, 15, False, 20, "26.678"),
        (3, 3, 15, False, 15, "28.952"),
        (0.9, 14.9, 15, False, 27, "0.412"),
        (0.9, 15, 15, False, 27, "0.000"),
    ],
)
def test_height_gain(f_ghz, antenna_m, clutter_m, is_open, street_m, loss_db):
    found_db = clutter.height_gain_db(f_ghz, antenna_m, clutter_m, is_open, street_m)
    assert_to_its_rounding(found_db, loss_db)


def test_p2108_against_ntia_and_the_itu():
    rows = rows_of("p2108/height_gain.csv")
    for row in rows:
        f_ghz, antenna_m, street_m, clutter_m = map(float, list(row.values())[:4])
        is_open = row["clutter"].startswith(("water", "open"))
        gain_db = clutter.height_gain_db(f_ghz, antenna_m, clutter_m, is_open, street_m)
        assert_to_its_rounding(gain_db, row["loss_db"])
    paths = rows_of("p2108/terrestrial.csv")
    for row in paths:
        found_db = clutter.statistical_db(
            float(row["frequency_ghz"]), float(row["distance_km"]), deviate(row["location_percent"])
        )
        assert_to_its_rounding(found_db, row["loss_db"])
    assert len(rows) == 18
    assert len(paths) == 267


def test_p2109_against_the_itu():
    rows = rows_of("p2109/entry_loss.csv")
    for row in rows:
        building = "traditional" if row["building"] == "traditional" else "thermally-efficient"
        found_db = buildings.entry_loss_db(
            building, float(row["frequency_ghz"]), deviate(row["percent"]), float(row["elevation_deg"])
        )
        assert found_db == pytest.approx(float(row["loss_db"]), abs=0.001)
    assert len(rows) == 568


@pytest.mark.parametrize(
    ("building", "mhz", "depth_m", "expected"),
    [
        ("traditional", 900, 25, (14.242, 8.49)),
        ("thermally-efficient", 3500, 25, (30.886, 14.35)),
        ("3gpp-low", 700, 25, (10.24 + 4.17, 5.30)),
        ("3gpp-low", 28_000, 10, (17.83 + 1.67, 4.56)),
        ("3gpp-high", 3500, 25, (26.85 + 4.17, 7.14)),
    ],
)
def test_buildings(building, mhz, depth_m, expected):
    assert buildings.indoors(building, mhz, depth_m) == pytest.approx(expected, abs=0.01)


TR_38901 = [
    ("rma", {}, 0.7, 500, 35, 1.5, 84.63, 104.84, 0.6126),
    ("rma", {}, 0.7, 5000, 35, 1.5, 121.33, 143.44, 0.0068),
    ("rma", {}, 3.5, 2000, 35, 1.5, 113.02, 142.05, 0.1367),
    ("rma", {"roof_height_m": 40, "street_width_m": 30}, 1.8, 1000, 60, 4, 116.01, 123.31, 0.3716),
    ("uma", {}, 3.5, 100, 25, 1.5, 83.14, 103.04, 0.3477),
    ("uma", {}, 3.5, 1000, 25, 1.5, 109.41, 141.67, 0.0180),
    ("uma", {}, 0.9, 2000, 25, 1.5, 120.17, 141.63, 0.0090),
    ("uma", {}, 28, 200, 25, 19.5, 107.57, 121.61, 0.3049),
    ("umi", {}, 3.5, 15, 10, 1.5, 69.25, 77.64, 1),
    ("umi", {}, 3.5, 100, 10, 1.5, 85.31, 104.64, 0.2310),
    ("umi", {}, 3.5, 500, 10, 1.5, 107.11, 129.26, 0.0360),
    ("umi", {}, 28, 200, 10, 4.5, 109.67, 133.56, 0.0935),
]


@pytest.mark.parametrize("row", TR_38901, ids=str)
def test_tr_38901(row):
    name, keys, f_ghz, d_m, mast_m, receiver_m, seen_db, hidden_db, chance = row
    path = Path(1000 * f_ghz, mast_m, receiver_m, "urban", d_m / 1000)
    sights = ("los", "nlos", "mixed")
    found_db = [float(MODELS[f"3gpp-{name}"](sight, **keys).loss_db(path)) for sight in sights]
    expected_db = [seen_db, hidden_db, chance * seen_db + (1 - chance) * hidden_db]
    assert found_db == pytest.approx(expected_db, abs=0.007)


@pytest.mark.parametrize("sight", ["los", "nlos", "mixed"])
@pytest.mark.parametrize("row", [TR_38901[at] for at in (1, 3, 6, 7, 10)], ids=str)
def test_tr_38901_on_the_map(backend, row, sight):
    name, keys, f_ghz, d_m, mast_m, receiver_m, seen_db, hidden_db, chance = row
    sections = {
        "propagation": {"model": f"3gpp-{name}", "line_of_sight": sight} | keys,
        "receiver": {"height_m": receiver_m},
    }
    sectors = [site(frequency_mhz=1000 * f_ghz, height_m=mast_m)]
    result = mapped(sectors, backend, radius_km=1.1 * d_m / 1000, resolution_m=d_m / 50, **sections)
    km = polar(result)[1]
    share = {"los": 1, "nlos": 0, "mixed": chance}[sight]
    near = np.abs(1000 * km / d_m - 1) < 0.01
    at_d_db = np.polyfit(1000 * km[near] - d_m, 50 - result.layers["signal"][near], 1)[1]
    at_d_db -= absorption_db_per_km(1000 * f_ghz) * d_m / 1000
    assert at_d_db == pytest.approx(share * seen_db + (1 - share) * hidden_db, abs=0.02)


def test_a_plan_takes_its_models_sigma_unless_it_states_one():
    def sigma_db(rows=None, **sections):
        plan = plan_of(rows or [site()], propagation={"model": "3gpp-umi"}, **sections)
        return link(plan, 500, 0)["sigma_db"], warned(plan, "differ in their σ")

    assert sigma_db() == (7.82, False)
    assert sigma_db(fading={"sigma_db": 8}) == (8, False)
    assert sigma_db([site(), site("B", 900, model="3gpp-uma")]) == (8, True)


@pytest.mark.parametrize("layers", [[], ["sinr"]], ids=["merged", "by sector"])
def test_each_band_has_its_own_building_loss_and_spread(backend, layers):
    rows = [site(sector="1", azimuth_deg=0), site(sector="2", azimuth_deg=180, frequency_mhz=3500)]
    sections = {
        "propagation": {"model": "free-space"},
        "output": {"layers": ["signal", "coverage_probability", *layers]},
    }
    outdoors = mapped(rows, backend, **sections)
    receiver = {"building": "traditional", "threshold_dbm": -70}
    indoors = mapped(rows, backend, receiver=receiver, **sections)
    bearing_deg, km = polar(outdoors)
    for toward_deg, loss_db, sigma_db in ((0, 14.242, 8.49), (180, 15.721, 10.16)):
        here = (np.abs(np.abs(bearing_deg) - toward_deg) < 20) & (km > 0.3) & (km < 2.9)
        signal_dbm = indoors.layers["signal"][here]
        np.testing.assert_allclose(outdoors.layers["signal"][here] - signal_dbm, loss_db, atol=0.02)
        chances = [NormalDist(-70, math.hypot(8, sigma_db)).cdf(level) for level in signal_dbm]
        np.testing.assert_allclose(indoors.layers["coverage_probability"][here], chances, atol=3e-4)


@pytest.mark.parametrize(
    ("loss_model", "environment", "loss_db"),
    [
        ("height-gain", "urban", 22.576),
        ("height-gain", "open", 0),
        ("statistical", "suburban", 24.541),
        ("statistical", "open", 0),
    ],
)
def test_clutter_adds_to_free_space(backend, loss_model, environment, loss_db):
    propagation = {"model": "free-space", "diffraction": "none", "environment": environment}
    plan = plan_of([site()], propagation=propagation, clutter={"loss_model": f"p2108-{loss_model}"})
    assert link(plan, 2500, 0, backend)["receiver_clutter_db"] == pytest.approx(loss_db, abs=0.001)
    result = covermap.run(plan, backend=backend)
    km = polar(result)[1]
    far = (km > 2) & (km < 2.9)
    expected_dbm = 50 - 32.448 - 20 * np.log10(900 * km[far]) - loss_db
    np.testing.assert_allclose(result.layers["signal"][far], expected_dbm, atol=0.02)


def test_height_gain_works_the_path_out_to_the_roofs():
    sections = {"radius_km": 21, "propagation": {"model": "p1812", "environment": "urban"}}
    plan = plan_of([site()], clutter={"loss_model": "p2108-height-gain"}, **sections)
    in_street = link(plan, 20_000, 0)
    on_roof = link(plan_of([site()], receiver={"height_m": 15}, **sections), 20_000, 0)
    assert in_street["path_loss_db"] - on_roof["path_loss_db"] == pytest.approx(22.576, abs=0.001)
