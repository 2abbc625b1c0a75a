"""A block that is held as its compressed tile, so that a large map need not stay in memory."""

from collections.abc import Iterable
from typing import NamedTuple

from ...arrays import Array
from ...geo.grid import Window
from .packing import unpacked


class Thinning(NamedTuple):
    """The cells whose column and row leave these remainders when divided by the stride."""

    stride: int
    col: int
    row: int

    @classmethod
    def of(cls, window: Window, stride: int) -> "Thinning":
        """What a strided read of this window takes."""
        return cls(stride, window.left % stride, window.top % stride)


class Shrunk:
    """It keeps the thinnings that will be read. Any other read unpacks the tile.

    That is quick for ids and classes, and slow for floats.
    """

    def __init__(self, window: Window, values: Array, data: bytes, thinnings: Iterable[Thinning]) -> None:
        self.window = window
        self.data = data
        self.shape = values.shape
        self.dtype = values.dtype
        self.thinned = {thinning: self._thinned(values, thinning).copy() for thinning in thinnings}

    def _thinned(self, values: Array, thinning: Thinning) -> Array:
        stride = thinning.stride
        first_row = (thinning.row - self.window.top) % stride
        first_col = (thinning.col - self.window.left) % stride
        return values[first_row::stride, first_col::stride]

    def _holding(self, part: Window, stride: int) -> tuple[int, Array]:
        """Some cells among which are all those of a read, and their own stride."""
        for thinning, values in self.thinned.items():
            if stride % thinning.stride == 0 and thinning == Thinning.of(part, thinning.stride):
                return thinning.stride, values
        return 1, unpacked(self.data, self.shape, self.dtype)

    def __call__(self, part: Window, stride: int) -> Array:
        step, values = self._holding(part, stride)
        rows, cols = part.within(self.window)
        height, width = (-(-length // stride) for length in part.shape)
        every = stride // step
        cells = values[rows.start // step :: every, cols.start // step :: every][:height, :width]
        cells.flags.writeable = False
        return cells
