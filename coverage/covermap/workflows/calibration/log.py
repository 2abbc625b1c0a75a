"""A drive log's rows, sorted into readings of the plan's sectors and those set aside, by cause."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError, Warnings, some_of
from ...geo.grid import distance_m_between
from ...inputs.channels import technology_in
from ...inputs.columns import DRIVE_COLUMNS
from ...inputs.plan import Plan
from ...inputs.tables import Kind, read_table
from ...inputs.tables.wordings import words_of
from .cells import Logged, Served, match

KIND = Kind(DRIVE_COLUMNS, ("lat", "lon", "rx_dbm|rsrp_dbm|path_loss_db"), frozenset({"rx", "serving"}))
ROW = np.dtype([("lon", float), ("lat", float), ("level_dbm", float), ("loss_db", float), ("is_rsrp", bool)])
STUCK_READINGS = 25
STUCK_OVER_M = 300.0  # shadowing changes within far less


class Log(NamedTuple):
    groups: dict[Served, Array]  # of ROW
    left_out: dict[str, int]
    reasons: dict[str, str]  # for each cause, what follows "they"


def _cause(row: dict[str, Any]) -> str | None:
    if "lat" not in row or "lon" not in row or row["lat"] == row["lon"] == 0:
        return "no_position"
    if not (row.get("rx_dbm") or row.get("rsrp_dbm") or row.get("path_loss_db")):
        return "no_reading"
    return "relayed" if row.get("hops") else None


def _spread_m(rows: Array) -> float:
    return float(np.max(distance_m_between(rows["lon"][0], rows["lat"][0], rows["lon"], rows["lat"])))


def _is_stuck(rows: Array, lowest_dbm: float) -> Array:
    """One level over a long way: without a break, or so often that it towers over the levels beside it."""
    levels_dbm, stuck = rows["level_dbm"], np.zeros(len(rows), bool)
    starts = np.flatnonzero(np.diff(levels_dbm, prepend=np.nan, append=np.nan) != 0)
    suspects = [np.arange(starts[at], starts[at + 1]) for at in np.flatnonzero(np.diff(starts) >= STUCK_READINGS)]
    values, counts = np.unique(levels_dbm[~np.isnan(levels_dbm)], return_counts=True)
    for value, count in zip(values[counts >= STUCK_READINGS], counts[counts >= STUCK_READINGS], strict=True):
        beside = counts[(np.abs(values - value) <= 6) & (values != value)]
        if len(values) > 10 and count > 8 * beside.max(initial=1):
            suspects.append(np.flatnonzero(levels_dbm == value))
    for suspect in suspects:
        if levels_dbm[suspect[0]] > lowest_dbm and _spread_m(rows[suspect]) > STUCK_OVER_M:  # the lowest is the floor
            stuck[suspect] = True
    return stuck


def origin_of(drive: Any) -> str:
    return str(drive) if isinstance(drive, Path) else "the drive test"


def read_log(plan: Plan, drive: Any, warnings: Warnings) -> Log:
    origin = origin_of(drive)
    table = read_table(drive, origin, KIND, plan.settings, warnings, None, plan.origin)
    sites = sorted({sector.site for sector in plan.sectors})
    if len(sites) > 1 and table.headers.keys().isdisjoint(Logged._fields):
        raise InputError(f"{origin}: has no column for site, node or cell, and the plan has several sites. Add one.")
    for place, row, _ in table.records:
        if "path_loss_db" in row and ("rx_dbm" in row or "rsrp_dbm" in row):
            table.fault(
                place, "gives both rx_dbm and path_loss_db. Keep one, and list the other in tables.ignore_columns"
            )
    table.settle(plan.settings.tables.skip_bad_rows, warnings)

    rows = [record.values for record in table.sound()]
    left_out = Counter(filter(None, map(_cause, rows)))
    rows = [row for row in rows if not _cause(row)]
    served = match(dict.fromkeys(map(Logged.of, rows)), plan.sectors, Path(origin).name, warnings)
    # Phone loggers have one column for the level of any technology.
    is_level = "level" in words_of(table.headers.get("rx_dbm", ""))
    found, unknown = defaultdict[Served, list[tuple[Any, ...]]](list), Counter[str]()
    for row in rows:
        if (cell := Logged.of(row)) not in served:
            unknown[str(cell)] += 1
            continue
        is_rsrp = row.get("rsrp_dbm") or (is_level and technology_in(row.get("technology")) in ("lte", "nr"))
        level_dbm = row.get("rsrp_dbm") or row.get("rx_dbm", np.nan)
        found[served[cell]].append((row["lon"], row["lat"], level_dbm, row.get("path_loss_db", np.nan), bool(is_rsrp)))

    groups = {cell: np.array(own, ROW) for cell, own in found.items()}
    lowest_dbm = min((np.fmin.reduce(own["level_dbm"]) for own in groups.values()), default=np.nan)
    stuck = {cell: _is_stuck(own, lowest_dbm) for cell, own in groups.items()}
    stuck_at = sorted({f"{dbm:g}" for cell, own in groups.items() for dbm in own["level_dbm"][stuck[cell]]})
    left_out.update(unknown_cell=unknown.total(), stuck=sum(int(each.sum()) for each in stuck.values()))
    commonest = [name for name, _ in unknown.most_common()]
    reasons = {
        "no_position": "have no position",
        "no_reading": "have no level, or a logger's mark for none",
        "relayed": "came over other nodes, so their level is the last hop's",
        "unknown_cell": f"are of cells that the plan lacks: {some_of(list(map(repr, commonest)))}. "
        f"It has {some_of([sector.name for sector in plan.sectors])}",
        "stuck": f"stay at {some_of(stuck_at)} dBm over a long way, as a stuck receiver does",
    }
    kept = {cell: own[~stuck[cell]] for cell, own in groups.items()}
    return Log(kept, {"bad_rows": len(table.faults), **+left_out}, reasons)
