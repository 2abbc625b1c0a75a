"""The layers of a map, in memory or in files.

Only blocks that hold something are kept, so empty ground is free.
"""

import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext
from itertools import product
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..arrays import Array, groups_of
from ..geo.grid import Grid, Window
from ..layers import nodata

BLOCK_CELLS = 512
DENSE_BYTES = 1_000_000_000  # a whole layer that is larger is mapped from a file
Block = tuple[int, int]  # row and column of blocks, from the map's corner
Unpacker = Callable[[Window, int], Array]  # gives every nth cell of a part of its block


class _Piece(NamedTuple):
    window: Window
    values: Array | Unpacker | int  # a number is where they start in the layer's file


def is_nodata(values: Array) -> Array:
    return np.asarray(np.isnan(values) if values.dtype.kind == "f" else values == nodata(values.dtype.name))


def _frozen(values: Array, may_keep: bool) -> Array:
    kept = values.view() if may_keep else values.copy()
    kept.flags.writeable = False
    return kept


class Store(Mapping[str, Array]):
    """As a mapping it gives whole layers, read-only.

    `read` and `write` touch a window and hold no more than that.
    """

    def __init__(
        self, grid: Grid, dtypes: Mapping[str, str], folder: Path | None = None, shrinkable: Collection[str] = ()
    ) -> None:
        self.grid = grid
        self.dtypes = dict(dtypes)
        self.folder = folder
        self.shrinkable = shrinkable
        self._pieces: dict[str, dict[Block, list[_Piece]]] = {name: {} for name in dtypes}
        self._whole: dict[str, Array] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self.dtypes)

    def __len__(self) -> int:
        return len(self.dtypes)

    def __contains__(self, name: object) -> bool:
        return name in self.dtypes

    def __getitem__(self, name: str) -> Array:
        whole = self.grid.window
        dtype = np.dtype(self.dtypes[name])
        if name not in self._whole and (self.folder or whole.cells * dtype.itemsize > DENSE_BYTES):
            with tempfile.TemporaryFile(dir=self.folder) as file:
                rows = min(max(16_000_000 // whole.width, 1), BLOCK_CELLS)
                for top in range(whole.top, whole.bottom, rows):
                    band = whole._replace(top=top, bottom=top + rows) & whole
                    file.write(self.read(name, band).data)
                file.flush()
                self._whole[name] = np.memmap(file, dtype, "r", shape=whole.shape)
        elif name not in self._whole:
            self._keep_whole(name, self.read(name, whole))
        return self._whole[name].view()

    def _keep_whole(self, name: str, values: Array) -> None:
        self._whole[name] = values = values.view()
        values.flags.writeable = False
        self._pieces[name] = {
            block: [_Piece(part, values[part.within(self.grid.window)])]
            for block, part in self._cut(self.grid.window)
            if not self._is_empty(values[part.within(self.grid.window)])
        }

    def _open(self, name: str, mode: str) -> "IO[bytes] | nullcontext[None]":
        return (self.folder / f"{name}.raw").open(mode) if self.folder else nullcontext()

    def window_of(self, block: Block, side: int = BLOCK_CELLS) -> Window:
        whole = self.grid.window
        left, top = whole.left + block[1] * side, whole.top + block[0] * side
        return Window(left, top, left + side, top + side) & whole

    def _span(self, window: Window) -> tuple[range, range]:
        left, top = self.grid.window[:2]
        end_row = (window.bottom - 1 - top) // BLOCK_CELLS + 1
        rows = range((window.top - top) // BLOCK_CELLS, end_row)
        end_col = (window.right - 1 - left) // BLOCK_CELLS + 1
        return rows, range((window.left - left) // BLOCK_CELLS, end_col)

    def _cut(self, window: Window) -> list[tuple[Block, Window]]:
        rows, cols = self._span(window)
        return [((row, col), self.window_of((row, col)) & window) for row in rows for col in cols]

    @staticmethod
    def _is_empty(values: Array) -> bool:
        return bool(is_nodata(values[::37, ::37]).all() and is_nodata(values).all())

    def blocks(self, *names: str, side: int = BLOCK_CELLS, under: Window | None = None) -> list[Block]:
        """Those that hold something of these layers, row by row: all, or those under a window."""
        under = under or self.grid.window
        found = {block for name in names if name in self for block in self._held_under(name, under)}
        if side >= BLOCK_CELLS:
            return sorted({(row * BLOCK_CELLS // side, col * BLOCK_CELLS // side) for row, col in found})
        parts = range(BLOCK_CELLS // side)
        whole = self.grid.window
        smaller = [(row * len(parts) + y, col * len(parts) + x) for row, col in found for y in parts for x in parts]
        return sorted(block for block in smaller if block[0] * side < whole.height and block[1] * side < whole.width)

    def write(self, name: str, window: Window, values: Array, may_keep: bool = False) -> None:
        """A cell is written at most once, and is nodata until then.

        `may_keep` hands the array over, so that it need not be copied.
        """
        values = values.astype(self.dtypes[name], copy=False)
        if window == self.grid.window and not self.folder and not self._pieces[name]:
            return self._keep_whole(name, values)
        return self._add(name, window, values, may_keep)

    def _add(self, name: str, window: Window, values: Array, may_keep: bool = False) -> None:
        # Not through a memory map, where a full disk would kill the process with no message.
        with self._open(name, "ab") as file:
            for block, part in self._cut(window):
                if not self._is_empty(cells := values[part.within(window)]):
                    piece = _Piece(part, file.tell() if file else _frozen(cells, may_keep))
                    if file:
                        file.write(np.ascontiguousarray(cells).data)
                        file.flush()
                    self._pieces[name].setdefault(block, []).append(piece)

    def shrink(self, name: str, block: Block, unpacker: Unpacker) -> None:
        """Lets go of the cells of a finished block. Other threads may be reading it."""
        self._pieces[name][block] = [_Piece(self.window_of(block), unpacker)]

    def carried(
        self,
        grid: Grid,
        cleared: Sequence[Window],
        tables: Mapping[str, Array],
    ) -> "Store":
        """A copy under a window of the same grid, with some windows left to be written again.

        A layer's table gives each of its values a new one; the last entry is for all that are
        larger. What stays the same is shared.
        """
        new = Store(grid, self.dtypes, self.folder)
        touched = {block for window in cleared for block, _ in new._cut(window)}
        for name, pieces in self._pieces.items():
            if grid.window == self.grid.window and name not in tables:
                new._pieces[name] = {block: list(held) for block, held in pieces.items() if block not in touched}
                due = touched & pieces.keys()
            else:
                parts = (self.window_of(block) & grid.window for block in pieces)
                due = {block for part in parts if part.cells for block, _ in new._cut(part)}
            for window in map(new.window_of, due):
                if any(window & each == window for each in cleared):
                    continue
                values = self.read(name, window)
                values = tables[name].take(values, mode="clip") if name in tables else values.copy()
                for part in (each & window for each in cleared if (each & window).cells):
                    values[part.within(window)] = nodata(self.dtypes[name])
                new._add(name, window, values)
        return new

    def _cells(
        self,
        name: str,
        piece: _Piece,
        part: Window,
        stride: int,
        file: IO[bytes] | None,
    ) -> Array:
        if callable(piece.values):
            return piece.values(part, stride)
        rows, cols = part.within(piece.window)
        if not isinstance(piece.values, int):
            return piece.values[rows, cols][::stride, ::stride]
        assert file
        dtype = np.dtype(self.dtypes[name])
        row_bytes = piece.window.width * dtype.itemsize
        step = stride if stride >= 16 else 1
        data = []
        for row in range(rows.start, rows.stop, step) if step > 1 else [rows.start]:
            file.seek(piece.values + row * row_bytes)
            data.append(file.read(row_bytes * (1 if step > 1 else part.height)))
        whole_rows = np.frombuffer(b"".join(data), dtype).reshape(-1, piece.window.width)
        return whole_rows[:: stride // step, cols][:, ::stride]

    def _held_under(self, name: str, window: Window) -> list[Block]:
        held = self._pieces[name]
        rows, cols = self._span(window)
        if len(held) < len(rows) * len(cols):
            return [block for block in list(held) if block[0] in rows and block[1] in cols]
        return [block for block in product(rows, cols) if block in held]

    def read(self, name: str, window: Window, stride: int = 1) -> Array:
        """Every `stride`th cell of a window, perhaps read-only. Cells beyond the map are nodata."""
        dtype = self.dtypes[name]
        if name in self._whole and not self.folder and window & self.grid.window == window:
            return self._whole[name][window.within(self.grid.window)][::stride, ::stride]
        blocks = self._held_under(name, window)
        pieces = [piece for block in blocks for piece in self._pieces[name][block]]
        with self._open(name, "rb") if pieces else nullcontext() as file:
            if len(pieces) == 1 and pieces[0].window & window == window:
                return self._cells(name, pieces[0], window, stride, file)
            shape = [-(-length // stride) for length in window.shape]
            values = np.full(shape, nodata(dtype), dtype)
            for piece in pieces:
                part = piece.window & window
                left = -((window.left - part.left) // stride)
                top = -((window.top - part.top) // stride)
                first_col = window.left + left * stride
                first_row = window.top + top * stride
                part = part._replace(left=first_col, top=first_row)
                if part.cells:
                    cells = self._cells(name, piece, part, stride, file)
                    values[top : top + cells.shape[0], left : left + cells.shape[1]] = cells
        return values

    def sample(self, name: str, cols: Array, rows: Array) -> Array:
        """The cell that holds each point."""
        whole = self.grid.window
        values = np.full(cols.size, nodata(self.dtypes[name]), self.dtypes[name])
        inside = np.flatnonzero(whole.holds(cols, rows))
        x, y = (
            np.floor(axis.ravel()[inside]).astype(int) - first
            for axis, first in ((cols, whole.left), (rows, whole.top))
        )
        for here in groups_of(y // BLOCK_CELLS, x // BLOCK_CELLS):
            block = int(y[here[0]]) // BLOCK_CELLS, int(x[here[0]]) // BLOCK_CELLS
            if block in self._pieces[name]:
                within_block = (y[here] % BLOCK_CELLS, x[here] % BLOCK_CELLS)
                values[inside[here]] = self.read(name, self.window_of(block))[within_block]
        return values.reshape(cols.shape)
