"""Deciding which column of a file gives what, and saying so where that is in doubt."""

import difflib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import InputError, Warnings, did_you_mean
from ..columns import ALL_COLUMNS, POSITION, POWERS, Column
from ..settings import Settings
from . import values, wordings
from .raw import RawTable
from .wordings import MAPPED, PHRASE, Meaning, understand, words_of

KEPT = "kept as an attribute"
_PLACES = {column.name for column in POSITION}
_NOT_THE_MAST = {"ground", "amsl", "altitude", "elevation"}


class Kind(NamedTuple):
    """A kind of table."""

    columns: tuple[Column, ...]
    required: tuple[str, ...]  # each a column, or several parted by |, of which one will do
    beside: frozenset[str] = frozenset({"tx"})  # words that change nothing in its headers


class Reading(NamedTuple):
    """How one column of a file is read."""

    at: int
    header: str
    column: Column
    unit: str | None
    rank: tuple[int, int]
    hemisphere: str | None

    @property
    def is_guess(self) -> bool:
        return self.rank[0] >= PHRASE


def _mapped_headers(settings: Settings, plan_origin: str) -> dict[str, str]:
    """From a file's header, in lower case, to the wording that stands for it. Either may be the key in [columns]."""
    mapping = {}
    for key, value in settings.columns.items():
        known = {text: found for text in (key, value) if (found := understand(text, ALL_COLUMNS))}
        if not known:
            hint = did_you_mean(key, (column.name for column in ALL_COLUMNS))
            raise InputError(f'{plan_origin}: columns.{key} is no known column. Write height_m = "Your header".{hint}')
        wording = min(
            known,
            key=lambda text: (text != known[text].column.name, known[text].rank[0] >= PHRASE, not known[text].unit),
        )
        mapping[(value if wording == key else key).strip().lower()] = wording
    return mapping


class Meanings:
    """What headers mean in one kind of table, under one plan."""

    def __init__(self, kind: Kind, settings: Settings, plan_origin: str) -> None:
        self.kind, self.settings = kind, settings
        self.mapping = _mapped_headers(settings, plan_origin)
        self.ignored = {header.lower() for header in settings.tables.ignore_columns}
        self._found: dict[str, Meaning | None] = {}

    def __call__(self, header: str) -> Meaning | None:
        if header not in self._found:
            self._found[header] = None if header.lower() in self.ignored else self._find(header)
        return self._found[header]

    def unmapped(self, header: str) -> Meaning | None:
        return understand(header, self.kind.columns, self.kind.beside)

    def _find(self, header: str) -> Meaning | None:
        own = self.unmapped(header)
        if not (wording := self.mapping.get(header.lower())):
            # With no folder to look in, an antenna's model is only a remark.
            is_remark = own and own.column.name == "antenna" and own.rank[0] > wordings.USUAL
            is_remark = is_remark and not self.settings.tables.antenna_folder and "file" not in words_of(header)
            return None if is_remark else own
        if not (mapped := self.unmapped(wording)):
            return None
        column, unit = mapped.column, mapped.unit
        if own and (column.name, own.column.name) == ("rx_dbm", "rsrp_dbm"):
            column = own.column
        if wording == mapped.column.name or not unit:  # then the plan has not chosen a unit
            unit = wordings.unit_in(header, column) or unit
        return Meaning(column, unit, (MAPPED, 0), mapped.hemisphere or wordings.hemisphere_in(header, column))

    def column_of(self, header: str) -> str | None:
        found = self(header) if header and len(header) <= wordings.LONGEST_HEADER else None
        return found.column.name if found else None


def _numbers(cells: Sequence[Any]) -> list[float]:
    found = []
    for cell in cells:
        with suppress(ValueError, OverflowError):
            found.append(float(str(cell).replace(",", ".")))
    return found


@dataclass
class Chooser:
    raw: RawTable
    origin: str
    meanings: Meanings
    defaults: Mapping[str, Any]
    warnings: Warnings

    def __post_init__(self) -> None:
        self.notes: dict[int, str] = {}  # why a column that has a meaning is not read
        self.faults: list[str] = []

    def _put_aside(self, reading: Reading, reason: str) -> None:
        self.notes[reading.at] = KEPT
        self.warnings.add(
            f"{self.origin}: the column {reading.header!r} looks like {reading.column.name}, but {reason}, so it is "
            f"only {KEPT}. Correct it, map it under [columns], or list it in tables.ignore_columns."
        )

    def _is_needed(self, reading: Reading, found: Sequence[Reading]) -> bool:
        sure = {other.column.name for other in found if not other.is_guess} | set(self.defaults)
        groups = [need.split("|") for need in self.meanings.kind.required]
        return any(reading.column.name in group and sure.isdisjoint(group) for group in groups)

    def _lacks_unit(self, reading: Reading) -> bool:
        cells = self.raw.cells(reading.at) if reading.column.needs_unit and not reading.unit else []
        return bool(cells) and not any(str(cell)[-1].isalpha() for cell in cells)

    def _bears_out(self, reading: Reading, found: Sequence[Reading]) -> bool:
        """A column that is only guessed from its words must not stop a table that can do without it."""
        if not reading.is_guess or self._is_needed(reading, found):
            return True
        if reading.column.name in POWERS and any(r.column.name in POWERS and not r.is_guess for r in found):
            return False
        if self._lacks_unit(reading):
            self._put_aside(reading, "has no unit")
            return False
        cells = [cell for cell in self.raw.cells(reading.at)[:2000] if not values.is_blank(cell, reading.column)]
        good, marks = 0, values.decimal_marks(cells)
        for cell in cells:
            with suppress(ValueError):
                values.parse(cell, reading.column, reading.unit, marks)
                good += 1
        if 2 * good < len(cells) and not reading.column.has_marks:
            self._put_aside(reading, f"holds values such as {str(cells[0])[:30]!r}")
            return False
        return True

    def _is_spare(self, reading: Reading, found: Sequence[Reading]) -> bool:
        """Beside a height above the ground, one above the sea is often the ground's own, unless its header is ours."""
        has_height = "height_m" in self.defaults or any(other.column.name == "height_m" for other in found)
        is_ours = reading.header == reading.column.name or reading.rank[0] == MAPPED
        return reading.column.name == "height_amsl_m" and has_height and not is_ours

    def _settle_rivals(self, found: Sequence[Reading]) -> list[Reading]:
        readings, tied = list[Reading](), list[Reading]()
        for reading in sorted(found, key=lambda each: (not self.raw.cells(each.at), each.rank)):
            rival = next((other for other in readings if other.column is reading.column), None)
            is_tie = rival is not None and rival.rank == reading.rank
            # Rows may give their power in different units, so those columns can stand side by side.
            if rival is None or (is_tie and reading.column.name in POWERS and rival.unit != reading.unit):
                readings.append(reading)
                continue
            self.notes[reading.at] = f"{KEPT}, since {rival.header!r} gives {reading.column.name}"
            if not is_tie or self.raw.cells(reading.at) in ([], self.raw.cells(rival.at)) or reading.column.is_kept:
                continue
            if not reading.is_guess or self._is_needed(reading, found):
                self.faults.append(
                    f"{self.origin}: the columns {rival.header!r} and {reading.header!r} both give "
                    f"{reading.column.name}. Remove one, or list it in tables.ignore_columns."
                )
            elif reading.column.kind != "text":
                self._put_aside(rival, f"so does {reading.header!r}")
                tied.append(rival)
        return [reading for reading in readings if reading not in tied]

    def _milli_or_mega(self, reading: Reading) -> Reading:
        """Headers in capitals blur mW and MW. Only a broadcaster radiates a megawatt, and none more than five."""
        if reading.unit != "mw" or not re.search("M[Ww](?![a-z])", reading.header):
            return reading
        is_mega = reading.column.name in POWERS[1:] and max(_numbers(self.raw.cells(reading.at)), default=9) <= 5
        self.warnings.add(
            f"{self.origin}: the column {reading.header!r} is read as {'megawatts' if is_mega else 'milliwatts'}. "
            "Write mW or megawatts in its header, to leave no doubt."
        )
        return reading._replace(unit="megawatt") if is_mega else reading

    def _doubt_mapping(self, reading: Reading) -> None:
        header, name, own = reading.header, reading.column.name, self.meanings.unmapped(reading.header)
        stated, words = wordings.unit_in(header, reading.column), set(words_of(header))
        if name == "height_m" and words & _NOT_THE_MAST and "agl" not in words:
            doubt = "reads like a height above the sea, or the ground's own. For an antenna's, use height_amsl_m"
        elif own and own.column.name != name and {name, own.column.name} <= set(POWERS):
            doubt = f"reads like {own.column.name}. Only power_dbm gets the antenna's gain added"
        elif stated and stated != reading.unit:
            doubt = f"is in {stated} by its header, and is read as {reading.unit}"
        else:
            return
        self.warnings.add(f"{self.origin}: [columns] takes {header!r} for {name}, but it {doubt}.")

    def choose(self) -> list[Reading]:
        raw = self.raw
        found = [
            Reading(at, header, *known) for at, header in enumerate(raw.header) if (known := self.meanings(header))
        ]
        found = [r for r in found if not self._is_spare(r, found) and self._bears_out(r, found)]
        has_degrees = {"lat", "lon"} <= {reading.column.name for reading in found}
        shadowed = _PLACES if raw.points is not None else {"easting", "northing"} if has_degrees else set()
        readings = self._settle_rivals([reading for reading in found if reading.column.name not in shadowed])
        for reading in readings:
            if reading.rank[0] == MAPPED:
                self._doubt_mapping(reading)
            if self._lacks_unit(reading):
                header, stem, units = reading.header, reading.column.name.rpartition("_")[0], list(reading.column.units)
                self.faults.append(
                    f"{self.origin}: the column {header!r} has no unit, so it could be {' or '.join(units[:3])}. "
                    f'Rename it "{header} ({units[0]})", or add {stem}_{units[0]} = "{header}" under [columns].'
                )
        if self.faults:
            raise InputError(self.faults)
        return [self._milli_or_mega(reading) for reading in readings]

    def _resembled(self, at: int, unread: Sequence[Column]) -> str | None:
        header, words = self.raw.header[at], set(words_of(self.raw.header[at]))
        if words & {*_NOT_THE_MAST, "rx", "ul", "uplink"} or self.meanings(header) or at in self.notes:
            return None
        spellings = {
            wording: column.name
            for column in unread
            for wording in (*wordings.entry_of(column).get("usual", "").split(), column.name.replace("_", ""))
            if len(wording) > 3
        }
        stem = wordings.joined(re.sub(r"[\W_]+[^\W_]+\W*$", "", header))  # less a unit that is not known
        alike = difflib.get_close_matches(wordings.joined(header), spellings, 1, 0.8) or [stem] * (stem in spellings)
        keyed = [column.name for column in unread if wordings.entry_of(column).get("key") in words]
        if alike:
            return spellings[alike[0]]
        return keyed[0] if keyed and _numbers(self.raw.cells(at)[:50]) else None

    def describe(self, readings: Sequence[Reading]) -> dict[str, str]:
        """What each header was taken for. Warns of those that resemble a column which the table lacks."""
        by_place, read = {reading.at: reading for reading in readings}, {reading.column.name for reading in readings}
        has_position = self.raw.points is not None or {"lat", "lon"} <= read or {"easting", "northing"} <= read
        read |= (_PLACES if has_position else set()) | (set(POWERS) if read & set(POWERS) else set())
        unread = [c for c in self.meanings.kind.columns if c.name not in read and not c.is_kept and not c.has_marks]
        understood = {}
        for at, header in enumerate(self.raw.header):
            if reading := by_place.get(at):
                standard, unit = next(iter(reading.column.units), None), reading.unit
                notes = [f"converted from {unit}"] * bool(unit and standard and unit != standard)
                notes += [f"taken as {standard}"] * bool(standard and not unit)
                notes += [f"positive is {reading.hemisphere}"] * (reading.hemisphere in ("S", "W"))
                understood[header] = ", ".join([reading.column.name, *notes])
            elif header:
                understood.setdefault(header, self.notes.get(at, KEPT))
                is_ignored = header.lower() in self.meanings.ignored or len(header) > wordings.LONGEST_HEADER
                if at < 300 and not is_ignored and (name := self._resembled(at, unread)):
                    self.warnings.add(
                        f"{self.origin}: the column {header!r} is only {KEPT}. If it is {name}, rename it or map it "
                        "under [columns]; if not, list it in tables.ignore_columns."
                    )
        return understood
