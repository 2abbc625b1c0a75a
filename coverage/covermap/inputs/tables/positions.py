"""From the ways in which a table gives its positions to latitude and longitude."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...errors import Concern, InputError, Warnings, some_of
from ...geo.grid import WGS84, distance_m_between, transformer
from ...geo.placement import parse_crs
from ..columns import METRES, POSITION
from . import values
from .headers import ColumnMatch, Meanings
from .raw import RawTable
from .records import NO_POSITION, Table
from .wordings import hemisphere_in

BEYOND_AREA_DEG = 5.0  # grids are often used a little outside their stated area
APART_M = 100.0


def scaled(readings: list[ColumnMatch], raw: RawTable, origin: str, warnings: Warnings) -> list[ColumnMatch]:
    """Loggers store degrees times 10⁷ under a plain header."""
    plain = [r for r in readings if r.column.kind == "coordinate" and r.column.has_marks and not r.unit]
    cells = [
        str(cell) for reading in plain for cell in raw.cells(reading.at) if not values.is_blank(cell, reading.column)
    ]
    if not all(re.fullmatch(r"-?\d{1,10}(\.0)?", cell) for cell in cells) or not any(
        abs(float(c)) > 1e6 for c in cells
    ):
        return readings
    warnings.add(
        Concern.GUESSED, f"{origin}: the positions are large whole numbers, so they are read as degrees times 10⁷."
    )
    return [reading._replace(unit="e7") if reading in plain else reading for reading in readings]


def assemble(table: Table, readings: Sequence[ColumnMatch]) -> None:
    """Adds minutes and seconds from columns of their own, and takes the hemisphere from a column or
    the header."""
    for column in POSITION[:2]:
        axis = column.name
        hemispheres = (reading.hemisphere for reading in readings if reading.column.name == axis)
        stated = next(hemispheres, None)
        is_positive = stated not in ("S", "W")
        if is_positive and not any(r.column.name.startswith(f"{axis}_") for r in readings):
            continue
        records = [record for record in table.records if record.values.get(axis) is not None]
        signs = {record.values[axis] > 0 for record in records if record.values[axis]}
        has_both_signs = len(signs) > 1
        for place, row, _ in records:
            parts = ("minutes", "seconds")
            minutes, seconds = (row.pop(f"{axis}_{part}", 0) or 0 for part in parts)
            typed = row.pop(f"{axis}_hemisphere", None)
            letter = hemisphere_in(typed, column) if typed else None
            if row[axis] % 1 == 0:  # otherwise the degrees are decimal, and whole already
                row[axis] = math.copysign(abs(row[axis]) + minutes / 60 + seconds / 3600, row[axis])
            if typed and not letter:
                table.fault(
                    place,
                    f"the hemisphere {typed!r} of {axis} must be {'N or S' if axis == 'lat' else 'E or W'}",
                    axis,
                    typed,
                )
            elif not letter and stated in ("S", "W") and has_both_signs and row[axis] < 0:
                table.fault(
                    place, f"{axis} is negative, though its header says {stated}. Use signs or the letter, not both"
                )
            elif (letter or stated) in ("S", "W"):
                row[axis] = -abs(row[axis])


def project(table: Table, readings: Sequence[ColumnMatch], crs_text: str | None, warnings: Warnings) -> None:
    """Turns eastings and northings into degrees."""
    if not crs_text:
        raise InputError(f'{table.origin}: has eastings and northings. State their CRS: tables.crs = "EPSG:<code>".')
    try:
        crs = parse_crs(crs_text)
    except ValueError as error:
        raise InputError(f"tables.crs: {error}.") from None
    unit = next((reading.unit for reading in readings if reading.column.name == "easting"), None)
    if unit and crs.is_projected:
        scale = METRES[unit](1.0) / crs.axis_info[0].unit_conversion_factor
    else:
        scale = 1.0
    scale = 1.0 if abs(scale - 1) < 1e-5 else scale  # "ft" in a CRS of survey feet means those
    x, y = (
        np.array([r.values.pop(key, math.nan) for r in table.records], float) * scale for key in ("easting", "northing")
    )
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    width_deg = ((east - west) % 360 or 360) + 2 * BEYOND_AREA_DEG
    strays = []
    degrees = transformer(crs_text, WGS84).transform(x, y)
    for record, lon, lat in zip(table.records, *degrees, strict=True):
        if abs(lat) <= 90 and abs(lon) <= 360:
            record.values.update(lon=float(lon), lat=float(lat))
            is_beside = (lon - west + BEYOND_AREA_DEG) % 360 > width_deg
            if is_beside or not south - BEYOND_AREA_DEG <= lat <= north + BEYOND_AREA_DEG:
                strays.append(record)
        elif record.place not in table.faults:
            fault = f"easting and northing are empty, or lie outside {crs_text}"
            table.fault(record.place, fault, NO_POSITION)
    if strays:
        warnings.add(
            Concern.ODD_VALUE,
            f"{table.origin}: {some_of([record.place for record in strays])}: at {strays[0].values['lat']:.2f}°, "
            f"{strays[0].values['lon']:.2f}°, far outside the area of {crs_text}. Check tables.crs, and whether "
            "easting and northing have changed places.",
        )


def compare_with_points(table: Table, raw: RawTable, meanings: Meanings, warnings: Warnings) -> None:
    """A point that was dragged, or a column that was edited, leaves the other behind."""
    found = {known.column.name: (at, known) for at, header in enumerate(raw.header) if (known := meanings(header))}
    if not {"lat", "lon"} <= found.keys():
        return
    apart = []
    for (number, row), point in zip(raw.rows, raw.points or (), strict=True):
        with suppress(ValueError):
            columns = (found["lon"], found["lat"])
            lon, lat = (values.parse(row[at], m.column, m.unit, set()) for at, m in columns)
            lon, lat = (-abs(v) if found[k][1].hemisphere in ("S", "W") else v for k, v in (("lon", lon), ("lat", lat)))
            if point and distance_m_between(lon, lat, *point) > APART_M:
                apart.append(f"{raw.row_word} {number}")
    if apart:
        warnings.add(
            Concern.ODD_VALUE,
            f"{table.origin}: {some_of(apart)}: the point lies over {APART_M:g} m from what its lat and lon columns "
            "say. The geometry is used.",
        )
