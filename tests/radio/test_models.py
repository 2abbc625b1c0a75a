"""Worked examples of each model, through `link` and through the map of every back end."""

import numpy as np
import pytest

from covermap import InputError
from support import textbook
from support.commands import refuse
from support.scenes import link, mapped, plan_of, polar, site, warned, write_plan

STREETS = {"roof_height_m": 20, "street_width_m": 20, "street_angle_deg": 55, "building_spacing_m": 100}
CASES = [  # model, environment, MHz, mast, receiver, km, other keys, dB
    ("hata", "metropolitan", 900, 40, 2, 2, {}, 134.00),
    ("hata", "urban", 900, 40, 2, 2, {}, 133.76),
    ("hata", "suburban", 900, 40, 2, 2, {}, 123.82),
    ("hata", "open", 900, 40, 2, 2, {}, 105.25),
    ("auto", "suburban", 900, 40, 2, 2, {}, 123.82),
    ("hata", "urban", 415, 30, 1, 2.2986, {}, 131.46),
    ("cost231", "urban", 415, 30, 1, 2.2986, {}, 128.47),
    ("cost231", "urban", 1800, 20, 2, 2, {}, 148.14),
    ("cost231", "suburban", 1800, 20, 2, 2, {}, 148.14),
    ("cost231", "metropolitan", 1800, 20, 2, 2, {}, 151.58),
    ("cost231", "open", 1800, 20, 2, 2, {}, 148.14 - 31.92),  # less Hata's open-area term
    ("auto", "suburban", 1800, 20, 2, 2, {}, 148.14 - 11.94),  # less Hata's suburban term
    ("simplified", "urban", 415, 2, 1.5, 1, {}, 64.81 + 35),
    ("simplified", "urban", 415, 2, 1.5, 0.5, {"reference_distance_m": 1000, "reference_loss_db": 100}, 93.98),
    ("free-space", "urban", 1000, 50, 50, 1, {}, 92.448),
    ("two-ray", "urban", 900, 10, 1.5, 2, {}, 132.041 - 23.522),  # 40 lg 2000 - 20 lg 15
    ("two-ray", "urban", 900, 30, 1.5, 1, {}, 91.536),  # free space: the crossover is at 1.7 km
    ("dual-slope", "urban", 900, 10, 1.5, 2, {"breakpoint_m": 200}, 31.533 + 46.021 + 40),
    ("dual-slope", "urban", 900, 10, 1.5, 2, {"near_exponent": 2.5, "far_exponent": 3}, 31.533 + 56.389 + 31.364),
    ("ccir", "urban", 900, 40, 2, 2, {"built_percent": 10}, 133.76 - 5),
    ("walfisch-ikegami", "urban", 2100, 35, 1.5, 2, STREETS, 146.98),
    ("walfisch-ikegami", "metropolitan", 2100, 35, 1.5, 2, STREETS, 150.36),
    ("okumura", "urban", 900, 40, 2, 2, {}, 133.76),
    ("okumura", "urban", 900, 100, 1.5, 50, {}, 179.15),
    ("okumura", "urban", 900, 100, 1.5, 100, {}, 197.98),
    ("walfisch-bertoni", "urban", 900, 30, 1.5, 1, {}, 125.33),
    ("walfisch-bertoni", "urban", 900, 30, 1.5, 5, {}, 152.66),
    ("walfisch-bertoni", "urban", 900, 30, 1.5, 20, {}, 192.74),
    ("erceg", "urban", 3500, 30, 6, 2, {"erceg_terrain": "a"}, 142.02),
    ("erceg", "urban", 3500, 30, 6, 2, {}, 136.55),
    ("erceg", "urban", 3500, 30, 6, 2, {"erceg_terrain": "c"}, 128.80),
]


@pytest.mark.parametrize(("model", "environment", "mhz", "mast_m", "receiver_m", "km", "keys", "loss_db"), CASES)
def test_worked_example(backend, model, environment, mhz, mast_m, receiver_m, km, keys, loss_db):
    rows = [site(frequency_mhz=mhz, height_m=mast_m)]
    sections = {
        "propagation": {"model": model, "environment": environment, **keys},
        "receiver": {"height_m": receiver_m},
    }
    expected = pytest.approx(loss_db, abs=0.01)
    assert link(plan_of(rows, **sections), 0, 1000 * km, backend)["path_loss_db"] == expected

    result = mapped(rows, backend, radius_km=1.1 * km, resolution_m=20 * km, **sections)
    decades = np.log10(polar(result)[1] / km)
    near = np.abs(decades) < 0.02
    fitted_db = 50 - np.polyfit(decades[near], result.layers["signal"][near], 1)[1]
    assert fitted_db == pytest.approx(loss_db, abs=0.02)


@pytest.mark.parametrize(
    ("model", "environment", "mhz", "mast_m", "receiver_m", "km", "loss_db"),
    [
        ("okumura", "urban", 900, 100, 1.5, 20, pytest.approx(160.55, abs=0.01)),
        # Over free space.
        ("okumura", "metropolitan", 1500, 200, 3, 1, pytest.approx(95.97 + 22.2, abs=0.05)),
        ("okumura", "metropolitan", 1500, 200, 3, 100, pytest.approx(135.97 + 64.1, abs=0.05)),
        ("hata", "metropolitan", 1500, 200, 3, 100, pytest.approx(135.97 + 41.8, abs=0.05)),
        ("walfisch-bertoni", "urban", 900, 30, 1.5, 0.05, pytest.approx(92.55, abs=0.01)),
        # Free space + 6 lg 1.75.
        ("erceg", "urban", 3500, 10, 2, 0.05, pytest.approx(77.309 + 1.458, abs=0.01)),
    ],
)
def test_at_the_bends_and_ends(model, environment, mhz, mast_m, receiver_m, km, loss_db):
    propagation = {"model": model, "environment": environment}
    sections = {"propagation": propagation, "receiver": {"height_m": receiver_m}}
    plan = plan_of([site(frequency_mhz=mhz, height_m=mast_m)], **sections)
    assert link(plan, 0, 1000 * km)["path_loss_db"] == loss_db


@pytest.mark.parametrize(
    ("model", "mast_m", "receiver_m", "words"),
    [("walfisch-bertoni", 15, 1.5, "above"), ("walfisch-bertoni", 30, 15, "below"), ("erceg", 700, 2, "so great")],
)
def test_heights_that_have_no_formula_are_refused(model, mast_m, receiver_m, words):
    with pytest.raises(InputError, match=words):
        receiver = {"height_m": receiver_m}
        plan_of([site(height_m=mast_m)], propagation={"model": model}, receiver=receiver)


def test_simplified_starts_at_free_space():
    plan = plan_of([site(frequency_mhz=415, height_m=1.5)], propagation={"model": "simplified"})
    assert link(plan, 100, 0)["path_loss_db"] == pytest.approx(64.81, abs=0.005)


def test_walfisch_ikegami_below_the_roofs(backend):
    result = mapped(
        [site(height_m=12, frequency_mhz=1800)],
        backend,
        radius_km=1,
        resolution_m=20,
        propagation={"model": "walfisch-ikegami"},
    )
    d, lg = polar(result)[1], np.log10
    street_db = -16.9 - 10 * lg(20) + 10 * lg(1800) + 20 * lg(13.5) + 4 - 0.114 * 35
    distance_db = 54 + 0.8 * 3 * np.minimum(d / 0.5, 1) + 21 * lg(d)
    screens_db = distance_db + (-4 + 0.7 * (1800 / 925 - 1)) * lg(1800) - 9 * lg(40)
    expected_dbm = 50 - textbook.free_space_db(1800, d) - street_db - screens_db
    error_db = result.layers["signal"] - expected_dbm
    assert np.nanmax(np.abs(error_db[d > 0.05])) < 0.02


def test_every_term_of_the_budget_counts(backend):
    row = site(eirp_dbm=None, power_w=20, gain_dbi=15, feeder_loss_db=3)
    result = mapped(
        [row], backend, propagation={"offset_db": 4, "slope_db": -6}, receiver={"gain_dbi": 2, "indoor_loss_db": 11}
    )
    d = polar(result)[1]
    expected = 43.01 + 15 - 3 + 2 - 11 - (textbook.urban_hata_db(d) + 4 - 6 * np.log10(d))
    assert np.nanmax(np.abs(result.layers["signal"] - expected)[d > 0.1]) < 0.02


def test_loss_is_never_below_free_space_over_the_slant_path(backend):
    result = mapped([site()], backend, propagation={"offset_db": -100})
    slant_km = np.hypot(polar(result)[1], 0.0285)
    errors_db = np.abs(result.layers["signal"] - 50 + textbook.free_space_db(900, slant_km))
    assert np.nanmax(errors_db) < 0.02


def test_the_share_that_is_too_near_for_a_model_is_an_assumption():
    result = mapped([site()], radius_km=2, resolution_m=20)
    assert not warned(result, "validity")
    assert "25.0 %" in result.summary["assumptions"]["Validity"]  # the inner half of the radius


@pytest.mark.parametrize(("model", "height_m"), [("walfisch-bertoni", 12), ("erceg", 900)])
def test_a_mast_that_a_model_cannot_take_is_refused_by_its_row(model, height_m):
    plan = write_plan([site(), site("B", 900, height_m=height_m)], propagation={"model": model})
    refuse("check", plan, saying=["plan-sites.csv", "row 3", "height_m"])
