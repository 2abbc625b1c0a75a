"""What calamine does not tell of a workbook's sheets: their extent before it is allocated, and
cells with no value."""

import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import unescape
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

Place = tuple[int, int]  # row and column, from 0
_XLSX_CELL = re.compile(rb"<(?:\w+:)?c(\s[^>]*)?(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_XLSX_VALUE = re.compile(rb"<(?:\w+:)?(?:v|t)(?:\s[^>]*)?(?<!/)>([^<]*)")
_XLSX_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*>([^<]*)")
_REFERENCE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")


@dataclass
class Notes:
    rows: int = 0  # up to the last value
    columns: int = 0
    # Errors, and formulas that were never calculated.
    unreadable: dict[Place, str] = field(default_factory=dict)
    digits: dict[Place, int] = field(default_factory=dict)  # for numbers shown with leading zeros
    # The first cell, and the last row.
    merged: list[tuple[Place, int]] = field(default_factory=list)

    def reach(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)


def _place(letters: bytes, digits: bytes) -> Place:
    column = 0
    for letter in letters:
        column = 26 * column + letter - ord("A") + 1
    return int(digits) - 1, column - 1


def _elements(archive: zipfile.ZipFile, member: str, tag: str) -> list[ElementTree.Element]:
    if member in archive.namelist():
        return ElementTree.fromstring(archive.read(member)).findall(f".//{{*}}{tag}")
    return []


def _targets(archive: zipfile.ZipFile, book: str) -> dict[str, str]:
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"])).lstrip("/")
        for link in _elements(archive, f"xl/_rels/{book}.rels", "Relationship")
    }


def _zero_padded_styles(archive: zipfile.ZipFile) -> dict[bytes, int]:
    formats = _elements(archive, "xl/styles.xml", "numFmt")
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in formats}
    styles = [
        codes.get(style.get("numFmtId"), "")
        for group in _elements(archive, "xl/styles.xml", "cellXfs")
        for style in group
    ]
    return {b"%d" % number: len(code) for number, code in enumerate(styles) if re.fullmatch("00+", code)}


def _pieces(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Whole rows of a sheet's XML."""
    rest = b""
    with archive.open(member) as file:
        while chunk := file.read(1 << 22):
            rows, end, rest = (rest + chunk).rpartition(b"row>")
            if len(rest) > 1 << 25:
                raise ValueError("a row is over 32 MB long")
            yield rows + end
    yield rest


def _xlsx_sheet(
    archive: zipfile.ZipFile,
    member: str,
    padded: dict[bytes, int],
    most_cells: int,
) -> Notes:
    notes = Notes()
    count = 0
    for piece in _pieces(archive, member):
        for attributes, content in _XLSX_CELL.findall(piece):
            count += 1
            if not (reference := _REFERENCE.search(attributes)):  # then the cells lie close together
                continue
            place = _place(*reference.groups())
            value = _XLSX_VALUE.search(content)
            formula = _XLSX_FORMULA.search(content)
            if value or formula:
                notes.reach(*place)
            if value and b't="e"' in attributes:
                notes.unreadable[place] = value[1].decode()
            elif formula and not (value and value[1]) and b't="str"' not in attributes:
                notes.unreadable[place] = f"the formula ={unescape(formula[1].decode())}"
            elif padded and (style := re.search(rb'\bs="(\d+)', attributes)) and style[1] in padded:
                notes.digits[place] = padded[style[1]]
        merged = re.findall(rb'mergeCell\s+ref="([A-Z]+)(\d+):[A-Z]+(\d+)', piece)
        for letters, first, last in merged:
            notes.merged.append((_place(letters, first), int(last) - 1))
        if max(count, notes.rows * notes.columns) > most_cells:
            notes.rows, notes.columns = max(notes.rows, count), max(notes.columns, 1)
            break
    return notes


def of_xlsx(archive: zipfile.ZipFile, name: str, most_cells: int) -> Notes:
    for sheet in _elements(archive, "xl/workbook.xml", "sheet"):
        if sheet.get("name") == name:
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            members = _targets(archive, "workbook.xml")
            return _xlsx_sheet(archive, members[link], _zero_padded_styles(archive), most_cells)
    return Notes()


def _records(archive: zipfile.ZipFile, member: str) -> Iterator[tuple[int, bytes]]:
    """Microsoft's [MS-XLSB], 2.1.4: a kind and a size, seven bits to a byte, then the data."""
    data = archive.read(member)
    at = 0
    while at < len(data):
        numbers = [0, 0]
        for which in (0, 1):
            for shift in range(0, 28, 7):
                numbers[which] |= (data[at] & 0x7F) << shift
                at += 1
                if data[at - 1] < 0x80:
                    break
        yield numbers[0], data[at : at + numbers[1]]
        at += numbers[1]


def _xlsb_sheet(archive: zipfile.ZipFile, member: str, most_cells: int) -> Notes:
    row_header, last_value, errors, merge = 0, 11, (3, 11), 176  # kinds of record
    notes = Notes()
    row = 0
    for kind, data in _records(archive, member):
        if kind == row_header:
            row = int.from_bytes(data[:4], "little")
        elif 2 <= kind <= last_value:
            notes.reach(row, column := int.from_bytes(data[:4], "little"))
            if kind in errors:
                notes.unreadable[row, column] = "an error"
            if notes.rows * notes.columns > most_cells:
                break
        elif kind == merge:
            first, last, column, _ = struct.unpack("<4I", data[:16])
            notes.merged.append(((first, column), last))
    return notes


def of_xlsb(archive: zipfile.ZipFile, name: str, most_cells: int) -> Notes:
    bundled_sheet = 156
    for kind, data in _records(archive, "xl/workbook.bin"):
        if kind == bundled_sheet:
            end = 12 + 2 * int.from_bytes(data[8:12], "little")
            if data[end + 4 :].decode("utf-16-le") == name:
                members = _targets(archive, "workbook.bin")
                return _xlsb_sheet(archive, members[data[12:end].decode("utf-16-le")], most_cells)
    return Notes()


class _OdsScan:
    """One element stands for many rows or cells, so a tiny file can describe a huge sheet."""

    def __init__(self, most_cells: int) -> None:
        self.sheets: dict[str, Notes] = {}
        self.notes = Notes()
        self.most_cells = most_cells
        self.row = self.next_row = self.column = 0
        self.shown: Place | None = None  # the cell whose text is the next to come

    def start(self, tag: str, attributes: dict[str, Any]) -> None:
        if tag == "table:table":
            self.notes = self.sheets.setdefault(attributes.get("table:name", ""), Notes())
            self.next_row = 0
        elif tag == "table:table-row":
            self.row = self.next_row
            self.column = 0
            self.next_row += int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.cell((self.row, self.column), attributes)

    def cell(self, place: Place, attributes: dict[str, Any]) -> None:
        self.column += int(attributes.get("table:number-columns-repeated", 1))
        kind, formula = attributes.get("office:value-type"), attributes.get("table:formula")
        self.shown = place if kind == "float" else None
        if kind or formula:
            self.notes.reach(self.next_row - 1, self.column - 1)
            if self.notes.rows * self.notes.columns > self.most_cells:
                raise OverflowError
        if attributes.get("calcext:value-type") == "error":
            self.notes.unreadable[place] = "an error"
        elif formula and not kind:
            self.notes.unreadable[place] = f"the formula {formula.partition(':')[2]}"
        if (span := int(attributes.get("table:number-rows-spanned", 1))) > 1:
            self.notes.merged.append((place, self.row + span - 1))

    def text(self, text: str) -> None:
        if self.shown and re.fullmatch(r"0\d+", text):
            self.notes.digits[self.shown] = len(text)


def of_ods(archive: zipfile.ZipFile, most_cells: int) -> dict[str, Notes]:
    """Raises OverflowError if a sheet is too large, since calamine reads them all at once."""
    scan = _OdsScan(most_cells)
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = scan.start, scan.text
    with archive.open("content.xml") as file:
        parser.ParseFile(file)
    if sum(notes.rows * notes.columns for notes in scan.sheets.values()) > most_cells:
        raise OverflowError
    return scan.sheets
