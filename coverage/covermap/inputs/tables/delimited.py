"""CSV and its kin."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ..text import chunks_of, decode
from . import layouts
from .raw import BLANKS, HEADER_SEARCH_ROWS, RawTable, Row, TableRequest, below_header

_DELIMITERS = ",;\t|"
_CODE_PAGES = ("gb18030", "big5")  # their text is recognised by its headers
csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


def _check_size(path: Path, request: TableRequest) -> None:
    """Goes through the file without keeping it, since a small archive can hold a huge table."""
    lines = 0
    ends = 0
    open_bytes = 0
    marks = np.zeros(len(_DELIMITERS), np.int64)
    for chunk in chunks_of(path, limits.TABLE_BYTES, request.origin):
        data = np.frombuffer(chunk.replace(b"\0", b""), np.uint8)  # UTF-16 has a zero beside each
        at = np.flatnonzero((data == ord("\n")) | (data == ord("\r")))
        lengths = np.diff(at, prepend=-1 - open_bytes, append=len(data)) - 1
        lines = lines + int(np.count_nonzero(lengths[:-1]))
        ends = ends + len(at)
        open_bytes = int(lengths[-1])
        marks += [np.count_nonzero(data == ord(mark)) for mark in _DELIMITERS]
        if lengths.max() > limits.LINE_BYTES:
            raise request.too_large(f"{limits.LINE_BYTES // 10**6} MB in one line")
        has_many_rows = lines + bool(open_bytes) > limits.TABLE_ROWS + 1
        if has_many_rows or ends > 4 * (limits.TABLE_ROWS + HEADER_SEARCH_ROWS):
            raise request.too_many_rows()
        if marks.max() > limits.TABLE_CELLS:
            raise request.too_large(f"{limits.TABLE_CELLS:,} cells")


def _unguarded(cell: str) -> str:
    """Spreadsheets are told to keep text as text by ="007" or '=1+1."""
    guarded = re.fullmatch(r"""="(.*)"|'([=+@-].*)""", cell, re.DOTALL)
    return guarded[1] or guarded[2] or "" if guarded else cell.strip(BLANKS)


def _rows(text: str, delimiter: str, origin: str, strict: bool) -> Iterator[Row]:
    # a lone quotation mark in a comment must not swallow rows
    if text.startswith("#") or "\n#" in text:
        text = re.sub(r"(?m)^# .*", lambda line: line[0].replace('"', "") if line[0].count('"') % 2 else line[0], text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 0
    width = 0
    try:
        for cells in reader:
            is_broken = reader.line_num > line + 1 and any(cell.count(delimiter) > 2 and "\n" in cell for cell in cells)
            if strict and is_broken:
                raise csv.Error("a quoted cell swallows the rows after it")
            # A sheet that was formatted to its edge.
            if len(cells) > 256 and not any(cells[width:]):
                del cells[width:]
            if len(cells) > 256:
                last_filled = max(at for at, cell in enumerate(cells) if cell or not at)
                width = max(width, last_filled + 1)
                del cells[width:]
            elif len(cells) > width:
                width = len(cells)
            yield line + 1, [_unguarded(cell) if cell[:1] in "='" else cell.strip(BLANKS) for cell in cells]
            line = reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"{origin}: row {line + 1}: {error}. Close or remove the quotation mark.") from error


def _fit(text: str, delimiter: str, request: TableRequest) -> int:
    """How many columns are known in the best of the first rows."""
    rows = _rows(re.sub(r"\A(?:#.*\n){40,}(?=#.*\n)", "", text[:200_000]), delimiter, "", strict=False)
    counts = (len(request.columns_in(cells)) for _, cells in islice(rows, HEADER_SEARCH_ROWS))
    return max(counts, default=0)


def _chinese_code_page(data: bytes, request: TableRequest) -> str | None:
    head = data[:20_000].rpartition(b"\n")[0]
    try:
        head.decode()
    except UnicodeDecodeError:
        fits = {
            page: max(_fit(head.decode(page, "replace").replace("\r", "\n"), mark, request) for mark in _DELIMITERS)
            for page in ("cp1252", *_CODE_PAGES)
        }
        return next((page for page in _CODE_PAGES if fits[page] > fits["cp1252"]), None)
    return None


def read_text(path: Path, request: TableRequest) -> RawTable:
    _check_size(path, request)
    data = b"".join(chunks_of(path, limits.TABLE_BYTES, request.origin))
    encoding = request.options.encoding or _chinese_code_page(data, request)
    text = decode(data, Path(request.origin), encoding, request.warnings)
    if path.suffix.lower() == ".qth":
        return layouts.from_qth(text, request.origin)
    if header := layouts.loggers_header(text):
        rows = [row for row in _rows(text, ",", request.origin, strict=True) if any(row[1])]
        return RawTable(header, rows)
    text = layouts.mended_log(text)
    delimiter = max(_DELIMITERS, key=lambda mark: _fit(text, mark, request))
    if _fit(text, delimiter, request) < 2 < _fit(text, " ", request):
        delimiter = " "
    all_rows = _rows(text, delimiter, request.origin, strict=True)
    return below_header(all_rows, request, is_ragged=True)
