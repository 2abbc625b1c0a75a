"""Deciding which column of a file gives what, and saying so where that is in doubt."""

import difflib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import Concern, InputError, Warnings, did_you_mean, some_of
from ..columns import ALL_COLUMNS, ALWAYS_CHECKED, POSITION, POWERS, Column
from ..settings import Settings
from . import values, wordings
from .raw import RawTable
from .wordings import MAPPED, PHRASE, PHRASE_SECOND, USUAL, Meaning, understand, unit_name, words_of

KEPT = "kept as an attribute"
_PLACES = {column.name for column in POSITION}
_OF_RECEIVERS = {"rx", "customer"}
_OF_MASTS = {"site", "tx", "cell", "sector", "antenna"}
_NO_QUANTITY = {"minutes", "max", "id", "code", "type", "class", "number", "date", "unit", "limit", "status", "flag"}
_NOT_THE_MAST = {"ground", "amsl", "altitude", "elevation"}


class Kind(NamedTuple):
    """A kind of table."""

    columns: tuple[Column, ...]
    required: tuple[str, ...]  # each a column, or several parted by |, of which one will do
    beside: frozenset[str] = frozenset({"tx"})  # words that change nothing in its headers
    is_of_receivers: bool = False  # then a receiver's position outranks a mast's
    sheet_key: str = "tables.sheet"  # what chooses among a file's tables
    joins_sheets: bool = False  # a workbook's antennas to its masts


class ColumnMatch(NamedTuple):
    """How one column of a file is read."""

    at: int
    header: str
    column: Column
    unit: str | None
    rank: tuple[int, int]
    hemisphere: str | None
    unit_at: int | None = None  # the column that has each row's unit

    @property
    def is_guess(self) -> bool:
        return self.rank[0] >= PHRASE

    @property
    def is_checked(self) -> bool:
        """Whether a bad cell is a fault. In other columns it shows that the header means something
        else."""
        return self.rank[0] == MAPPED or (not self.is_guess and self.column.name in ALWAYS_CHECKED)

    @property
    def is_converted(self) -> bool:
        has_unit_column = self.unit_at is not None
        return has_unit_column or self.unit not in (None, next(iter(self.column.units), self.unit))

    def unit_in(self, row: Sequence[Any]) -> str | None:
        has_own = self.unit_at is not None and self.unit_at < len(row) and row[self.unit_at] != ""
        return unit_name(str(row[self.unit_at or 0])) if has_own else self.unit


def _mapped_headers(settings: Settings, plan_origin: str) -> dict[str, str]:
    """From a file's header, in lower case, to the wording that stands for it.

    Either may be the key in [columns].
    """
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
        self.kind = kind
        self.settings = settings
        self.decimal = settings.tables.decimal
        self.mapping = _mapped_headers(settings, plan_origin)
        self.ignored = {header.lower() for header in settings.tables.ignore_columns}
        self._found: dict[str, Meaning | None] = {}

    def __call__(self, header: str) -> Meaning | None:
        if header not in self._found:
            self._found[header] = None if header.lower() in self.ignored else self._find(header)
        return self._found[header]

    def unmapped(self, header: str) -> Meaning | None:
        found = understand(header, self.kind.columns, self.kind.beside)
        words = set(words_of(header))
        if not (found and self.kind.is_of_receivers and found.column.name in _PLACES):
            return found
        if words & _OF_RECEIVERS:
            return found._replace(rank=(USUAL, -1))
        return found._replace(rank=(PHRASE_SECOND, 1)) if words & _OF_MASTS else found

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
        hemisphere = mapped.hemisphere or wordings.hemisphere_in(header, column)
        return Meaning(column, unit, (MAPPED, 0), hemisphere)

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

    def _put_aside(self, reading: ColumnMatch, reason: str) -> None:
        self.notes[reading.at] = KEPT
        self.warnings.add(
            Concern.LEFT_OUT,
            f"{self.origin}: the column {reading.header!r} looks like {reading.column.name}, but {reason}, so it is "
            f"only {KEPT}. Correct it, map it under [columns], or list it in tables.ignore_columns.",
        )

    def _is_needed(self, reading: ColumnMatch, found: Sequence[ColumnMatch]) -> bool:
        checked = {other.column.name for other in found if other != reading and other.is_checked}
        sure = checked | set(self.defaults)
        groups = [need.split("|") for need in self.meanings.kind.required]
        return any(reading.column.name in group and sure.isdisjoint(group) for group in groups)

    def _lacks_unit(self, reading: ColumnMatch) -> bool:
        cells = (
            self.raw.cells(reading.at)
            if reading.column.needs_unit and not reading.unit and reading.unit_at is None
            else []
        )
        return bool(cells) and not any(str(cell)[-1].isalpha() for cell in cells)

    def _as_power(self, reading: ColumnMatch, found: Sequence[ColumnMatch]) -> ColumnMatch:
        """Where a table has no other power, its Max Power is what the transmitter sends."""
        others = {other.column.name for other in found}
        has_power = others & set(POWERS)
        is_limit = has_power or (reading.header == "max_power_dbm" and "rs_power_dbm" in others)
        if (
            reading.column.name != "max_power_dbm"
            or reading.rank[0] == MAPPED
            or is_limit
            or "limit" in words_of(reading.header)
        ):
            return reading
        power = next(column for column in self.meanings.kind.columns if column.name == "power_dbm")
        return reading._replace(column=power, rank=(PHRASE, 0))

    def _with_unit_column(self, reading: ColumnMatch) -> ColumnMatch:
        """Height Unit beside Height, or a bare Unit straight after it."""
        own = set(words_of(reading.header))
        for at, header in enumerate(self.raw.header[:300] if reading.column.units else ()):
            words = set(words_of(header))
            rest = words - {"unit", "code", "type"}
            if "unit" not in words or header.lower() in self.meanings.ignored or at in self.notes:
                continue
            is_unrelated = not (rest <= own if rest else at == reading.at + 1)
            if is_unrelated or not (cells := self.raw.cells(at)):
                continue
            units = {unit_name(str(cell)) for cell in cells}
            if reading.unit and units == {reading.unit}:
                continue
            if not reading.unit and units <= reading.column.units.keys() and "MW" not in cells:
                self.notes[at] = f"{reading.column.name}, its unit"
                return reading._replace(unit_at=at)
            if (rest and units & reading.column.units.keys()) or rest == own:
                if reading.unit:
                    cure = "Take the unit out of that header"
                else:
                    cure = f"Use {', '.join(reading.column.units)}"
                self.warnings.add(
                    Concern.LEFT_OUT,
                    f"{self.origin}: the column {header!r} holds {some_of(sorted(set(map(str, cells))))}, and is not "
                    f"used as the unit of {reading.header!r}. {cure}, or list it in tables.ignore_columns.",
                )
        return reading

    def _bears_out(self, reading: ColumnMatch, found: Sequence[ColumnMatch]) -> bool:
        """A header that was not always understood must not stop a table that can do without it."""
        if reading.is_checked or self._is_needed(reading, found):
            return True
        is_power = reading.column.name in POWERS
        if is_power and any(r.column.name in POWERS and not r.is_guess for r in found):
            return False
        if self._lacks_unit(reading):
            self._put_aside(reading, "has no unit")
            return False
        if reading.column.has_marks:
            return True
        if misfit := values.first_misfit(self.raw, reading.at, reading.column, reading.unit_in, self.meanings.decimal):
            self._put_aside(reading, f"in {misfit}")
        return not misfit

    def _is_spare(self, reading: ColumnMatch, found: Sequence[ColumnMatch]) -> bool:
        """Beside a height above the ground, one above the sea is often the ground's own, unless its
        header is ours."""
        has_default = "height_m" in self.defaults
        has_height = has_default or any(other.column.name == "height_m" for other in found)
        is_ours = reading.header == reading.column.name or reading.rank[0] == MAPPED
        is_other_height = reading.column.name in ("height_amsl_m", "height_above_roof_m")
        return is_other_height and has_height and not is_ours

    def _settle_rivals(self, found: Sequence[ColumnMatch]) -> list[ColumnMatch]:
        readings, tied = list[ColumnMatch](), list[ColumnMatch]()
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

    def _milli_or_mega(self, reading: ColumnMatch) -> ColumnMatch:
        """Headers in capitals blur mW and MW. Only a broadcaster radiates a megawatt, and none more
        than five."""
        if reading.unit != "mw" or not re.search("M[Ww](?![a-z])", reading.header):
            return reading
        is_radiated = reading.column.name in POWERS[1:]
        is_mega = is_radiated and max(_numbers(self.raw.cells(reading.at)), default=9) <= 5
        self.warnings.add(
            Concern.GUESSED,
            f"{self.origin}: the column {reading.header!r} is read as {'megawatts' if is_mega else 'milliwatts'}. "
            "Write mW or megawatts in its header, to leave no doubt.",
        )
        return reading._replace(unit="megawatt") if is_mega else reading

    def _doubt_mapping(self, reading: ColumnMatch) -> None:
        header = reading.header
        name = reading.column.name
        own = self.meanings.unmapped(reading.header)
        stated = wordings.unit_in(header, reading.column)
        words = set(words_of(header))
        if name == "height_m" and words & _NOT_THE_MAST and "agl" not in words:
            doubt = "reads like a height above the sea, or the ground's own. For an antenna's, use height_amsl_m"
        elif own and own.column.name != name and {name, own.column.name} <= set(POWERS):
            doubt = f"reads like {own.column.name}. Only power_dbm gets the antenna's gain added"
        elif stated and stated != reading.unit:
            doubt = f"is in {stated} by its header, and is read as {reading.unit}"
        else:
            return
        text = f"{self.origin}: [columns] takes {header!r} for {name}, but it {doubt}."
        self.warnings.add(Concern.GUESSED, text)

    def _doubt_position(self, readings: Sequence[ColumnMatch]) -> None:
        for reading in readings if self.meanings.kind.is_of_receivers else ():
            if reading.column.name != "lat" or reading.rank != (PHRASE_SECOND, 1):
                continue
            if others := [h for h in self.raw.header if "lat" in words_of(h) and not self.meanings(h)]:
                self.warnings.add(
                    Concern.GUESSED,
                    f"{self.origin}: the position is taken from {reading.header!r}, which may be the mast's. If "
                    f"{others[0]!r} is the receiver's, map it and its longitude under [columns].",
                )

    def choose(self) -> list[ColumnMatch]:
        raw = self.raw
        found = [
            ColumnMatch(at, header, *known) for at, header in enumerate(raw.header) if (known := self.meanings(header))
        ]
        found = [self._as_power(reading, found) for reading in found]
        found = [self._with_unit_column(reading) for reading in found]
        found = [r for r in found if not self._is_spare(r, found) and self._bears_out(r, found)]
        has_degrees = {"lat", "lon"} <= {reading.column.name for reading in found}
        if raw.points is not None:
            shadowed = _PLACES
        else:
            shadowed = {"easting", "northing"} if has_degrees else set()
        unshadowed = [reading for reading in found if reading.column.name not in shadowed]
        readings = self._settle_rivals(unshadowed)
        for reading in readings:
            if reading.rank[0] == MAPPED:
                self._doubt_mapping(reading)
            if self._lacks_unit(reading):
                header = reading.header
                stem = reading.column.name.rpartition("_")[0]
                units = list(reading.column.units)
                self.faults.append(
                    f"{self.origin}: the column {header!r} has no unit, so it could be {' or '.join(units[:4])}. "
                    f'Give the one that is meant: rename it "{header} (UNIT)", or add {stem}_UNIT = "{header}" under '
                    "[columns]."
                )
        self._doubt_position(readings)
        if self.faults:
            raise InputError(self.faults)
        return [self._milli_or_mega(reading) for reading in readings]

    def _resembled(self, at: int, unread: Sequence[Column]) -> str | None:
        header = self.raw.header[at]
        words = set(words_of(self.raw.header[at]))
        is_of_another = words & {*_NOT_THE_MAST, "rx", "ul", "uplink"}
        if is_of_another or self.meanings(header) or at in self.notes:
            return None
        spellings = {
            wording: column.name
            for column in unread
            for wording in (*wordings.entry_of(column).get("usual", "").split(), column.name.replace("_", ""))
            if len(wording) > 3
        }
        # Less a unit that is not known.
        stem = wordings.joined(re.sub(r"[\W_]+[^\W_]+\W*$", "", header))
        close = difflib.get_close_matches(wordings.joined(header), spellings, 1, 0.8)
        alike = close or [stem] * (stem in spellings)
        keyed = [column.name for column in unread if wordings.entry_of(column).get("key") in words]
        if alike:
            return spellings[alike[0]]
        if not keyed or words & _NO_QUANTITY or not _numbers(self.raw.cells(at)[:50]):
            return None
        column = next(column for column in unread if column.name == keyed[0])
        unit = wordings.unit_in(header, column) or next(iter(column.units), None)
        if values.first_misfit(self.raw, at, column, lambda _: unit, None):
            return None
        return column.name

    def describe(self, readings: Sequence[ColumnMatch]) -> dict[str, str]:
        """What each header was taken for.

        Warns of those that resemble a column which the table lacks.
        """
        by_place = {reading.at: reading for reading in readings}
        read = {reading.column.name for reading in readings}
        has_points = self.raw.points is not None
        has_position = has_points or {"lat", "lon"} <= read or {"easting", "northing"} <= read
        powers = set(POWERS) if read & set(POWERS) else set()
        read |= (_PLACES if has_position else set()) | powers
        unread = [c for c in self.meanings.kind.columns if c.name not in read and not c.is_kept and not c.has_marks]
        understood = {}
        for at, header in enumerate(self.raw.header):
            if reading := by_place.get(at):
                standard = next(iter(reading.column.units), None)
                unit = reading.unit
                notes = [f"converted from {unit}"] * bool(unit and standard and unit != standard)
                notes += ["converted row by row"] * (reading.unit_at is not None)
                is_assumed = bool(standard and not unit and reading.unit_at is None)
                notes += [f"taken as {standard}"] * is_assumed
                notes += [f"positive is {reading.hemisphere}"] * (reading.hemisphere in ("S", "W"))
                understood[header] = ", ".join([reading.column.name, *notes])
            elif header:
                understood.setdefault(header, self.notes.get(at, KEPT))
                is_listed = header.lower() in self.meanings.ignored
                is_ignored = is_listed or len(header) > wordings.LONGEST_HEADER
                if at < 300 and not is_ignored and (name := self._resembled(at, unread)):
                    self.warnings.add(
                        Concern.LEFT_OUT,
                        f"{self.origin}: the column {header!r} is only {KEPT}. If it is {name}, rename it or map it "
                        "under [columns]; if not, list it in tables.ignore_columns.",
                    )
        return understood
