"""Head counts moved onto the map's grid, with no one lost or counted twice."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from affine import Affine
from rasterio.enums import MergeAlg
from rasterio.features import rasterize

from ..arrays import Array
from ..errors import InputError
from .grid import WGS84, Grid, Window, bearing_and_distance, control_points, spread, transformer
from .landcover import LandCover
from .sources import Source, locate
from .terrain import TerrainSource

LARGEST_PIXEL_CELLS = 1000


@dataclass(frozen=True)
class Homes:
    """People at points, and spread evenly over polygons. Positions are in the grid's cells."""

    cols: Array
    rows: Array
    counts: Array
    shapes: Array
    per_cell: Array  # people in each cell of a shape

    @classmethod
    def of(cls, shapes: Array, counts: Array, grid: Grid) -> "Homes":
        """A polygon's people are shared among the cells whose centres it holds, so that none is
        lost."""
        import shapely

        cells = np.zeros(len(shapes))
        is_near = shapely.intersects(shapes, shapely.box(*grid.window))
        for at in np.flatnonzero(is_near & (shapely.area(shapes) > 2)):
            around = Window.around(*np.reshape(shapes[at].bounds, (2, 2)).T)
            if around.cells < 1e6:
                cells[at] = _burnt([(shapes[at], 1)], around).sum()
            else:
                cells[at] = shapes[at].area
        is_small = is_near & (cells == 0)
        cols, rows = shapely.get_coordinates(shapely.point_on_surface(shapes[is_small])).T
        densities = counts[cells > 0] / cells[cells > 0]
        return cls(cols, rows, counts[is_small], shapes[cells > 0], densities)

    def within(self, block: Window) -> Array:
        import shapely

        left, top, right, bottom = shapely.bounds(self.shapes).T
        is_across = (left < block.right) & (right > block.left)
        is_near = is_across & (top < block.bottom) & (bottom > block.top)
        people = _burnt(list(zip(self.shapes[is_near], self.per_cell[is_near], strict=True)), block)
        inside = block.holds(self.cols, self.rows)
        down = np.floor(self.rows[inside]).astype(int) - block.top
        across = np.floor(self.cols[inside]).astype(int) - block.left
        at = down, across
        np.add.at(people, at, self.counts[inside])
        return people


@dataclass(frozen=True)
class Pixels:
    source: Source
    is_density: bool  # people to the square kilometre, and not in each pixel
    terrain: TerrainSource | None = None  # these two show where the water is
    cover: LandCover | None = None

    def on(self, grid: Grid) -> "Pixels":
        cover = self.cover and self.cover.on(grid)
        return replace(self, terrain=self.terrain and self.terrain.on(grid), cover=cover)

    def is_dry(self, window: Window) -> Array:
        is_dry = np.ones(window.shape, bool)
        for block in window.aligned(256).blocks(256) if self.terrain or self.cover else ():
            is_wet = self.terrain.is_sea(block) if self.terrain else np.zeros(block.shape, bool)
            if self.cover:
                classes = self.cover.classes.values()
                codes = self.cover.read(block)
                is_wet &= self.cover.lookup([each.is_land for each in classes], 0)[codes] == 0
                is_wet |= self.cover.lookup([each.is_water for each in classes], 0)[codes] > 0
            is_dry[(block & window).within(window)] = ~is_wet[(block & window).within(block)]
        return is_dry


People = Homes | Pixels


def _burnt(shapes: list[tuple[Any, float]], block: Window) -> Array:
    if not shapes:
        return np.zeros(block.shape)
    corner = Affine.translation(block.left, block.top)
    return np.asarray(rasterize(shapes, block.shape, transform=corner, merge_alg=MergeAlg.add, dtype="float64"))


def people_in(people: People, grid: Grid, block: Window) -> Array:
    """In each cell of a block."""
    return people.within(block) if isinstance(people, Homes) else _from_pixels(people, grid, block)


def _from_pixels(pixels: Pixels, grid: Grid, block: Window) -> Array:
    source = pixels.source
    corner_km2 = grid.area_at_km2(np.array([grid.window.left]), np.array([grid.window.top]))
    cell_m = 1000 * math.sqrt(corner_km2[0])
    if min(source.pixel_m) < 2.5 * cell_m:
        return _gathered(pixels, grid, block, math.ceil(2 * max(source.pixel_m) / cell_m))
    if max(source.pixel_m) > LARGEST_PIXEL_CELLS * cell_m:
        raise InputError(f"{source.label}: its pixels are over {LARGEST_PIXEL_CELLS} cells wide. Use a finer raster.")
    # A large pixel is shared among the cells whose centres it holds; the margin lets all of them be
    # counted.
    wider = block.grown(math.ceil(2.5 * max(source.pixel_m) / cell_m))
    people = np.zeros(block.shape)
    for _, needed, cols, rows in locate([source], grid, wider):
        # Snapped, so that every block puts a cell in the same pixel whatever the rounding of its
        # own window.
        at_col, at_row = (np.floor(spread(np.round(axis.astype(float) * 256) / 256, wider)) for axis in (cols, rows))
        at = (at_row * needed.width + at_col).astype(np.intp)
        # They live on its land, if it has any.
        is_home = pixels.is_dry(wider)
        if not is_home.all():
            is_home |= (np.bincount(at[is_home], minlength=needed.cells) == 0)[at]
        cell_counts = np.bincount(at[is_home], minlength=needed.cells)
        shares = _counts(pixels, needed).ravel() / np.maximum(cell_counts, 1)
        people += shares[at[block.within(wider)]] * is_home[block.within(wider)]
    return people


def _pixel_km2(source: Source, window: Window) -> Array:
    """For each row, on the ellipsoid."""
    rows = np.arange(window.top, window.bottom)
    middle = np.full(window.height, (window.left + window.right) / 2)
    corner, across, down = (
        transformer(source.crs, WGS84).transform(*source.transform * (middle + dx, rows + dy))
        for dx, dy in ((0, 0.5), (1, 0.5), (0, 1.5))
    )
    (first_deg, first_m), (second_deg, second_m) = (bearing_and_distance(*corner, *end) for end in (across, down))
    area_m2 = first_m * second_m * np.abs(np.sin(np.radians(first_deg - second_deg)))
    return np.asarray(np.nan_to_num(area_m2 / 1e6))


def _counts(pixels: Pixels, needed: Window) -> Array:
    source = pixels.source
    counts = np.zeros(needed.shape)
    inside = needed & source.window
    counts[inside.within(needed)] = np.nan_to_num(source.read(inside), posinf=0).clip(min=0)
    return counts * _pixel_km2(source, needed)[:, None] if pixels.is_density else counts


def _gathered(pixels: Pixels, grid: Grid, block: Window, splits: int) -> Array:
    """Small pixels are split into points, and each point goes to the cell that holds it."""
    source = pixels.source
    people = np.zeros(block.cells)
    for _, needed, _, _ in locate([source], grid, block):
        for part in (needed & source.window).blocks(1024):
            counts = _counts(pixels, part)
            rows, cols = np.nonzero(counts)
            shares = counts[rows, cols] / splits**2
            # Where each pixel's centre lies on the map, and how far the next one across and down
            # does.
            wider = Window(part.left, part.top, part.right + 1, part.bottom + 1)
            in_source = source.transform * control_points(wider)
            on_map = np.array(transformer(source.crs, grid.crs).transform(*in_source))
            centres = np.array([spread(axis / grid.cell_size, wider) for axis in on_map])
            centre = centres[:, rows, cols]
            across = centres[:, rows, cols + 1] - centre
            down = centres[:, rows + 1, cols] - centre
            for dy, dx in np.ndindex(splits, splits):
                shifted = centre + across * ((dx + 0.5) / splits - 0.5)
                x, y = shifted + down * ((dy + 0.5) / splits - 0.5)
                inside = block.holds(x, -y)
                row_starts = (np.floor(-y[inside]) - block.top) * block.width
                at = row_starts + np.floor(x[inside]) - block.left
                people += np.bincount(at.astype(np.intp), shares[inside], block.cells)
    return people.reshape(block.shape)
