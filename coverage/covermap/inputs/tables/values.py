"""One cell of a table, read as a number, a position, a flag or a choice.

Faults are ValueErrors that give the cure.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...errors import did_you_mean
from ..columns import POSITION, Column
from .raw import RawTable
from .wordings import hemisphere_in, unit_name

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WITH_UNIT = re.compile(r"([+-]?[\d.,][\d.,' ]*?(?:[eE][+-]?\d+)?) ?([a-zA-Z°º']*)", re.ASCII)
_MARKED = re.compile(r"[+-]?\d*([.,])\d+(?![\d.,])")
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_PART = r"(\d+(?:[.,]\d+)?)"
_DMS = re.compile(rf"([+-]?) ?{_PART}(?:[°ºd: -]+{_PART}(?:['′’m: -]+{_PART})?)?[°º'′’\"″” ]*", re.ASCII)
# 441845N, or NMEA's 4418.75N. Only the letter tells these from plain degrees.
_PACKED = re.compile(r"(?:(\d{2,3})(\d\d)(\d\d(?:[.,]\d+)?)|(\d{2,3})(\d\d(?:[.,]\d+)?)) ?([NSEW])", re.ASCII)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": ""})
_LOOKALIKES |= dict(zip(map(ord, "０１２３４５６７８９．，－"), "0123456789.,-", strict=True))
_FLAGS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y", "on", "si", "sí", "oui", "ja", "sim", "是"), True),
    **dict.fromkeys(("verdadero", "vrai", "wahr", "verdadeiro"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", "off", "non", "nein", "não", "nao", "否"), False),
    **dict.fromkeys(("falso", "faux", "falsch"), False),
}
_BLANK_MARKS = {"-", "--", "–", "—", "/", "n/a", "na", "n.a.", "null", "none", "\\n"}
_OMNI_WORDS = ("omni", "omnidirectional", "omnidireccional", "omnidirectionnel", "rundstrahler", "nd", "全向")
OMNI = "omni"
_AXES = {f"{column.name}_hemisphere": column for column in POSITION[:2]}


class Unreadable(str):
    """A cell of a workbook that shows no value. Its text says why."""

    __slots__ = ()


def is_blank(cell: Any, column: Column) -> bool:
    """Names are kept as typed, but where a number is wanted a dash or NULL means that there is
    none."""
    return cell == "" or (column.kind != "text" and isinstance(cell, str) and cell.lower() in _BLANK_MARKS)


def is_mark(cell: Any, column: Column) -> bool:
    """Whether a logger means "no reading" by a cell that is no value: -200, -340, 99, 2147483647 or
    NaN."""
    try:
        number = float(str(cell).replace(",", "."))
    except ValueError:
        return str(cell).lower() in ("unknown", "unavailable", "undefined", "?")
    if column.kind == "coordinate":
        return not math.isfinite(number) or abs(number) in (999, 9999, 2**31 - 1)
    return not math.isfinite(number) or number in (0, -1, 99, 127, 255) or not -200 < number < 999


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that some cell uses in a way that can only be a decimal mark."""
    texts = [cell for cell in cells if isinstance(cell, str)]

    def is_shown(mark: str) -> bool:
        numbers = filter(None, (_MARKED.match(text) for text in texts if mark in text))
        return any(number[1] == mark and not _ONE_GROUP.fullmatch(number[0]) for number in numbers)

    joined = "".join(texts)
    return {mark for mark in ".," if mark in joined and is_shown(mark)}


def plain_degrees(cells: Sequence[Any], column: Column) -> dict[Any, float]:
    """All at once, if each is a plain number in range.

    Otherwise none, and `parse` takes them one by one.
    """
    try:
        degrees = list(map(float, cells)) if not "".join(cells).strip("0123456789.+-") else []
    except (TypeError, ValueError):
        return {}
    is_in_range = degrees and column.span[0] <= min(degrees) and max(degrees) <= column.span[1]
    return dict(zip(cells, degrees, strict=True)) if is_in_range else {}


def _digits(text: str, marks: set[str], stated: bool) -> float:
    if _ONE_GROUP.fullmatch(text):
        mark = text[-4]
        if marks == {mark} or (mark == "." and not marks):
            return float(text.replace(",", "."))
        if stated:
            return float(text.replace(mark, ""))
        raise ValueError(
            f"could mean {text.replace(mark, '')} or {float(text.replace(',', '.')):g}. Write it with no thousands "
            'separator, or set tables.decimal to "." or ","'
        )
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if not _PLAIN.fullmatch(text := text.replace(",", ".")):
        raise ValueError("is not a number")
    return float(text)


def _coordinate(text: str, hemispheres: str) -> float:
    letter = ""
    # 23S3251, as registers write
    if inside := re.fullmatch(r"(\d{1,3}) ?([NSEW]) ?(\d\d) ?(\d\d(?:[.,]\d+)?)", text):
        text = f"{inside[1]} {inside[3]} {inside[4]}{inside[2]}"
    elif inside := re.fullmatch(r"(\d{1,3}) ?([NSEW]) ?(\d\d?['′’].*)", text):  # 44N18'45"
        text = f"{inside[1]} {inside[3]}{inside[2]}"
    elif packed := _PACKED.fullmatch(text):
        text = " ".join(filter(None, packed.groups()))
    if lettered := re.fullmatch(r"([NSEW])(.*)|(.*?)([NSEW])", text, re.IGNORECASE):
        letter = (lettered[1] or lettered[4]).upper()
        text = (lettered[2] or lettered[3] or "").strip()
        if letter not in hemispheres:
            raise ValueError(f"must be {' or '.join(hemispheres)}, not {letter}. Are latitude and longitude swapped?")
    parts = _DMS.fullmatch(text)
    if not parts:
        raise ValueError(f"is not a position. Write degrees, such as 44.5 or 44°30'00\"{hemispheres[0]}")
    numbers = [float(part.replace(",", ".")) for part in parts.groups()[1:] if part]
    if any(number >= 60 for number in numbers[1:]) or any(number % 1 for number in numbers[:-1]):
        raise ValueError("has impossible minutes or seconds. Each must be below 60, and only the last has decimals")
    if letter and parts[1]:
        raise ValueError("has both a sign and a hemisphere letter. Keep one of them")
    degrees = sum(number / 60**place for place, number in enumerate(numbers))
    return -degrees if parts[1] == "-" or letter == hemispheres[1] else degrees


def as_text(cell: Any) -> str:
    """Names that look the same are made the same; otherwise one site would silently become two."""
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub("[\u00a0\u202f]", " ", text))


def parse(
    cell: Any,
    column: Column,
    unit: str | None,
    marks: set[str],
    stated: bool = False,
) -> Any:
    """A cell that is not empty.

    `marks` are the table's decimal marks; `stated` says that the plan gave them.
    """
    if isinstance(cell, Unreadable):
        raise ValueError(
            "has no value. Open the workbook in a spreadsheet program, correct or recalculate it, and save it"
        )
    if column.kind == "text":
        return as_text(cell)
    if column.kind == "flag":
        if as_text(cell).lower() not in _FLAGS:
            raise ValueError("must be yes or no (or true, false, 1, 0)")
        return _FLAGS[as_text(cell).lower()]
    if column.kind == "choice":
        choice = re.sub(r"[ _]+", "-", as_text(cell).lower())
        if choice not in column.choices:
            raise ValueError(f"must be one of {', '.join(column.choices)}.{did_you_mean(choice, column.choices)}")
        return choice

    if isinstance(cell, int | float) and not isinstance(cell, bool):
        value = float(min(max(cell, -1e300), 1e300))
    elif len(text := str(cell)) > 400:
        raise ValueError("is far too long for a number")
    elif _PLAIN.fullmatch(text) and ("," not in marks or column.kind == "coordinate"):
        value = float(text)
    elif column.kind == "coordinate":
        value = _coordinate(text.translate(_LOOKALIKES), "NS" if column.name == "lat" else "EW")
    elif column.kind == "azimuth" and text.lower().replace("-", "") in _OMNI_WORDS:
        return OMNI
    else:
        parts = _WITH_UNIT.fullmatch(text.translate(_LOOKALIKES))
        if not parts:
            raise ValueError("is not a number. Write a number, or leave the cell empty")
        value = _digits(parts[1], marks, stated)
        if parts[2]:
            unit = "mhz" if parts[2] == "M" and "mhz" in column.units else unit_name(parts[2])
            if unit not in column.units or parts[2] == "MW":
                raise ValueError(f"has an unknown unit. Use {', '.join(column.units) or 'none'}")
    if unit is None and column.needs_unit:
        raise ValueError(f"has no unit. Add one of {', '.join(column.units)}, here or in the header")
    if unit and unit in column.units:
        value = column.units[unit](value)
    if column.among and value not in column.among:
        raise ValueError(f"must be one of {', '.join(f'{each:g}' for each in column.among)}")
    low, high = column.span
    if not (math.isfinite(value) and low <= value <= high):
        hints = {
            "frequency_mhz": " If it is in GHz, kHz or Hz, say so in the header: frequency_ghz.",
            "lat": " Are latitude and longitude swapped? For projected positions use easting, northing and tables.crs; "
            "for degrees times 10⁷, the headers lat_e7 and lon_e7.",
        }
        standard = next(iter(column.units), "").replace("db", "dB").replace("mhz", "MHz")
        raise ValueError(f"must be from {low:g} to {high:g} {standard}.{hints.get(column.name, '')}")
    return value


_TOTAL = re.compile(
    r"(?i)(grand |sub-? ?|sous-)?(totals?|totale?s|sum|summe|gesamt\w*|suma|somme|soma|合计|总计|小计)\b"
)


def total_label(cells: Sequence[Any]) -> str:
    """The word by which a row may be one of totals."""
    for cell in cells[:3]:
        # Most cells are numbers, which sort first.
        if isinstance(cell, str) and cell > "A" and _TOTAL.match(cell):
            return cell
    return ""


def first_misfit(
    raw: RawTable, at: int, column: Column, unit_in: Callable[[Sequence[Any]], str | None], decimal: str | None
) -> str | None:
    """Its place and its fault, as words that can follow "in"."""
    marks = {decimal} if decimal else decimal_marks(raw.cells(at))
    good = set()
    if not decimal and not marks:  # then the table's other columns decide what 1,500 is
        marks = {","} if any("," in str(cell) for cell in raw.cells(at)) else marks
    for number, row in raw.rows:
        if at >= len(row) or is_blank(cell := row[at], column) or (cell, unit := unit_in(row)) in good:
            continue
        try:
            parse(cell, column, unit, marks, decimal is not None)
            if column.name in _AXES and not hemisphere_in(str(cell), _AXES[column.name]):
                raise ValueError("is no hemisphere")
        except ValueError as error:
            if total_label(row):
                continue
            return f"{raw.row_word} {number} {str(cell)[:30]!r} {str(error).partition('. ')[0].rstrip('.')}"
        good.add((cell, unit))
    return None
