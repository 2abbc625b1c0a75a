"""The commands as functions.

A plan is a `Plan`, or the path of a plan or a site table; options are keywords.
"""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from ..engine import Engine, Options
from ..errors import InputError
from ..inputs.plan import Plan, StrPath, as_plan, as_source
from ..limits import DEFAULTS, check_options
from ..study.study import prepare

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


def link(
    plan: Plan | StrPath,
    sector: str,
    lat: float | None = None,
    lon: float | None = None,
    *,
    to: str | None = None,
    plot: StrPath | None = None,
    aim: bool = False,
    backend: str = "auto",
    threads: int | None = None,
) -> dict[str, Any]:
    """One exact path, term by term, with the keys of `link --json`: to a place, or `to` another
    sector's antenna."""
    from .link import link_of_plan

    picture = Path(plot) if plot else None
    return dict(
        link_of_plan(as_plan(plan), sector, far_end(lat, lon, to), picture, Options(backend, threads), aim).terms
    )


def far_end(lat: float | None, lon: float | None, to: str | None) -> str:
    if (lat is None) != (lon is None) or (lat is None) == (to is None):
        raise InputError("Give lat and lon, or else `to`.")
    return to or f"{lat:.12f},{lon:.12f}"


def points(
    plan: Plan | StrPath,
    table: "StrPath | DataFrame",
    out: StrPath | None = None,
    *,
    backend: str = "auto",
    threads: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> "GeoDataFrame":
    """The table's own columns, then `best_server`, `signal_dbm`, `covered`, both margins and more,
    by exact paths.

    `table` is a file, a DataFrame or a GeoDataFrame. `out` is a .csv or .gpkg file to write too.
    """
    engine = Engine(prepare(as_plan(plan)), Options(backend, threads))
    return answered(engine, table, out, sheet=sheet, encoding=encoding)


def answered(
    engine: Engine, table: "StrPath | DataFrame", out: StrPath | None = None, **reading: str | None
) -> "GeoDataFrame":
    import geopandas
    import numpy as np
    import pandas

    from . import points as workflow

    source = as_source(table)
    if out:
        workflow.check_out(engine.study.plan, source, Path(out))
    found = workflow.points(engine, source, **reading)
    if out:
        workflow.write_points(found, Path(out))
    columns = {name + "_" * (name == "geometry"): values for name, values in found.columns.items()}
    geometry = geopandas.points_from_xy(found.lon, found.lat)
    frame = geopandas.GeoDataFrame(columns, geometry=geometry, crs=4326)
    frame.loc[np.isnan(found.lat), "geometry"] = None
    if found.stretches:
        frame.attrs["stretches"] = [stretch.row for stretch in found.stretches]
    # A DataFrame keeps its types and its index.
    if isinstance(source, pandas.DataFrame) and len(source) == len(frame):
        frame.index = source.index
        for name in {*source.columns} & {*columns} - {*found.answers}:
            frame[name] = source[name].array
    return frame


def calibrate(
    plan: Plan | StrPath,
    drive: "StrPath | DataFrame",
    out: StrPath | None = None,
    *,
    nearest_m: float = DEFAULTS["nearest_m"],
    floor_dbm: float | None = None,
    block_m: float = DEFAULTS["block_m"],
    indoors: bool = False,
    backend: str = "auto",
    threads: int | None = None,
) -> dict[str, Any]:
    """Fits the plan to a drive test.

    Returns what calibration.json holds; the tuned plan is plan.toml in `out`.
    """
    from .calibration import calibrate as fit

    check_options(nearest_m=nearest_m, block_m=block_m)
    source = as_source(drive)
    options: dict[str, Any] = {"nearest_m": nearest_m, "floor_dbm": floor_dbm, "block_m": block_m, "indoors": indoors}
    with TemporaryDirectory(prefix="covermap-") as spare:
        return fit(as_plan(plan), source, Path(out or spare), backend=backend, threads=threads, **options)


def diff(old: StrPath, new: StrPath, out: StrPath | None = None) -> dict[str, Any]:
    """What changed between two result folders. Returns the summary; the maps go to `out`."""
    from .diff import diff as compare

    with TemporaryDirectory(prefix="covermap-") as spare:
        return compare(Path(old), Path(new), Path(out or spare))


def propose_relays(
    plan: Plan | StrPath,
    out: StrPath | None = None,
    *,
    ring: int | None = None,
    best: int | None = None,
    between: Sequence[str] | None = None,
    height_m: float = DEFAULTS["height_m"],
    power_dbm: float = DEFAULTS["power_dbm"],
    gain_dbi: float = DEFAULTS["gain_dbi"],
    donor_gain_dbi: float | None = None,
    radius_km: float | None = None,
    level_dbm: float | None = None,
    out_to_km: float | None = None,
    people: bool = False,
    candidates: "StrPath | DataFrame | None" = None,
    tries: int | None = None,
    keep: bool = False,
    backend: str = "auto",
    threads: int | None = None,
) -> "GeoDataFrame":
    """New relays, as a table that `make_plan` takes. Give one of `ring`, `best` and `between`."""
    import geopandas

    from . import relays
    from .relays.proposal import Design

    check_options(ring=ring, best=best, tries=tries, level_dbm=level_dbm, out_to_km=out_to_km)
    if between is not None and (isinstance(between, str) or len(between) != 2):
        raise InputError('between takes two sectors, such as ("A/1", "B/1").')
    request = relays.RelayRequest(
        ring=ring,
        level_dbm=level_dbm,
        out_to_km=out_to_km,
        best=best,
        between=(between[0], between[1]) if between else None,
        people=people,
        candidates=None if candidates is None else as_source(candidates),
        tries=tries,
        keep=keep,
    )
    design = Design(height_m, power_dbm, gain_dbi, donor_gain_dbi, radius_km)
    file = Path(out) if out else None
    rows = relays.propose_relays(as_plan(plan), file, request, design, backend=backend, threads=threads).relays
    places = geopandas.points_from_xy([row["lon"] for row in rows], [row["lat"] for row in rows])
    frame = geopandas.GeoDataFrame(rows, geometry=places, crs=4326)
    return frame.dropna(axis="columns", how="all") if rows else frame
