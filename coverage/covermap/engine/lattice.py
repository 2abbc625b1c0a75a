"""Every few cells of the map as sample points."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geo.grid import Grid, Window
from ..geo.people import People, Pixels, people_in
from ..study.keeper import Keeper
from ..study.land import BLOCK_CELLS
from ..study.study import Study

Slices = tuple[slice, slice]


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
        across = self.window.left + cols * self.stride + middle
        down = self.window.top + rows * self.stride + middle
        return across, down

    def slices(self, part: Window) -> tuple[Slices, Slices]:
        """What picks the points in a part of the window: from an array of the lattice, and from one
        of that part."""
        numbers, picks = [], []
        for start, stop, origin in (
            (part.top, part.bottom, self.window.top),
            (part.left, part.right, self.window.left),
        ):
            skipped = (origin + self.stride // 2 - start) % self.stride
            first = (start + skipped - origin) // self.stride
            numbers.append(slice(first, first + len(range(start + skipped, stop, self.stride))))
            picks.append(slice(skipped, None, self.stride))
        return (numbers[0], numbers[1]), (picks[0], picks[1])

    def inside(self, part: Window) -> tuple[Array, Slices]:
        """The points in a part of the window, and what picks them from an array of that part."""
        (rows, cols), picks = self.slices(part)
        row_starts = np.arange(rows.start, rows.stop)[:, None] * self.shape[1]
        return row_starts + np.arange(cols.start, cols.stop), picks

    def marks(self, part: Window, is_wanted: Array | None = None) -> Array:
        """1 at the cells of a part that are points, or wanted points."""
        marked = np.zeros(part.shape, np.uint16)
        here, picks = self.slices(part)
        marked[picks] = 1 if is_wanted is None else is_wanted.reshape(self.shape)[here]
        return marked

    def weights(self, study: Study, ids: Array, with_people: bool) -> tuple[Array, Array]:
        """The km² and the people, or again the km², that each of some points stands for.

        Zero beyond a boundary.
        """
        cols, rows = self.cells_of(ids)
        areas_km2, people = np.zeros(len(ids)), np.zeros(len(ids))
        side = self.stride * max(1024 // self.stride, 1)
        across, down = (cols - self.window.left) // side, (rows - self.window.top) // side
        blocks = down * (self.window.width // side + 1) + across
        order = np.argsort(blocks, kind="stable")
        for here in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1) if len(ids) else ():
            left = self.window.left + int(across[here[0]]) * side
            top = self.window.top + int(down[here[0]]) * side
            block = Window(left, top, left + side, top + side)
            at = (rows[here] - top, cols[here] - left)
            inside = study.regions.inside(block) if study.regions else np.ones(block.shape, bool)
            areas_km2[here] = study.grid.cell_areas_km2(block)[at] * inside[at] * self.stride**2
            if with_people and study.people:
                squares = self._people(study.people, study.grid, block, inside)
                people[here] = squares[at[0] // self.stride, at[1] // self.stride]
        return areas_km2, people if with_people else areas_km2

    def _people(self, people: People, grid: Grid, block: Window, inside: Array) -> Array:
        """In each square of a block.

        It is much quicker if the squares are the cells of a coarser grid.
        """
        stride = self.stride
        if stride > 1 and isinstance(people, Pixels) and inside.all() and block.aligned(stride) == block:
            coarse = grid.coarsened(stride, self.window)
            return people_in(people.on(coarse), coarse, grid.coarsened(stride, block).window)
        by_cell = people_in(people, grid, block) * inside
        return np.asarray(by_cell.reshape((block.width // stride, stride) * 2).sum(axis=(1, 3)))


def ground_at_m(keeper: Keeper, lattice: Lattice, is_wanted: Array) -> Array:
    """At each point, in the blocks that hold a wanted one."""
    ground_m = np.zeros(len(is_wanted), np.float32)
    for block in lattice.window.aligned(BLOCK_CELLS).blocks(BLOCK_CELLS):
        here, picks = lattice.inside(block & lattice.window)
        if is_wanted[here].any():
            land = keeper.read([block])
            ground_m[here] = land.ground_m[(block & lattice.window).within(land.window)][picks]
    return ground_m
