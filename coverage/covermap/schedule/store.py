"""The layers of a map, in memory or, when they are too large for that, in raw files."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..geo.grid import Grid, Window
from ..layers import nodata

BAND_BYTES = 16_000_000


class Store(Mapping[str, Array]):
    """As a mapping it gives whole layers, read-only. `read` and `write` touch a window and hold no more than that."""

    def __init__(self, grid: Grid, dtypes: Mapping[str, str], folder: Path | None = None) -> None:
        self.grid, self.dtypes, self.folder = grid, dict(dtypes), folder
        self._arrays: dict[str, Array] = {}
        for name in dtypes if folder else ():
            with self._path(name).open("wb") as file:
                file.truncate(grid.window.cells * np.dtype(dtypes[name]).itemsize)

    def _path(self, name: str) -> Path:
        assert self.folder is not None
        return self.folder / f"{name}.raw"

    def _offset(self, name: str, col: int, row: int) -> int:
        whole = self.grid.window
        return ((row - whole.top) * whole.width + col - whole.left) * np.dtype(self.dtypes[name]).itemsize

    def __iter__(self) -> Iterator[str]:
        return iter(self.dtypes)

    def __len__(self) -> int:
        return len(self.dtypes)

    def __contains__(self, name: object) -> bool:
        return name in self.dtypes

    def __getitem__(self, name: str) -> Array:
        if self.folder:
            return np.memmap(self._path(name), self.dtypes[name], "r", shape=self.grid.window.shape)
        view = self._arrays[name].view()
        view.flags.writeable = False
        return view

    def write(self, name: str, window: Window, values: Array | None) -> None:
        """None writes nodata. Every cell must be written once."""
        dtype, whole = self.dtypes[name], self.grid.window
        if values is None:
            values = np.broadcast_to(np.full(window.width, nodata(dtype), dtype), window.shape)
        if self.folder:
            # Not through a memory map, where a full disk would kill the process with no message.
            with self._path(name).open("r+b") as file:
                for row, cells in enumerate(values, window.top):
                    file.seek(self._offset(name, window.left, row))
                    file.write(np.ascontiguousarray(cells, dtype).data)
        elif window == whole:
            self._arrays[name] = np.ascontiguousarray(values, dtype)
        else:
            if name not in self._arrays:
                self._arrays[name] = np.empty(whole.shape, dtype)
            self._arrays[name][window.within(whole)] = values

    def read(self, name: str, window: Window, stride: int = 1) -> Array:
        """Every `stride`th cell of a window. Cells beyond the map are nodata."""
        dtype, whole = self.dtypes[name], self.grid.window
        part = window & whole
        if part != window:
            values = np.full(window.shape, nodata(dtype), dtype)
            if part.cells:
                values[part.within(window)] = self.read(name, part)
            return values[::stride, ::stride]
        if not self.folder:
            return self[name][window.within(whole)][::stride, ::stride]
        rows, cells = range(window.top, window.bottom, stride), np.empty(window.width, dtype)
        values = np.empty((len(rows), len(cells[::stride])), dtype)
        with self._path(name).open("rb", buffering=0) as file:
            for index, row in enumerate(rows):
                file.seek(self._offset(name, window.left, row))
                file.readinto(cells.data)
                values[index] = cells[::stride]
        return values

    def sample(self, name: str, cols: Array, rows: Array) -> Array:
        """The cell that holds each point."""
        whole, values = self.grid.window, np.full(cols.shape, nodata(self.dtypes[name]), self.dtypes[name])
        rows = np.where(whole.holds(cols, rows), np.floor(rows), -np.inf)
        band_rows = max(BAND_BYTES // (4 * whole.width), 1)
        for top in range(whole.top, whole.bottom, band_rows):
            if (here := (rows >= top) & (rows < top + band_rows)).any():
                band = self.read(name, Window(whole.left, top, whole.right, top + band_rows) & whole)
                values[here] = band[rows[here].astype(int) - top, np.floor(cols[here]).astype(int) - whole.left]
        return values

    def raw_file(self, name: str, scratch: Path) -> Path:
        """The layer as rows of bare values, written into `scratch` unless it is on disk already."""
        if self.folder:
            return self._path(name)
        (scratch / f"{name}.raw").write_bytes(self._arrays[name].data)
        return scratch / f"{name}.raw"
