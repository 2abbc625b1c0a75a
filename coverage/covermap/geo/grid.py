"""The map's grid.

Cells are numbered from the CRS's origin, columns eastward and rows southward. A cell therefore has
the same number whatever the map's extent, and nothing computed from those numbers depends on how
the area is cut up.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from affine import Affine
from pyproj import Geod, Transformer

from ..arrays import Array, Numbers, compiled

_native = compiled()
_GEOD = Geod(ellps="WGS84")
WGS84 = "EPSG:4326"
CONTROL_CELLS = 32  # smooth fields are computed this far apart and interpolated between
AREA_CONTROL_M = 4000  # the area of a cell is so smooth that interpolating this far is off by about 1e-7


@lru_cache(maxsize=64)
def transformer(source_crs: str, target_crs: str) -> Transformer:
    return Transformer.from_crs(source_crs, target_crs, always_xy=True)


def bearing_and_distance(lon: Numbers, lat: Numbers, to_lon: Numbers, to_lat: Numbers) -> tuple[Array, Array]:
    """Degrees from true north and metres, on WGS 84. The arguments broadcast."""
    lon, lat, to_lon, to_lat = np.broadcast_arrays(lon, lat, to_lon, to_lat)
    bearing_deg, _, distance_m = _GEOD.inv(lon, lat, to_lon, to_lat)
    return np.asarray(bearing_deg), np.asarray(distance_m)


def distance_m_between(lon: Numbers, lat: Numbers, to_lon: Numbers, to_lat: Numbers) -> Array:
    return bearing_and_distance(lon, lat, to_lon, to_lat)[1]


def travel(lon: Numbers, lat: Numbers, bearing_deg: Numbers, distance_m: Numbers) -> tuple[Array, Array]:
    """The longitude and latitude arrived at. The arguments broadcast."""
    lon, lat, bearing_deg, distance_m = np.broadcast_arrays(lon, lat, bearing_deg, distance_m)
    return _GEOD.fwd(lon, lat, bearing_deg, distance_m)[:2]


def _in_space_m(lon: Array, lat: Array) -> Array:
    """Geocentric x, y and z on the last axis (IOGP Guidance Note 7-2, method 9602)."""
    lon_rad = np.radians(lon)
    lat_rad = np.radians(lat)
    sine = np.sin(lat_rad)
    normal_m = _GEOD.a / np.sqrt(1 - _GEOD.es * sine**2)
    from_axis_m = normal_m * np.cos(lat_rad)
    z_m = normal_m * (1 - _GEOD.es) * sine
    return np.stack([from_axis_m * np.cos(lon_rad), from_axis_m * np.sin(lon_rad), z_m], axis=-1)


class Window(NamedTuple):
    """A rectangle of cells; `right` and `bottom` lie just outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def around(cls, cols: Array, rows: Array) -> "Window":
        """The cells that hold these points."""
        return cls(
            int(np.floor(cols.min())), int(np.floor(rows.min())), int(cols.max() // 1) + 1, int(rows.max() // 1) + 1
        )

    @classmethod
    def union(cls, windows: Iterable["Window"]) -> "Window":
        lefts, tops, rights, bottoms = zip(*windows, strict=True)
        return cls(min(lefts), min(tops), max(rights), max(bottoms))

    @property
    def width(self) -> int:
        return max(self.right - self.left, 0)

    @property
    def height(self) -> int:
        return max(self.bottom - self.top, 0)

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def cells(self) -> int:
        return self.width * self.height

    def __and__(self, other: "Window") -> "Window":
        return Window(max(self[0], other[0]), max(self[1], other[1]), min(self[2], other[2]), min(self[3], other[3]))

    def meets(self, other: "Window") -> bool:
        return self[0] < other[2] and other[0] < self[2] and self[1] < other[3] and other[1] < self[3]

    def grown(self, cells: int) -> "Window":
        return Window(self.left - cells, self.top - cells, self.right + cells, self.bottom + cells)

    def moved(self, cols: int, rows: int) -> "Window":
        return Window(self.left + cols, self.top + rows, self.right + cols, self.bottom + rows)

    def aligned(self, side: int) -> "Window":
        """Grown to whole blocks."""
        left, top, right, bottom = self
        end_col = -(-right // side) * side
        end_row = -(-bottom // side) * side
        return Window(left // side * side, top // side * side, end_col, end_row)

    def blocks(self, side: int) -> Iterator["Window"]:
        """Its parts in each block of `side` cells, row by row."""
        whole = self.aligned(side)
        lefts = range(whole.left, whole.right, side)
        spans = [(max(left, self.left), min(left + side, self.right)) for left in lefts]
        for first in range(whole.top, whole.bottom, side):
            top = max(first, self.top)
            bottom = min(first + side, self.bottom)
            for left, right in spans:
                yield Window(left, top, right, bottom)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Its place in an array that covers `outer`."""
        top, left = self.top - outer.top, self.left - outer.left
        return slice(top, top + self.height), slice(left, left + self.width)

    def holds(self, cols: Array, rows: Array) -> Array:
        return (cols >= self.left) & (cols < self.right) & (rows >= self.top) & (rows < self.bottom)


def control_points(window: Window, side: int = CONTROL_CELLS) -> tuple[Array, Array]:
    """The cell centres, as 2-D columns and rows, from which `spread` fills a window."""
    whole = window.aligned(side)
    across = np.arange(whole.left, whole.right + 1, side) + 0.5
    down = np.arange(whole.top, whole.bottom + 1, side) + 0.5
    return across[None].repeat(len(down), axis=0), down[:, None].repeat(len(across), axis=1)


def spread(values: Array, window: Window, side: int = CONTROL_CELLS) -> Array:
    """Bilinear interpolation from the window's control points to its cells."""
    whole = window.aligned(side)
    rows, cols = window.within(whole)
    shares = np.arange(side, dtype=values.dtype) / side
    steps = np.diff(values, axis=1)[:, :, None] * shares
    across = (values[:, :-1, None] + steps).reshape(len(values), -1)[:, cols]
    if _native and values.dtype == float:
        cells = np.empty(window.shape)
        _native.spread_down(across, side, rows.start, cells)
        return cells
    cells = np.diff(across, axis=0)[:, None] * shares[:, None]
    cells += across[:-1, None]
    return np.asarray(cells.reshape(whole.height, window.width)[rows])


@dataclass(frozen=True)
class Grid:
    """Positions are in cells: the centre of cell (c, r) is at (c + 0.5, r + 0.5)."""

    crs: str
    resolution_m: float
    cell_size: float  # in the CRS's own unit
    window: Window

    @property
    def transform(self) -> Affine:
        size = self.cell_size
        return Affine(size, 0, self.window.left * size, 0, -size, -self.window.top * size)

    def coarsened(self, stride: int, window: Window) -> "Grid":
        """With cells `stride` times as wide, over a window of this grid that is aligned to them."""
        coarse = Window(*(edge // stride for edge in window))
        return Grid(self.crs, self.resolution_m * stride, self.cell_size * stride, coarse)

    def to_map(self, cols: Array, rows: Array) -> tuple[Array, Array]:
        return cols * self.cell_size, rows * -self.cell_size

    def to_crs(self, cols: Array, rows: Array, crs: str = WGS84) -> tuple[Array, Array]:
        x, y = transformer(self.crs, crs).transform(*self.to_map(cols, rows))
        return np.asarray(x), np.asarray(y)

    def from_crs(self, x: Array, y: Array, crs: str = WGS84) -> tuple[Array, Array]:
        """By default from longitude and latitude."""
        x, y = transformer(crs, self.crs).transform(x, y)
        return np.asarray(x) / self.cell_size, np.asarray(y) / -self.cell_size

    def offsets_m(self, lon: Array, lat: Array, cols: Array, rows: Array) -> Array:
        """True metres east and north from each position in degrees to each point, as [2][...]."""
        bearing_deg, distance_m = bearing_and_distance(lon, lat, *self.to_crs(cols, rows))
        east_m = distance_m * np.sin(np.radians(bearing_deg))
        north_m = distance_m * np.cos(np.radians(bearing_deg))
        return np.array([east_m, north_m])

    def area_at_km2(self, cols: Array, rows: Array) -> Array:
        """The true area of one cell at each point."""
        corners = self.to_crs(np.array([cols, cols + 1, cols]), np.array([rows, rows, rows + 1]))
        with np.errstate(invalid="ignore"):  # beyond the CRS's end
            here, beside, below = _in_space_m(*corners)
            area_m2 = np.linalg.norm(np.cross(beside - here, below - here), axis=-1)
        return np.asarray(np.nan_to_num(area_m2 / 1e6, posinf=0))

    def cell_areas_km2(self, window: Window) -> Array:
        side = max(int(AREA_CONTROL_M / self.resolution_m), CONTROL_CELLS)
        side = min(side, 4 * CONTROL_CELLS)
        return spread(self.area_at_km2(*control_points(window, side)), window, side)
