"""Rows of totals, which spreadsheets put under a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...errors import Concern, Warnings, some_of
from .headers import ColumnMatch
from .raw import RawTable
from .values import total_label


@dataclass
class _Sums:
    totals: list[float]
    rows: int = 0

    def add(self, rows: Sequence[list[Any]], axes: Sequence[int]) -> None:
        for index, at in enumerate(axes):
            self.totals[index] += sum(_number(cells[at]) for cells in rows if at < len(cells))
        self.rows += len(rows)


def _number(cell: Any) -> float:
    try:
        return float(str(cell).replace(",", "."))
    except ValueError:
        return math.nan


def _is_like_the_rest(cells: list[Any], above: Sequence[list[Any]], axes: Sequence[int]) -> bool:
    """The sum of a long table's positions is far from any one of them."""
    pairs = ((_number(cells[at]), _number(above[-1][at])) for at in axes if at < min(len(cells), len(above[-1])))
    return len(above) > 1000 and any(abs(own) > 1 and abs(own - other) < 0.5 * abs(own) for own, other in pairs)


def without_totals(
    raw: RawTable,
    readings: Sequence[ColumnMatch],
    origin: str,
    warnings: Warnings,
) -> RawTable:
    """A site may be called Total, so the row must also have no position, or the sum or mean of
    those above."""
    axes = [reading.at for reading in readings if reading.column.name in ("lat", "lon", "easting", "northing")]
    if raw.points is not None or not axes:
        return raw

    def is_total(cells: list[Any], is_labelled: bool, above: _Sums) -> bool:
        for at, total in zip(axes, above.totals, strict=True):
            own = _number(cells[at]) if at < len(cells) and cells[at] != "" else None
            expected = (total, total / above.rows)[: 1 + is_labelled] if above.rows > 1 else ()
            if not (is_labelled if own is None else any(math.isclose(own, each, rel_tol=1e-6) for each in expected)):
                return False
        return True

    totals = dict[int, str]()
    whole = _Sums([0.0] * len(axes))
    section = _Sums([0.0] * len(axes))
    pending: list[list[Any]] = []  # rows are only added up when one below them may be a total
    for index, (number, cells) in enumerate(raw.rows):
        label = total_label(cells)
        if label or (index == len(raw.rows) - 1 and not _is_like_the_rest(cells, pending, axes)):
            whole.add(pending, axes)
            section.add(pending, axes)
            pending = []
            if any(is_total(cells, bool(label), above) for above in (section, whole)):
                totals[number] = label
                section = _Sums([0.0] * len(axes))
                continue
        pending.append(cells)
    if not totals:
        return raw
    named = [f"{raw.row_word} {number}" + f" ({label[:30]})" * bool(label) for number, label in totals.items()]
    text = f"{origin}: {some_of(named)}: a row of totals, so it is left out."
    warnings.add(Concern.LEFT_OUT, text)
    return replace(raw, rows=[row for row in raw.rows if row[0] not in totals])
