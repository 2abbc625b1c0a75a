"""What stands on the ground: outlines of buildings, rasters of height, and the top of
everything."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ..grid import Grid, Window
from ..sources import Source
from ..terrain import TerrainSource
from .canopy import heights_in
from .outlines import Outlines

INDOORS, UNSURVEYED = 4, 8  # flags of a cell, beside the terrain's
LOWEST_M = 1.0  # a surface and its terrain differ by this much where nothing stands
OUTLINE_PIXEL_M = 2.5  # outlines count as a raster this fine


def sharpened(share: Array) -> Array:
    """Buildings have walls: between two cells their heights blend only over the middle quarter of
    the way."""
    return np.asarray(np.clip(4 * share - 1.5, 0, 1))


@dataclass(frozen=True, eq=False)
class ObstacleSource:
    """Where several are given, the highest counts."""

    grid: Grid
    outlines: Outlines | None
    heights: Mapping[Source, float] | None  # each with its unit in metres
    surface: TerrainSource | None

    def on(self, grid: Grid) -> "ObstacleSource":
        return replace(self, grid=grid, surface=self.surface and self.surface.on(grid))

    @property
    def key(self) -> object:
        """Equal for those that give each cell the same."""
        surface = self.surface and self.surface.readings
        return self.outlines and self.outlines.key, self.heights, surface

    @property
    def sources(self) -> list[Source]:
        return [*(self.heights or ()), *(self.surface.readings if self.surface else ())]

    @property
    def pixel_m(self) -> float:
        """Of the finest of them."""
        sides_m = [min(source.pixel_m) for source in self.sources]
        return min([*sides_m, OUTLINE_PIXEL_M if self.outlines else np.inf])

    def read(self, block: Window, ground_m: Array | int) -> tuple[Array, Array]:
        """Each cell's height above the ground, and its flags."""
        height_m = np.zeros(block.shape, np.float32)
        flags = np.zeros(block.shape, np.uint8)
        planes_m = []
        if self.outlines:
            planes_m.append(self.outlines.read(self.grid, block))
            flags[planes_m[0] > 0] = INDOORS
        if self.heights is not None:
            planes_m.append(heights_in(self.heights, self.grid, block))
        if self.surface:
            over_m = self.surface.read(block)[0] - ground_m
            planes_m.append(np.where(over_m < LOWEST_M, 0, over_m))
        for plane_m in planes_m:
            flags[np.isnan(plane_m)] |= UNSURVEYED
            np.fmax(height_m, plane_m, out=height_m)
        return height_m, flags
