"""Head counts moved onto the map's grid, with no one lost or counted twice."""

import math

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .grid import Grid, Window, spread, transformer
from .sources import Source, locate

LARGEST_PIXEL_CELLS = 1000


def people_in(source: Source, grid: Grid, block: Window) -> Array:
    """People in each cell of a block, from a raster of people in each pixel."""
    cell_m = 1000 * math.sqrt(grid.area_at_km2(np.array([grid.window.left]), np.array([grid.window.top]))[0])
    if min(source.pixel_m) < 2.5 * cell_m:
        return _gathered(source, grid, block, math.ceil(2 * max(source.pixel_m) / cell_m))
    if max(source.pixel_m) > LARGEST_PIXEL_CELLS * cell_m:
        raise InputError(f"{source.label}: its pixels are over {LARGEST_PIXEL_CELLS} cells wide. Use a finer raster.")
    # A large pixel is shared among the cells whose centres it holds; the margin lets all of them be counted.
    wider, people = block.grown(math.ceil(2.5 * max(source.pixel_m) / cell_m)), np.zeros(block.shape)
    for _, needed, cols, rows in locate([source], grid, wider):
        # Snapped, so that every block puts a cell in the same pixel whatever the rounding of its own window.
        at_col, at_row = (np.floor(spread(np.round(axis.astype(float) * 256) / 256, wider)) for axis in (cols, rows))
        at = (at_row * needed.width + at_col).astype(np.intp)
        shares = _counts(source, needed).ravel() / np.maximum(np.bincount(at.ravel(), minlength=needed.cells), 1)
        people += shares[at[block.within(wider)]]
    return people


def _counts(source: Source, needed: Window) -> Array:
    counts, inside = np.zeros(needed.shape), needed & source.window
    counts[inside.within(needed)] = np.nan_to_num(source.read(inside), posinf=0).clip(min=0)
    return counts


def _gathered(source: Source, grid: Grid, block: Window, splits: int) -> Array:
    """Small pixels are split into points, and each point goes to the cell that holds it."""
    people = np.zeros(block.cells)
    for _, needed, _, _ in locate([source], grid, block):
        for part in (needed & source.window).blocks(1024):
            counts = _counts(source, part)
            rows, cols = np.nonzero(counts)
            shares = counts[rows, cols] / splits**2
            centre, across, down = (
                np.array(transformer(source.crs, grid.crs).transform(*source.transform * at)) / grid.cell_size
                for at in ((cols + part.left + dx, rows + part.top + dy) for dx, dy in ((0.0, 0.0), (1, 0), (0, 1)))
            )
            for dy, dx in np.ndindex(splits, splits):
                x, y = centre + (across - centre) * (dx + 0.5) / splits + (down - centre) * (dy + 0.5) / splits
                inside = block.holds(x, -y)
                at = (np.floor(-y[inside]) - block.top) * block.width + np.floor(x[inside]) - block.left
                people += np.bincount(at.astype(np.intp), shares[inside], block.cells)
    return people.reshape(block.shape)
