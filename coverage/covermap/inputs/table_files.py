"""Tables of any format as numbered rows of cells. An empty cell is "", and other cells are text or numbers."""

import csv
import io
import re
import warnings as python_warnings
import zipfile
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, Warnings
from ..geo.grid import WGS84, transformer
from .settings import Tables
from .text import decode, read_bytes

LAYER_SUFFIXES = (".gpkg", ".geojson", ".json", ".shp", ".kml", ".kmz", ".fgb")
HEADER_SEARCH_ROWS = 60
_KML_FIELDS = {
    "description",
    "timestamp",
    "begin",
    "end",
    "altitudeMode",
    "tessellate",
    "extrude",
    "visibility",
    "drawOrder",
    "icon",
    "id",
    "snippet",
}
_COMMENT = re.compile(r"#(\s|$)")
_BLANKS = " \t\n\u00a0\u202f\u3000\ufeff\u200b"
Row = tuple[int, list[Any]]
Score = Callable[[Sequence[Any]], int]  # how many cells of a row are known headers


@dataclass(frozen=True)
class RawTable:
    header: list[str]
    rows: list[Row]
    row_word: str = "row"
    points: list[tuple[float, float] | None] | None = None  # longitude and latitude from a layer's geometry
    is_ragged: bool = False  # rows of text can be too short


def _too_many(origin: object) -> InputError:
    return InputError(f"{origin}: has more than the limit of {limits.TABLE_ROWS:,} rows. Split it into several plans.")


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip(_BLANKS)
    if isinstance(cell, np.generic):
        cell = cell.item()
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    return cell if isinstance(cell, int | float) else str(cell)


def _below_header(rows: Iterable[Row], score: Score, path: Path, is_ragged: bool) -> RawTable:
    filled = (row for row in rows if row[1].count("") < len(row[1]) and not _COMMENT.match(str(row[1][0])))
    kept = list(islice(filled, limits.TABLE_ROWS + 99))
    if not kept:
        raise InputError(f"{path}: is empty. It needs a header, and a row for each entry.")
    at = max(range(min(len(kept), HEADER_SEARCH_ROWS)), key=lambda index: (score(kept[index][1]), -index))
    header = kept[at][1]
    if len(kept) - at - 1 > limits.TABLE_ROWS:
        raise _too_many(path)
    body = [row for row in kept[at + 1 :] if row[1] != header]  # joined files repeat their header
    return RawTable([str(cell) for cell in header], body, is_ragged=is_ragged)


def _unguarded(cell: str) -> str:
    """Spreadsheets are told to keep text as text by ="007" or '=1+1."""
    guarded = re.fullmatch(r"""="(.*)"|'([=+@-].*)""", cell, re.DOTALL)
    return guarded[1] or guarded[2] or "" if guarded else cell.strip(_BLANKS)


def _text_rows(text: str, delimiter: str, path: Path, strict: bool) -> Iterator[Row]:
    text = re.sub(r"(?m)^#( .*)?$", "", text) if text.startswith("#") or "\n#" in text else text
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            if (
                strict
                and reader.line_num > line + 1
                and any(cell.count(delimiter) > 2 and "\n" in cell for cell in cells)
            ):
                raise csv.Error("a quoted cell swallows the rows after it")
            yield line + 1, [_unguarded(cell) if cell[:1] in "='" else cell.strip(_BLANKS) for cell in cells]
            line = reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}: row {line + 1}: {error}. Close or remove the quotation mark.") from error


def _read_text(path: Path, data: bytes, options: Tables, score: Score, warnings: Warnings) -> RawTable:
    text = decode(data, path, options.encoding, warnings)
    if text.count("\n") > 2 * limits.TABLE_ROWS + HEADER_SEARCH_ROWS:
        raise _too_many(path)

    def fit(delimiter: str) -> int:
        rows = islice(_text_rows(text[:200_000], delimiter, path, strict=False), HEADER_SEARCH_ROWS)
        return max((score(cells) for _, cells in rows), default=0)

    return _below_header(_text_rows(text, max(",;\t|", key=fit), path, strict=True), score, path, is_ragged=True)


def _choose(names: list[str], wanted: str | None, path: Path) -> str:
    if wanted in names or len(names) == 1:
        return wanted if wanted in names else names[0]
    raise InputError(f"{path}: holds the tables {', '.join(names) or '(none)'}. Name one of them as tables.sheet.")


def _read_workbook(path: Path, data: bytes, options: Tables, score: Score) -> RawTable:
    import openpyxl

    def value(cell: Any) -> Any:
        if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
            return str(cell.value).zfill(len(cell.number_format))  # shown as 007
        return _clean(cell.value)

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()
        return ((number, [value(cell) for cell in row] or [""]) for number, row in enumerate(sheet.iter_rows(), 1))

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * limits.TABLE_BYTES:
                raise _too_many(path)
        with python_warnings.catch_warnings():
            python_warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            tables = [
                sheet.title
                for sheet in book.worksheets
                if sheet.title == options.sheet
                or any(score(row) > 1 for _, row in islice(rows(sheet), HEADER_SEARCH_ROWS))
            ]
            name = _choose(tables or book.sheetnames[:1], options.sheet, path)
            return _below_header(rows(book[name]), score, path, is_ragged=False)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets many kinds escape from a damaged file
        raise InputError(f"{path}: cannot be read as a workbook ({error}). Save it again as .xlsx or CSV.") from error


def _points(shapes: Any, crs: str | None, origin: object) -> list[tuple[float, float] | None]:
    import shapely

    if not crs:
        raise InputError(f'{origin}: has no CRS. State it as tables.crs, such as "EPSG:4326".')
    is_point = np.isin(shapely.get_type_id(shapes), (0, 4)) & (shapely.get_num_coordinates(shapes) == 1)
    x, y = np.full((2, len(shapes)), np.nan)
    x[is_point], y[is_point] = shapely.get_coordinates(shapes[is_point]).T
    lon, lat = transformer(crs, WGS84).transform(x, y)
    return [(float(a), float(b)) if abs(a) <= 360 and abs(b) <= 90 else None for a, b in zip(lon, lat, strict=True)]


def _tabulated(records: Sequence[Mapping[Any, Any]], left_out: Container[str] = ()) -> tuple[list[str], list[Row]]:
    """The header and rows of records that need not share their keys."""
    keys = [key for key in dict.fromkeys(key for record in records for key in record) if key not in left_out]
    rows = [(number, [_clean(record.get(key)) for key in keys]) for number, record in enumerate(records, 1)]
    return list(map(str, keys)), rows


def _read_layer(path: Path, options: Tables) -> RawTable:
    import pyogrio
    import shapely

    is_kml = path.suffix.lower() in (".kml", ".kmz")
    try:
        names = [name for name, kind in pyogrio.list_layers(path) if kind and not re.search("Polygon|Line", kind)]
        # A KML file's folders are layers, but together they are one table.
        chosen = names if is_kml and options.sheet not in names else [_choose(names, options.sheet, path)]
        records, points = [], []
        for name in chosen:
            about, _, geometry, fields = pyogrio.raw.read(
                path, layer=name, max_features=limits.TABLE_ROWS + 1, datetime_as_string=True
            )
            points += _points(shapely.from_wkb(geometry), about["crs"] or options.crs, path)
            columns = dict(zip(about["fields"], fields, strict=True))
            records += [{key: columns[key][index] for key in columns} for index in range(len(geometry))]
    except RuntimeError as error:
        raise InputError(f"{path}: cannot be read as a layer of points ({error}).") from error
    if len(records) > limits.TABLE_ROWS:
        raise _too_many(path)
    return RawTable(*_tabulated(records, _KML_FIELDS if is_kml else ()), "feature", points)


def read_frame(frame: Any, origin: str, options: Tables) -> RawTable:
    """A DataFrame, a GeoDataFrame or a list of dicts."""
    if len(frame) > limits.TABLE_ROWS:
        raise _too_many(origin)
    if isinstance(frame, list):
        return RawTable(*_tabulated(frame))
    points = None
    if getattr(frame, "active_geometry_name", None):
        points = _points(np.asarray(frame.geometry), frame.crs.to_wkt() if frame.crs else options.crs, origin)
        frame = frame.drop(columns=frame.active_geometry_name)
    if any(frame.index.names):
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [(number, [_clean(cell) for cell in row]) for number, row in enumerate(cells, 1)]
    return RawTable([str(name) for name in frame.columns], rows, points=points)


def read_file(path: Path, options: Tables, score: Score, warnings: Warnings) -> RawTable:
    if path.suffix.lower() in LAYER_SUFFIXES:
        return _read_layer(path, options)
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(path, data, options, score)
    return _read_text(path, data, options, score, warnings)
