"""Telling a table's format, and finding the one table in a zip."""

import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from ... import limits
from ...errors import InputError
from .delimited import read_text
from .features import JSON_SUFFIXES, LAYER_SUFFIXES, read_json, read_layer
from .raw import RawTable, TableRequest
from .workbooks import is_workbook, read_workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".qth", ".gz", *WORKBOOK_SUFFIXES, *JSON_SUFFIXES, *LAYER_SUFFIXES)
_PAPERWORK = re.compile(r"(?i)read_?me|licen[cs]e|lisez|leeme|leia|metadata|datapackage")


def _tables_among(names: list[str]) -> list[str]:
    files = [
        name
        for name in names
        if not name.endswith("/") and not re.search(r"(^|/)(\.|__MACOSX|~\$)", name) and not _PAPERWORK.search(name)
    ]
    tables = [name for name in files if name.lower().endswith(TABLE_SUFFIXES)]
    return tables or [name for name in files if name.lower().endswith((".txt", ".dat", ".log"))]


def _read_zip(path: Path, request: TableRequest) -> RawTable:
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        if is_workbook(archive.namelist()):
            return read_workbook(path, True, request)
        chosen = PurePosixPath(request.choose(_tables_among(archive.namelist())))
        # A shapefile is several files of one stem.
        parts = [
            member
            for member in archive.infolist()
            if (name := PurePosixPath(member.filename)) == chosen
            or (chosen.suffix.lower() == ".shp" and name.name and name.with_suffix("") == chosen.with_suffix(""))
        ]
        if sum(member.file_size for member in parts) > limits.TABLE_BYTES:
            raise request.too_large(f"{limits.TABLE_BYTES // 10**6:,} MB, unpacked")

        def unpacked(name: PurePosixPath) -> Path:
            return Path(folder, "table" + re.sub(r"[^\w.]", "", "".join(name.suffixes[-2:])))

        for member in parts:
            with archive.open(member) as packed, unpacked(PurePosixPath(member.filename)).open("wb") as file:
                shutil.copyfileobj(packed, file)
        inner = request._replace(origin=f"{request.origin}/{chosen}")
        return read_file(unpacked(chosen), inner, is_packed=True)


def read_file(path: Path, request: TableRequest, is_packed: bool = False) -> RawTable:
    if path.suffix.lower() in LAYER_SUFFIXES:
        return read_layer(path, request)
    if path.name.lower().removesuffix(".gz").endswith(JSON_SUFFIXES):
        return read_json(path, request)
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"PK\x03\x04":
            return read_workbook(path, True, request) if is_packed else _read_zip(path, request)
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{request.origin}: cannot be read ({reason}). Check its name, and that it is whole."
        ) from error
    if start == b"\xd0\xcf\x11\xe0":
        return read_workbook(path, False, request)
    return read_text(path, request)
