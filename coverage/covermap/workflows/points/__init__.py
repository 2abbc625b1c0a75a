"""The signal at each of a table of places, beside the table's own columns."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...engine import Engine
from ...engine import Options as Options
from ...errors import Concern, InputError, Warnings, option
from ...export.publish import written_aside
from ...export.tables import write_columns
from ...geo.grid import WGS84
from ...inputs.columns import POSITION as POSITION
from ...inputs.plan import Plan
from ...inputs.tables import Kind as Kind
from ...inputs.tables import Table
from ...inputs.tables import origin_of as origin_of
from ...inputs.tables import read_table as read_table
from ...inputs.tables.wordings import words_of as words_of
from ...layers import nodata as nodata
from ...study.budget import in_own_terms as in_own_terms
from ...study.study import Study, prepare
from . import tracks
from .answers import answers
from .places import Given, read_places

MANY_PLACES = 20_000
LONG_TABLE_BYTES = 1_500_000


class Points(NamedTuple):
    columns: dict[str, Array]  # the table's own, as text, and then the answers
    lon: Array
    lat: Array
    warnings: Warnings
    answers: list[str]  # the columns that are not the table's own
    stretches: list[tracks.Stretch]  # if the places are a track


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return str(int(cell)) if cell.is_integer() and abs(cell) <= 2**53 else f"{cell:.15g}"


def _own_columns(table: Table, taken: set[str]) -> dict[str, Array]:
    """A header that is taken, or comes twice, gets an underscore."""
    assert table.raw
    skipped = {place.number for place in table.faults}
    rows = [row for number, row in table.raw.rows if number not in skipped]
    columns = {}
    for at, header in enumerate(table.raw.header):
        cells = [_text(row[at]) if at < len(row) else "" for row in rows]
        name = header or f"column {at + 1}"
        while name.lower() in taken:
            name += "_"
        if header or any(cells):
            taken.add(name.lower())
            columns[name] = np.array(cells, object)
    return columns


def points(engine: Engine, places: Any, sheet: str | None = None, encoding: str | None = None) -> Points:
    """`places` is a path or a DataFrame."""
    warnings = Warnings(engine.study.warnings)
    is_file = isinstance(places, Path)
    is_long = is_file and places.is_file() and places.stat().st_size > LONG_TABLE_BYTES
    # Reading the table takes one core, so another can read the land.
    with ThreadPoolExecutor(1) as pool:
        holding = pool.submit(engine.hold_all_land) if is_long else None
        given = read_places(engine.study, places, sheet, encoding, warnings)
    if holding:
        holding.result()
    if len(given.lat) > MANY_PLACES:
        engine.hold_all_land()
    columns = answers(engine, given.places, given.lon, given.lat)
    table = given.table
    lon = given.lon
    lat = given.lat
    _warn(engine.study, given, columns["signal_dbm"], warnings)
    if table.raw and table.raw.points is not None:
        headers = {header.lower() for header in table.raw.header}
        position = (("lat", lat), ("lon", lon))
        columns = {name: values for name, values in position if name not in headers} | columns
    stretches, along = tracks.stretches_of(table, lon, lat, columns)
    columns |= along
    all_columns = _own_columns(table, set(columns)) | columns
    return Points(all_columns, lon, lat, warnings, list(columns), stretches)


def _warn(study: Study, given: Given, signal_dbm: Array, warnings: Warnings) -> None:
    plan, places = study.plan, given.places
    outside = (~study.grid.window.holds(places.cols, places.rows) & ~np.isnan(given.lat)).sum()
    if np.isnan(signal_dbm).all():
        text = f"{given.table.origin}: no place is in reach of a site. Check their positions, and radius_km."
        warnings.add(Concern.REACH, text)
    elif plan.settings.area.bounds and outside:
        text = f"{outside:,} place(s) lie beyond area.bounds, and hear only the sites that reach those."
        warnings.add(Concern.REACH, text)
    for name in sorted(
        {sector.model for sector in plan.sectors if not plan.settings.obstacles.are_given or not sector.is_auto}
    ):
        low_m, high_m = plan.settings.propagation.tuned(name).valid_for().receiver_m
        if strays := ((places.height_m < low_m) | (places.height_m > high_m)).sum():
            warnings.add(
                Concern.VALIDITY,
                f"{strays:,} place(s) have a height outside the {low_m:g}–{high_m:g} m of the model {name}. "
                "For raised antennas, use p1812 or free-space.",
            )


def check_out(plan: Plan, places: Any, out: Path) -> None:
    if out.suffix.lower() not in (".csv", ".gpkg"):
        raise InputError(f"{option('out')} {out}: the name must end in .csv or .gpkg.")
    if plan.reads(out, places):
        raise InputError(f"{option('out')} {out} is one of the inputs. Write the answers to another file.")


def write_points(found: Points, out: Path) -> None:
    if out.suffix.lower() == ".csv":
        return write_columns(out, found.columns)
    import shapely

    from ...export.geopackage import GeoPackage, copy_others, table_of

    named = found.columns.items()
    columns = {name + "_" * (name.lower() in ("fid", "geom")): values for name, values in named}
    with written_aside(out) as part:
        copy_others(out, part, "points", "best_server")
        package = GeoPackage(part, WGS84)
        shapes = np.asarray(shapely.points(found.lon, found.lat))
        shapes[np.isnan(found.lat)] = None
        package.add("points", "Point", shapes, columns)
        if found.stretches:
            lines = np.array([shapely.LineString(stretch.line) for stretch in found.stretches])
            of_stretches = table_of([stretch.row for stretch in found.stretches])
            package.add("stretches", "LineString", lines, of_stretches)
        package.store_styles()


def points_to_file(
    plan: Plan,
    places: Path,
    out: Path,
    options: Options,
    **reading: str | None,
) -> Points:
    check_out(plan, places, out)
    found = points(Engine(prepare(plan), options), places, **reading)
    write_points(found, out)
    return found
