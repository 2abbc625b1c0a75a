"""The one reader of sites, relays, drive tests and class tables: headers understood, cells checked, faults gathered."""

import difflib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, Warnings, did_you_mean, some_of
from ..geo.grid import WGS84, transformer
from ..geo.placement import parse_crs
from . import table_files, values
from .columns import ALL_COLUMNS, METRES, POSITION, Column, understand, words_of
from .settings import Settings

POWERS = ("power_dbm", "eirp_dbm", "erp_dbm")
_PLACES = {column.name for column in POSITION}


class Reading(NamedTuple):
    """How one column of a file is read."""

    at: int
    header: str
    column: Column
    unit: str | None


class Record(NamedTuple):
    place: str  # such as "row 7"
    values: dict[str, Any]  # by column name; empty cells are left out
    extras: dict[str, Any]


@dataclass
class Table:
    origin: str
    records: list[Record] = field(default_factory=list)
    understood: dict[str, str] = field(default_factory=dict)  # header: what it was taken for
    faults: dict[str, list[str]] = field(default_factory=dict)  # by place

    def fault(self, place: str, message: str) -> None:
        ending = "" if message.endswith((".", "?")) else "."
        self.faults.setdefault(place, []).append(f"{self.origin}: {place}: {message}{ending}")

    def sound(self) -> Iterator[Record]:
        return (record for record in self.records if record.place not in self.faults)

    def settle(self, skip_bad_rows: bool, warnings: Warnings) -> list[str]:
        """Raises every fault at once or, on request, returns them as the list of what was skipped."""
        places = sorted(self.faults, key=lambda place: int(place.split()[1]))
        faults = [fault for place in places for fault in self.faults[place]]
        if faults and not (skip_bad_rows and any(self.sound())):
            raise InputError(faults)
        if faults:
            warnings.add(f"{len(places):,} bad row(s) skipped: {some_of([fault.rstrip('.') for fault in faults], 10)}.")
        return faults


def _mapped_headers(settings: Settings, plan_origin: str) -> dict[str, str]:
    """From a file's header, in lower case, to the wording that stands for it. Either may be the key in [columns]."""
    mapping = {}
    for key, value in settings.columns.items():
        exact = [text for text in (key, value) if any(text == column.name for column in ALL_COLUMNS)]
        known = exact or [text for text in (key, value) if understand(text, ALL_COLUMNS)]
        if not known:
            hint = did_you_mean(key, (column.name for column in ALL_COLUMNS))
            raise InputError(f'{plan_origin}: columns.{key} is no known column. Write height_m = "Your header".{hint}')
        with_unit = [text for text in (key, value) if (found := understand(text, ALL_COLUMNS)) and found[1]]
        wording = (exact or with_unit or known)[0]
        mapping[(value if wording == key else key).strip().lower()] = wording
    return mapping


def _read_headers(
    raw: table_files.RawTable,
    table: Table,
    columns: tuple[Column, ...],
    meaning: Callable[[str], Any],
    mapping: Mapping[str, str],
    warnings: Warnings,
) -> list[Reading]:
    found = [Reading(at, header, *known) for at, header in enumerate(raw.header) if (known := meaning(header))]
    has_degrees = raw.points is not None or {"lat", "lon"} <= {reading.column.name for reading in found}
    shadowed = _PLACES if raw.points is not None else {"easting", "northing"} if has_degrees else set()

    def rank(reading: Reading) -> int:
        """A header that the plan maps outranks others; of several names, the more usual wording wins."""
        if reading.header.lower() in mapping:
            return -1
        wordings = reading.column.wordings.split()
        return wordings.index("".join(words_of(reading.header))) if reading.column.kind == "text" else 0

    readings: list[Reading] = []
    faults = []
    for reading in sorted((r for r in found if r.column.name not in shadowed), key=rank):
        rival = next((other for other in readings if other.column is reading.column), None)
        # Rows may give their power in different units, so those columns can stand side by side.
        if rival is None or (reading.column.name in POWERS and rival.unit != reading.unit and rank(rival) == 0):
            readings.append(reading)
        elif rank(rival) == rank(reading):
            faults.append(
                f"{table.origin}: the columns {rival.header!r} and {reading.header!r} both give {reading.column.name}. "
                "Remove one, or list it in tables.ignore_columns."
            )
    for at, header, column, unit in readings:
        cells = [row[at] for _, row in raw.rows if at < len(row) and row[at] != ""]
        if column.needs_unit and unit is None and cells and not any(str(cell)[-1].isalpha() for cell in cells):
            stem, units = column.name.rpartition("_")[0], list(column.units)
            faults.append(
                f"{table.origin}: the column {header!r} has no unit, so it could be {' or '.join(units[:3])}. Rename "
                f'it "{header} ({units[0]})", or add {stem}_{units[0]} = "{header}" under [columns] in the plan.'
            )
    if faults:
        raise InputError(faults)

    by_place = {reading.at: reading for reading in readings}
    unused = {
        wording: c.name
        for c in columns
        if all(r.column is not c for r in readings)
        for wording in (*c.wordings.split(), c.name.replace("_", ""))
        if len(wording) > 3 and c.name not in shadowed
    }
    for at, header in enumerate(raw.header):
        if at in by_place:
            _, _, column, unit = by_place[at]
            standard = next(iter(column.units), None)
            note = f", converted from {unit}" if unit and standard and unit != standard else ""
            table.understood[header] = column.name + (f", taken as {standard}" if standard and not unit else note)
        elif header:
            table.understood[header] = "kept as an attribute"
            words = words_of(header)
            alike = difflib.get_close_matches("".join(words), unused, 1, 0.8)
            alike += [stem for stem in ["".join(words[:-1])] if stem in unused]
            if alike and meaning(header) is None:
                warnings.add(
                    f"{table.origin}: the column {header!r} is only kept as an attribute. If it is "
                    f"{unused[alike[0]]}, rename it or map it under [columns]; if not, "
                    "list it in tables.ignore_columns."
                )
    return readings


def _project(table: Table, readings: Sequence[Reading], crs_text: str | None) -> None:
    """Turns eastings and northings into degrees."""
    if not crs_text:
        raise InputError(f'{table.origin}: has eastings and northings. State their CRS: tables.crs = "EPSG:<code>".')
    try:
        crs = parse_crs(crs_text)
    except ValueError as error:
        raise InputError(f"tables.crs: {error}.") from None
    unit = next((reading.unit for reading in readings if reading.column.name == "easting"), None)
    scale = METRES[unit](1.0) / crs.axis_info[0].unit_conversion_factor if unit and crs.is_projected else 1.0
    scale = 1.0 if abs(scale - 1) < 1e-5 else scale  # "ft" in a CRS of survey feet means those
    x, y = (np.array([r.values.pop(key, math.nan) for r in table.records]) * scale for key in ("easting", "northing"))
    for record, lon, lat in zip(table.records, *transformer(crs_text, WGS84).transform(x, y), strict=True):
        if abs(lat) <= 90 and abs(lon) <= 360:
            record.values.update(lon=float(lon), lat=float(lat))
        elif record.place not in table.faults:
            table.fault(record.place, f"easting and northing are empty, or lie outside {crs_text}")


def read_table(
    source: Any,
    origin: str,
    columns: tuple[Column, ...],
    required: Sequence[str],
    settings: Settings,
    warnings: Warnings,
    defaults: Mapping[str, Any] | None = None,
    plan_origin: str = "plan",
) -> Table:
    """`source` is a path or a DataFrame. Faults of the whole table are raised; those of rows wait for `settle`."""
    options, mapping, defaults = settings.tables, _mapped_headers(settings, plan_origin), defaults or {}
    ignored = {header.lower() for header in options.ignore_columns}

    @cache
    def meaning(header: str) -> Any:
        return header.lower() not in ignored and understand(mapping.get(header.lower(), header), columns)

    def score(cells: Sequence[Any]) -> int:
        return sum(bool(isinstance(cell, str) and len(cell) < 80 and meaning(cell)) for cell in cells[:200])

    if isinstance(source, Path):
        raw = table_files.read_file(source, options, score, warnings)
    else:
        raw = table_files.read_frame(source, origin, options)
    table = Table(origin)
    readings = _read_headers(raw, table, columns, meaning, mapping, warnings)
    present = {reading.column.name for reading in readings}
    is_projected = {"easting", "northing"} <= present
    supplied = present | set(defaults) | ({"lat", "lon"} if is_projected or raw.points is not None else set())
    lacking = [need for need in required if not supplied & set(need.split("|"))]
    if lacking:
        raise InputError(
            [
                f"{origin}: has no column for {need.replace('|', ' or ').replace('erp_dbm', 'erp_w')}. Its headers are "
                f"{some_of([repr(header[:40]) for header in raw.header if header], 20)}. Add the column, "
                "name yours under [columns] in the plan, or give a value under [defaults]."
                for need in lacking
            ]
        )
    if not raw.rows:
        raise InputError(f"{origin}: has a header but no rows.")

    numeric = [reading.at for reading in readings if reading.column.kind in ("number", "coordinate", "azimuth")]
    marks: set[str] = {options.decimal} if options.decimal else set()
    marks = marks or values.decimal_marks({row[at] for _, row in raw.rows for at in numeric if at < len(row)})
    taken = {reading.at for reading in readings}
    others = [(at, header or f"column {at + 1}") for at, header in enumerate(raw.header) if at not in taken]
    others = [(at, name if [n for _, n in others].count(name) == 1 else f"{name} {at + 1}") for at, name in others]
    width = max(at for at, header in enumerate(raw.header) if header) + 1 if any(raw.header) else 0
    seen: list[dict[Any, Any]] = [{} for _ in raw.header]  # most columns repeat a few values
    short = []
    for index, (number, row) in enumerate(raw.rows):
        place, found = f"{raw.row_word} {number}", {}
        if raw.is_ragged and any(cell != "" for cell in row[width:]):
            table.fault(place, "has more cells than the header. Put text or numbers that hold the separator in quotes")
            continue
        if raw.is_ragged and len(row) < width:
            short.append(number)
        row += [""] * (len(raw.header) - len(row))
        for at, header, column, unit in readings:
            if (cell := row[at]) == "":
                continue
            if column.name in found:
                table.fault(place, f"gives its power twice. Keep one of the power columns, and empty {header}")
            try:
                if cell not in seen[at]:
                    seen[at][cell] = values.parse(cell, column, unit, marks, options.decimal is not None)
                found[column.name] = seen[at][cell]
            except ValueError as error:
                table.fault(place, f"{header} = {str(cell)[:60]!r} {error}")
                found[column.name] = None
        if raw.points is not None:
            found["lon"], found["lat"] = raw.points[index] or (None, None)
            if raw.points[index] is None:
                table.fault(place, "is not a single point, or lies outside its CRS")
        has_power = not found.keys().isdisjoint(POWERS)
        found = {key: value for key, value in defaults.items() if not (has_power and key in POWERS)} | found
        for need in required:
            if (
                need not in found
                and found.keys().isdisjoint(need.split("|"))
                and not (is_projected and need in _PLACES)
            ):
                table.fault(place, f"{need.replace('|', ' or ').replace('erp_dbm', 'erp_w')} is empty. Give it a value")
        table.records.append(Record(place, found, {name: row[at] for at, name in others if row[at] != ""}))
    if short:
        warnings.add(f"{origin}: row(s) {some_of(short)} end early; their last columns are taken as empty.")
    if is_projected:
        _project(table, readings, options.crs)
    return table
