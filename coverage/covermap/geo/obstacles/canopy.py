"""Rasters of height above the ground, such as a canopy's."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from ...arrays import Array
from ..grid import Grid, Window, spread
from ..sources import Source, locate

TALLEST_M = 1000.0  # anything above is a mark for "no data"
# Potapov et al. (2021): 101 to 103 mark water, ice and no data
_GLAD = re.compile(r"(?i)forest_height_20\d\d")


def _cleaned_m(source: Source, unit_m: float, values: Array, _: object) -> Array:
    """Products leave bare ground as nodata, so within a file that means that nothing stands."""
    most = 100 if _GLAD.search(source.file_name) else TALLEST_M / unit_m
    return np.where((values > 0) & (values < most), values * np.float32(unit_m), np.float32(0))


def heights_in(sources: Mapping[Source, float], grid: Grid, block: Window) -> Array:
    """By the pixel that holds each cell's centre, which keeps walls sharp. NaN beyond the files."""
    height_m = np.full(block.shape, np.nan, np.float32)
    units_m = {source.coarsened(grid.resolution_m): unit_m for source, unit_m in sources.items()}
    for source, needed, cols, rows in locate(list(units_m), grid, block):
        inside = needed & source.window
        pixels_m = np.full(needed.shape, np.nan, np.float32)
        clean = partial(_cleaned_m, source, units_m[source])
        pixels_m[inside.within(needed)] = source.read_means(inside, clean)
        at = spread(rows, block).astype(np.intp), spread(cols, block).astype(np.intp)
        np.fmax(height_m, pixels_m[at], out=height_m)
    return height_m


def lowest_of(source: Source) -> float:
    """What a twentieth of its values lie under, from a coarse copy."""
    coarse = source.coarsened(max(source.width, source.height) / 64 * min(source.pixel_m))
    values = coarse.read(coarse.window)
    values = values[np.isfinite(values)]
    return float(np.percentile(values, 5)) if len(values) else 0.0
