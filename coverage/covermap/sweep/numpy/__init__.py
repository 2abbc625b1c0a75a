"""The sweep in NumPy: the fallback where nothing is compiled, and the check on the kernels."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...arrays import Array
from ..backends import Sweeper, T
from ..walks import Walks
from ..work import Sweep, Tile
from . import shade, tally
from .walk import terms_of


class NumpyTile:
    def __init__(self, tile: Tile) -> None:
        self.tile = tile
        self.planes = np.zeros((tile.planes, *tile.window.shape), np.float32)

    def sweep(self, sweeps: Sequence[Sweep]) -> Iterator[Array]:
        for sweep in sweeps:
            yield shade.patch_of(self.tile, sweep)

    def to_host(self, patch: Array) -> Array:
        return patch

    def fold(self, sweep: Sweep, patch: Array) -> None:
        for part in sweep.window.blocks(shade.BLOCK_CELLS):
            cells = tally.TallyView.of(self.tile, self.planes, part)
            tally.fold(cells, sweep.sectors, patch[:, *part.within(sweep.window)], sweep.merged)

    def finish(self) -> Array:
        for part in self.tile.window.blocks(shade.BLOCK_CELLS):
            tally.finish(tally.TallyView.of(self.tile, self.planes, part))
        return self.planes

    def close(self) -> None:
        pass


class Numpy:
    name = "numpy"
    variant = ""
    detail = "nothing compiled; the slowest"
    gpus = 0

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def run(self, job: Callable[[Sweeper], T]) -> T:
        return job(self)

    def shared_among(self, jobs: int) -> "Numpy":
        return Numpy(math.ceil(self.threads / jobs))

    def open(self, tile: Tile, sweeps: Sequence[Sweep]) -> NumpyTile:
        return NumpyTile(tile)

    def walk(self, walks: Walks) -> Array:
        return terms_of(walks)


start = Numpy
