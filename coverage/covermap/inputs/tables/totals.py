"""Rows of totals, which spreadsheets put under a table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...errors import Warnings, some_of
from .headers import Reading
from .raw import RawTable

_LABEL = re.compile(
    r"(?i)(grand |sub-? ?|sous-)?(totals?|totale?s|sum|summe|gesamt\w*|suma|somme|soma|合计|总计|小计)\b"
)


@dataclass
class _Sums:
    totals: list[float]
    rows: int = 0

    def add(self, numbers: Sequence[float]) -> None:
        self.totals = [total + number for total, number in zip(self.totals, numbers, strict=True)]
        self.rows += 1


def _number(cell: Any) -> float:
    try:
        return float(str(cell).replace(",", "."))
    except ValueError:
        return math.nan


def without_totals(raw: RawTable, readings: Sequence[Reading], origin: str, warnings: Warnings) -> RawTable:
    """A site may be called Total, so the row must also have no position, or the sum or mean of those above."""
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

    totals, whole, section = dict[int, str](), _Sums([0.0] * len(axes)), _Sums([0.0] * len(axes))
    for index, (number, cells) in enumerate(raw.rows):
        label = next((cell for cell in cells[:3] if isinstance(cell, str) and _LABEL.match(cell)), "")
        is_suspect = label or index == len(raw.rows) - 1
        if is_suspect and any(is_total(cells, bool(label), above) for above in (section, whole)):
            totals[number], section = label, _Sums([0.0] * len(axes))
        else:
            position = [_number(cells[at]) if at < len(cells) else 0.0 for at in axes]
            whole.add(position)
            section.add(position)
    if not totals:
        return raw
    named = [f"{raw.row_word} {number}" + f" ({label[:30]})" * bool(label) for number, label in totals.items()]
    warnings.add(f"{origin}: {some_of(named)}: a row of totals, so it is left out.")
    return replace(raw, rows=[row for row in raw.rows if row[0] not in totals])
