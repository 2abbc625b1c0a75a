"""Ground that no site reaches costs nothing, and the short cuts of the sweep change no pixel."""

import numpy as np
import pytest
import rasterio
from rio_cogeo.cogeo import cog_validate

import covermap
from covermap.engine import Engine
from covermap.engine.map import memory
from covermap.engine.map.cutting import share_out
from covermap.engine.store import Store
from covermap.engine.workshop import Workshop
from covermap.export import cog
from covermap.geo.grid import Grid, Window
from covermap.layers import RASTERS
from covermap.planning.prospects import UNCOVERED, prospects
from covermap.progress import Stopwatch
from covermap.study.study import prepare
from covermap.workflows.run import Options, run_to_folder
from support.scenes import assert_same_pixels, hill_network, landscape, layer, mapped, plan_of, read, site

SCATTERED = [site(f"S{n}", lat=40 + 1.1 * n, lon=5 + 1.1 * n) for n in range(10)]


@pytest.mark.parametrize("side", [None, 4096])
def test_tiles_hold_little_more_than_the_reaches(side):
    study = prepare(plan_of(SCATTERED, radius_km=10, resolution_m=30))
    tiles = share_out(study.masts, study.grid.window, side)
    reach_cells = sum(mast.frame.reach.cells for mast in study.masts)
    assert sum(tile.cells for tile in tiles) <= 1.1 * reach_cells


def test_scattered_sites_give_valid_files():
    result = mapped(SCATTERED, radius_km=2, resolution_m=30)
    folder = result.write("out")
    assert cog_validate(folder / "signal.tif", strict=True)[0]
    assert (folder / "signal.tif").stat().st_size < 2e6
    with rasterio.open(folder / "best_server.tif") as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert file.width * file.height > 5e8
        places = [(point.x, point.y) for point in layer(folder, "sectors").geometry]
        servers = [int(value[0]) for value in file.sample([*places, file.xy(0, 0)])]
        assert servers == [*range(1, 11), 65535]
    assert result.summary["area_km2"] == pytest.approx(10 * np.pi * 4, rel=0.002)


@pytest.mark.parametrize(("on_disk", "is_big"), [(False, False), (True, True)])
@pytest.mark.thorough
def test_a_very_wide_map_has_true_overviews(tmp_path, monkeypatch, on_disk, is_big):
    monkeypatch.setattr(cog, "LARGEST_PLAIN_BYTES", 0 if is_big else 10**9)
    grid = Grid("EPSG:3857", 1, 1, Window(0, 0, 1_100_000, 700))
    store = Store(grid, {"signal": "float32"}, tmp_path if on_disk else None)
    columns = np.tile(np.arange(1_090_000, 1_100_000), (700, 1))
    store.write("signal", Window(1_090_000, 0, 1_100_000, 700), columns)
    cog.write_cog(store, RASTERS["signal"], tmp_path / "wide.tif", Workshop(2))
    assert (tmp_path / "wide.tif").read_bytes()[2] == 42 + is_big
    assert cog_validate("wide.tif")[0]
    for level in range(12):
        with rasterio.open("wide.tif", overview_level=level) as file:
            row = file.read(1, window=((0, 1), (0, file.width)))[0]
            stride = 2 ** (level + 1)
        cols = np.flatnonzero(np.isfinite(row))
        assert len(cols) >= 10_000 // stride
        assert (row[cols] // stride == cols).all()


def test_skipping_masts_that_lose_changes_no_pixel(hills):
    """A cached run must shade every cell."""
    plan = plan_of(hill_network(), dem=hills, radius_km=8)
    assert_same_pixels(covermap.run(plan), covermap.run(plan, cache="cache"))


ONE_CALM_CLASS = {"source": "cover.tif", "classes": {"1": {"sigma_db": 2}, "2": {"sigma_db": 12}}}


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"fading": {"target_probability": 0.99, "fast": "rayleigh"}},
        {"fading": {"target_probability": 0.2}, "receiver": {"building": "traditional"}},
        {"receiver": {"building": "traditional"}},
        {"receiver": {"two_way": True}},
        {"clutter": ONE_CALM_CLASS},
    ],
)
def test_a_candidate_covers_what_its_whole_map_does(backend, sections):
    """The search leaves out the cells that a mast is too weak for even with no diffraction."""
    landscape(lambda east_m, _: 1 + (east_m > 0), "cover.tif", dtype="uint8")
    dem = landscape(lambda east_m, north_m: 100 + 30 * np.sin(east_m / 400) * np.cos(north_m / 300))
    sectors = [site(azimuth_deg=azimuth_deg, eirp_dbm=54) for azimuth_deg in (0, 120)]
    suburb = {"environment": "suburban"}
    plan = plan_of(sectors, dem=dem, radius_km=5, resolution_m=40, propagation=suburb, **sections)
    whole = covermap.run(plan, backend=backend)
    is_covered = np.isin(whole.layers["best_server"], (1, 2))
    study = prepare(plan)

    def uncovered(block):
        return np.full(block.shape, UNCOVERED)

    engine = Engine(study, Options(backend))
    found = prospects(engine, [study.masts], study.grid.window, uncovered, people=False, with_outskirts=False)
    assert 0.01 < is_covered.mean() < 0.7
    np.testing.assert_array_equal(found.ids[found.members[0]], np.flatnonzero(is_covered))


def test_work_begun_beside_the_sweep_gives_the_same_files(backend, hills, monkeypatch):
    plain = {"diffraction": "none"}
    plan = plan_of(hill_network(1), dem=hills, radius_km=6, resolution_m=25, propagation=plain)
    whole = covermap.run(plan, backend=backend).write("whole")
    monkeypatch.setattr(memory, "LARGEST_WHOLE_CELLS", 0)
    monkeypatch.setattr(memory, "TILE_SIDES", (256,))
    run_to_folder(plan, whole.with_name("tiled"), Options(backend), Stopwatch())
    np.testing.assert_array_equal(read("tiled/signal.tif"), read("whole/signal.tif"))
    are_equal = layer(whole.with_name("tiled"), "cells").geom_equals(layer(whole, "cells").geometry)
    assert are_equal.all()
