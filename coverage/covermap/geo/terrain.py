"""Ground heights on the map's grid."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import Future
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
from rasterio.enums import Resampling

from ..arrays import Array
from ..errors import InputError
from .grid import LATTICE_CELLS, Grid, Window, lattice, spread
from .sources import Source, locate

try:
    _native: ModuleType | None = import_module("covermap._native")
except ImportError:  # installed with no compiler
    _native = None

FILLED, ASSUMED_SEA = 1, 2  # flags of a cell
LARGEST_VOID_KM2 = 5.0
VOID_MARGIN_PIXELS = 128
LOWEST_M, HIGHEST_M = -500, 8900
KEPT_BYTES = 48_000_000


def _enclosed(ring: Array) -> float:
    return abs(float(ring[:-1, 0] @ np.diff(ring[:, 1])))  # its edges run along rows and columns


def fill_voids(heights_m: Array, is_cut: Sequence[bool], pixel_km2: float) -> Array:
    """Fills small voids in place, and says where. A void that meets a cut edge (left, top, right, bottom) is of
    unknown size, and is left."""
    from rasterio import features
    from rasterio.fill import fillnodata

    void, whole = np.isnan(heights_m), Window(0, 0, *heights_m.shape[::-1])
    small = []
    for shape, _ in features.shapes(void.view(np.uint8), void):
        outline, *holes = map(np.array, shape["coordinates"])
        box = Window(*map(int, (*outline.min(axis=0), *outline.max(axis=0))))
        pixels = _enclosed(outline) - sum(map(_enclosed, holes))
        if pixels <= max(LARGEST_VOID_KM2 / pixel_km2, 4) and not np.any(np.equal(box, whole) & is_cut):
            small.append((shape, (box.grown(2) & whole).within(whole)))
    if not small:
        return np.zeros_like(void)
    filled = features.rasterize([shape for shape, _ in small], void.shape, dtype="uint8").view(bool)
    for _, near in small:
        patched = fillnodata(np.nan_to_num(heights_m[near]), (~void[near]).astype("uint8"), max_search_distance=1000)
        if not void[near].all():
            heights_m[near] = np.where(filled[near] & np.isnan(heights_m[near]), patched, heights_m[near])
    return np.asarray(filled & ~np.isnan(heights_m))


def bilinear(values: Array, cols: Array, rows: Array) -> Array:
    """Reads between elements; element (r, c) is at position (c, r). Positions must lie inside the array."""
    left, top = np.floor(cols), np.floor(rows)
    across, down = (cols - left).astype(values.dtype, copy=False), (rows - top).astype(values.dtype, copy=False)
    flat, width = values.ravel(), values.shape[1]
    at = top.astype(np.intp)
    at *= width
    at += left.astype(np.intp)
    upper, upper_right, lower, lower_right = (flat[shift:].take(at, mode="clip") for shift in (0, 1, width, width + 1))
    for first, second, share in ((upper, upper_right, across), (lower, lower_right, across), (upper, lower, down)):
        second -= first
        second *= share
        first += second
    return np.asarray(upper)


def resampled(values: Array, cols: Array, rows: Array, block: Window) -> Array:
    """`values` at each cell of a block, from the positions of the block's lattice among them."""
    if _native is None:
        return bilinear(values, spread(cols, block), spread(rows, block))
    whole = block.aligned(LATTICE_CELLS)
    cells = np.empty(whole.shape, np.float32)
    _native.resample(values, cols, rows, cells)
    return cells[block.within(whole)]


class Terrain:
    """Reads blocks of the map from a mosaic. Where files overlap, the first that has a height wins."""

    def __init__(
        self, sources: Sequence[tuple[Source, float]], grid: Grid, all_sea: bool, sea_tiles: Sequence[tuple[int, int]]
    ) -> None:
        """Each source comes with the length of its height unit in metres; `sea_tiles` are south-west corners."""
        self._unit_m = {source.coarsened(grid.resolution_m): unit_m for source, unit_m in sources}
        self.sources, self.grid, self.all_sea, self.sea_tiles = list(self._unit_m), grid, all_sea, sea_tiles
        self._chunks: OrderedDict[tuple[Path, Window], Future[tuple[Array, Array | None]]] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return Terrain, (list(self._unit_m.items()), self.grid, self.all_sea, self.sea_tiles)

    def read(self, block: Window) -> tuple[Array, Array]:
        """Heights in metres, NaN where there are none, and each cell's flag."""
        flags = np.zeros(block.shape, np.uint8)
        total_m, weight = np.zeros(block.shape, np.float32), np.zeros(block.shape, np.float32)
        for index, (source, needed, cols, rows) in enumerate(locate(self.sources, self.grid, block)):
            heights_m, filled = self._pixels(source, needed)
            at = cols - 0.5, rows - 0.5, block
            is_open = weight < 0.999
            if filled is not None:
                flags[is_open & (resampled(filled, *at) >= 0.5)] = FILLED
            void = np.isnan(heights_m)
            if index == 0 and not void.any():
                return resampled(heights_m, *at), flags
            # Summing weights lets the pixels of neighbouring files meet without a seam.
            total_m += is_open * resampled(np.where(void, np.float32(0), heights_m), *at)
            weight += is_open * resampled((~void).astype(np.float32), *at)
        heights_m = total_m / np.where(weight > 0.2, weight, np.float32(np.nan))
        if self.all_sea or self.sea_tiles:
            is_sea = np.isnan(heights_m) & (self.all_sea or self._in_sea_tile(block))
            heights_m[is_sea], flags[is_sea] = 0, ASSUMED_SEA
        return heights_m, flags

    def _in_sea_tile(self, block: Window) -> Array:
        lon, lat = self.grid.to_crs(*lattice(block))
        lon, lat = spread(lon[0, 0] + (lon - lon[0, 0] + 180) % 360 - 180, block), spread(lat, block)
        sea = [south * 360 + west % 360 for south, west in self.sea_tiles]
        # A tile of points reaches half a pixel beyond its degree square, and stops half a pixel short.
        corners = [(dx, dy) for dx in (-0.002, 0.002) for dy in (-0.002, 0.002)]
        return np.asarray(
            np.any([np.isin((lat + dy) // 1 * 360 + (lon + dx) // 1 % 360, sea) for dx, dy in corners], 0)
        )

    def _pixels(self, source: Source, needed: Window) -> tuple[Array, Array | None]:
        heights_m, filled = np.full(needed.shape, np.nan, np.float32), None
        side = 1280 if ".hgt" in source.path.name.lower() else 512  # a zipped tile is slow to open twice
        for part in (needed & source.window).blocks(side):
            chunk = part.aligned(side) & source.window
            chunk_m, chunk_filled = self._chunk(source, chunk)
            heights_m[part.within(needed)] = chunk_m[part.within(chunk)]
            if chunk_filled is not None and chunk_filled[part.within(chunk)].any():
                filled = np.zeros_like(heights_m) if filled is None else filled
                filled[part.within(needed)] = chunk_filled[part.within(chunk)]
        return heights_m, filled

    def _chunk(self, source: Source, chunk: Window) -> tuple[Array, Array | None]:
        """Voids are filled in fixed chunks of the file, so a height never depends on which window was asked for."""
        key = source.path, chunk
        with self._lock:
            is_new = key not in self._chunks
            future = self._chunks.setdefault(key, Future())
            self._chunks.move_to_end(key)
            while is_new and 4 * sum(kept.cells for _, kept in self._chunks) > KEPT_BYTES:
                self._chunks.popitem(last=False)
        if is_new:
            try:
                future.set_result(self._load(source, chunk))
            except BaseException as error:
                future.set_exception(error)
        return future.result()

    def _load(self, source: Source, chunk: Window) -> tuple[Array, Array | None]:
        heights_m = self._heights_m(source, chunk)
        if not np.isnan(heights_m).any() or np.isnan(heights_m).all():
            return heights_m, None
        wider = chunk.grown(VOID_MARGIN_PIXELS) & source.window
        heights_m = heights_m if wider == chunk else self._heights_m(source, wider)
        is_cut = [edge != whole for edge, whole in zip(wider, source.window, strict=True)]
        filled = fill_voids(heights_m, is_cut, source.pixel_m[0] * source.pixel_m[1] / 1e6)
        return heights_m[chunk.within(wider)].copy(), filled[chunk.within(wider)].copy()

    def _heights_m(self, source: Source, window: Window) -> Array:
        heights_m = source.read(window, Resampling.average) * np.float32(self._unit_m[source])
        too_high = heights_m > HIGHEST_M
        if too_high.any() and heights_m[too_high].min() < 9990:
            raise InputError(
                f"{source.path}: holds heights of {heights_m[too_high].min():,.0f} m and more, above any mountain. "
                'If they are feet, set terrain.height_unit = "ft".'
            )
        heights_m[too_high | (heights_m < LOWEST_M)] = np.nan  # nodata values that the file does not declare
        return heights_m
