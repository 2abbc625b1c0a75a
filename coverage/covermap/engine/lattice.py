"""Every few cells of the map as sample points."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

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
        areas_km2, people = np.zeros(len(ids)), np.zeros(len(ids))
        numbers = np.zeros(self.shape, np.int32)  # counting from 1, in the order of the ids
        numbers.ravel()[ids] = np.arange(1, len(ids) + 1, dtype=np.int32)
        middles = np.s_[self.stride // 2 :: self.stride, self.stride // 2 :: self.stride]
        for block, own_numbers in self._blocks(numbers):
            is_asked = own_numbers > 0
            here = own_numbers[is_asked] - 1
            in_lattice = np.s_[: is_asked.shape[0], : is_asked.shape[1]]
            inside = study.regions.inside(block) if study.regions else np.ones(block.shape, bool)
            cells_km2 = study.grid.cell_areas_km2(block)[middles] * inside[middles]
            areas_km2[here] = cells_km2[in_lattice][is_asked] * self.stride**2
            if with_people and study.people:
                squares = self._people(study.people, study.grid, block, inside)
                people[here] = squares[in_lattice][is_asked]
        return areas_km2, people if with_people else areas_km2

    def _blocks(self, values: Array) -> Iterator[tuple[Window, Array]]:
        """Blocks of whole squares, each with its part of an array of the lattice, unless that is all 0."""
        points = max(1024 // self.stride, 1)
        side = points * self.stride
        for row, col in product(range(0, self.shape[0], points), range(0, self.shape[1], points)):
            part = values[row : row + points, col : col + points]
            left = self.window.left + col * self.stride
            top = self.window.top + row * self.stride
            if part.any():
                yield Window(left, top, left + side, top + side), part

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
