"""SPLAT!'s .az and .el: a first line that says how the antenna is mounted, then angles and relative
fields."""

from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError, Warnings
from .cuts import Cuts, Entry, Mounting, checked_cut, lines_of, number

WEAKEST_FIELD = 1e-3  # files often say 0, which is no number of decibels


def _table(path: Path, first_line: str, numbers_in_it: int) -> tuple[list[float], Array]:
    rows: list[list[float]] = []
    for at, line in lines_of(path):
        if not (words := line.partition(";")[0].split()):
            continue
        try:
            row = [number(word) for word in words]
        except ValueError:
            row = []
        if not rows and len(row) != numbers_in_it:
            raise InputError(f"{path}: line {at}: the first line must give {first_line}.")
        if rows and not (len(row) == 2 and 0 <= row[1] <= 1.1):
            raise InputError(f"{path}: line {at}: {line[:40]!r} should be an angle and a field from 0 to 1.")
        rows.append(row)
    if len(rows) < 3:
        raise InputError(f"{path}: holds no pattern. It needs a line for each angle.")
    angles_deg, fields = np.array(rows[1:]).T
    losses_db = -20 * np.log10(np.maximum(fields, WEAKEST_FIELD))
    return rows[0], checked_cut(angles_deg, losses_db, str(path), goes_round=numbers_in_it == 1)


def _read(files: tuple[Path, ...]) -> Cuts:
    wanted = "the degrees by which the pattern is turned, such as 0"
    (turn_deg,), horizontal = _table(files[0], wanted, 1)
    lean = [0.0, 0.0]
    vertical = None
    if len(files) > 1:
        lean, vertical = _table(files[1], "the mechanical tilt and its azimuth, such as 0 0", 2)
    if abs(lean[0]) > 90:
        raise InputError(
            f"{files[1]}: line 1: a tilt of {lean[0]:g}° is impossible. The tilt comes first, then its azimuth."
        )
    return Cuts(horizontal, vertical, has_back=False, mounting=Mounting(turn_deg, *lean))


def entries(path: Path, warnings: Warnings) -> list[Entry]:
    found = [next(filter(Path.is_file, map(path.with_suffix, (end, end.upper()))), None) for end in (".az", ".el")]
    if not found[0]:
        raise InputError(f"{path}: has no .az file beside it. A SPLAT! pattern needs one.")
    files = tuple(file for file in found if file)
    return [Entry(files, (), lambda: _read(files))]
