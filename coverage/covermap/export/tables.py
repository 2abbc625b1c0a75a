"""CSV files in which users' text stays text."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from .publish import written_aside

_FORMULA_STARTS = frozenset("=+-@")
_NUMBER = re.compile(r"[+-][0-9]+([.,][0-9]*)?([eE][+-]?[0-9]+)?")
_QUOTED_MARKS = ',"\r\n'
_NEEDS_QUOTES = re.compile(f"[{_QUOTED_MARKS}]")


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula.

    The table reader takes the apostrophe off again.
    """
    is_formula = isinstance(value, str) and value.lstrip()[:1] in _FORMULA_STARTS and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_formula else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with written_aside(path) as part, part.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _texts(values: Array) -> list[str]:
    """As the csv module would write each, with NaN left empty. Most columns repeat their values."""
    if values.dtype.kind in "iuf":
        distinct, which = np.unique(values, return_inverse=True)
        words = ["" if value != value else str(value) for value in distinct.tolist()]
        texts = np.array(words, object)
        return list(texts[which].tolist())
    cells = values.tolist()
    plain = list(map(str, cells))
    joined = "".join(plain)
    if not any(mark in joined for mark in (*_FORMULA_STARTS, *_QUOTED_MARKS)):
        return plain
    known = {value: _quoted(str(_cell(value))) for value in set(cells)}
    return list(map(known.__getitem__, cells))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_columns(path: Path, columns: Mapping[str, Array]) -> None:
    """As `write_csv`, and several times as quick. Each column holds only numbers or only text."""
    header = _texts(np.array(list(columns), object))
    rows = zip(*map(_texts, columns.values()), strict=True)
    with written_aside(path) as part, part.open("w", newline="", encoding="utf-8") as file:
        file.writelines(",".join(row) + "\r\n" for row in chain([header], rows))


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Columns that are empty throughout are left out."""
    keys = dict.fromkeys(key for row in rows for key in row)
    used = [key for key in keys if any(row.get(key) is not None for row in rows)]
    write_csv(path, used, ([row.get(key) for key in used] for row in rows))


def write_numbers(path: Path, formats: Mapping[str, str], blocks: Iterable[Array]) -> None:
    """For long tables. `formats` gives each column's header and its % format."""
    line = ",".join(formats.values()) + "\n"
    with written_aside(path) as part, part.open("w", encoding="utf-8") as file:
        file.write(",".join(formats) + "\n")
        for block in blocks:
            file.write(line * len(block) % tuple(block.ravel().tolist()))
