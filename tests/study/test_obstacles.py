"""Paths among buildings and trees.

At 550 m and 3500 MHz free space is 98.15 dB, and the street's term 14.07.
"""

import numpy as np
import pandas as pd
import pytest
import shapely

import covermap
from covermap.engine import Engine, Options
from covermap.study.study import prepare
from covermap.workflows.town import write_town
from support import needs
from support.commands import succeed
from support.scenes import (
    assert_same_pixels,
    landscape,
    layer,
    link,
    plan_of,
    position,
    site,
    value_at,
    warned,
    write_plan,
)
from support.towns import BLOCK, write_outlines

OPEN_DB = 98.15 + 14.07


def town(rows=None, shapes=(BLOCK,), relays=None, make=plan_of, **sections):
    obstacles = {"buildings": write_outlines(shapes)}
    sections = {"radius_km": 0.7, "resolution_m": 5, "obstacles": obstacles} | sections
    return make(rows or [site(frequency_mhz=3500)], relays, **sections)


def test_the_loss_behind_a_block(backend):
    """90 m of it add k lg(1 + 9)."""
    plan = town(propagation={"depth_db": 15})
    result = covermap.run(plan, backend=backend)
    for east_m, loss_db, within_db in ((-550, OPEN_DB, 0.05), (550, OPEN_DB + 15, 0.4)):
        exactly = pytest.approx(loss_db, abs=within_db)
        assert link(plan, east_m, 0, backend)["path_loss_db"] == exactly
        nearly = pytest.approx(loss_db, abs=within_db + 0.1)
        assert 50 - value_at(result, "signal", east_m, 0) == nearly


def test_a_ridge_bends_the_path_over_a_house_behind_it(backend):
    """The straight line passes through a house at 400 m. The leg from the crest clears that, but
    not the next."""
    dem = landscape(lambda east, _: np.maximum(60 - abs(east - 302.5), 0), half_km=1, pixel_m=5)
    bare_db = link(plan_of([site(frequency_mhz=3500)], dem=dem, resolution_m=5, propagation={"model": "p1812"}), 550, 0)
    cases = ((shapely.box(400, -50, 420, 50), 0), (shapely.box(500, -50, 540, 50), 40))
    for house, depth_m in cases:
        plan = town(shapes=[house], dem=dem)
        clutter_db = 14.07 + 12 * np.log10(1 + depth_m / 10)
        expected_db = 98.15 + np.hypot(bare_db["path_loss_db"] - 98.15, clutter_db)
        assert link(plan, 550, 0, backend)["path_loss_db"] == pytest.approx(expected_db, abs=0.3)
        on_map_db = 50 - value_at(covermap.run(plan, backend=backend), "signal", 550, 0)
        assert on_map_db == pytest.approx(expected_db, abs=1)


@pytest.mark.parametrize(("frequency_mhz", "model"), [(3500, "p1812"), (28_000, "free-space")])
def test_a_raised_antenna_has_free_space_or_a_deep_shadow(backend, frequency_mhz, model):
    output = {"layers": ["signal", "line_of_sight"]}
    plan = town([site(frequency_mhz=frequency_mhz)], receiver={"height_m": 8}, output=output)
    result = covermap.run(plan, backend=backend)
    free_db = 98.15 + 20 * np.log10(frequency_mhz / 3500)
    clear, blocked = link(plan, -550, 0, backend), link(plan, 550, 0, backend)
    assert clear["model"] == model
    assert clear["path_loss_db"] == pytest.approx(free_db, abs=0.15)
    assert blocked["path_loss_db"] > free_db + 30
    assert blocked["obstacle"]["distance_m"] == pytest.approx(488, abs=5)
    assert value_at(result, "signal", 550, 0) == pytest.approx(blocked["signal_dbm"], abs=1)
    assert [value_at(result, "line_of_sight", east_m, 0) for east_m in (-550, 550)] == [1, 0]


def test_hata_leaves_them_out_but_for_the_sight(backend):
    hata = {"model": "hata", "environment": "urban"}
    keys = {"propagation": hata, "output": {"layers": ["signal", "line_of_sight"]}}
    result = covermap.run(town([site()], **keys), backend=backend)
    bare = covermap.run(town([site()], obstacles={}, **keys), backend=backend)
    assert_same_pixels(result, bare, ["signal"])
    assert value_at(result, "line_of_sight", 550, 0) == 0
    assert warned(result, "hata", kind="obstacles")


def test_a_hop_sees_a_building_whatever_the_cells():
    rows = [site(frequency_mhz=3500, height_m=10), site("B", 550, frequency_mhz=3500, height_m=10)]
    thin = [shapely.box(400, -50, 408, 50)]
    fine, coarse = (covermap.link(town(rows, thin, resolution_m=m), "A", to="B") for m in (5, 100))
    assert fine["path_loss_db"] == coarse["path_loss_db"] > 98.15 + 25
    assert not coarse["line_of_sight"]


def test_walls_count_inside_outlines_only(backend):
    """P.2109's median for a traditional building is 15.7 dB at 3.5 GHz."""
    outdoors = covermap.run(town(), backend=backend)
    plan = town(receiver={"building": "traditional"})
    result = covermap.run(plan, backend=backend)
    places_m = (430, 550)
    lost_db = [value_at(outdoors, "signal", m, 0) - value_at(result, "signal", m, 0) for m in places_m]
    assert lost_db == pytest.approx([15.7, 0], abs=0.1)
    for east_m in places_m:
        exact = link(plan, east_m, 0, backend)
        assert (exact["sigma_db"] == 8) == (east_m == 550)
        probability = value_at(result, "coverage_probability", east_m, 0)
        assert probability == pytest.approx(exact["probability"], abs=0.01)
    places = [dict(zip(("lat", "lon"), position(m, 0), strict=True)) for m in places_m]
    found = covermap.points(plan, places)
    expected_dbm = pytest.approx([link(plan, m, 0)["signal_dbm"] for m in places_m], abs=0.02)
    assert found.signal_dbm.tolist() == expected_dbm


def test_a_mast_on_a_roof_or_under_it():
    under = [shapely.box(-10, -10, 10, 10)]
    on_roof = site(frequency_mhz=3500, height_m=None, height_above_roof_m=10)
    assert link(town([on_roof], under), 550, 0)["path_loss_db"] == pytest.approx(OPEN_DB, abs=0.05)
    assert covermap.run(town([on_roof], under)).sectors.height_m[0] == 30
    cases = ((site(height_m=10), under, "inside a building"), (on_roof, [BLOCK], "no building"))
    for row, shapes, words in cases:
        with pytest.raises(covermap.InputError, match=f"A/1.*{words}"):
            covermap.run(town([row], shapes))


def test_each_building_gets_its_figures(tmp_path):
    hut, far = shapely.box(-200, 0, -199, 1), shapely.box(3000, 0, 3010, 10)
    result = covermap.run(town(shapes=[BLOCK, hut, far], receiver={"threshold_dbm": -76}))
    found = layer(result.write(tmp_path / "out"), "buildings").sort_values("source_fid")
    inside = [value_at(result, "signal", e, n) for e in range(402, 490, 5) for n in range(-47, 50, 5)]
    assert found.server.tolist() == ["A/1"] * 2
    assert found.area.tolist() == pytest.approx([9000, 1], rel=0.01)
    assert (found.best_dbm.iloc[0], found.median_dbm.iloc[0]) == pytest.approx(
        (max(inside), np.median(inside)), abs=0.5
    )
    expected_percent = pytest.approx([100 * np.mean(np.array(inside) > -65.75), 100], abs=6)
    assert found.covered_percent.tolist() == expected_percent
    assert '"buildings": {"bounds"' in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_run_says_where_the_files_end():
    result = covermap.run(town())
    assert warned(result, "99.4 %", kind="obstacles")
    assert "99.4 %" in result.summary["assumptions"]["Obstacles"]
    assert warned(covermap.run(town(resolution_m=35)), "resolution_m", kind="obstacles")


def test_searches_keep_out_of_buildings():
    rows = [site(frequency_mhz=3500, eirp_dbm=30)]
    plan = town(rows, receiver={"threshold_dbm": -85}, resolution_m=10)
    places = [
        {"site": n} | dict(zip(("lat", "lon"), position(m, 0), strict=True)) for n, m in (("In", 450), ("Out", -450))
    ]
    candidates = [place | {"height_m": 12} for place in places]
    found = covermap.optimise_sites(plan, add=2, candidates=candidates)
    assert [row["site"] for row in found["changes"]] == ["Out"]
    assert covermap.propose_relays(plan, best=2, candidates=places).site.tolist() == ["Out"]


def made_up(tmp_path, half_m, rows, **sections):
    write_town(tmp_path, half_m)
    obstacles = {"buildings": "buildings.gpkg", "heights": "trees.tif"}
    rows = [site(lat=50.012316, lon=9.00001, frequency_mhz=3500) | row for row in rows]
    return plan_of(rows, dem="ground.tif", obstacles=obstacles, radius_km=half_m / 1000, **sections)


def test_tiles_the_cache_and_a_live_engine_change_nothing(compiled, tmp_path):
    rows = [{}, {"site": "B", "lon": 9.003, "height_m": 60}]
    plan = made_up(tmp_path, 600, rows, resolution_m=4, receiver={"building": "traditional"})
    whole = covermap.run(plan, backend=compiled)
    for _ in range(2):
        assert_same_pixels(whole, covermap.run(plan, backend=compiled, memory_mb=100, cache="kept"))
    engine = covermap.Engine(plan, backend=compiled)
    engine.change("B", lon=9.02)
    engine.map()
    engine.change("B", lon=9.003)
    assert_same_pixels(whole, engine.map())


@pytest.mark.parametrize("area", [{}, {"bounds": [9.001, 50.009, 9.006, 50.015]}])
def test_a_lone_mast_is_mapped_in_quarters_with_the_same_pixels(monkeypatch, tmp_path, area):
    plan = made_up(tmp_path, 500, [{}], resolution_m=5, area=area)
    whole = covermap.run(plan)
    monkeypatch.setattr("covermap.engine.map.cutting.QUARTERED_CELLS", 1000)
    cut = covermap.run(plan)
    assert cut.summary["masts_computed"] == (2 if area else 4)
    assert_same_pixels(whole, cut)


def differences_db(plan, backend):
    """The map less exact paths, at cells in the open."""
    engine = Engine(prepare(plan), Options(backend))
    signal_dbm = engine.map().store["signal"]
    window = engine.study.grid.window
    rows, cols = np.random.default_rng(0).permutation(np.argwhere(~np.isnan(signal_dbm)))[:3000].T
    across = cols + window.left + 0.5
    down = rows + window.top + 0.5
    handsets = engine.handsets(engine.study.masts, across, down)
    errors_db = signal_dbm[rows, cols] - engine.paths(engine.study.masts[0], handsets)[0].signal_dbm
    is_open = handsets.land.at(handsets.land.obstacle_m, handsets.cols, handsets.rows) == 0
    return np.abs(errors_db[is_open])


@pytest.mark.parametrize(("receiver_m", "frequency_mhz"), [(1.5, 3500), (8, 3500), (8, 28_000)])
def test_the_map_is_true_to_its_paths(backend, tmp_path, receiver_m, frequency_mhz):
    rows = [{"frequency_mhz": frequency_mhz}]
    plan = made_up(tmp_path, 300, rows, resolution_m=2, receiver={"height_m": receiver_m})
    errors_db = differences_db(plan, backend)
    assert errors_db.mean() < 0.5
    assert np.percentile(errors_db, 95) < 2


def test_exact_paths_agree_on_every_back_end(compiled, tmp_path):
    plan = made_up(tmp_path, 500, [{}], resolution_m=5)
    positions = np.random.default_rng(0).uniform(-0.003, 0.003, (300, 2)) + np.array([50.0123, 9])
    places = pd.DataFrame(positions, columns=["lat", "lon"])
    ours, check = (covermap.points(plan, places, backend=name).signal_dbm for name in (compiled, "numpy"))
    np.testing.assert_allclose(ours, check, atol=0.021)


def test_the_towns_demo():
    assert "Warning" not in succeed("demo", "--town", "--out", "town").err
    plan = "town/inputs/town/town.toml"
    succeed("link", plan, "--sector", "Mill/1", "--to", "50.01,9", "--plot", "path.png")


@pytest.mark.thorough
def test_boulder():
    """Limits that a prototype of the model met."""
    folder = needs.data("measured/boulder/plan.toml").parent
    keys = {"obstacles.heights": "heights.tif", "area.resolution_m": 6}
    plan = covermap.load_plan(folder / "plan.toml", keys)
    found = covermap.calibrate(plan, folder / "drive.csv")
    assert found["before"]["rmse_db"] < 4.5
    assert found["after"]["cv_rmse_sites_db"] < 4.5
    one = covermap.make_plan(
        pd.read_csv(folder / "sites.csv")[:1],
        **plan.settings.model_dump(exclude_unset=True, exclude={"sites"}),
        folder=folder,
    )
    errors_db = differences_db(one, "cpu")
    assert errors_db.mean() < 0.5
    assert np.percentile(errors_db, 95) < 2


def drive(plan, loss_db, count=150):
    """Made-up readings round each site. `loss_db` takes the site's number, and the exact path."""
    random, rows = np.random.default_rng(2), []
    engine = covermap.Engine(plan)
    for number, sector in enumerate(plan.sectors):
        for east, north in random.uniform(-0.005, 0.005, (count, 2)):
            path = engine.link(sector.name, sector.lat + north, sector.lon + east)
            rows.append(
                {
                    "site": sector.site,
                    "lat": sector.lat + north,
                    "lon": sector.lon + east,
                    "path_loss_db": loss_db(number, path),
                }
            )
    return rows


def test_a_calibration_owns_up_to_what_sites_do_not_share():
    """Three sites are off by -6, 0 and 6 dB. The other two then miss by 9, 0 and 9 dB, which is
    7.35 dB RMS."""
    rows = [site(name, 5000 * n) for n, name in enumerate("ABC")]
    plan = plan_of(rows, propagation={"model": "hata"})
    readings = drive(plan, lambda n, path: path["path_loss_db"] + 6 * (n - 1), 60)
    found = covermap.calibrate(plan, readings, "tuned")
    assert found["after"]["cv_rmse_sites_db"] == pytest.approx(7.35, abs=0.3)
    assert found["after"]["sigma_db"] > 7
    assert found["after"]["cv_rmse_db"] < 1
    assert abs(found["tuned"]["propagation.slope_db"]) < 2
    far_db = [link(each, 0, 2500)["path_loss_db"] for each in ("tuned/plan.toml", plan)]
    # A site keeps part of its own level away from the roads.
    assert -6.5 < far_db[0] - far_db[1] < -2


def test_a_calibration_finds_the_depths_weight(tmp_path):
    plan = made_up(tmp_path, 900, [{}], resolution_m=8)

    def loss_db(_, path):
        return path["path_loss_db"] + 8 * np.log10(1 + path["model_terms"]["obstacle_depth_m"] / 10)

    tuned = covermap.calibrate(plan, drive(plan, loss_db, 80))
    assert 12.3 < tuned["tuned"]["propagation.depth_db"] < 20


def test_a_sector_that_is_heard_behind_is_named():
    plan = write_plan([site(azimuth_deg=180)], propagation={"model": "hata"})
    places = [position(east_m, north_m) for east_m in range(-400, 401, 200) for north_m in range(500, 1500, 200)]
    found = covermap.calibrate(
        plan, [{"lat": lat, "lon": lon, "rx_dbm": -70 - n % 7} for n, (lat, lon) in enumerate(places)]
    )
    assert any("A/1 points at 180°" in warning for warning in found["warnings"])
