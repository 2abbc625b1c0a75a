"""Heights above the sea, line of sight, field strength, and the files that show a map in its user's
own terms."""

import json
import math
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely

import covermap
from support.commands import refuse, succeed
from support.scenes import (
    assert_same_pixels,
    landscape,
    layer,
    link,
    mapped,
    plan_of,
    polar,
    read,
    site,
    value_at,
    write_plan,
)


def ridge(height_m):
    return landscape(lambda east, north: 200 + height_m * np.exp(-(((east - 2000) / 300) ** 2)))


def test_an_antenna_above_sea_level():
    above_sea = site(height_m=None, height_amsl_m=235)
    above_ground = mapped([site(height_m=35)], dem=ridge(60))
    assert_same_pixels(mapped([above_sea], dem=ridge(60)), above_ground)
    terms = link(plan_of([above_sea], dem=ridge(60)), -900, 0)
    assert terms["effective_height_m"] == pytest.approx(35)
    refuse(
        "check",
        write_plan([site("Mole", height_m=None, height_amsl_m=180)], dem=ridge(60)),
        saying=["Mole/1", "200.0 m"],
    )


def test_a_ground_height_beside_a_default_mast_stays_an_attribute():
    plan = plan_of([site(height_m=None) | {"Height AMSL": 200}], defaults={"height_m": 25})
    (sector,) = plan.sectors
    assert sector.height_m == 25
    assert sector.height_amsl_m is None


@pytest.mark.parametrize("model", ["free-space", "p1812", "itm"])
def test_an_aircraft_keeps_its_altitude(backend, model):
    rows = [site(height_m=10, vertical_beamwidth_deg=60)]
    plan = plan_of(rows, dem=ridge(500), radius_km=5, propagation={"model": model}, receiver={"height_amsl_m": 600})
    result = covermap.run(plan, backend=backend)
    slant_km = math.hypot(3, 0.39)
    up_deg = math.degrees(math.atan(0.13))
    expected_dbm = 50 - 32.448 - 20 * math.log10(900 * slant_km) - 12 * (up_deg / 60) ** 2
    assert link(plan, -3000, 0, backend)["signal_dbm"] == pytest.approx(expected_dbm, abs=0.06)
    assert value_at(result, "signal", -3000, 0) == pytest.approx(expected_dbm, abs=0.15)
    assert math.isnan(value_at(result, "signal", 2000, 0))
    assert value_at(result, "signal", 4000, 0) == pytest.approx(link(plan, 4000, 0)["signal_dbm"], abs=1)
    with pytest.raises(covermap.InputError, match=r"above receiver\.height_amsl_m"):
        link(plan, 2000, 0)


@pytest.mark.parametrize(
    ("receiver", "words"),
    [
        ({"height_amsl_m": 600}, "near the ground"),
        ({"height_amsl_m": 600, "height_m": 2}, "Keep one"),
        ({"threshold_dbm": -90, "threshold_dbuv_m": 40}, "Keep one"),
    ],
)
def test_receivers_that_make_no_sense(receiver, words):
    with pytest.raises(covermap.InputError, match=words):
        plan_of([site()], receiver=receiver)


@pytest.mark.parametrize("keys", [{}, {"diffraction": "none", "k_factor": 1.0}, {"model": "p1812"}], ids=str)
def test_sight_ends_at_the_radio_horizon(backend, keys):
    sections = {"propagation": keys, "output": {"layers": ["line_of_sight"]}}
    result = mapped([site()], backend, radius_km=35, resolution_m=250, **sections)
    k = 157 / 112 if "model" in keys else keys.get("k_factor", 4 / 3)
    horizon_km = math.sqrt(2 * k * 6.371) * (math.sqrt(30) + math.sqrt(1.5))
    km, seen = polar(result)[1], result.layers["line_of_sight"]
    assert (seen[km < horizon_km - 0.3] == 1).all()
    assert (seen[(km > horizon_km + 0.3) & (km < 34.9)] == 0).all()


def test_sites_in_sight_count_once_in_tiles_and_from_the_cache(backend, monkeypatch):
    low = site(sector="2", height_m=20, model="itm")
    rows = [site(sector="1"), low, site("Foot", 500, azimuth_deg=0)]
    layers = ["line_of_sight", "field_strength", "signal"]
    plan = plan_of(rows, dem=ridge(100), radius_km=5, resolution_m=40, output={"layers": layers})
    whole = covermap.run(plan, backend=backend)
    in_sight = [value_at(whole, "line_of_sight", east_m, 0) for east_m in (-3000, 1200, 3500)]
    assert in_sight == [2, 2, 0]
    monkeypatch.setattr("covermap.engine.map.memory.LARGEST_WHOLE_CELLS", 0)
    monkeypatch.setattr("covermap.engine.map.memory.TILE_SIDES", (256,))
    for _ in range(2):
        assert_same_pixels(whole, covermap.run(plan, backend=backend, cache="cache"))


def test_field_strength_and_its_threshold_hold_at_each_frequency(backend):
    """1 kW ERP gives 106.92 dBµV/m at 1 km in free space, and 100 at 2.22 km.

    The higher band is weaker in dBm.
    """
    rows = [
        site("A", frequency_mhz=98, eirp_dbm=56.13, height_m=10),
        site("B", frequency_mhz=600, eirp_dbm=62.15, height_m=10),
    ]
    propagation = {"model": "free-space", "diffraction": "none"}
    sections = {"propagation": propagation, "fading": {"sigma_db": 0}}
    receiver = {"height_m": 10, "gain_dbi": 6, "threshold_dbuv_m": 100}
    layers = ["field_strength", "best_server", "signal"]
    result = mapped(rows, backend, receiver=receiver, output={"layers": layers}, **sections)
    km = polar(result)[1]
    near = (km > 0.1) & (km < 2.9)
    expected_dbuv_m = 106.92 - 20 * np.log10(km[near])
    np.testing.assert_allclose(result.layers["field_strength"][near], expected_dbuv_m, atol=0.03)
    expected_dbm = 68.15 - 32.448 - 20 * np.log10(600 * km[near])
    np.testing.assert_allclose(result.layers["signal"][near], expected_dbm, atol=0.02)
    assert (result.layers["best_server"][km < 2.2] == 2).all()
    assert not result.layers["best_server"][near & (km > 2.24)].any()


def test_the_classes_follow_a_low_threshold_or_the_plan():
    output = {"layers": ["signal", "cells", "kmz"]}
    plan = write_plan([site(eirp_dbm=0)], receiver={"threshold_dbm": -137}, output=output)
    succeed("run", plan, "--out", "low")
    limits_dbm = [-137, -127, -117, -107, -97]
    assert sorted(layer(Path("low"), "signal_classes")["from_dbm"])[1:] == limits_dbm
    succeed("run", plan, "--out", "own", "--set", "output.signal_classes_dbm=[-110, -125.5]")
    assert sorted(layer(Path("own"), "signal_classes")["from_dbm"])[1:] == [-125.5, -110]
    assert 'value="-125.501"' in Path("own/signal.qml").read_text()
    with zipfile.ZipFile("own/coverage.kmz") as kmz:
        assert "signal_legend.png" in kmz.namelist()
        assert b"<ScreenOverlay" in kmz.read("doc.kml")


def test_each_site_has_a_safe_file_that_is_replaced_with_the_result(backend):
    names = ["Plain", "../up", "CON", "con", "a/b", "a_b", "é" * 200]
    rows = [site(name, 700 * n, eirp_dbm=50 - n) for n, name in enumerate(names)]
    plan = write_plan(rows, radius_km=1, output={"layers": ["signal", "site_signal", "project"]})
    for _ in range(2):  # the second comes from the cache
        succeed("run", plan, "--out", "out", "--backend", backend, "--cache", "cache")
    files = json.loads(Path("out/summary.json").read_text())["site_files"]
    assert files["Plain"] == "site_signal/Plain.tif"
    assert len({name.casefold() for name in files.values()}) == len(names)
    written = {path.as_posix() for path in Path("out").glob("*/*.tif")}
    assert written == {f"out/{name}" for name in files.values()}
    alone = mapped([rows[4]], backend, radius_km=1)
    with rasterio.open(f"out/{files['a/b']}") as file:
        assert file.transform == alone.transform
    np.testing.assert_array_equal(read(f"out/{files['a/b']}"), alone.layers["signal"])
    succeed("run", plan, "--out", "out", "--set", "output.layers=[signal]")
    assert not Path("out/site_signal").exists()


def test_geojson_is_cut_at_180_degrees():
    plan = write_plan([site(lat=-17, lon=179.99)], radius_km=6, output={"layers": ["geojson"]})
    succeed("run", plan, "--out", "out")
    features = json.loads(Path("out/coverage.geojson").read_text("utf-8"))["features"]
    shapes = [
        shapely.geometry.shape(each["geometry"])
        for each in features
        if "fill" in each["properties"] and each["properties"]["fill"]
    ]
    parts = shapely.get_parts(shapes)
    assert len(shapes) == 5
    assert shapely.is_valid(shapes).all()
    assert np.ptp(shapely.bounds(parts)[:, ::2], axis=1).max() < 1
    assert all(shapely.union_all(shapes).contains(shapely.Point(lon, -17)) for lon in (179.99, -179.995))
