"""Choosing the map's CRS, and placing masts on it so that distances and bearings are true ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from ..arrays import Array
from .grid import WGS84, Grid, Window, transformer, travel

RIM_POINTS = 48


def wrap_deg(lon: Array) -> Array:
    return np.asarray((lon + 180) % 360 - 180)


def parse_crs(text: str) -> CRS:
    try:
        return CRS.from_user_input(text)
    except CRSError:
        raise ValueError(
            f'{text!r} is not a known CRS. Give a code such as "EPSG:32633", WKT or a PROJ string'
        ) from None


def fitting_crs(lon: Array, lat: Array) -> str:
    """The sites' UTM zone; for a wider or polar network, an equal-area projection about
    its middle."""
    ordered = np.unique(lon)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    span_deg = 360 - gaps.max()
    middle_lon = float(wrap_deg(ordered[gaps.argmax()] - span_deg / 2))
    middle_lat = float(lat.min() + lat.max()) / 2
    if span_deg <= 6 and lat.min() >= -80 and lat.max() <= 84:
        return f"EPSG:{(32601 if middle_lat >= 0 else 32701) + int((middle_lon + 180) // 6) % 60}"
    # Whole degrees, so that one more site seldom moves the grid.
    return f"+proj=laea +lat_0={round(middle_lat)} +lon_0={round(middle_lon)} +datum=WGS84 +units=m +no_defs"


def empty_grid(crs: str, resolution_m: float) -> Grid:
    cell_size = resolution_m / parse_crs(crs).axis_info[0].unit_conversion_factor
    return Grid(crs, resolution_m, cell_size, Window(0, 0, 0, 0))


def fits_geotiff(grid: Grid, lon: float, lat: float) -> bool:
    """Whether a GeoTIFF, with no file beside it, gives back a CRS that puts a place where the
    grid's does."""
    import rasterio

    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as file:
        file.open("GTiff", 1, 1, 1, grid.crs, rasterio.Affine(2, 0, 0, 0, -2, 0), "uint8").close()
        with file.open() as raster:
            kept = raster.crs.to_wkt() if raster.crs and raster.crs.is_projected else None
    if kept is None:
        return False
    lons = lon + np.array([0, 0.01])
    lats = lat + np.array([0, -0.01 if lat > 0 else 0.01])
    there = transformer(WGS84, grid.crs).transform(lons, lats)
    back_again = transformer(grid.crs, kept).transform(*there)
    return bool(np.allclose(back_again, there, rtol=0, atol=0.1 * grid.cell_size))


def bounds_outline(bounds: Sequence[float]) -> tuple[Array, Array]:
    """Points along the edge of [west, south, east, north], which may cross 180°."""
    west, south, east, north = bounds
    lons = np.linspace(west, east + 360 * (east < west), 33)
    lats = np.linspace(south, north, 33)
    lon, lat = np.meshgrid(lons, lats)
    return wrap_deg(lon.ravel()), lat.ravel()


def rim(lon: Array, lat: Array, radius_m: Array) -> tuple[Array, Array]:
    """Longitudes and latitudes around each circle, as [circle][point]."""
    bearings_deg = np.linspace(0, 360, RIM_POINTS, endpoint=False)
    return travel(lon[:, None], lat[:, None], bearings_deg, radius_m[:, None])


class Frame(NamedTuple):
    """A mast on the grid."""

    col: float
    row: float
    # True offset as a polynomial in the offset in cells: x, y, xx, xy, yy.
    east_m: tuple[float, ...]
    north_m: tuple[float, ...]
    reach_cells: float
    reach: Window

    def offsets_m(self, window: Window) -> tuple[Array, Array]:
        """East and north to each cell, rounded step by step as the kernels do, so all agree on what
        is in reach."""
        col = math.floor(self.col)
        row = math.floor(self.row)
        single = np.float32
        cols_from_mast = np.arange(window.left - col, window.right - col, dtype=single)
        x = cols_from_mast - single(self.col - col - 0.5)
        row_offset = single(self.row - row - 0.5)
        y = np.arange(window.top - row, window.bottom - row, dtype=single)[:, None] - row_offset
        coefficients = np.array(self[2:4], single)
        east, north = ((c[0] + c[2] * x + c[3] * y) * x + (c[1] + c[4] * y) * y for c in coefficients)
        return east, north

    def true_offsets_m(self, cols: Array, rows: Array) -> tuple[Array, Array]:
        """The same to any points within its reach."""
        x, y = cols - self.col, rows - self.row
        coefficients = (self.east_m, self.north_m)
        east, north = ((c[0] + c[2] * x + c[3] * y) * x + (c[1] + c[4] * y) * y for c in coefficients)
        return east, north


def frames(grid: Grid, lon: Array, lat: Array, radius_m: Array) -> list[Frame | None]:
    """None for a mast where the CRS is undefined, or too distorted for the polynomial to give true
    distances."""
    with np.errstate(invalid="ignore", divide="ignore"):
        cols, rows = grid.from_crs(lon, lat)
        rim_cols, rim_rows = grid.from_crs(*rim(lon, lat, radius_m))
        x, y = rim_cols - cols[:, None], rim_rows - rows[:, None]
        distances = np.hypot(x, y)
        h = 0.7 * distances.mean(axis=1)
        east, west, south, north, ahead, behind = (
            grid.offsets_m(lon, lat, cols + dx * h, rows + dy * h)
            for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))
        )
        xx, yy = (east + west) / (2 * h * h), (south + north) / (2 * h * h)
        xy = (ahead + behind) / (2 * h * h) - xx - yy
        terms = np.stack([(east - west) / (2 * h), (south - north) / (2 * h), xx, xy, yy], axis=-1)
        monomials = np.array([x, y, x * x, x * y, y * y])
        fitted_m = np.hypot(*np.einsum("cmt,tmp->cmp", terms, monomials))
        misfit = np.abs(fitted_m / radius_m[:, None] - 1).max(axis=1)
        spare = 1 / math.cos(math.pi / RIM_POINTS) + misfit
        edges = np.floor(
            [
                (x.min(1) * spare + cols),
                y.min(1) * spare + rows,
                x.max(1) * spare + cols + 1,
                y.max(1) * spare + rows + 1,
            ]
        )
        reach_cells = distances.max(axis=1) * spare
    return [
        Frame(col, row, tuple(east_m), tuple(north_m), reach, Window(*map(int, edge))) if error < 0.01 else None
        for col, row, east_m, north_m, reach, edge, error in zip(
            *(values.tolist() for values in (cols, rows, *terms, reach_cells, edges.T, misfit)), strict=True
        )
    ]
