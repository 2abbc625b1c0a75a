"""The compiled helpers for rasters, against NumPy and against sums made cell by cell."""

import numpy as np
import pytest

from covermap.export.cog import packing
from covermap.figures import counting, tracing
from covermap.geo import grid, terrain
from covermap.geo.grid import Window, control_points
from support import needs


@pytest.fixture(autouse=True)
def _is_compiled():
    needs.module("covermap._native")


def speckled(dtype, nodata):
    """A view with gaps between its rows, as a block of a larger layer is."""
    random = np.random.default_rng(0)
    values = random.uniform(0, 200, (300, 700)).astype(dtype)
    values[random.random(values.shape) < 0.2] = nodata
    return values[7:263, 11:523]


@pytest.mark.parametrize("stride", [1, 2])
def test_a_float_tile_is_packed_as_numpy_packs_it(monkeypatch, stride):
    values = speckled("float32", np.nan)[::stride, ::stride]
    packed = packing.compressed(values)
    monkeypatch.setattr(packing, "_native", None)
    assert packed == packing.compressed(values)


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [("float32", np.nan), ("uint8", 255), ("uint16", 65535), ("uint32", 2**32 - 1)],
)
def test_the_moments_of_a_tile_leave_nodata_out(dtype, nodata):
    values = speckled(dtype, nodata)
    real = values[values < 201].astype(float)
    expected = len(real), real.sum(), (real**2).sum(), real.min(), real.max()
    assert packing.moments_of(values) == pytest.approx(expected)


@pytest.mark.parametrize("is_compiled", [True, False])
def test_weights_are_summed_by_id(monkeypatch, is_compiled):
    if not is_compiled:
        monkeypatch.setattr(counting, "_native", None)
    ids = np.array([[1, 1, 2, 65535], [2, 0, 1, 1]], np.uint16)
    weights = 2.0 ** np.arange(8).reshape(2, 4)
    sums = counting.sums_by_id(ids, ids < 9, weights, 4)
    assert sums.tolist() == [32, 1 + 2 + 64 + 128, 4 + 16, 0]


def test_runs_end_where_their_value_does():
    lengths = np.arange(1, 30)
    row = np.repeat(lengths % 2, lengths).astype(np.uint8)
    runs = tracing.despeckled_runs(row[None], 1)
    assert (runs[:, tracing.END] - runs[:, tracing.START]).tolist() == lengths.tolist()


def test_terrain_is_resampled_to_the_bits_that_numpy_gives(monkeypatch):
    heights_m = np.random.default_rng(0).uniform(0, 900, (120, 130)).astype(np.float32)
    block = Window(256, 512, 512, 700)
    cols, rows = control_points(block)
    across = (0.31 * (cols - 256) + 0.02 * (rows - 512) + 3).astype(np.float32)
    down = (0.37 * (rows - 512) - 0.01 * (cols - 256) + 5).astype(np.float32)
    compiled = terrain.resampled(heights_m, across, down, block)
    monkeypatch.setattr(terrain, "_native", None)
    np.testing.assert_array_equal(compiled, terrain.resampled(heights_m, across, down, block))


@pytest.mark.parametrize("side", [32, 50])
def test_a_plane_is_spread_exactly_with_and_without_the_helper(monkeypatch, side):
    window = Window(-37, 1010, 95, 1123)
    cols, rows = control_points(window, side)
    down, across = np.indices(window.shape) + 0.5
    expected = 3 * (across + window.left) - 2 * (down + window.top)
    compiled = grid.spread(3 * cols - 2 * rows, window, side)
    np.testing.assert_allclose(compiled, expected, rtol=1e-14)
    monkeypatch.setattr(grid, "_native", None)
    np.testing.assert_array_equal(grid.spread(3 * cols - 2 * rows, window, side), compiled)
