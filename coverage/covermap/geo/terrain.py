"""Ground heights on the map's grid."""

import threading
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from affine import Affine

from ..arrays import Array, compiled, groups_of
from ..errors import InputError
from .grid import CONTROL_CELLS, WGS84, Grid, Window, control_points, spread, transformer
from .lowlands import limits_m
from .sources import STREAM_PIXELS, Source, locate

_native = compiled()

FILLED, ASSUMED_SEA = 1, 2  # flags of a cell
LARGEST_VOID_KM2 = 5.0
VOID_MARGIN_PIXELS = 128
LOWEST_M, HIGHEST_M = -500, 8900
DEEPEST_SEA_M = -11_100
VOID_MARKS = (-999, -1000, -8888, -9998, -9999, -10_000)  # nodata values that lie among real depths
DOUBTFUL_M = -10  # radar heights of water and of flat coasts scatter about this far below zero
POINT_SQUARE_PIXELS = 512  # the points in one square of a file are read together
KEPT_BYTES = 48_000_000


def _enclosed(ring: Array) -> float:
    return abs(float(ring[:-1, 0] @ np.diff(ring[:, 1])))  # its edges run along rows and columns


def fill_voids(heights_m: Array, is_cut: Sequence[bool], pixel_km2: float) -> Array:
    """Fills small voids in place, and says where.

    A void that meets a cut edge (left, top, right, bottom) is of unknown size, and is left.
    """
    from rasterio import features
    from rasterio.fill import fillnodata

    void = np.isnan(heights_m)
    whole = Window(0, 0, *heights_m.shape[::-1])
    small = []
    for shape, _ in features.shapes(void.view(np.uint8), void):
        outline, *holes = map(np.array, shape["coordinates"])
        box = Window(*map(int, (*outline.min(axis=0), *outline.max(axis=0))))
        pixels = _enclosed(outline) - sum(map(_enclosed, holes))
        is_small = pixels <= max(LARGEST_VOID_KM2 / pixel_km2, 4)
        if is_small and not np.any(np.equal(box, whole) & is_cut):
            small.append((shape, (box.grown(2) & whole).within(whole)))
    if not small:
        return np.zeros_like(void)
    filled = features.rasterize([shape for shape, _ in small], void.shape, dtype="uint8").view(bool)
    for _, near in small:
        is_known = (~void[near]).astype("uint8")
        patched = fillnodata(np.nan_to_num(heights_m[near]), is_known, max_search_distance=1000)
        if not void[near].all():
            is_open = filled[near] & np.isnan(heights_m[near])
            heights_m[near] = np.where(is_open, patched, heights_m[near])
    return np.asarray(filled & ~np.isnan(heights_m))


def bilinear(values: Array, cols: Array, rows: Array) -> Array:
    """Reads between elements; element (r, c) is at position (c, r).

    Positions must lie inside the array.
    """
    left, top = np.floor(cols), np.floor(rows)
    across = (cols - left).astype(values.dtype, copy=False)
    down = (rows - top).astype(values.dtype, copy=False)
    at = top.astype(np.intp)
    at *= values.shape[1]
    at += left.astype(np.intp)
    return blended(values, at, across, down)


def blended(values: Array, at: Array, across: Array, down: Array) -> Array:
    """Between four elements, of which `at` is the first's flat index."""
    flat = values.ravel()
    width = values.shape[1]
    shifts = (0, 1, width, width + 1)
    upper, upper_right, lower, lower_right = (flat[shift:].take(at, mode="clip") for shift in shifts)
    blends = ((upper, upper_right, across), (lower, lower_right, across), (upper, lower, down))
    for first, second, share in blends:
        second -= first
        second *= share
        first += second
    return np.asarray(upper)


def resampled(values: Array, cols: Array, rows: Array, block: Window) -> Array:
    """`values` at each cell of a block, from where its control points lie among them."""
    if _native is None:
        return bilinear(values, spread(cols, block), spread(rows, block))
    whole = block.aligned(CONTROL_CELLS)
    cells = np.empty(whole.shape, np.float32)
    _native.resample(values, cols, rows, cells)
    return cells[block.within(whole)]


class HeightScale(NamedTuple):
    """How a file's values become heights."""

    unit_m: float
    below_sea_level: str | None  # "ground", "sea", or None if that is not known


def _heights_m(source: Source, reading: HeightScale, values: Array, transform: Affine) -> Array:
    """Voids that the file does not declare become NaN, and depths the water's surface."""
    heights_m = values * np.float32(reading.unit_m)
    too_high = heights_m > HIGHEST_M
    if too_high.any() and heights_m[too_high].min() < 9990:
        raise InputError(
            f"{source.label}: holds heights of {heights_m[too_high].min():,.0f} m and more, above any mountain. "
            'If they are feet, set terrain.height_unit = "ft".'
        )
    has_sea = reading.below_sea_level == "sea"
    if has_sea and (is_low := (heights_m < 0) & (heights_m > DEEPEST_SEA_M)).any():
        is_low &= ~np.isin(values, VOID_MARKS)
        whole = Window(0, 0, *values.shape[::-1])
        x, y = (
            spread(axis, whole)[is_low]
            for axis in transformer(source.crs, WGS84).transform(*transform * control_points(whole))
        )
        lowest_m, water_m = limits_m(x, y)
        heights_m[is_low] = np.where(heights_m[is_low] < lowest_m, water_m, heights_m[is_low])
    heights_m[too_high | (heights_m < LOWEST_M) | (values == -999)] = np.nan
    return heights_m


class TerrainSource:
    """Reads blocks of the map from a mosaic.

    Where files overlap, the first that has a height wins.
    """

    def __init__(
        self, readings: Mapping[Source, HeightScale], grid: Grid, all_sea: bool, sea_tiles: Sequence[tuple[int, int]]
    ) -> None:
        """`sea_tiles` are south-west corners."""
        self.readings = readings
        self.grid = grid
        self.all_sea = all_sea
        self.sea_tiles = sea_tiles
        self.sources = [source.coarsened(grid.resolution_m) for source in readings]
        self._by_name = {source.name: reading for source, reading in readings.items()}
        self._points_m: dict[tuple[float, float], float] = {}
        self._chunks: OrderedDict[tuple[Source, Window], Future[tuple[Array, Array | None]]] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return TerrainSource, (self.readings, self.grid, self.all_sea, self.sea_tiles)

    def on(self, grid: Grid) -> "TerrainSource":
        """The same files for another grid. What has been read of them is shared."""
        other = copy(self)
        other.grid = grid
        other.sources = [source.coarsened(grid.resolution_m) for source in self.readings]
        return other

    def pixel_m(self, lon: Array, lat: Array) -> Array:
        """The shorter side of a pixel in the first file that holds each place; infinite where none
        does."""
        sides_m = np.full(len(lon), np.inf)
        for source in reversed(list(self.readings)):
            sides_m[source.holds(lon, lat)] = min(source.pixel_m)
        return sides_m

    def may_be_sea_floor(self, ground_m: Array, lon: Array, lat: Array) -> Array:
        """Of heights near one place; false throughout if the plan has said what such
        heights are."""
        is_unsaid = any(reading.below_sea_level is None for reading in self.readings.values())
        return np.asarray(is_unsaid & (ground_m < limits_m(lon, lat)[0] + DOUBTFUL_M))

    def points_m(self, places: Sequence[tuple[float, float]]) -> list[float]:
        """Heights at longitudes and latitudes, from the files' own pixels and not the map's cells;
        NaN if none."""
        if new := [place for place in dict.fromkeys(places) if place not in self._points_m]:
            heights_m = self._read_points_m(*np.array(new).T).tolist()
            self._points_m.update(zip(new, heights_m, strict=True))
        return [self._points_m[place] for place in places]

    def _read_points_m(self, lon: Array, lat: Array) -> Array:
        total_m, weight = np.zeros((2, len(lon)))
        for source in self.readings:
            cols, rows = source.pixels(*transformer(WGS84, source.crs).transform(lon, lat))
            wanted = np.flatnonzero(source.window.grown(1).holds(cols, rows) & (weight < 0.999))
            squares = np.array([rows[wanted], cols[wanted]]) // POINT_SQUARE_PIXELS
            for group in groups_of(*squares):
                chosen = wanted[group]
                own_m, own_weight = self._weighed_m(source, cols[chosen], rows[chosen])
                total_m[chosen] += own_m
                weight[chosen] += own_weight
        return np.asarray(total_m / np.where(weight > 0.2, weight, np.nan), np.float32)

    def _weighed_m(self, source: Source, cols: Array, rows: Array) -> tuple[Array, Array]:
        """The bilinear sum of the four pixels round each point, and the weight of those that are no voids."""
        left, across = np.divmod(cols - 0.5, 1)
        top, down = np.divmod(rows - 0.5, 1)
        span = Window.around(np.array([left, left + 1]), np.array([top, top + 1]))
        heights_m, _ = self._pixels(source, span)
        at_rows = top.astype(int) - span.top + np.array([[0], [0], [1], [1]])
        at_cols = left.astype(int) - span.left + np.array([[0], [1], [0], [1]])
        four_m = heights_m[at_rows, at_cols]
        shares = np.array([y * x for y in (1 - down, down) for x in (1 - across, across)]) * ~np.isnan(four_m)
        return np.nansum(shares * four_m, axis=0), shares.sum(axis=0)

    def read(self, block: Window) -> tuple[Array, Array]:
        """Heights in metres, NaN where there are none, and each cell's flag."""
        flags = np.zeros(block.shape, np.uint8)
        total_m = weight = np.float32(0)  # they become arrays only where files must be blended
        located = locate(self.sources, self.grid, block)
        for index, (source, needed, cols, rows) in enumerate(located):
            heights_m, filled = self._pixels(source, needed)
            at = cols - 0.5, rows - 0.5, block
            is_open = weight < 0.999
            if filled is not None:
                flags[is_open & (resampled(filled, *at) >= 0.5)] = FILLED
            void = np.isnan(heights_m)
            if index == 0 and not void.any():
                return resampled(heights_m, *at), flags
            # Summing weights lets the pixels of neighbouring files meet without a seam.
            total_m = total_m + is_open * resampled(np.where(void, np.float32(0), heights_m), *at)
            weight = weight + is_open * resampled((~void).astype(np.float32), *at)
        heights_m = np.full(block.shape, np.nan, np.float32)
        np.divide(total_m, weight, out=heights_m, where=weight > 0.2)
        if self.all_sea or self.sea_tiles:
            is_sea = np.isnan(heights_m) & (self.all_sea or self._in_sea_tile(block))
            heights_m[is_sea], flags[is_sea] = 0, ASSUMED_SEA
        return heights_m, flags

    def is_sea(self, block: Window) -> Array:
        """By the pixel that holds each cell's centre, since blending would move a coast
        out to sea."""
        heights_m = np.full(block.shape, np.nan, np.float32)
        for source, needed, cols, rows in locate(self.sources, self.grid, block):
            at = spread(rows, block).astype(np.intp), spread(cols, block).astype(np.intp)
            pixels_m = self._pixels(source, needed)[0]
            heights_m = np.where(np.isnan(heights_m), pixels_m[at], heights_m)
        is_assumed = self.all_sea or (self._in_sea_tile(block) if self.sea_tiles else False)
        return np.asarray((heights_m == 0) | (np.isnan(heights_m) & is_assumed))

    def _in_sea_tile(self, block: Window) -> Array:
        lon, lat = self.grid.to_crs(*control_points(block))
        lon = spread(lon[0, 0] + (lon - lon[0, 0] + 180) % 360 - 180, block)
        lat = spread(lat, block)
        sea = [south * 360 + west % 360 for south, west in self.sea_tiles]
        # A tile of points reaches half a pixel beyond its degree square, and stops half a pixel
        # short.
        corners = [(dx, dy) for dx in (-0.002, 0.002) for dy in (-0.002, 0.002)]
        return np.asarray(
            np.any([np.isin((lat + dy) // 1 * 360 + (lon + dx) // 1 % 360, sea) for dx, dy in corners], 0)
        )

    def _pixels(self, source: Source, needed: Window) -> tuple[Array, Array | None]:
        heights_m = np.empty(needed.shape, np.float32)
        filled = None
        side = STREAM_PIXELS if source.is_stream else 512
        inside = needed & source.window
        if inside != needed:
            heights_m.fill(np.nan)
        for part in inside.blocks(side) if inside.cells else ():
            chunk = part.aligned(side) & source.window
            chunk_m, chunk_filled = self._chunk(source, chunk)
            heights_m[part.within(needed)] = chunk_m[part.within(chunk)]
            if chunk_filled is not None and chunk_filled[part.within(chunk)].any():
                filled = np.zeros_like(heights_m) if filled is None else filled
                filled[part.within(needed)] = chunk_filled[part.within(chunk)]
        return heights_m, filled

    def _chunk(self, source: Source, chunk: Window) -> tuple[Array, Array | None]:
        """Voids are filled in fixed chunks of the file, so a height never depends on which window
        was asked for."""
        key = source, chunk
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
        return source.read_means(window, partial(_heights_m, source, self._by_name[source.name]))
