"""The signal at each of a table of places, beside the table's own columns."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..engine import Engine
from ..engine import Options as Options
from ..errors import Concern, InputError, Warnings, option
from ..export.publish import written_aside
from ..export.tables import write_csv
from ..geo.grid import WGS84
from ..inputs.columns import POSITION
from ..inputs.plan import Plan
from ..inputs.tables import Kind, Table, origin_of, read_table
from ..inputs.tables.wordings import words_of
from ..layers import nodata
from ..study.budget import in_own_terms
from ..study.study import Study, prepare


class Points(NamedTuple):
    columns: dict[str, Array]  # the table's own, as text, and then the answers
    lon: Array
    lat: Array
    warnings: Warnings
    answers: list[str]  # the columns that are not the table's own


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return str(int(cell)) if cell.is_integer() and abs(cell) <= 2**53 else f"{cell:.15g}"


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


def quality_layers(plan: Plan, is_cellular: bool) -> list[str]:
    if is_cellular:
        return ["rsrq", "throughput", *["user_throughput"] * ("user_throughput" in plan.outputs)]
    return ["sinr"] if "sinr" in plan.outputs else []


def quality_columns(plan: Plan, layers: Mapping[str, Array]) -> dict[str, Array]:
    units = {"sinr": "db", "rsrq": "db", "throughput": "mbps", "user_throughput": "mbps"}
    columns = {f"{name}_{unit}": layers[name].round(2) for name, unit in units.items() if name in layers}
    if columns:
        columns["interferer"] = np.array(["", *(sector.name for sector in plan.sectors)], object)[layers["interferer"]]
        columns["interferer_dbm"] = layers["interferer_dbm"].round(2)
    return columns


def _answer_columns(plan: Plan, layers: Mapping[str, Array]) -> dict[str, Array]:
    def numbers(name: str) -> Array:
        return np.where(layers[name] == nodata(layers[name].dtype.name), 0, layers[name])

    servers = numbers("server")
    columns = {
        "best_server": np.array(["", *(sector.name for sector in plan.sectors)], object)[servers],
        "signal_dbm": layers["signal"].round(2),
        "covered": np.array(["no", "yes"], object)[(numbers("best_server") > 0).astype(int)],
        "sites_heard": layers["sites_heard"],
    }
    offsets_db = [in_own_terms(plan.settings, sector, 0.0) for sector in plan.sectors]
    for name in sorted({name for each in offsets_db for name in each}):
        by_server = np.array([np.nan, *(each.get(name, np.nan) for each in offsets_db)])
        columns[name] = (layers["signal"] + by_server[servers]).round(2)
    if len(plan.carriers) > 1:
        columns["carrier"] = np.array(["", *(sector.carrier for sector in plan.sectors)], object)[servers]
    columns |= quality_columns(plan, layers)
    if plan.relays:
        columns["through_relay"] = np.array(["", *(relay.name for relay in plan.relays)], object)[
            numbers("relay_server")
        ]
    return columns


def _warn(study: Study, table: Table, lon: Array, lat: Array, signal_dbm: Array) -> None:
    assert table.raw
    if heights := [header for header in table.raw.header if "height" in words_of(header)]:
        study.warnings.add(
            Concern.LEFT_OUT, f"{table.origin}: {heights[0]!r} is kept as text. Every receiver is at the plan's height."
        )
    if np.isnan(signal_dbm).all():
        study.warnings.add(
            Concern.REACH, f"{table.origin}: no place is in reach of a site. Check their positions, and radius_km."
        )
    elif study.plan.settings.area.bounds and (
        outside := (~study.grid.window.holds(*study.grid.from_crs(lon, lat))).sum()
    ):
        study.warnings.add(
            Concern.REACH, f"{outside:,} place(s) lie beyond area.bounds, and hear only the sites that reach those."
        )


def _read_places(plan: Plan, places: Any, sheet: str | None, encoding: str | None, warnings: Warnings) -> Table:
    # The plan's own sheet is its site table's.
    sheet = sheet or plan.wording.overrides.get("tables.sheet")
    tables = plan.settings.tables.model_copy(
        update={"sheet": sheet, "encoding": encoding or plan.settings.tables.encoding}
    )
    kind = Kind(POSITION, ("lat", "lon"), frozenset({"rx", "customer"}), True, option("sheet"))
    origin = origin_of(places, "the table of places")
    table = read_table(places, origin, kind, plan.settings.model_copy(update={"tables": tables}), warnings)
    table.settle(tables.skip_bad_rows, warnings)
    return table


def points(engine: Engine, places: Any, sheet: str | None = None, encoding: str | None = None) -> Points:
    """`places` is a path or a DataFrame."""
    study, plan = replace(engine.study, warnings=Warnings(engine.study.warnings)), engine.study.plan
    table = _read_places(plan, places, sheet, encoding, study.warnings)
    lon, lat = np.array([(record.values["lon"], record.values["lat"]) for record in table.sound()]).T
    lon -= 360 * (lon > 180)
    layers = engine.layers_at(lon, lat, quality_layers(plan, plan.is_cellular))
    _warn(study, table, lon, lat, layers["signal"])
    columns = _answer_columns(plan, layers)
    if table.raw and table.raw.points is not None:
        headers = {header.lower() for header in table.raw.header}
        columns = {name: values for name, values in (("lat", lat), ("lon", lon)) if name not in headers} | columns
    return Points(_own_columns(table, set(columns)) | columns, lon, lat, study.warnings, list(columns))


def check_out(plan: Plan, places: Any, out: Path) -> None:
    if out.suffix.lower() not in (".csv", ".gpkg"):
        raise InputError(f"{option('out')} {out}: the name must end in .csv or .gpkg.")
    if plan.reads(out, places):
        raise InputError(f"{option('out')} {out} is one of the inputs. Write the answers to another file.")


def write_points(found: Points, out: Path) -> None:
    if out.suffix.lower() == ".csv":
        cells = (["" if cell != cell else cell for cell in values.tolist()] for values in found.columns.values())
        return write_csv(out, list(found.columns), zip(*cells, strict=True))
    import shapely

    from ..export.geopackage import GeoPackage, copy_others

    columns = {name + "_" * (name.lower() in ("fid", "geom")): values for name, values in found.columns.items()}
    with written_aside(out) as part:
        copy_others(out, part, "points", "best_server")
        package = GeoPackage(part, WGS84)
        package.add("points", "Point", np.asarray(shapely.points(found.lon, found.lat)), columns)
        package.store_styles()


def points_to_file(plan: Plan, places: Path, out: Path, options: Options, **reading: str | None) -> Points:
    check_out(plan, places, out)
    found = points(Engine(prepare(plan), options), places, **reading)
    write_points(found, out)
    return found
