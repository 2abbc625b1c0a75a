"""Tables that are laid out otherwise than one header, and one column for each quantity."""

import re
from dataclasses import replace
from typing import Any

from ...errors import Concern, InputError, log, some_of
from .raw import RawTable, Row, TableRequest
from .wordings import joined, words_of

_PAIR_WORDS = {"coordinate", "position", "location", "gps", "wkt", "geometry", "geom", "point", "geo", "lat", "lon"}
_LOCATOR_WORDS = {"locator", "maidenhead", "grid", "gridsquare", "qth", "qra", "square"}
_WKT = re.compile(r"(?i)(?:SRID=4326;)?(?:MULTI)?POINT ?Z? ?\(+ ?(\S+) ([^\s)]+)[^)]*\)+")
_PAIRS = [
    re.compile(form)
    for form in (
        r"(.+[NS])[,;/ ]*(.+[EW])",
        r"([NS].+?)[,;/ ]*([EW].+)",
        r"(.+?)(?:, |; ?| ?/ ?)(.+)",
        r"(\S+)[, ](\S+)",
    )
]
_LOCATOR = re.compile(r"[A-R]{2}\d\d[A-X]{2}(\d\d([A-X]{2})?)?", re.ASCII)
_CELLMAPPER_ROW = re.compile(r"(-?\d+\.\d+,){2}-?[\d.]*,(-?\d*,){5}(LTE|NR|UMTS|GSM|CDMA),")
_CELLMAPPER_HEADER = "latitude longitude altitude mcc mnc area cid signal technology subtype arfcn pci"
_OF_AN_ANTENNA = {"azimuth_deg", "height_m", "antenna", "tilt_deg", "frequency_mhz", "earfcn", "power_dbm", "eirp_dbm"}


def _locator_centre(text: str) -> tuple[float, float]:
    """Pairs of characters, longitude first, cut the globe into 18, 10, 24, 10 and 24
    parts (IARU)."""
    lon = -180.0
    lat = -90.0
    side_deg = 180.0
    for at, parts in zip(range(0, len(text), 2), (18, 10, 24, 10, 24), strict=False):
        side_deg /= parts
        east, north = (int(sign) if sign.isdigit() else ord(sign) - ord("A") for sign in text[at : at + 2])
        lon += 2 * side_deg * east
        lat += side_deg * north
    return lat + side_deg / 2, lon + side_deg


def _split(cell: Any, is_lon_first: bool) -> tuple[Any, Any] | None:
    """Latitude and longitude."""
    text = str(cell)[:200].strip()
    if found := _WKT.fullmatch(text):
        return found[2], found[1]
    if _LOCATOR.fullmatch(text.upper()):
        return _locator_centre(text.upper())
    found = next(filter(None, (form.fullmatch(text.strip("()[] ")) for form in _PAIRS)), None)
    if not found or not all(re.fullmatch(r"[NSEW]? ?[+-]?\d[^a-zA-Z]*[NSEW]?", part) for part in found.groups()):
        return None
    return (found[2], found[1]) if is_lon_first else (found[1], found[2])


def with_split_position(raw: RawTable, request: TableRequest) -> RawTable:
    """Adds two columns, where one holds both coordinates, WKT or a Maidenhead locator."""
    known = request.columns_in(raw.header)
    if raw.points is not None or known >= {"lat", "lon"} or known >= {"easting", "northing"}:
        return raw
    for at, header in enumerate(raw.header):
        words = words_of(header)
        if not (_PAIR_WORDS | _LOCATOR_WORDS) & set(words) or not (cells := raw.cells(at)[:200]):
            continue
        is_lon_first = bool(re.search("lon.*lat", " ".join(words))) or joined(header).endswith("xy")
        if 2 * sum(_split(cell, is_lon_first) is not None for cell in cells) <= len(cells):
            continue
        is_projected = request.options.crs and re.search(r"\(\s?-?\d{4}", str(cells[0]))
        rows = list[Row]()
        width = len(raw.header)
        for number, row in raw.rows:
            row = row + [""] * (width - len(row))
            pair = _split(row[at], is_lon_first) or (row[at], row[at])
            rows.append((number, [*row[:width], *pair, *row[width:]]))
        if _LOCATOR.fullmatch(str(cells[0]).upper()) and len(cells[0]) == 6:
            request.warnings.add(
                Concern.GUESSED,
                f"{request.origin}: a locator of six characters is a square some 5 km wide, and its centre is used. "
                "On hills, give latitude and longitude.",
            )
        axes = ("northing", "easting") if is_projected else ("lat", "lon")
        return replace(raw, header=[*raw.header, *axes], rows=rows)
    return raw


def with_antennas(masts: RawTable, others: dict[str, RawTable], request: TableRequest) -> RawTable:
    """A workbook may list its masts on one sheet, and their antennas by site on another."""

    def place_of(table: RawTable, name: str) -> int | None:
        places = [at for at, header in enumerate(table.header) if request.column_of(header) == name]
        return min(places, key=lambda at: "site" not in words_of(table.header[at]), default=None)

    def key(row: list[Any], at: int) -> str:
        return str(row[at]) if at < len(row) else ""

    sheets = {
        name: (table, at)
        for name, table in others.items()
        if (at := place_of(table, "site")) is not None
        and table.rows
        and request.columns_in(table.header) & _OF_AN_ANTENNA
    }
    if not sheets or (site_at := place_of(masts, "site")) is None:
        return masts
    name, (antennas, their_at) = next(iter(sheets.items()))
    sites = [key(row, site_at) for _, row in masts.rows]
    by_site = dict[str, list[list[Any]]]()
    for _, row in antennas.rows:
        by_site.setdefault(key(row, their_at), []).append(row)
    obstacles = {
        "there are several such sheets": len(sheets) > 1,
        "the sheet of masts names a site more than once": len(set(sites)) < len(sites),
        f"no mast is called {some_of(sorted(map(repr, by_site.keys() - sites)))}": by_site.keys() - sites,
    }
    if any(obstacles.values()):
        request.warnings.add(
            Concern.GUESSED,
            f"{request.origin}: the antennas on {some_of(list(map(repr, sheets)))} are not read, since "
            f"{next(text for text, holds in obstacles.items() if holds)}. Mend that, or name the one sheet to read "
            "as tables.sheet.",
        )
        return masts

    header = list(masts.header)
    places = {}
    for at, own in enumerate(antennas.header):
        meaning = request.column_of(own)
        if at != their_at and own:
            # On this sheet a plain Name is the antenna's.
            is_sector_name = meaning == "site" and place_of(antennas, "sector") is None
            own = "sector name" if is_sector_name else own
            if meaning == "site" and own != "sector name":
                own = f"{name} {own} (second sheet)"
            header += [own] * (own not in header)
            places[at] = header.index(own)
    rows = []
    for (number, row), site in zip(masts.rows, sites, strict=True):
        for theirs in by_site.get(site, [[]]):
            cells = row[: len(masts.header)] + [""] * (len(header) - len(row[: len(masts.header)]))
            for at, to in places.items():
                cells[to] = theirs[at] if at < len(theirs) and theirs[at] != "" else cells[to]
            rows.append((number, cells))
    log.info("%s: the antennas on %r are joined to their masts, and rows are counted after that.", request.origin, name)
    numbered = [(number, cells) for number, (_, cells) in enumerate(rows, 1)]
    return RawTable(header, numbered, "antenna")


def from_qth(text: str, origin: str) -> RawTable:
    """SPLAT!'s site file: name, latitude, longitude to the west, and the height, in feet unless it
    says metres."""
    lines = [line.partition(";")[0].strip() for line in text.split("\n") if line.strip()]
    height = re.fullmatch(r"(?i)([\d.]+) *(m\w*|f\w*)?", lines[3]) if len(lines) > 3 else None
    west = re.fullmatch(r"(-?)([\d.]+)(?: +([\d.]+) +([\d.]+))?", lines[2]) if height else None
    if not height or not west or any(part.count(".") > 1 for part in west.groups("")):
        raise InputError(f"{origin}: should have four lines: a name, latitude, longitude to the west, and height.")
    size_deg = sum(float(part) / 60**place for place, part in enumerate(west.groups("0")[1:]))
    west_deg = size_deg * (-1 if west[1] else 1)
    unit = "m" if (height[2] or "").lower().startswith("m") else "ft"
    row = [lines[0], lines[1], (180 - west_deg) % 360 - 180, height[1]]
    return RawTable(["site", "lat", "lon", f"height_{unit}"], [(1, row)])


def loggers_header(text: str) -> list[str] | None:
    """CellMapper writes none."""
    return _CELLMAPPER_HEADER.split() if _CELLMAPPER_ROW.match(text) else None


def mended_log(text: str) -> str:
    """Meshtastic's range test ends each line before its RSSI, which then opens the next line."""
    if not re.match(r"time,from,.*,payload,rx rssi\n", text):
        return text
    return re.sub(r'"\n(-?\d+),', r'",\1\n', text)
