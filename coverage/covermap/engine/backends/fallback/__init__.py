"""The sweep in NumPy: the fallback where nothing is compiled, and the check on the kernels."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....arrays import Array
from ....radio.profiles import Profiles, profile_loss_db
from ....radio.smooth_earth import Wave
from ..work import Task, Tile
from . import shade, tally, trace


class NumpyTile:
    def __init__(self, tile: Tile) -> None:
        self.tile, self.planes = tile, np.zeros((tile.planes, *tile.window.shape), np.float32)

    def sweep(self, tasks: Sequence[Task]) -> Iterator[Array]:
        for task in tasks:
            yield shade.patch_of(self.tile, task, [trace.trace_face(self.tile, task, face) for face in range(4)])

    def to_host(self, patch: Array) -> Array:
        return patch

    def fold(self, task: Task, patch: Array) -> None:
        for part in task.window.blocks(shade.BLOCK_CELLS):
            tally.fold(tally.Cells(self.tile, self.planes, part), task, patch[:, *part.within(task.window)])

    def finish(self) -> Array:
        for part in self.tile.window.blocks(shade.BLOCK_CELLS):
            tally.finish(tally.Cells(self.tile, self.planes, part))
        return self.planes


class Numpy:
    name, variant, detail = "numpy", "", "nothing compiled; the slowest"

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def open(self, tile: Tile) -> NumpyTile:
        return NumpyTile(tile)

    def walk(self, method: str, profiles: Profiles, wave: Wave) -> Array:
        return profile_loss_db(method, profiles, wave)


start = Numpy
