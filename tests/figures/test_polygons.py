"""Outlines of cells."""

import numpy as np
import pytest
import shapely

from covermap.figures import polygons, tracing
from covermap.geo.grid import Grid, Window
from support import needs
from support.scenes import hill_network, layer, mapped, site, true_km2


def test_blocks_leave_no_seams(hills, monkeypatch):
    made = mapped(hill_network(), dem=hills, radius_km=6)
    whole = layer(made.write("whole"), "cells").set_index("name")
    monkeypatch.setattr(polygons, "BLOCK_CELLS", 64)
    cut = layer(made.write("cut"), "cells").set_index("name").loc[whole.index]
    assert cut.is_valid.all()
    assert cut.union_all().area == pytest.approx(cut.area.sum())
    parts = [len(shape.geoms) for shape in whole.geometry]
    assert [len(shape.geoms) for shape in cut.geometry] == parts
    assert cut.symmetric_difference(whole).area.sum() < 0.001 * whole.area.sum()


def test_with_no_least_size_polygons_are_the_raster(hills):
    made = mapped(hill_network(), dem=hills, output={"min_area_km2": 0}, area={"crs": "EPSG:3857"})
    cells = layer(made.write("out"), "cells").sort_values("server_id")
    assert cells.area_km2.tolist() == pytest.approx(
        [sector["area_km2"] for sector in made.summary["sectors"]], rel=1e-5
    )
    np.testing.assert_allclose(cells.area_km2, true_km2(cells), rtol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_tracer_agrees_with_gdal(monkeypatch, seed):
    """Noise has every way in which cells can touch at corners."""
    needs.module("covermap._native")
    values = np.random.default_rng(seed).choice(np.array([0, 1, 1, 1, 2, 255], "uint8"), (40, 57))
    grid = Grid("EPSG:32632", 30, 30, Window(16_000, -166_000, 16_057, -165_960))
    found = []
    for native in (tracing._native, None):
        monkeypatch.setattr(tracing, "_native", native)
        patches = tracing.trace(grid, tracing.despeckled_runs(values, seed % 4 * 2))
        found.append(shapely.from_wkb(polygons.gathered(patches).wkb))
        assert patches.areas_km2.sum() == pytest.approx((values != 255).sum() * 9e-4, rel=1e-3)
    assert shapely.is_valid(found[0]).all()
    assert shapely.equals(*found).all()
    counts = shapely.get_num_geometries(found[1]).tolist()
    assert shapely.get_num_geometries(found[0]).tolist() == counts


def test_ids_that_are_written_early_are_whole(monkeypatch):
    made = mapped([site(f"S{n}", 0, -5000 * n) for n in range(6)])
    whole = layer(made.write("whole"), "cells").set_index("name")
    for name, value in (("BLOCK_CELLS", 64), ("RUNS_HELD", 50), ("RUNS_IN_A_JOB", 20)):
        monkeypatch.setattr(polygons, name, value)
    early = layer(made.write("early"), "cells").set_index("name")
    assert len(early) == 6
    assert early.loc[whole.index].geom_equals(whole.geometry).all()
