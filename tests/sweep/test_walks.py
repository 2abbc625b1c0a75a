"""Compiled exact paths against NumPy's."""

import numpy as np
import pytest
import rasterio

from covermap.radio.diffraction import METHODS
from covermap.study.study import prepare
from support.exact import exact_paths
from support.scenes import PLAIN_MODELS, hill_network, landscape, plan_of, site, write_raster

FIGURES = ("signal_dbm", "path_loss_db", "model_loss_db", "diffraction_db", "free_space_db", "receiver_clutter_db")


def differences_db(plan, backend, count=300):
    study, random = prepare(plan), np.random.default_rng(3)
    frame = study.masts[0].frame
    reach = 0.98 * frame.reach_cells * random.random(count) ** 0.7
    turn = random.uniform(0, 2 * np.pi, count)
    reach[:4] = 0, 0.4, 1.2, 2.1  # paths with no sample between their ends, and with one
    cols, rows = frame.col + reach * np.cos(turn), frame.row + reach * np.sin(turn)
    ours = exact_paths(study, cols, rows, backend)
    pairs = list(zip(ours, exact_paths(study, cols, rows), strict=True))
    assert np.array_equal(pairs[0][0].is_clear, pairs[0][1].is_clear)
    errors_db = [np.abs(getattr(a, name) - getattr(b, name)) for a, b in pairs for name in FIGURES]
    return np.max(errors_db, axis=0)


def in_hills(hills, **sections):
    return plan_of(hill_network()[:3], dem=hills, radius_km=8, resolution_m=40, **sections)


def woods(hills, **keys):
    with rasterio.open(hills) as terrain:
        codes = np.random.default_rng(0).choice(np.array([10, 30, 50], "u1"), terrain.shape)
        source = write_raster("cover.tif", codes, terrain.crs, terrain.transform)
    return {"source": source, "classes": "worldcover", **keys}


@pytest.mark.parametrize("model", [name for name in PLAIN_MODELS if name != "itm"])
def test_every_model(compiled, hills, model):
    tuned = in_hills(hills, propagation={"model": model, "offset_db": -3.0, "slope_db": 2.0})
    assert differences_db(tuned, compiled).max() <= 0.01


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["hata", "free-space"])
def test_every_method_among_trees(compiled, hills, model, method):
    keys = {"model": model, "diffraction": method, "k_factor": 0.9}
    wooded = in_hills(hills, propagation=keys, clutter=woods(hills, heights=True))
    errors_db = differences_db(wooded, compiled)
    # Two of Deygout's edges may tie.
    assert np.percentile(errors_db, 99 if method == "deygout" else 100) <= 0.01


@pytest.mark.parametrize("more", ["bare", "clutter", "flying"])
def test_the_itm(compiled, hills, more):
    sections = {
        "bare": {},
        "clutter": {"clutter": woods(hills, loss_model="p2108-height-gain")},
        "flying": {"receiver": {"height_amsl_m": 1500}},
    }
    plan = in_hills(hills, propagation={"model": "itm"}, **sections[more])
    errors_db = differences_db(plan, compiled)
    # The count of its samples for the irregularity goes in jumps.
    assert np.percentile(errors_db, 99) <= 0.01


@pytest.mark.parametrize("keys", [{}, {"time_percent": 1.0, "coastal": True}])
def test_p1812_among_trees_and_over_the_sea(compiled, hills, keys):
    propagation = {"model": "p1812", **keys}
    wooded = in_hills(hills, propagation=propagation, clutter=woods(hills, heights=True))
    assert differences_db(wooded, compiled).max() <= 0.01
    islands = landscape(
        lambda e, n: np.maximum(150 * np.cos(e / 4000) * np.cos(n / 7000) - 20, 0), half_km=62, pixel_m=500
    )
    plan = plan_of([site()], dem=islands, radius_km=60, resolution_m=250, propagation=propagation)
    assert differences_db(plan, compiled).max() <= 0.01
