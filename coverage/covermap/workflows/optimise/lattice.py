"""Every few cells of the map as sample points, and what one mast gives at them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...geo.people import people_in
from ...schedule.tiles import Tiler
from ...study.land import BLOCK_CELLS, MARGIN_CELLS, Land, read_blocks, read_land
from ...study.masts import Mast
from ...study.scene import Scene
from ...study.study import Study
from ...sweep.backends import Backend

LAND_BYTES = 20  # for a cell, with land cover
TILE_BYTES = 80  # for a cell of a tile that is being swept


@dataclass(frozen=True)
class Lattice:
    """Squares of `stride` cells, numbered row by row. The middle cell of each stands for it."""

    window: Window
    stride: int

    @property
    def shape(self) -> tuple[int, int]:
        return -(-self.window.height // self.stride), -(-self.window.width // self.stride)

    def cells_of(self, ids: Array) -> tuple[Array, Array]:
        """Columns and rows of the grid."""
        rows, cols = np.divmod(ids, self.shape[1])
        middle = self.stride // 2
        return self.window.left + cols * self.stride + middle, self.window.top + rows * self.stride + middle

    def inside(self, part: Window) -> tuple[Array, tuple[slice, slice]]:
        """The points in a part of the window, and what picks them from an array of that part."""
        numbers, picks = [], []
        for start, stop, origin in (
            (part.top, part.bottom, self.window.top),
            (part.left, part.right, self.window.left),
        ):
            skipped = (origin + self.stride // 2 - start) % self.stride
            numbers.append((np.arange(start + skipped, stop, self.stride) - origin) // self.stride)
            picks.append(slice(skipped, None, self.stride))
        return numbers[0][:, None] * self.shape[1] + numbers[1], (picks[0], picks[1])

    def weights(self, study: Study, ids: Array, with_people: bool) -> tuple[Array, Array]:
        """The km² and the people, or again the km², that each of some points stands for. Zero beyond a boundary."""
        cols, rows = self.cells_of(ids)
        areas_km2, people = np.zeros(len(ids)), np.zeros(len(ids))
        side = self.stride * max(1024 // self.stride, 1)
        across, down = (cols - self.window.left) // side, (rows - self.window.top) // side
        blocks = down * (self.window.width // side + 1) + across
        order = np.argsort(blocks, kind="stable")
        for here in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1) if len(ids) else ():
            left, top = self.window.left + int(across[here[0]]) * side, self.window.top + int(down[here[0]]) * side
            block, at = Window(left, top, left + side, top + side), (rows[here] - top, cols[here] - left)
            inside = study.regions.inside(block) if study.regions else np.ones(block.shape, bool)
            areas_km2[here] = study.grid.cell_areas_km2(block)[at] * inside[at] * self.stride**2
            if with_people and study.people:
                squares = (people_in(study.people, study.grid, block) * inside).reshape(
                    (side // self.stride, self.stride) * 2
                )
                people[here] = squares.sum(axis=(1, 3))[at[0] // self.stride, at[1] // self.stride]
        return areas_km2, people if with_people else areas_km2


class Prober:
    """Sweeps masts one at a time."""

    def __init__(self, scene: Scene, masts: Sequence[Mast], backend: Backend, spare_bytes: float) -> None:
        self.scene, self.backend = replace(scene, server_ids=None).with_layers((), 65534, has_relays=False), backend
        self.tile_side = 1 << max(int(math.log2(spare_bytes / TILE_BYTES) / 2), 8)
        span = (
            Window.union([scene.grid.window, *(mast.cell for mast in masts)]).grown(MARGIN_CELLS).aligned(BLOCK_CELLS)
        )
        fits = span.cells * LAND_BYTES < spare_bytes and span.cells < 2 * sum(mast.frame.reach.cells for mast in masts)
        self.land = read_blocks(scene, list(span.blocks(BLOCK_CELLS)), backend.threads) if fits else None

    def sweep(self, mast: Mast) -> Iterator[tuple[Window, dict[str, Array], Land]]:
        """Parts of its reach, with their layers and the land under them."""
        reach = mast.frame.reach & self.scene.grid.window
        for top in range(reach.top, reach.bottom, self.tile_side):
            for left in range(reach.left, reach.right, self.tile_side):
                tile = Window(left, top, left + self.tile_side, top + self.tile_side) & reach
                if mast.comes_near(tile):
                    land = self.land or read_land(self.scene, [mast], tile, self.backend.threads)
                    for part in Tiler(self.scene, self.backend, land=land, seeks_doubts=False).compute(tile, [mast]):
                        yield part.window, part.layers, land
