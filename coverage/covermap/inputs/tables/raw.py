"""A table as numbered rows of cells, and finding its header.

An empty cell is "", and others are text or numbers.
"""

import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...errors import Concern, InputError, Warnings, some_of
from ..settings import Tables
from .wordings import unit_name

HEADER_SEARCH_ROWS = 60
BLANKS = " \t\n\u00a0\u202f\u3000\ufeff\u200b"
_COMMENT = re.compile(r"#(\s+|$)")
_UNITS = {"m", "ft", "km", "deg", "mhz", "ghz", "khz", "hz", "db", "dbi", "dbd", "dbm", "dbw", "w", "kw", "mw", "-", ""}
Row = tuple[int, list[Any]]


class TableRequest(NamedTuple):
    """What a reader of one format needs to know."""

    origin: str
    options: Tables
    column_of: Callable[[str], str | None]  # the name of the column that a header gives
    warnings: Warnings
    sheet_key: str = "tables.sheet"
    joins_sheets: bool = False

    def columns_in(self, cells: Sequence[Any]) -> set[str]:
        return {name for cell in cells[:300] if isinstance(cell, str) and (name := self.column_of(cell))}

    def too_large(self, limit: str) -> InputError:
        return InputError(
            f"{self.origin}: has more than the limit of {limit}. Split it, or leave out what is not needed."
        )

    def too_many_rows(self) -> InputError:
        return self.too_large(f"{limits.TABLE_ROWS:,} rows")

    def choose(self, names: Sequence[str]) -> str:
        if self.options.sheet in names:
            return str(self.options.sheet)
        if len(names) == 1:
            return names[0]
        raise InputError(
            f"{self.origin}: holds the tables {some_of(names, 20) or '(none)'}. Name one of them as {self.sheet_key}."
        )


@dataclass(frozen=True)
class RawTable:
    header: list[str]
    rows: list[Row]
    row_word: str = "row"
    # Longitude and latitude from a layer's geometry.
    points: list[tuple[float, float] | None] | None = None
    is_ragged: bool = False  # rows of text can be too short

    def cells(self, at: int) -> list[Any]:
        """Those of a column that are not empty."""
        return [row[at] for _, row in self.rows if at < len(row) and row[at] != ""]


def clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip(BLANKS) if type(cell) is str else cell
    if isinstance(cell, np.generic):
        cell = cell.item()
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    return cell if isinstance(cell, int | float) else str(cell)


def tabulated(
    records: Sequence[Mapping[Any, Any]], request: TableRequest, left_out: Container[str] = ()
) -> tuple[list[str], list[Row]]:
    """The header and rows of records that need not share their keys."""
    all_keys = dict.fromkeys(key for record in records for key in record)
    keys = [key for key in all_keys if key not in left_out]
    if len(records) > limits.TABLE_ROWS:
        raise request.too_many_rows()
    if len(keys) > limits.TABLE_COLUMNS or len(keys) * len(records) > limits.TABLE_CELLS:
        raise request.too_large(f"{limits.TABLE_COLUMNS:,} columns or {limits.TABLE_CELLS:,} cells")
    numbered = enumerate(records, 1)
    rows = [(number, [clean(record.get(key)) for key in keys]) for number, record in numbered]
    return list(map(str, keys)), rows


def is_comment(cells: Sequence[Any]) -> bool:
    return isinstance(cells[0], str) and cells[0][:1] == "#" and bool(_COMMENT.match(cells[0]))


def _looks_whole(cells: Sequence[Any], width: int) -> bool:
    numbers = sum(bool(re.fullmatch(r"-?\d+([.,]\d+)?", str(cell))) for cell in cells[1:])
    return len(cells) > width / 2 and numbers >= 2


def _with_groups(header: list[str], above: Sequence[Any], request: TableRequest) -> list[str]:
    """A header of two rows has Tilt over Mechanical and Electrical, and Site over nothing."""
    joined = list(header)
    group = ""
    for at, cell in enumerate(chain(header, [""] * (len(above) - len(header)))):
        own = str(above[at]) if at < len(above) else ""
        group = own or group
        if not cell and request.column_of(own):
            joined += [""] * (at + 1 - len(joined))
            joined[at] = own
        elif cell and not request.column_of(cell) and request.column_of(f"{group} {cell}"):
            joined[at] = f"{group} {cell}"
    return joined


def _is_units(cells: Sequence[Any]) -> bool:
    units = [unit_name(cell.strip("()[] ")) if isinstance(cell, str) else "?" for cell in cells]
    count = sum(unit in _UNITS and unit not in ("-", "") for unit in units)
    are_numbers = (not isinstance(cell, str) or re.match(r"[NSEW]? ?[+-]?\d", cell) for cell in cells)
    has_numbers = any(are_numbers)
    if set(units) <= {"-", ""}:
        return units.count("-") > 1
    return count > 0 and (set(units) <= _UNITS or (count > 1 and not has_numbers))


def _find_header(head: Sequence[Row], request: TableRequest) -> tuple[int, list[str]]:
    """Where the rows of data begin, and the header."""

    def texts(index: int) -> list[str]:
        cells = [str(cell) for cell in head[index][1]]
        return [_COMMENT.sub("", cells[0]) or "#", *cells[1:]] if is_comment(cells) else cells

    def merit(index: int) -> tuple[int, bool, int]:
        return len(request.columns_in(texts(index))), not is_comment(head[index][1]), -index

    at = max(range(len(head)), key=merit)
    header = texts(at)
    if at and head[at - 1][0] == head[at][0] - 1 and sum(cell != "" for cell in head[at - 1][1]) > 1:
        header = _with_groups(header, head[at - 1][1], request)
    below = texts(at + 1) if at + 1 < len(head) else []
    if below and _is_units(head[at + 1][1]):
        units = [cell.strip("()[] -") if unit_name(cell.strip("()[] ")) in _UNITS else "" for cell in below] + [
            ""
        ] * len(header)
        pairs = zip(header, units, strict=False)
        return at + 2, [f"{name} ({unit})" if name and unit else name for name, unit in pairs]
    if below and not any(re.match(r"[+-]?\d", cell) for cell in below):
        both = _with_groups(below, header, request)
        if len(request.columns_in(both)) > len(request.columns_in(header)):
            return at + 2, both
    return at + 1, header


def below_header(rows: Iterable[Row], request: TableRequest, is_ragged: bool) -> RawTable:
    filled = (row for row in rows if row[1].count("") < len(row[1]) and row[1] != ["```"])
    head = list(islice(filled, HEADER_SEARCH_ROWS))
    # Any number of comments may come first.
    while head and all(is_comment(cells) for _, cells in head[-30:]) and (more := list(islice(filled, 30))):
        head = head[-HEADER_SEARCH_ROWS:] + more
    if not head:
        raise InputError(f"{request.origin}: is empty. It needs a header, and a row for each entry.")
    start, header = _find_header(head, request)
    if len(header) > limits.TABLE_COLUMNS:
        raise request.too_large(f"{limits.TABLE_COLUMNS:,} columns")
    body = []
    put_aside = []
    first = head[start - 1][1]
    for row in chain(head[start:], filled):
        if is_comment(row[1]):
            put_aside += [row[0]] * _looks_whole(row[1], len(header))
        elif row[1] != first:  # joined files repeat their header
            body.append(row)
        if len(body) > limits.TABLE_ROWS:
            raise request.too_many_rows()
    if put_aside:
        request.warnings.add(
            Concern.LEFT_OUT,
            f'{request.origin}: row(s) {some_of(put_aside)} start with "# ", so they are comments and are left out. '
            "If that is part of a name, remove the space after it.",
        )
    return RawTable(header, body, is_ragged=is_ragged)
