"""The sweep against exact paths, and the back ends against each other, on real terrain."""

import numpy as np
import pytest

import covermap
from covermap.radio.diffraction import METHODS
from support import needs
from support.exact import REAL, errors_against_exact_paths
from support.scenes import ALL_RASTERS, PLAIN_MODELS, centres, hill_network, landscape, mapped, plan_of, site

DIFFRACTING = [name for name in METHODS if name != "none"]
SUMMIT = site(lat=36.5858, lon=-84.2667)


def assert_close_to_exact(errors_db, method):
    print(f"{method}: mean {errors_db.mean():.3f} dB, 99th percentile {np.percentile(errors_db, 99):.2f} dB")
    assert errors_db.mean() <= (1 if method == "deygout" else 0.3)
    assert method == "deygout" or np.percentile(errors_db, 99) <= 2.5


@pytest.mark.parametrize("method", METHODS)
def test_the_map_is_close_to_exact_paths(backend, hills, method):
    propagation = {"diffraction": method}
    plan = plan_of([SUMMIT], dem=hills, radius_km=8, resolution_m=60, propagation=propagation)
    assert_close_to_exact(errors_against_exact_paths(plan, backend), method)


@pytest.mark.parametrize("resolution_m", [30, 90])
@pytest.mark.parametrize("method", DIFFRACTING)
@pytest.mark.parametrize("region", REAL)
@pytest.mark.thorough
def test_and_so_in_other_landscapes(region, method, resolution_m):
    name, lat, lon = REAL[region]
    sections = {"dem": needs.data(name), "propagation": {"diffraction": method}}
    plan = plan_of([site(lat=lat, lon=lon)], radius_km=12, resolution_m=resolution_m, **sections)
    assert_close_to_exact(errors_against_exact_paths(plan, "auto"), method)


@pytest.mark.parametrize("method", DIFFRACTING)
def test_and_so_over_the_sea(backend, method):
    island = landscape(lambda east, north: np.maximum(60 - np.hypot(east, north) / 25, 0), half_km=32, pixel_m=200)
    propagation = {"diffraction": method, "model": "free-space"}
    plan = plan_of([site()], dem=island, radius_km=30, resolution_m=200, propagation=propagation)
    assert np.percentile(errors_against_exact_paths(plan, backend), 99) < 0.3


def test_link_gives_the_maps_value(backend, hills):
    plan = plan_of(hill_network()[1:2], dem=hills, radius_km=5)
    result = covermap.run(plan, backend=backend)
    (lon, lat), signal = centres(result), result.layers["signal"]
    shuffled = np.random.default_rng(2).permutation(np.argwhere(np.isfinite(signal)))
    cells = list(map(tuple, shuffled[:25]))
    exact = [covermap.link(plan, "Summit/1", lat[at], lon[at], backend=backend)["signal_dbm"] for at in cells]
    assert np.abs(np.array(exact) - [signal[at] for at in cells]).mean() < 0.3


def everything(hills, method, backend):
    sections = {"propagation": {"diffraction": method}, "output": {"layers": ALL_RASTERS}}
    return mapped(hill_network(), backend, dem=hills, radius_km=6, resolution_m=75, **sections)


def assert_agree(first, second):
    assert first.layers["signal"].shape[0] != first.layers["signal"].shape[1]
    for name, values in first.layers.items():
        limits = {"coverage_probability": 0.005, "relay_probability": 0.005, "sinr": 0.2}
        limit = limits.get(name, 0.1)
        ours = values.astype(float)
        agree = np.isclose(ours, second.layers[name], rtol=0, atol=limit, equal_nan=True)
        assert agree[np.isfinite(first.layers["signal"])].mean() >= 0.999, name
    is_beyond = np.isnan(second.layers["signal"])
    np.testing.assert_array_equal(np.isnan(first.layers["signal"]), is_beyond)


@pytest.mark.parametrize("method", METHODS)
def test_back_ends_agree(compiled, hills, method):
    assert_agree(everything(hills, method, compiled), everything(hills, method, "numpy"))


@pytest.mark.parametrize("method", DIFFRACTING)
def test_every_vector_width_agrees(hills, monkeypatch, method):
    reference = everything(hills, method, "numpy")
    for width in needs.module("covermap._native").widths():
        monkeypatch.setenv("COVERMAP_VECTORS", width)
        assert_agree(everything(hills, method, "cpu"), reference)


def test_back_ends_agree_on_every_model(compiled, hills):
    numbers = range(len(PLAIN_MODELS))
    places = [{"lat": 36.55 + 0.03 * (n % 4), "lon": -84.33 + 0.035 * (n // 4)} for n in numbers]
    placed = zip(PLAIN_MODELS, places, strict=True)
    rows = [site(name, model=name, **place) for name, place in placed]
    ours, reference = (mapped(rows, name, dem=hills, radius_km=1.5) for name in (compiled, "numpy"))
    assert set(range(1, len(PLAIN_MODELS) + 1)) <= set(np.unique(ours.layers["best_server"]))
    assert_agree(ours, reference)
