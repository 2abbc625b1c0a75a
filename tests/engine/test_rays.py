"""Ray tracing, against images in the ground and in a wall.

Those that trace need the extra `rays`.
"""

import os
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

import covermap
from covermap.engine.rays import setup
from support import needs
from support.commands import spawn
from support.scenes import LAT, LON, link, plan_of, position, site, value_at, write_plan

MHZ, MAST_M, RECEIVER_M = 3500, 20, 1.5
FAR_SHED, SCREEN, WALL = (-150, -150, -145, -145), (45, -12, 55, 12), (-50, 30, 150, 40)
# By ITU-R P.2040 at 3.5 GHz: the permittivity, less j 17.98 σ / f.
SOIL = 15 * 3.5**-0.1 - 17.98j * 0.035 * 3.5**0.63
CONCRETE = 5.24 - 17.98j * 0.0462 * 3.5**-0.2178


def town(*boxes):
    crs = f"+proj=aeqd +lat_0={LAT} +lon_0={LON} +datum=WGS84"
    frame = geopandas.GeoDataFrame(
        {"height": [60] * len(boxes)}, geometry=[shapely.box(*box) for box in boxes], crs=crs
    )
    frame.to_crs(4326).to_file("town.gpkg")
    return {
        "obstacles": {"buildings": "town.gpkg"},
        "propagation": {"model": "ray-tracing", "ray_count": 4_000_000},
        "radius_km": 0.15,
        "resolution_m": 4,
    }


def mast(**changes):
    return site(**{"height_m": MAST_M, "frequency_mhz": MHZ, "eirp_dbm": 0} | changes)


@pytest.fixture
def _sionna():
    if not setup.state()[0]:
        needs.lacking(setup.state()[1])


def traces(test):
    return pytest.mark.thorough(pytest.mark.usefixtures("_sionna")(test))


def gain(length_m):
    return (299.8 / MHZ / (4 * np.pi * length_m)) ** 2


def reflected(permittivity, grazing_rad, is_in_plane):
    """Fresnel's share of the power, for a field in or across the plane of incidence."""
    root = np.sqrt(permittivity - np.cos(grazing_rad) ** 2)
    near = np.sin(grazing_rad) * (permittivity if is_in_plane else 1)
    return abs((near - root) / (near + root)) ** 2


def two_rays_db(d_m, is_vertical=True):
    share = reflected(SOIL, np.arctan2(MAST_M + RECEIVER_M, d_m), is_vertical)
    off_ground = share * gain(np.hypot(d_m, MAST_M + RECEIVER_M))
    return 10 * np.log10(gain(np.hypot(d_m, MAST_M - RECEIVER_M)) + off_ground)


def ring_db(result, d_m):
    turns = np.linspace(0, np.pi, 40)
    return np.mean([value_at(result, "signal", d_m * np.cos(turn), d_m * np.sin(turn)) for turn in turns])


@traces
@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_level_ground_gives_the_power_of_two_rays(polarization):
    keys = town(FAR_SHED)
    keys["propagation"]["polarization"] = polarization
    result = covermap.run(plan_of([mast()], **keys))
    for d_m in (40, 120):
        expected = pytest.approx(two_rays_db(d_m, polarization == "vertical"), abs=0.2)
        assert ring_db(result, d_m) == expected
    assert result.summary["rayless_percent"] < 1


@traces
def test_a_wall_gives_the_image_of_the_mast_and_the_antenna_counts_as_the_ray_leaves(backend):
    """Behind the screen, at 100 m, the image stands 60 m to the side. Its ray leaves on a bearing
    of 59°."""
    rows = [mast(site="Round"), mast(site="A", azimuth_deg=59, beamwidth_deg=30)]
    plan = plan_of(rows, **town(SCREEN, WALL))
    wall_db = 10 * np.log10(reflected(CONCRETE, np.arctan2(60, 100), False))
    expected = two_rays_db(np.hypot(100, 60)) + wall_db
    for sector in ("Round/1", "A/1"):  # on the straight line, A would be 13 dB weaker
        found = link(plan, 100, 0, backend, sector)
        assert found["model"] == "ray-tracing"
        assert found["signal_dbm"] == pytest.approx(expected, abs=1)


@traces
def test_the_map_its_tiles_the_cache_and_points_read_one_result(backend):
    more = {"output": {"layers": ["signal", "sinr"]}, "receiver": {"threshold_dbm": -110}}
    keys = town(SCREEN, WALL) | more
    keys["propagation"]["offset_db"] = 3
    plan = plan_of([mast(azimuth_deg=turn) for turn in (60, 240)], **keys)
    whole = covermap.run(plan, backend=backend, cache="cache")
    tiled = covermap.run(plan, backend=backend, cache="cache", memory_mb=1)
    np.testing.assert_array_equal(whole.layers["sinr"], tiled.layers["sinr"])
    disc_cells = pytest.approx(np.pi * (150 / 4) ** 2, rel=0.02)
    assert np.isfinite(whole.layers["signal"]).sum() == disc_cells
    places = [(100, 0), (-60, -20), (20, 10)]
    table = "lat,lon\n" + "".join("{},{}\n".format(*position(*at)) for at in places)
    Path("places.csv").write_text(table)
    answers = covermap.points(plan, "places.csv", backend=backend)["signal_dbm"]
    mapped_dbm = [value_at(whole, "signal", *at) for at in places]
    np.testing.assert_allclose(answers, mapped_dbm, atol=0.05)


@traces
def test_where_no_ray_comes_auto_stands_in():
    keys = town(SCREEN)
    traced = covermap.run(plan_of([mast()], **keys))
    usual = covermap.run(plan_of([mast()], **keys | {"propagation": {}}))
    assert value_at(traced, "signal", 100, 0) == value_at(usual, "signal", 100, 0)
    # The screen's shadow is a wedge of 30°, from 45 m out.
    wedge_percent = pytest.approx(100 * 30 / 360 * (1 - 0.3**2), abs=1.5)
    assert traced.summary["rayless_percent"] == wedge_percent


def test_with_no_outlines_or_too_wide_a_radius_it_refuses():
    with pytest.raises(covermap.InputError, match=r"obstacles\.buildings"):
        plan_of([mast()], propagation={"model": "ray-tracing"})
    with pytest.raises(covermap.InputError, match="no terms to fit"):
        covermap.calibrate(plan_of([mast()], **town(SCREEN)), "drive.csv", "out")
    with pytest.raises(covermap.InputError, match="Lower radius_km to 2,"):
        covermap.run(plan_of([mast()], **town(SCREEN) | {"radius_km": 2.1}))


@pytest.mark.parametrize("command", ["run", "check"])
def test_what_is_lacking_is_named_and_nothing_crashes(command):
    plan = write_plan([mast()], **town(SCREEN))
    environment = os.environ | {"DRJIT_LIBLLVM_PATH": "no-such-library"}
    with spawn(command, plan, env=environment) as process:
        message = process.stderr.read()
    assert process.returncode == 2
    assert "libllvm19" in message or "pip install sionna-rt" in message
