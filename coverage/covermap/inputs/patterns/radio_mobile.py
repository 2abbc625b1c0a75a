"""Radio Mobile's .ant: a gain on each line, a degree apart.

First the horizontal cut, then down from the zenith.
"""

from pathlib import Path

import numpy as np

from ...errors import InputError, Warnings
from .cuts import LOWEST_DB, Cuts, Entry, checked_cut, lines_of, number


def _read(path: Path) -> Cuts:
    losses_db = []
    for at, line in lines_of(path):
        try:
            losses_db.append(-number(line))
        except ValueError as error:
            raise InputError(f"{path}: line {at}: {error}. A Radio Mobile file has one gain on each line.") from None
        if losses_db[-1] < LOWEST_DB:
            raise InputError(f"{path}: line {at}: {line.strip()} is above the peak. Gains are in dB, from 0 down.")
    if len(losses_db) not in (360, 540, 541, 720):
        raise InputError(f"{path}: has {len(losses_db)} values. A whole Radio Mobile file has 360, 541 or 720.")
    horizontal = checked_cut(np.arange(360), losses_db[:360], str(path))
    down_db = losses_db[360:]
    has_back = len(losses_db) == 720
    if down_db:
        vertical = checked_cut(np.arange(len(down_db)) - 90, down_db, str(path), has_back)
    else:
        vertical = None
    return Cuts(horizontal, vertical, has_back=has_back)


def entries(path: Path, warnings: Warnings) -> list[Entry]:
    return [Entry((path,), (), lambda: _read(path))]
