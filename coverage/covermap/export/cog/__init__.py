"""A layer as a Cloud Optimized GeoTIFF, compressed tile by tile on all cores.

Empty tiles take no time or space.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import rasterio

from ...engine.map.early import Finished
from ...engine.store import BLOCK_CELLS, Block, Store
from ...engine.workshop import Job, Workshop
from ...errors import CovermapError
from ...geo.grid import Window
from ...layers import Raster, nodata
from ..publish import start_flushing
from . import tiff
from .packing import Moments, compressed, moments_of
from .shrunk import Shrunk, Thinning

TILE_CELLS = BLOCK_CELLS
EARLY_STRIDE = 4  # a tile of this overview is as wide as one that a GPU computes
LARGEST_PLAIN_BYTES = 3_500_000_000  # beyond that a TIFF needs 64-bit offsets
FLUSHED_BYTES = 32_000_000  # so that the system can use the memory of one stretch for the next
_STATISTICS = ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV", "VALID_PERCENT")
_Packed = tuple[bytes, Moments]


def _strides(whole: Window) -> list[int]:
    """Of the raster and its overviews."""
    strides = [1]
    while max(whole.shape) > strides[-1] * TILE_CELLS:
        strides.append(2 * strides[-1])
    return strides


def _under(store: Store, block: Block, stride: int) -> Window:
    """An overview takes every `stride`th cell, so it invents no values."""
    whole = store.grid.window
    side = TILE_CELLS * stride
    left, top = store.window_of(block, side)[:2]
    lengths = (whole.width, whole.height)
    skip_cols, skip_rows = (min(stride // 2, (length - 1) % stride) for length in lengths)
    return Window(left + skip_cols, top + skip_rows, left + side, top + side)


def _compressed(store: Store, name: str, block: Block, stride: int, kept: Collection[Thinning] | None) -> _Packed:
    window = _under(store, block, stride)
    values = store.read(name, window, stride)
    data = compressed(values)
    if kept is not None:
        store.shrink(name, block, Shrunk(window, values, data, kept))
    return data, moments_of(values) if stride == 1 else Moments()


def _tile_jobs(
    store: Store, name: str, blocks: Iterable[Block], stride: int, kept: Collection[Thinning] | None = None
) -> Iterator[Job[_Packed]]:
    """Given the thinnings that must be `kept`, each job also shrinks its block."""
    for block in blocks:
        yield (name, block, stride), partial(_compressed, store, name, block, stride, kept)


def early_tile_jobs(
    store: Store, name: str, finished: Finished, strides_read: Collection[int], margin: int, is_written: bool
) -> Iterator[Job[_Packed]]:
    """Square by square: the finer overviews, and then the raster itself.

    Other jobs may still read blocks within `margin` cells of an unfinished tile.
    """
    whole = store.grid.window
    overviews = _strides(whole)[1:] if is_written else []
    kept = None
    if name in store.shrinkable:
        coarse = (stride for stride in overviews if stride > EARLY_STRIDE)
        kept = [Thinning.of(_under(store, (0, 0), stride), stride) for stride in coarse]
        kept += [Thinning.of(whole, stride) for stride in strides_read]
    side = TILE_CELLS * EARLY_STRIDE
    for square in finished.blocks(store, name, side=side, margin=margin):
        under = store.window_of(square, side)
        for stride in (stride for stride in overviews if stride <= EARLY_STRIDE):
            blocks = store.blocks(name, side=TILE_CELLS * stride, under=under)
            yield from _tile_jobs(store, name, blocks, stride)
        yield from _tile_jobs(store, name, store.blocks(name, under=under), 1, kept)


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
    strides = _strides(whole)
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
                packed = workshop.results(_tile_jobs(store, name, blocks, stride))
                for block, (data, part) in zip(blocks, packed, strict=True):
                    offset = file.tell() + tiff.LEADER_BYTES
                    level.offsets[block], level.sizes[block] = offset, len(data)
                    file.writelines(tiff.framed(data))
                    moments.append(part)
                    if offset // FLUSHED_BYTES != (offset + len(data)) // FLUSHED_BYTES:
                        start_flushing(file)
            file.seek(0)
            geo = _geo_tags(store, layer, _statistics(moments, whole.cells))
            file.write(tiff.header(levels, dtype, TILE_CELLS, geo, is_big))
            start_flushing(file)
    except OSError as error:
        raise CovermapError(f"{path.name} could not be written ({error.strerror}). Is the disk full?") from error
