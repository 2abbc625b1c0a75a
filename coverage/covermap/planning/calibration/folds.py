"""Holding readings out in blocks of ground, since neighbours share their shadows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...geo.grid import Grid
from ...radio.fading import normal_quantile
from .fit import Fit, groups_of
from .readings import DriveTest

FOLDS = 10
FEWEST_BLOCKS = 5
FEW_BLOCKS = 300
LEAVE_ONE_OUT_BLOCKS = 60  # up to this many, each block is a fold
# A reading in such a square, left out whole, stands for ground away from the roads driven.
FAR_BLOCK_M = 2000
LEAST_GAIN_DB = 0.2  # for which anything is changed
CHANCE = 0.05  # a change is made only if so large a gain would come by chance less often than this


class Blocks(NamedTuple):
    side_m: float
    # Each place's block. With few blocks the error depends on their edges, so there are four.
    layouts: list[Array]

    @classmethod
    def of(cls, grid: Grid, places: DriveTest, side_m: float) -> "Blocks":
        cols, rows = grid.from_crs(places.lon, places.lat)
        cells = side_m / 1000 / np.sqrt(grid.area_at_km2(cols[:1], rows[:1])[0])
        layouts = [groups_of((cols / cells + x) // 1, (rows / cells + y) // 1) for x in (0, 0.5) for y in (0, 0.5)]
        are_few = min(layout.max() + 1 for layout in layouts) <= FEW_BLOCKS
        return cls(side_m, layouts if are_few else layouts[:1])

    @classmethod
    def far(cls, grid: Grid, places: DriveTest, least_m: float) -> "Blocks":
        """Smaller than FAR_BLOCK_M only if the drive is too short for those."""
        blocks = cls.of(grid, places, max(FAR_BLOCK_M, least_m))
        while blocks.fewest < FEWEST_BLOCKS and blocks.side_m > least_m:
            blocks = cls.of(grid, places, max(blocks.side_m / 2, least_m))
        return blocks

    @property
    def total(self) -> int:
        return int(self.layouts[0].max()) + 1

    @property
    def fewest(self) -> int:
        return int(min(layout.max() for layout in self.layouts)) + 1

    @property
    def folds(self) -> int:
        return self.total if self.total <= LEAVE_ONE_OUT_BLOCKS else FOLDS

    def held_out(self, folds: int) -> Iterator[tuple[int, Array]]:
        """A layout's index, and which places are held out."""
        for at, block in enumerate(self.layouts):
            fold = np.random.default_rng(0).permutation(block.max() + 1)[block] % folds
            for index in np.unique(fold):
                yield at, fold == index

    def predicted_db(self, fit: Fit, places: DriveTest, readings: DriveTest, place: Array) -> Array:
        """[layout][reading], each by a fit that never saw its block."""
        loss_db = np.zeros((len(self.layouts), len(readings)))
        for at, is_held in self.held_out(FOLDS):
            refitted = fit.refitted(places[~is_held])
            loss_db[at, is_held[place]] = refitted.loss_db(readings[is_held[place]])
        return loss_db

    def is_significant(self, gains: Array, place: Array) -> bool:
        """`gains` are those of the readings, in squared error."""
        sums = np.bincount(self.layouts[0][place], gains)
        least = normal_quantile(1 - CHANCE) * sums.std(ddof=1) / np.sqrt(len(sums))
        return bool(sums.mean() > least)
