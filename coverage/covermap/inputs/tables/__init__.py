"""The one reader of sites, relays, drive tests and class tables: headers understood, cells checked,
faults gathered."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...errors import Concern, InputError, NoSites, Place, Warnings, check_behind, some_of
from ..columns import POWERS
from ..settings import Settings
from . import layouts, positions, values
from .features import read_frame
from .files import read_file
from .headers import Chooser, ColumnMatch, Kind, Meanings
from .raw import RawTable, TableRequest
from .records import NO_POSITION, Record, Table
from .totals import without_totals

__all__ = ["Kind", "Record", "Table", "origin_of", "read_table"]


def origin_of(source: Any, otherwise: str) -> str:
    """What messages call a table."""
    return str(source) if isinstance(source, Path) else otherwise


def _spoken(need: str) -> str:
    names = need.replace("erp_dbm", "erp_w").split("|")
    return " or ".join(names) if len(names) < 5 else f"{names[0]} (or {', '.join(names[1:])})"


class _RowReader:
    def __init__(
        self,
        raw: RawTable,
        readings: Sequence[ColumnMatch],
        table: Table,
        decimal: str | None,
    ) -> None:
        self.raw = raw
        self.readings = readings
        self.table = table
        self.is_mark_stated = decimal is not None
        numeric = [reading.at for reading in readings if reading.column.kind in ("number", "coordinate", "azimuth")]
        if decimal:
            self.marks = {decimal}
        else:
            self.marks = values.decimal_marks(cell for at in numeric for cell in raw.cells(at))
        taken = {reading.at for reading in readings if not reading.column.is_kept}
        headers = enumerate(raw.header)
        others = [(at, header or f"column {at + 1}") for at, header in headers if at not in taken]
        counts = Counter(name for _, name in others)
        self.others = [(at, name if counts[name] == 1 else f"{name} {at + 1}") for at, name in others]
        # Most columns repeat values.
        self.seen: dict[int, dict[Any, Any]] = {reading.at: {} for reading in readings}
        for reading in readings:
            if reading.column.kind == "coordinate" and reading.unit in (None, "deg"):
                self.seen[reading.at] = values.plain_degrees(raw.cells(reading.at), reading.column)

    def _parse(self, cell: Any, reading: ColumnMatch, unit: str | None) -> Any:
        """None for a cell that says that it has no value."""
        if values.is_blank(cell, reading.column):
            return None
        try:
            return values.parse(cell, reading.column, unit, self.marks, self.is_mark_stated)
        except ValueError:
            if reading.column.has_marks and values.is_mark(cell, reading.column):
                return None
            raise

    def read(self, place: Place, row: list[Any]) -> Record:
        found: dict[str, Any] = {}
        for reading in self.readings:
            cell = row[reading.at]
            name = reading.column.name
            seen = self.seen[reading.at]
            if cell == "":
                continue
            try:
                if cell not in seen or reading.unit_at is not None:
                    seen[cell] = self._parse(cell, reading, reading.unit_in(row))
                if seen[cell] is None:
                    continue
                if name in found:
                    raise ValueError("gives its power twice. Keep one of the power columns")
                found[name] = seen[cell]
            except ValueError as error:
                shown = str(cell)[:60]
                kind_of_fault = (name, check_behind(error))
                self.table.fault(place, f"{reading.header} = {shown!r} {error}", kind_of_fault, shown)
                found[name] = None
        return Record(place, found, {name: row[at] for at, name in self.others if row[at] != ""})


def _read_rows(raw: RawTable, reader: _RowReader, table: Table, warnings: Warnings) -> None:
    width = max((at + 1 for at, header in enumerate(raw.header) if header), default=0)
    short = []
    for index, (number, row) in enumerate(raw.rows):
        place = Place(raw.row_word, number)
        if raw.is_ragged and len(row) > width and any(cell != "" for cell in row[width:]):
            table.fault(place, "has more cells than the header. Put text or numbers that hold the separator in quotes")
            continue
        if raw.is_ragged and len(row) < width:
            short.append(number)
        record = reader.read(place, row + [""] * (len(raw.header) - len(row)))
        if raw.points is not None:
            record.values["lon"], record.values["lat"] = raw.points[index] or (None, None)
            if raw.points[index] is None:
                table.fault(place, "is not a single point, or lies outside its CRS", NO_POSITION)
        table.records.append(record)
    if short:
        warnings.add(
            Concern.GUESSED,
            f"{table.origin}: row(s) {some_of(short)} end early; their last columns are taken as empty.",
        )


def _fill(table: Table, kind: Kind, defaults: Mapping[str, Any]) -> None:
    """A default never stands beside the row's own way of saying the same."""
    groups = [need.split("|") for need in kind.required]
    rivals = {key: next((group for group in (*groups, POWERS) if key in group), [key]) for key in defaults}
    may_lack = {column.name for column in kind.columns if column.has_marks}
    groups = [group for group in groups if may_lack.isdisjoint(group)]
    for place, row, _ in table.records:
        if taken := {key: value for key, value in defaults.items() if row.keys().isdisjoint(rivals[key])}:
            row.update(taken, defaults=taken)
        for group in groups:
            is_lacking = row.keys().isdisjoint(group)
            if is_lacking and not (group[0] in ("lat", "lon") and "easting" in table.headers):
                kind_of_fault = NO_POSITION if group[0] in ("lat", "lon") else None
                given = [name for name in group if name in table.headers] or group
                text = f"{_spoken('|'.join(given))} is empty. Give it a value"
                table.fault(place, text, kind_of_fault)


def read_table(
    source: Any,
    origin: str,
    kind: Kind,
    settings: Settings,
    warnings: Warnings,
    defaults: Mapping[str, Any] | None = None,
    plan_origin: str = "plan",
) -> Table:
    """`source` is a path or a DataFrame.

    Faults of the whole table are raised; those of rows wait for `settle`.
    """
    meanings = Meanings(kind, settings, plan_origin)
    defaults = defaults or {}
    request = TableRequest(origin, settings.tables, meanings.column_of, warnings, kind.sheet_key, kind.joins_sheets)
    raw = read_file(source, request) if isinstance(source, Path) else read_frame(source, request)
    raw = layouts.with_split_position(raw, request)
    chooser = Chooser(raw, origin, meanings, defaults, warnings)
    readings = positions.scaled(chooser.choose(), raw, origin, warnings)
    headers = {r.column.name: r.header for r in readings}
    table = Table(origin, understood=chooser.describe(readings), headers=headers)
    table.taken = {raw.header[at] for r in readings for at in (r.at, r.unit_at) if at is not None}
    table.converted = {r.column.name for r in readings if r.is_converted}

    is_projected = {"easting", "northing"} <= table.headers.keys()
    position = ("lat", "lon") if is_projected or raw.points is not None else ()
    supplied = {*table.headers, *defaults, *position}
    if lacking := [need for need in kind.required if supplied.isdisjoint(need.split("|"))]:
        raise InputError(
            f"{origin}: has no column for {'; for '.join(map(_spoken, lacking))}. Its headers are "
            f"{some_of([repr(header[:40]) for header in raw.header if header], 20)}. Add the column, "
            "name yours under [columns] in the plan, or give a value under [defaults]."
        )
    table.raw = raw = without_totals(raw, readings, origin, warnings)
    if not raw.rows:
        raise InputError(NoSites(f"{origin}: has a header but no rows."))

    _read_rows(raw, _RowReader(raw, readings, table, settings.tables.decimal), table, warnings)
    positions.assemble(table, readings)
    _fill(table, kind, defaults)
    if is_projected:
        positions.project(table, readings, settings.tables.crs, warnings)
    if raw.points is not None:
        positions.compare_with_points(table, raw, meanings, warnings)
    return table
