"""Spreadsheets: .xlsx, .xlsm, .xlsb and .ods through calamine, and .xls through xlrd."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ... import limits
from ...errors import InputError
from . import layouts, sheet_notes
from .raw import HEADER_SEARCH_ROWS, RawTable, TableRequest, below_header, clean
from .sheet_notes import Notes
from .values import Unreadable

Grid = list[list[Any]]


class _Book(NamedTuple):
    shown: list[str]
    hidden: list[str]
    read: Callable[[str], tuple[Grid, Notes]]  # raises OverflowError for a sheet that is too large


def is_workbook(members: list[str]) -> bool:
    return any(name in members for name in ("xl/workbook.xml", "xl/workbook.bin", "content.xml"))


@contextmanager
def _zipped_book(path: Path, too_large: Callable[[str], Exception]) -> Iterator[_Book]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with zipfile.ZipFile(path) as archive, path.open("rb") as file:
        parts = [member for member in archive.infolist() if member.filename.endswith((".xml", ".bin", ".rels"))]
        if sum(member.file_size for member in parts) > limits.WORKBOOK_BYTES:
            raise too_large(f"{limits.WORKBOOK_BYTES // 10**6} MB for a workbook, unpacked")
        names = archive.namelist()
        is_ods = "content.xml" in names
        of_ods = sheet_notes.of_ods(archive, limits.WORKBOOK_CELLS) if is_ods else None
        scan = sheet_notes.of_xlsb if "xl/workbook.bin" in names else sheet_notes.of_xlsx
        book = CalamineWorkbook.from_filelike(file)

        def read(name: str) -> tuple[Grid, Notes]:
            if of_ods is None:
                notes = scan(archive, name, limits.WORKBOOK_CELLS)
            else:
                notes = of_ods.get(name, Notes())
            if notes.rows * notes.columns > limits.WORKBOOK_CELLS:
                raise OverflowError
            return book.get_sheet_by_name(name).to_python(skip_empty_area=False), notes

        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        shown = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        yield _Book(shown, [sheet.name for sheet in sheets if sheet.name not in shown], read)


@contextmanager
def _old_book(path: Path, too_large: Callable[[str], Exception]) -> Iterator[_Book]:
    """calamine would give this format's errors as empty cells."""
    import xlrd

    if path.stat().st_size > limits.WORKBOOK_BYTES:
        raise too_large(f"{limits.WORKBOOK_BYTES // 10**6} MB for a workbook")
    book = xlrd.open_workbook(
        file_contents=path.read_bytes(), logfile=io.StringIO(), formatting_info=True, ragged_rows=True
    )

    def read(name: str) -> tuple[Grid, Notes]:
        sheet = book.sheet_by_name(name)
        notes = Notes()
        notes.merged = [((first, column), end - 1) for first, end, column, _ in sheet.merged_cells]
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    error_text = xlrd.error_text_from_code.get(cell.value, "an error")
                    notes.unreadable[row, column] = error_text
                elif style and re.fullmatch("00+", style.format_str or ""):
                    notes.digits[row, column] = len(style.format_str)
        return [sheet.row_values(row) for row in range(sheet.nrows)], notes

    shown = [sheet.name for sheet in book.sheets() if not sheet.visibility]
    yield _Book(shown, [name for name in book.sheet_names() if name not in shown], read)


def sheets_of(path: Path) -> dict[str, Grid]:
    """Every sheet's cells as they are, for a workbook that is no table."""
    with (_zipped_book if zipfile.is_zipfile(path) else _old_book)(path, OverflowError) as book:
        return {name: book.read(name)[0] for name in (*book.shown, *book.hidden)}


def _as_shown(grid: Grid, notes: Notes) -> Grid:
    def put(row: int, column: int, cell: Any) -> None:
        grid.extend([] for _ in range(row + 1 - len(grid)))
        grid[row].extend([""] * (column + 1 - len(grid[row])))
        grid[row][column] = cell

    def get(row: int, column: int) -> Any:
        return grid[row][column] if row < len(grid) and column < len(grid[row]) else ""

    for cells in grid:
        cells[:] = [int(cell) if type(cell) is float and cell.is_integer() else clean(cell) for cell in cells]
    for place, digits in notes.digits.items():
        if type(cell := get(*place)) is int:
            put(*place, str(cell).zfill(digits))
    for place, text in notes.unreadable.items():
        put(*place, Unreadable(text))
    is_used = [any(cell != "" for cell in cells) for cells in grid]
    for (first, column), last in notes.merged:
        for row in range(first + 1, min(last + 1, len(is_used))):
            if is_used[row] and get(first, column) != "":
                put(row, column, get(first, column))
    return grid


def _merit(grid: Grid, request: TableRequest) -> int:
    """2 for a sheet with positions, 1 for another with known columns."""
    filled = (cells for cells in grid if any(cell != "" for cell in cells))
    head = islice(filled, HEADER_SEARCH_ROWS)
    known = [request.columns_in(cells) for cells in head]
    if any(names >= {"lat", "lon"} or names >= {"easting", "northing"} for names in known):
        return 2
    return int(any(len(names) > 1 for names in known))


def _chosen_sheets(book: _Book, request: TableRequest) -> tuple[tuple[Grid, Notes], dict[str, tuple[Grid, Notes]]]:
    """The one to read, and any with no positions that may add to it."""
    if request.options.sheet in (*book.shown, *book.hidden):
        return book.read(str(request.options.sheet)), {}
    merits = dict[str, int]()
    best = (Grid(), Notes())
    others = dict[str, tuple[Grid, Notes]]()
    for name in book.shown or book.hidden:
        sheet = book.read(name)
        merit = _merit(sheet[0], request)
        best = sheet if merit > max(merits.values(), default=-1) else best
        merits[name] = merit
        others |= {name: sheet} if merit == 1 and request.joins_sheets else {}
    if highest := max(merits.values(), default=0):
        request.choose([name for name, merit in merits.items() if merit == highest])
    return best, others if highest == 2 else {}


def read_workbook(path: Path, is_zipped: bool, request: TableRequest) -> RawTable:
    try:
        with (_zipped_book if is_zipped else _old_book)(path, request.too_large) as book:
            chosen, others = _chosen_sheets(book, request)
    except OverflowError:
        raise InputError(
            f"{request.origin}: a sheet's values span more than the limit of {limits.WORKBOOK_CELLS:,} cells. "
            "Delete any stray cell far from the table, or save the table as CSV."
        ) from None
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file raises many kinds, and Rust's panic is no Exception
        raise InputError(
            f"{request.origin}: cannot be read as a workbook ({error}). Save it as .xlsx or CSV, with no password."
        ) from error

    def table_of(sheet: tuple[Grid, Notes]) -> RawTable:
        return below_header(enumerate(_as_shown(*sheet), 1), request, is_ragged=False)

    other_tables = {name: table_of(sheet) for name, sheet in others.items()}
    return layouts.with_antennas(table_of(chosen), other_tables, request)
