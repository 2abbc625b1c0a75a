"""Outlines of cells."""

import numpy as np
import pytest

from covermap.figures import polygons
from support.scenes import hill_network, layer, mapped, true_km2


def test_blocks_leave_no_seams(hills, monkeypatch):
    made = mapped(hill_network(), dem=hills, radius_km=6)
    whole = layer(made.write("whole"), "cells").set_index("name")
    monkeypatch.setattr(polygons, "BLOCK_CELLS", 64)
    cut = layer(made.write("cut"), "cells").set_index("name").loc[whole.index]
    assert cut.is_valid.all() and cut.union_all().area == pytest.approx(cut.area.sum())
    assert [len(shape.geoms) for shape in cut.geometry] == [len(shape.geoms) for shape in whole.geometry]
    assert cut.symmetric_difference(whole).area.sum() < 0.001 * whole.area.sum()


def test_with_no_least_size_polygons_are_the_raster(hills):
    made = mapped(hill_network(), dem=hills, output={"min_area_km2": 0}, area={"crs": "EPSG:3857"})
    cells = layer(made.write("out"), "cells").sort_values("server_id")
    assert cells.area_km2.tolist() == pytest.approx(
        [sector["area_km2"] for sector in made.summary["sectors"]], rel=1e-5
    )
    np.testing.assert_allclose(cells.area_km2, true_km2(cells), rtol=1e-4)
