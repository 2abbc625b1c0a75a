"""The ITU's workbook of the field strengths of P.1546."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..radio.models.p1546 import WHERE_TO_GET
from ..radio.p1546.curves import (
    COLD_SEA,
    DISTANCES_KM,
    HEIGHTS_M,
    LAND,
    NOMINAL_MHZ,
    NOMINAL_PERCENT,
    SHAPE,
    WARM_SEA,
    Workbook,
)
from .tables.workbooks import Grid, sheets_of

KEY = "propagation.p1546_tables"
_KINDS = {"land": [LAND], "sea": [COLD_SEA, WARM_SEA], "coldsea": [COLD_SEA], "warmsea": [WARM_SEA]}
_FREQUENCIES = {"100mhz": 0, "600mhz": 1, "2ghz": 2, "2000mhz": 2}
_HEIGHTS_ROW, _DISTANCES_COLUMN = 5, 1  # row 6 and column B


def _cell(grid: Grid, row: int, column: int) -> Any:
    return grid[row][column] if row < len(grid) and column < len(grid[row]) else ""


def _places(grid: Grid) -> Iterator[tuple[int, int, int]]:
    """Which curves a sheet holds, by its cells B2 to B4."""
    labels = (1, 2, 3)
    frequency, percent, kind = (re.sub(r"[\s%]|\.0$", "", str(_cell(grid, row, 1))).lower() for row in labels)
    times = [f"{each:g}" for each in NOMINAL_PERCENT]
    if frequency in _FREQUENCIES and percent in times:
        yield from product(_KINDS.get(kind, ()), [_FREQUENCIES[frequency]], [times.index(percent)])


def _fields(name: str, grid: Grid) -> Array:
    def number(row: int, column: int, expected: float | None = None) -> float:
        cell = _cell(grid, row, column)
        if type(cell) not in (int, float) or not abs(cell) < 1e4 or expected not in (None, cell):
            wanted = "a number" if expected is None else f"{expected:g}"
            raise ValueError(
                f"sheet {name!r}, cell {chr(ord('A') + column)}{row + 1} is {str(cell)[:30]!r}, not {wanted}"
            )
        return float(cell)

    rows = dict(enumerate(DISTANCES_KM, _HEIGHTS_ROW + 1))
    columns = dict(enumerate(HEIGHTS_M, _DISTANCES_COLUMN + 1))
    for column, height_m in columns.items():
        number(_HEIGHTS_ROW, column, height_m)
    for row, distance_km in rows.items():
        number(row, _DISTANCES_COLUMN, distance_km)
    return np.array([[number(row, column) for column in columns] for row in rows])


@lru_cache(maxsize=2)
def _read(path: Path, *_: int) -> Array:
    """A live engine checks its plan again after each edit. The other arguments tell when the file
    has changed."""
    try:
        sheets = sheets_of(path)
    except Exception as error:  # each reader has errors of its own
        raise ValueError("it cannot be read as a workbook") from error
    fields = np.full(SHAPE, np.nan)
    for name, grid in sheets.items():
        for place in _places(grid):
            if not np.isnan(fields[place]).all():
                raise ValueError(f"sheet {name!r} is for the same frequency, time and path as an earlier one")
            fields[place] = _fields(name, grid)
    for kind, frequency, time in np.argwhere(np.isnan(fields[..., 0, 0])):
        over = ("land", "cold sea", "warm sea")[kind]
        raise ValueError(f"it has no sheet for {NOMINAL_MHZ[frequency]:g} MHz, {NOMINAL_PERCENT[time]:g} % and {over}")
    return fields


def read_workbook(name: str, path: Path, origin: str) -> Workbook:
    workbook = Workbook(name)
    state = path.stat()
    try:
        workbook.fields_dbuv_m = _read(path, state.st_mtime_ns, state.st_size)
    except ValueError as error:
        raise InputError(f"{origin}: {KEY} = {name!r}: {error}. {WHERE_TO_GET}") from None
    return workbook
