"""Settings move the signal as nature does, and what the models leave out is said."""

import numpy as np
import pytest

import covermap
from covermap.radio.diffraction import METHODS
from support import textbook
from support.commands import succeed
from support.scenes import centres, landscape, link, mapped, plan_of, polar, site, value_at, warned

OPEN = {"environment": "open"}
WAVE_M = 299.8 / 900


def wall(height_m):
    """One thin edge, 2 km east of the mast."""
    return landscape(lambda east, _: np.where(np.abs(east - 2000) < 70, height_m, 0))


def edge_db(over_m, d1_m, d2_m):
    return textbook.knife_edge_db(over_m * np.sqrt(2 / WAVE_M * (1 / d1_m + 1 / d2_m)))


def test_the_floor_does_not_swallow_the_diffraction(backend):
    """At 120 m Hata's loss is far below free space, so the loss is free space and the edge."""
    plan = plan_of([site(height_m=120)], dem=wall(500), radius_km=4.5, receiver={"height_m": 120})
    expected_db = textbook.free_space_db(900, 4) + edge_db(380, 2000, 2000)
    assert link(plan, 4000, 0, backend)["path_loss_db"] == pytest.approx(expected_db, abs=0.3)
    result = covermap.run(plan, backend=backend)
    assert 50 - value_at(result, "signal", 4000, 0) == pytest.approx(expected_db, abs=0.4)
    assert 50 - value_at(result, "signal", -4000, 0) == pytest.approx(textbook.free_space_db(900, 4), abs=0.1)


def test_free_space_keeps_a_negative_offset_in_a_shadow(backend):
    propagation = {"model": "free-space", "offset_db": -10}
    sections = {"receiver": {"height_m": 120}, "propagation": propagation}
    plan = plan_of([site(height_m=120)], dem=wall(500), radius_km=4.5, **sections)
    expected_db = textbook.free_space_db(900, 4) - 10 + edge_db(380, 2000, 2000)
    assert link(plan, 4000, 0, backend)["path_loss_db"] == pytest.approx(expected_db, abs=0.3)
    on_map_db = 50 - value_at(covermap.run(plan, backend=backend), "signal", 4000, 0)
    assert on_map_db == pytest.approx(expected_db, abs=0.4)


def bulge_db(d_km, k_factor):
    """The largest knife edge of level ground, by trying every 100 m."""
    x_m, d_m = np.arange(100, 1000 * d_km, 100), 1000 * d_km
    over_m = x_m * (d_m - x_m) / (2 * k_factor * 6_371_000) - (30 + (1.5 - 30) * x_m / d_m)
    return edge_db(over_m, x_m, d_m - x_m).max()


def test_a_low_k_factor_adds_the_excess_over_the_standard_bulge(backend):
    propagation = {"k_factor": 0.5, "diffraction": "knife-edge"}
    plan = plan_of([site()], radius_km=41, resolution_m=400, propagation=propagation)
    excess_db = bulge_db(40, 0.5) - bulge_db(40, 4 / 3)
    assert excess_db > 5
    assert link(plan, 0, 40_000, backend)["diffraction_db"] == pytest.approx(excess_db, abs=0.05)
    result = covermap.run(plan, backend=backend)
    d_km = polar(result)[1]
    at = np.abs(d_km - 40) < 0.05
    found_db = 50 - result.layers["signal"][at] - textbook.urban_hata_db(d_km[at])
    assert found_db == pytest.approx(excess_db, abs=0.07)


@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("none", "deygout")])
def test_a_higher_k_factor_never_weakens_the_map(backend, hills, method):
    """The sweep may miss an edge at a rare cell, so those are looked at by their exact paths."""
    rows = [site(lat=36.5858, lon=-84.2667)]
    area = {"radius_km": 8, "resolution_m": 200}
    plans = [
        plan_of(rows, dem=hills, propagation={"k_factor": k, "diffraction": method}, **area) for k in (0.3, 4 / 3, 4)
    ]
    results = [covermap.run(plan, backend=backend) for plan in plans]
    low, usual, high = (result.layers["signal"] for result in results)
    odd = (low - usual > 0.25) | (usual - high > 0.25)
    assert odd.sum() <= 2
    assert np.nanmax(usual - low) > 0.5
    for lon, lat in zip(*(each[odd] for each in centres(results[0])), strict=True):
        exact_dbm = [covermap.link(plan, "A/1", lat, lon, backend=backend)["signal_dbm"] for plan in plans]
        assert exact_dbm == sorted(exact_dbm)


def test_an_assumed_environment_is_named_with_its_cost():
    """Hata's terms at 900 MHz: 133.76 less 123.82, and less 105.25."""
    suburban = "10 dB stronger in suburban"
    assert warned(mapped([site()]), "urban is assumed", suburban, "29 dB in open")
    outcome = succeed("size", "range", "--eirp-dbm", 50, "--frequency-mhz", 900)
    assert "urban is assumed" in outcome.err
    cover = landscape(lambda *_: 10, "cover.tif", dtype="uint8")
    covered = mapped([site()], clutter={"source": cover, "classes": {10: {"loss_db": 3}}})
    assert warned(covered, "urban is assumed")
    for quiet in (
        mapped([site()], propagation={"environment": "urban"}),
        mapped([site(environment="open")]),
        mapped([site()], propagation={"model": "free-space"}),
        mapped([site()], clutter={"source": cover, "classes": "worldcover"}),
    ):
        assert not warned(quiet, "is assumed")


@pytest.mark.parametrize("model", ["free-space", "two-ray", "hata"])
def test_coverage_beyond_the_horizon_is_warned_of(backend, model):
    rows = [site(frequency_mhz=156.8)]
    sections = {"receiver": {"height_m": 3, "threshold_dbm": -107}}
    propagation = {"model": model, **OPEN}
    plan = plan_of(rows, radius_km=100, resolution_m=2000, propagation=propagation, **sections)
    assert warned(covermap.run(plan, backend=backend), "A/1", "radio horizon")
    assert any("radio horizon" in warning for warning in link(plan, 45_000, 0)["warnings"])


def test_the_horizon_is_not_warned_of_where_it_does_no_harm():
    wide = {"radius_km": 60, "resolution_m": 1000}
    peak = landscape(lambda east, north: np.where(np.hypot(east, north) < 900, 1000, 0), half_km=64, pixel_m=500)
    for result in (
        mapped([site()], propagation={"model": "free-space", "diffraction": "delta-bullington"}, **wide),
        mapped([site()], propagation={"model": "free-space"}, dem=peak, **wide),  # it sees 137 km
        mapped([site()], propagation={"environment": "urban"}, **wide),  # the signal ends first
    ):
        assert not warned(result, "horizon")
