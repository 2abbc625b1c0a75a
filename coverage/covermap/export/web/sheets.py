"""Pictures of a map in Web Mercator (EPSG:3857): one tile, or the whole of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from PIL import Image

from ...arrays import Array
from ...engine.store import Store
from ...geo.grid import CONTROL_CELLS, Grid, Window, control_points, spread
from ...geo.obstacles.outlines import Outlines
from ...geo.placement import wrap_deg
from ...layers import nodata
from ..pictures import walls_of

RADIUS_M = 6_378_137.0
WORLD_M = 2 * math.pi * RADIUS_M
LAST_LATITUDE_DEG = 85.05
TILE_PIXELS = 256
BLOCK_PIXELS = 256  # so that a city's outlines are never all in memory
STRAIGHT_M = 12_000  # over this much of the plane, interpolation is off by a few metres at most


def to_plane_m(lon: Array, lat: Array) -> tuple[Array, Array]:
    """East, and south."""
    return RADIUS_M * np.radians(lon), -RADIUS_M * np.arcsinh(np.tan(np.radians(lat)))


def to_degrees(east_m: Array, south_m: Array) -> tuple[Array, Array]:
    return np.degrees(east_m / RADIUS_M), np.degrees(np.arctan(np.sinh(-south_m / RADIUS_M)))


@dataclass(frozen=True)
class Placing:
    """Where a grid lies on the plane. One that is too near a pole is laid at the origin
    as it is."""

    grid: Grid

    @cached_property
    def _rim(self) -> tuple[Array, Array]:
        """Longitudes run on across the date line."""
        whole = self.grid.window
        across = np.linspace(whole.left, whole.right, 17)
        down = np.linspace(whole.top, whole.bottom, 17)
        cols, rows = np.meshgrid(across, down)
        lon, lat = self.grid.to_crs(cols, rows)
        return lon[8, 8] + wrap_deg(lon - lon[8, 8]), lat

    @cached_property
    def is_polar(self) -> bool:
        return not np.abs(self._rim[1]).max() < LAST_LATITUDE_DEG

    @property
    def middle_lon(self) -> float:
        return float(self._rim[0][8, 8])

    def degrees(self, cols: Array, rows: Array) -> tuple[Array, Array]:
        """The longitudes and latitudes at which points of the grid are drawn."""
        if self.is_polar:
            whole, side_m = self.grid.window, self.grid.resolution_m
            return to_degrees((cols - whole.left) * side_m, (rows - whole.top) * side_m)
        lon, lat = self.grid.to_crs(cols, rows)
        return self.middle_lon + wrap_deg(lon - self.middle_lon), lat

    def cells(self, east_m: Array, south_m: Array) -> tuple[Array, Array]:
        if self.is_polar:
            whole, side_m = self.grid.window, self.grid.resolution_m
            return east_m / side_m + whole.left, south_m / side_m + whole.top
        lon, lat = to_degrees(east_m, south_m)
        return self.grid.from_crs(wrap_deg(lon), lat)

    @cached_property
    def box_m(self) -> tuple[float, float, float, float]:
        """West, north, east and south."""
        if self.is_polar:
            return (
                0,
                0,
                self.grid.window.width * self.grid.resolution_m,
                self.grid.window.height * self.grid.resolution_m,
            )
        east_m, south_m = to_plane_m(*self._rim)
        return float(east_m.min()), float(south_m.min()), float(east_m.max()), float(south_m.max())

    @property
    def cell_m(self) -> float:
        """A cell's side on the plane, in the middle of the map."""
        stretch = 1 if self.is_polar else 1 / math.cos(math.radians(self._rim[1][8, 8]))
        return self.grid.resolution_m * stretch

    def pixels(self, pixel_m: float) -> Window:
        """The plane's pixels of this size that hold the map, counted from the origin."""
        west, north, east, south = (edge_m / pixel_m for edge_m in self.box_m)
        return Window(math.floor(west), math.floor(north), math.ceil(east), math.ceil(south))

    def whole(self, most_pixels: int) -> "Sheet":
        west_m, north_m, east_m, south_m = self.box_m
        pixel_m = max(east_m - west_m, south_m - north_m) / most_pixels
        return Sheet(self, pixel_m, self.pixels(pixel_m))

    def tile(self, zoom: int, x: int, y: int) -> "Sheet":
        """As OpenStreetMap numbers them: from the north-west."""
        count = 2**zoom
        pixel_m = tile_pixel_m(zoom)
        middle_x = (self.middle_lon + 180) / 360 * count
        x += count * round((middle_x - x - 0.5) / count)  # on the map's side of the date line
        left, top = (TILE_PIXELS * index - count * TILE_PIXELS // 2 for index in (x, y))
        return Sheet(self, pixel_m, Window(left, top, left + TILE_PIXELS, top + TILE_PIXELS))


def tile_pixel_m(zoom: int) -> float:
    return WORLD_M / TILE_PIXELS / 2.0**zoom


@dataclass(frozen=True)
class Sheet:
    """A window of the plane's pixels. Each takes the value of the cell under its centre."""

    placing: Placing
    pixel_m: float
    window: Window

    @property
    def bounds(self) -> list[list[float]]:
        """Two corners, as latitude and longitude."""
        left, top, right, bottom = self.window
        xs_m = np.array([left, right]) * self.pixel_m
        ys_m = np.array([bottom, top]) * self.pixel_m
        lon, lat = to_degrees(xs_m, ys_m)
        return [[float(lat[0]), float(lon[0])], [float(lat[1]), float(lon[1])]]

    @property
    def stride(self) -> int:
        """The cells in a pixel's side."""
        return max(int(self.pixel_m / self.placing.cell_m), 1)

    @cached_property
    def _part(self) -> Window:
        return self.window & self.placing.pixels(self.pixel_m)

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """In the grid, of the pixels that may lie on the map."""
        part = self._part
        if CONTROL_CELLS * self.pixel_m <= STRAIGHT_M:
            cols, rows = self.placing.cells(*(axis * self.pixel_m for axis in control_points(part)))
            cols, rows = spread(cols, part), spread(rows, part)
        else:
            across = np.arange(part.left, part.right) + 0.5
            down = np.arange(part.top, part.bottom) + 0.5
            x, y = np.meshgrid(across, down)
            cols, rows = self.placing.cells(x * self.pixel_m, y * self.pixel_m)
        return np.where(np.isfinite(cols), cols, -1e12), np.where(np.isfinite(rows), rows, -1e12)

    def read(self, store: Store, name: str) -> Array:
        dtype = store.dtypes[name]
        stride = self.stride
        values = np.full(self.window.shape, nodata(dtype), dtype)
        if not self._part.cells:
            return values
        cols, rows = self._places
        is_on_map = store.grid.window.holds(cols, rows)
        if is_on_map.any():
            cols, rows = cols[is_on_map], rows[is_on_map]
            # Counted from the map's corner, so that every sheet of this stride takes the same cells.
            left, top = store.grid.window[:2]
            span = Window.around(cols - left, rows - top).aligned(stride).moved(left, top) & store.grid.window
            cells = store.read(name, span, stride)
            down = (rows - span.top).astype(np.intp) // stride
            across = (cols - span.left).astype(np.intp) // stride
            at = down, across
            values[self._part.within(self.window)][is_on_map] = cells[at]
        return values

    def _has_roof(self, outlines: Outlines) -> Array:
        grid = self.placing.grid
        scale = self.placing.cell_m / self.pixel_m
        cols, rows = (axis * scale for axis in self._places)
        span = Window.around(cols, rows)
        fine = Grid(grid.crs, grid.resolution_m / scale, grid.cell_size / scale, span)
        at = (rows - span.top).astype(np.intp), (cols - span.left).astype(np.intp)
        return np.asarray(outlines.read(fine, span)[at] > 0)

    def buildings(self, outlines: Outlines) -> Image.Image:
        """Their walls, drawn from the outlines at the sheet's own fineness."""
        wider = replace(self, window=self.window.grown(1))
        is_built = np.zeros(wider.window.shape, bool)
        for block in wider._part.blocks(BLOCK_PIXELS) if wider._part.cells else ():
            is_built[block.within(wider.window)] = replace(self, window=block)._has_roof(outlines)
        return walls_of(is_built)
