"""A drive log's rows, sorted into readings of the plan's sectors and those set aside, by cause."""

import math
from collections import Counter, defaultdict
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import Concern, InputError, Warnings, some_of
from ...geo.grid import distance_m_between
from ...inputs.columns import DRIVE_COLUMNS, POSITION
from ...inputs.plan import Plan
from ...inputs.tables import Kind, Record, Table, origin_of, read_table, values
from ...inputs.tables.wordings import Meaning, understand, words_of
from .carriers import Carriers
from .cells import Logged, Served, match

KIND = Kind(
    DRIVE_COLUMNS, ("lat", "lon", "rx_dbm|rsrp_dbm|ss_rsrp_dbm|path_loss_db"), frozenset({"rx", "serving"}), True
)
ROW = np.dtype([("lon", float), ("lat", float), ("level_dbm", float), ("loss_db", float), ("is_rsrp", bool)])
_LEVELS = ("rx_dbm", "rsrp_dbm", "ss_rsrp_dbm")
AT_THE_SITE_M = 100.0
STUCK_READINGS = 25
STUCK_OVER_M = 300.0  # shadowing changes within far less


class Log(NamedTuple):
    groups: dict[Served, Array]  # of ROW
    left_out: dict[str, int]
    reasons: dict[str, str]  # for each cause, what follows "they"


def _cause(row: dict[str, Any]) -> str | None:
    if "lat" not in row or "lon" not in row or row["lat"] == row["lon"] == 0:
        return "no_position"
    if not any(map(row.get, (*_LEVELS, "path_loss_db"))):
        return "no_reading"
    return "relayed" if row.get("hops") else None


def _spread_m(rows: Array) -> float:
    apart_m = distance_m_between(rows["lon"][0], rows["lat"][0], rows["lon"], rows["lat"])
    return float(np.max(apart_m))


def _is_stuck(rows: Array, lowest_dbm: float) -> Array:
    """One level over a long way: without a break, or so often that it towers over the levels beside
    it."""
    levels_dbm = rows["level_dbm"]
    stuck = np.zeros(len(rows), bool)
    starts = np.flatnonzero(np.diff(levels_dbm, prepend=np.nan, append=np.nan) != 0)
    rises = np.diff(levels_dbm[starts[:-1]]) > 0
    # In a log that is sorted by level, whole or in parts, every level comes without a break.
    is_sorted = len(rises) >= 5 and not 0.15 < rises.mean() < 0.85
    long_runs = np.flatnonzero((np.diff(starts) >= STUCK_READINGS) & (not is_sorted))
    suspects = [np.arange(starts[at], starts[at + 1]) for at in long_runs]
    levels, counts = np.unique(levels_dbm[~np.isnan(levels_dbm)], return_counts=True)
    is_common = counts >= STUCK_READINGS
    for value, count in zip(levels[is_common], counts[counts >= STUCK_READINGS], strict=True):
        beside = counts[(np.abs(levels - value) <= 6) & (levels != value)]
        is_most = count > 0.8 * counts.sum() or any(
            levels_dbm[run[0]] == value and count > counts.sum() / 2 for run in suspects
        )
        if is_most or (len(levels) > 10 and count > 8 * beside.max(initial=1)):
            suspects.append(np.flatnonzero(levels_dbm == value))
    for suspect in suspects:
        # The lowest is the floor.
        if levels_dbm[suspect[0]] > lowest_dbm and _spread_m(rows[suspect]) > STUCK_OVER_M:
            stuck[suspect] = True
    return stuck


def _other_end(record: Record) -> tuple[float, float] | None:
    """The longitude and latitude of a range test's sender."""
    found = {}
    for header, cell in record.extras.items():
        if meaning := _senders_axis(header):
            with suppress(ValueError):
                found[meaning.column.name] = values.parse(cell, meaning.column, meaning.unit, set())
    return (found["lon"], found["lat"]) if len(found) == 2 else None


@lru_cache(1024)
def _senders_axis(header: str) -> Meaning | None:
    return understand(header, POSITION[:2]) if "tx" in words_of(header) else None


def _turn_round(table: Table, plan: Plan, warnings: Warnings) -> None:
    """Where the receiver stands at a site and the sender does not, the site listened.

    The loss is the same.
    """
    sites = {sector.site: (sector.lon, sector.lat) for sector in plan.sectors}
    lon, lat = np.array(list(sites.values())).T

    @cache
    def site_at(own_lon: float, own_lat: float) -> str | None:
        distance_m = distance_m_between(own_lon, own_lat, lon, lat)
        return list(sites)[int(distance_m.argmin())] if distance_m.min() < AT_THE_SITE_M else None

    for record in table.sound():
        row = record.values
        sender = _other_end(record)
        site = site_at(row["lon"], row["lat"]) if sender and "lat" in row and "lon" in row else None
        if sender and site and site_at(*sender) != site:
            for key in Logged._fields:
                row.pop(key, None)
            row.update(site=site, lon=sender[0], lat=sender[1])
            warnings.add(
                Concern.GUESSED,
                f"In {table.origin} the site listens and the sender moves. The sender is taken to have the power of "
                "the site's transmitter, and the antenna of the plan's receiver; set those to the test's.",
            )


def _level(row: dict[str, Any], is_rssi: bool, is_cellular: bool) -> tuple[float, bool]:
    """In dBm, and whether it is RSRP."""
    technology = row["technology"]
    for key in ("ss_rsrp_dbm", "rsrp_dbm")[:: 1 if technology == "nr" else -1]:
        if row.get(key):
            return row[key], True
    level_dbm = row.get("rx_dbm", np.nan)
    if is_rssi and "snr_db" in row and not technology and not is_cellular:
        # A LoRa radio's RSSI is signal plus noise, and the signal's share of that is SNR / (1 +
        # SNR).
        return level_dbm - 10 * math.log10(1 + 10 ** (-row["snr_db"] / 10)), False
    return level_dbm, not is_rssi and technology in ("lte", "nr")


def read_log(plan: Plan, drive: Any, warnings: Warnings) -> Log:
    origin = origin_of(drive, "the drive test")
    table = read_table(drive, origin, KIND, plan.settings, warnings, None, plan.origin)
    for place, row, _ in table.records:
        if "path_loss_db" in row and not row.keys().isdisjoint(_LEVELS):
            table.fault(
                place, "gives both rx_dbm and path_loss_db. Keep one, and list the other in tables.ignore_columns"
            )
    table.settle(plan.settings.tables.skip_bad_rows, warnings)
    _turn_round(table, plan, warnings)
    rows = [record.values for record in table.sound()]
    carriers = Carriers(plan.sectors)
    has_names = not table.headers.keys().isdisjoint(Logged._fields)
    is_named = has_names or any("site" in row for row in rows)
    has_several = len(carriers.of_site) > 1
    if has_several and not is_named and not ("pci" in table.headers and carriers.by_pci):
        raise InputError(
            f"{origin}: has no column for site, node or cell, and the plan has several sites. Add one, or give both "
            "tables a pci column."
        )

    left_out = Counter(filter(None, map(_cause, rows)))
    rows = [row for row in rows if not _cause(row)]
    served = match(dict.fromkeys(map(Logged.of, rows)), plan.sectors, Path(origin).name, warnings)
    carriers.read(rows, Path(origin).name, warnings)
    is_rssi = "rssi" in table.headers.get("rx_dbm", "").lower()
    found = defaultdict[tuple[Served, object], list[tuple[Any, ...]]](list)
    unknown = Counter[str]()
    for row in rows:
        cell = Logged.of(row)
        if not (server := carriers.server_of(row, served.get(cell), any(cell))):
            unknown[carriers.label(row, str(cell) if any(cell) else "")] += 1
            continue
        level_dbm, is_rsrp = _level(row, is_rssi, bool(carriers.of_site[server.site][0].technology))
        # A phone sticks on one cell, which may be one of several that a site of the plan stands
        # for.
        found[server, (cell, row.get("pci"))].append(
            (row["lon"], row["lat"], level_dbm, row.get("path_loss_db", np.nan), is_rsrp)
        )

    groups = {cell: np.array(own, ROW) for cell, own in found.items()}
    lowest_dbm = min((np.fmin.reduce(own["level_dbm"]) for own in groups.values()), default=np.nan)
    stuck = {cell: _is_stuck(own, lowest_dbm) for cell, own in groups.items()}
    stuck_at = sorted({f"{dbm:g}" for cell, own in groups.items() for dbm in own["level_dbm"][stuck[cell]]})
    stuck_rows = sum(int(each.sum()) for each in stuck.values())
    left_out.update(unknown_cell=unknown.total(), stuck=stuck_rows)
    commonest = [name for name, _ in unknown.most_common()]
    reasons = {
        "no_position": "have no position",
        "no_reading": "have no level, or a logger's mark for none",
        "relayed": "came over other nodes, so their level is the last hop's",
        "unknown_cell": f"are of cells that the plan lacks: {some_of(list(map(repr, commonest)))}. "
        f"It has {some_of([sector.name for sector in plan.sectors])}",
        "stuck": f"stay at {some_of(stuck_at)} dBm over a long way, as a stuck receiver does",
    }
    kept = defaultdict(list)
    for key, own in groups.items():
        kept[key[0]].append(own[~stuck[key]])
    return Log(
        {server: np.concatenate(parts) for server, parts in kept.items()},
        {"bad_rows": len(table.faults), **+left_out},
        reasons,
    )
