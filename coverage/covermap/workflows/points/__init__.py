"""The signal at each of a table of places, beside the table's own columns."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...export.publish import written_aside
from ...export.tables import write_csv
from ...geo.grid import WGS84
from ...inputs.columns import POSITION
from ...inputs.plan import Plan
from ...inputs.tables import Kind, Table, read_table
from ...inputs.tables.wordings import words_of
from ...study.study import Study, prepare
from ...sweep.backends import choose
from ..link.place import in_own_terms
from .answers import Answers, answer


class Points(NamedTuple):
    columns: dict[str, Array]  # the table's own, as text, and then the answers
    lon: Array
    lat: Array
    warnings: list[str]
    answers: list[str]  # the columns that are not the table's own


def _text(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _own_columns(table: Table, taken: set[str]) -> dict[str, Array]:
    """A header that is taken, or comes twice, gets an underscore."""
    assert table.raw
    by_place = {f"{table.raw.row_word} {number}": row for number, row in table.raw.rows}
    rows, columns = [by_place[record.place] for record in table.sound()], {}
    for at, header in enumerate(table.raw.header):
        cells, name = [_text(row[at]) if at < len(row) else "" for row in rows], header or f"column {at + 1}"
        while name.lower() in taken:
            name += "_"
        if header or any(cells):
            taken.add(name.lower())
            columns[name] = np.array(cells, object)
    return columns


def _answer_columns(study: Study, found: Answers) -> dict[str, Array]:
    plan = study.plan
    columns = {
        "best_server": np.array(["", *(sector.name for sector in plan.sectors)], object)[found.server],
        "signal_dbm": found.signal_dbm.round(2),
        "covered": np.array(["no", "yes"], object)[found.is_covered.astype(int)],
        "sites_heard": found.sites_heard,
    }
    offsets_db = [in_own_terms(plan.settings, sector, 0.0) for sector in plan.sectors]
    for name in sorted({name for each in offsets_db for name in each}):
        by_server = np.array([np.nan, *(each.get(name, np.nan) for each in offsets_db)])
        columns[name] = (found.signal_dbm + by_server[found.server]).round(2)
    if plan.relays:
        columns["through_relay"] = np.array(["", *(relay.name for relay in plan.relays)], object)[found.relay]
    return columns


def _warn(study: Study, table: Table, lon: Array, lat: Array, found: Answers) -> None:
    assert table.raw
    if heights := [header for header in table.raw.header if "height" in words_of(header)]:
        study.warnings.add(f"{table.origin}: {heights[0]!r} is kept as text. Every receiver is at the plan's height.")
    if not found.server.any():
        study.warnings.add(f"{table.origin}: no place is in reach of a site. Check their positions, and radius_km.")
    elif study.plan.settings.area.bounds and (
        outside := (~study.grid.window.holds(*study.grid.from_crs(lon, lat))).sum()
    ):
        study.warnings.add(f"{outside:,} place(s) lie beyond area.bounds, and hear only the sites that reach those.")


def points(plan: Plan, places: Any, *, backend: str, threads: int | None) -> Points:
    """`places` is a path or a DataFrame."""
    study = prepare(plan)
    origin = str(places) if isinstance(places, Path) else "the table of places"
    # The plan's sheet and headers are its site table's, so they hold only where this table has the same.
    settings = plan.settings.model_copy(update={"tables": plan.settings.tables.model_copy(update={"sheet": None})})
    table = read_table(places, origin, Kind(POSITION, ("lat", "lon"), frozenset({"rx"})), settings, study.warnings)
    table.settle(settings.tables.skip_bad_rows, study.warnings)
    lon, lat = np.array([(record.values["lon"], record.values["lat"]) for record in table.sound()]).T
    lon -= 360 * (lon > 180)
    found = answer(study, choose(backend, threads, study.warnings), lon, lat)
    _warn(study, table, lon, lat, found)
    columns = _answer_columns(study, found)
    if table.raw and table.raw.points is not None:
        headers = {header.lower() for header in table.raw.header}
        columns = {name: values for name, values in (("lat", lat), ("lon", lon)) if name not in headers} | columns
    return Points(_own_columns(table, set(columns)) | columns, lon, lat, study.warnings, list(columns))


def check_out(plan: Plan, places: Path, out: Path) -> None:
    if out.suffix.lower() not in (".csv", ".gpkg"):
        raise InputError(f"--out {out}: the name must end in .csv or .gpkg.")
    if out.resolve() in {
        path.resolve() for path in (places, *(path for paths in plan.files.values() for path in paths))
    }:
        raise InputError(f"--out {out} is one of the inputs. Write the answers to another file.")


def write_points(found: Points, out: Path) -> None:
    if out.suffix.lower() == ".csv":
        cells = (["" if cell != cell else cell for cell in values.tolist()] for values in found.columns.values())
        return write_csv(out, list(found.columns), zip(*cells, strict=True))
    import shapely

    from ...export.geopackage import GeoPackage

    columns = {name + "_" * (name.lower() in ("fid", "geom")): values for name, values in found.columns.items()}
    with written_aside(out) as part:
        package = GeoPackage(part, WGS84)
        package.add("points", "Point", np.asarray(shapely.points(found.lon, found.lat)), columns)
        package.store_styles()
