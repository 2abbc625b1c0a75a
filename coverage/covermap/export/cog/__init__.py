"""A layer as a Cloud Optimized GeoTIFF, compressed tile by tile on all cores.

Empty tiles take no time or space.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import rasterio

from ...engine.store import BLOCK_CELLS, Block, Store
from ...engine.workshop import Job, Workshop
from ...errors import CovermapError
from ...geo.grid import Window
from ...layers import Raster, nodata
from ..publish import start_flushing
from . import tiff
from .packing import Moments, compressed, moments_of

TILE_CELLS = BLOCK_CELLS
LARGEST_PLAIN_BYTES = 3_500_000_000  # beyond that a TIFF needs 64-bit offsets
_STATISTICS = ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV", "VALID_PERCENT")


def _compressed(store: Store, name: str, block: Block, stride: int) -> tuple[bytes, Moments]:
    """An overview takes every `stride`th cell, so it invents no values."""
    whole = store.grid.window
    side = TILE_CELLS * stride
    left, top = store.window_of(block, side)[:2]
    lengths = (whole.width, whole.height)
    skip_cols, skip_rows = (min(stride // 2, (length - 1) % stride) for length in lengths)
    window = Window(left + skip_cols, top + skip_rows, left + side, top + side)
    values = store.read(name, window, stride)
    return compressed(values), moments_of(values) if stride == 1 else Moments()


def tile_jobs(
    store: Store, name: str, stride: int = 1, above_row: float = math.inf
) -> Iterator[Job[tuple[bytes, Moments]]]:
    for block in store.blocks(name, side=TILE_CELLS * stride):
        if store.window_of(block, TILE_CELLS * stride).bottom <= above_row:
            yield (name, block, stride), partial(_compressed, store, name, block, stride)


def _statistics(parts: Sequence[Moments], all_cells: int) -> Sequence[float]:
    """Exact, so that QGIS need not scan the file."""
    cells, total, squares, lows, highs = zip(*parts, Moments(), strict=True)
    if not (count := sum(cells)):
        return []
    mean = sum(total) / count
    deviation = math.sqrt(max(sum(squares) / count - mean * mean, 0))
    return min(lows), max(highs), mean, deviation, 100 * count / all_cells


def _geo_tags(store: Store, layer: Raster, statistics: Sequence[float]) -> dict[int, tiff.Tag]:
    """GDAL writes them, for a raster of one cell."""
    grid = store.grid
    dtype = store.dtypes[layer.name]
    figures = dict(zip(_STATISTICS, statistics, strict=False)) or {"VALID_PERCENT": 0}
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as memory:
        profile = {"crs": grid.crs, "transform": grid.transform, "dtype": dtype, "nodata": nodata(dtype)}
        with memory.open(driver="GTiff", width=1, height=1, count=1, endianness="little", **profile) as file:
            file.descriptions, file.units = [layer.title], [layer.unit]
            tags = {f"STATISTICS_{key}": repr(float(value)) for key, value in figures.items()}
            file.update_tags(1, **tags)
        return tiff.geo_tags(memory.read())


def write_cog(store: Store, layer: Raster, path: Path, workshop: Workshop) -> None:
    whole = store.grid.window
    name = layer.name
    dtype = store.dtypes[layer.name]
    strides = [1]
    while max(whole.shape) > strides[-1] * TILE_CELLS:
        strides.append(2 * strides[-1])
    levels = []
    tiles = 0
    for stride in strides:
        height, width = (-(-length // stride) for length in whole.shape)
        places = np.zeros((2, -(-height // TILE_CELLS), -(-width // TILE_CELLS)), np.int64)
        levels.append(tiff.Level(height, width, *places))
        tiles += len(store.blocks(name, side=TILE_CELLS * stride))
    is_big = tiles * TILE_CELLS**2 * np.dtype(dtype).itemsize > LARGEST_PLAIN_BYTES
    longest = [-1.2345678901234567e-100] * len(_STATISTICS)  # leaves room for any statistics
    moments = []
    try:
        with path.open("wb") as file:
            roomy_tags = _geo_tags(store, layer, longest)
            file.write(bytes(len(tiff.header(levels, dtype, TILE_CELLS, roomy_tags, is_big))))
            for stride, level in reversed(list(zip(strides, levels, strict=True))):
                blocks = store.blocks(name, side=TILE_CELLS * stride)
                packed = workshop.results(tile_jobs(store, name, stride))
                for block, (data, part) in zip(blocks, packed, strict=True):
                    offset = file.tell() + tiff.LEADER_BYTES
                    level.offsets[block], level.sizes[block] = offset, len(data)
                    file.writelines(tiff.framed(data))
                    moments.append(part)
            file.seek(0)
            geo = _geo_tags(store, layer, _statistics(moments, whole.cells))
            file.write(tiff.header(levels, dtype, TILE_CELLS, geo, is_big))
            start_flushing(file)
    except OSError as error:
        raise CovermapError(f"{path.name} could not be written ({error.strerror}). Is the disk full?") from error
