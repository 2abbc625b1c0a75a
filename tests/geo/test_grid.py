"""Cells' areas against geodesics, and the land that masts need against their own paths."""

import numpy as np
import pytest
from pyproj import Geod

from covermap.geo.grid import Grid, Window
from covermap.study.land import BLOCK_CELLS, blocks_needed
from covermap.study.study import prepare
from support.scenes import plan_of, site


@pytest.mark.parametrize(
    ("crs", "cell_m", "x_m", "y_m"),
    [
        ("EPSG:32632", 30, 800_000, 5_000_000),
        ("EPSG:32601", 100, 330_000, 6_650_000),  # across 180°
        ("EPSG:3031", 250, -20_000, 20_000),  # round the pole
        ("EPSG:3857", 30, 1_000_000, 9_000_000),
    ],
)
def test_cells_add_up_to_the_area_within_their_outline(crs, cell_m, x_m, y_m):
    left, top = x_m // cell_m, -y_m // cell_m
    window = Window(left, top, left + 300, top + 200)
    grid = Grid(crs, cell_m, cell_m, window)
    corners = np.array([[0, 0], [300, 0], [300, 200], [0, 200], [0, 0]]) + np.array([left, top])
    along = np.linspace(0, 4, 2000, endpoint=False)
    cols, rows = (np.interp(along, range(5), axis) for axis in corners.T)
    area_m2, _ = Geod(ellps="WGS84").polygon_area_perimeter(*grid.to_crs(cols, rows))
    assert grid.cell_areas_km2(window).sum() == pytest.approx(abs(area_m2) / 1e6, rel=1e-5)


def test_the_blocks_needed_hold_every_path_and_leave_out_empty_ground():
    rows = [site("A"), site("B", 60_000, -45_000)]
    study = prepare(plan_of(rows, radius_km=20, resolution_m=30))
    tile = study.grid.window.grown(-800)
    crossed = set()
    for mast in study.masts:
        part = mast.frame.reach & tile
        down, across = np.nonzero(mast.reaches(part))
        ends = np.array([across + part.left, down + part.top])[:, ::7] + 0.5
        start = np.array(mast.frame[:2])[:, None]
        for share in np.linspace(0, 1, 40):
            corners = (start + share * (ends - start)) // BLOCK_CELLS * BLOCK_CELLS
            crossed |= set(zip(*corners.astype(int).tolist(), strict=True))
    needed = {block[:2] for block in blocks_needed(study.masts, tile)}
    assert crossed <= needed
    assert len(needed) <= 1.3 * len(crossed)
