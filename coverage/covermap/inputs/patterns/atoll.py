"""Atoll's antenna table: a row for each pattern, with both cuts in one cell."""

import csv
import re
from functools import partial
from pathlib import Path

from ... import limits
from ...errors import InputError, Warnings
from .cuts import Cuts, Entry, checked_cut, checked_gain, leading_number, lines_of, number

_HEADERS = {  # by their letters, since the degree sign comes in any code page
    "name": "name",
    "model": "physicalantenna",
    "gain": "gain(dbi)?",
    "cuts": "pattern",
    "tilt": "(pattern)?electricaltilt.{0,3}",
    "frequency": "frequency(mhz)?",
    "low": "minfrequency(mhz)?|fmin",
    "high": "maxfrequency(mhz)?|fmax",
}


def _read(text: str, gain_dbi: float | None, where: str) -> Cuts:
    """The count of cuts; then for each its kind, its plane, its count of pairs, and the pairs."""
    try:
        numbers = [number(word) for word in text.split()]
        at = 1
        cuts = {}
        for _ in range(int(numbers[0])):
            kind, plane_deg, count = numbers[at : at + 3]
            pairs = numbers[at + 3 : at + 3 + 2 * int(count)]
            if len(pairs) != 2 * count:
                raise ValueError("it ends early")
            if plane_deg == 0 or kind not in cuts:
                cuts[kind] = pairs
            at += 3 + len(pairs)
        horizontal = cuts[0]
    except (ValueError, LookupError) as error:
        raise InputError(
            f"{where}: the pattern should start 2 0 0 360, and hold both cuts ({error}). Export it again."
        ) from None
    if 1 in cuts:
        vertical = checked_cut(cuts[1][::2], cuts[1][1::2], f"{where}: the vertical cut")
    else:
        vertical = None
    return Cuts(
        checked_cut(horizontal[::2], horizontal[1::2], f"{where}: the horizontal cut"),
        vertical,
        checked_gain(gain_dbi, where),
    )


def entries(path: Path, warnings: Warnings) -> list[Entry]:
    lines = [line for _, line in lines_of(path, limits.PATTERN_TABLE_BYTES)]
    rows = csv.reader(lines, delimiter=max("\t;,", key=lines[0].count))
    found = []
    try:
        letters = [re.sub("[^a-z]", "", header.lower()) for header in next(rows)]
        places = {
            key: at for key, form in _HEADERS.items() for at, own in enumerate(letters) if re.fullmatch(form, own)
        }
        for at, cells in enumerate(rows, 2):
            row = {key: cells[place].strip() for key, place in places.items() if place < len(cells)}
            gain_dbi, tilt_deg, mhz, low, high = (
                leading_number(row.get(k)) for k in ("gain", "tilt", "frequency", "low", "high")
            )
            span_mhz = (low, high) if low and high else None
            read = partial(_read, row.get("cuts", ""), gain_dbi, f"{path}: row {at}")
            names = row.get("name", ""), row.get("model", "")
            middle_mhz = mhz or (sum(span_mhz) / 2 if span_mhz else None)
            found.append(Entry((path,), names, read, middle_mhz, tilt_deg, span_mhz))
    except csv.Error as error:
        raise InputError(f"{path}: row {len(found) + 2}: {error}. Export the table again.") from None
    return found
