"""The sites that might be added, as rows of the site table."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ....errors import Concern, InputError, did_you_mean, option, quietly, share_text, some_of
from ....geo.grid import Window
from ....inputs.builder import defaults_of
from ....inputs.columns import POWERS, SITE_COLUMNS
from ....inputs.editing import filled
from ....inputs.sectors import Sector
from ....inputs.site_table import REQUIRED
from ....inputs.tables import Kind, Record, origin_of, read_table
from ....planning.prospects import high_ground, spread_out
from ....study import heights
from ....study.masts import Mast, place
from ..job import Optimisation

Candidate = list[Record]  # its sectors
_OWN = (
    "site",
    "lat",
    "lon",
    "height_amsl_m",
    "height_above_roof_m",
    "server_id",
    "pci",
    "locked",
    "enabled",
    "is_named",
)
_RIVALS = [need.split("|") for need in REQUIRED]


def template(job: Optimisation, like: str | None) -> list[dict[str, Any]]:
    """The rows that a new site copies: those of a named site, or else of the commonest kind, at its
    middle height."""
    sites = defaultdict(list)
    for sector in job.before.study.plan.sectors:
        cells = job.records[sector.name].values.items()
        row = {key: value for key, value in cells if key not in _OWN}
        sites[sector.site].append(row | {"height_m": sector.height_m})
    if like is not None and like not in sites:
        raise InputError(f"{option('like')} {like!r}: the plan has no such site.{did_you_mean(like, sites)}")
    if like is not None:
        return sites[like]
    usual = Counter(map(len, sites.values())).most_common(1)[0][0]
    of_usual_kind = (rows for rows in sites.values() if len(rows) == usual)
    alike = sorted(of_usual_kind, key=lambda rows: rows[0]["height_m"])
    return alike[len(alike) // 2]


def _sectors(records: list[Record], models: list[dict[str, Any]], defaults: dict[str, Any]) -> Candidate:
    """Rows with a power or an aim are the sectors themselves. A bare place gets the model's."""
    first = records[0]
    if len(records) == 1 and first.values.keys().isdisjoint(("azimuth_deg", "rs_power_dbm", *POWERS)):
        return [first._replace(values=filled(first.values, model) | {"sector": model["sector"]}) for model in models]
    sectors = []
    for number, record in enumerate(records, 1):
        row = filled({"sector": str(number)} | record.values, defaults)
        lacking = [key for group in _RIVALS if row.keys().isdisjoint(group) for key in group]
        if "power_dbm" in lacking:
            row = filled(row, models[0])
        elif "frequency_mhz" in lacking:
            lacking += ["technology", "channel", "bandwidth_mhz", "subcarrier_khz"]
        completed = {key: models[0][key] for key in lacking if key in models[0]} | row
        sectors.append(record._replace(values=completed))
    return sectors


def _names(taken: set[str], count: int) -> list[str]:
    numbers = range(1, count + len(taken) + 1)
    return [name for number in numbers if (name := f"New-{number}") not in taken][:count]


def given(job: Optimisation, source: Any, models: list[dict[str, Any]]) -> list[Candidate]:
    plan = job.plan
    path = source if isinstance(source, Path) else Path(job.plan.wording.folder, "the candidates")
    table = read_table(
        source, origin_of(source, "the candidates"), Kind(SITE_COLUMNS, ("lat", "lon")), plan.settings, job.warnings
    )
    table.settle(plan.settings.tables.skip_bad_rows, job.warnings)
    places = defaultdict(list)
    taken = {record.values["site"] for record in job.kept.values()}
    understood = table.taken
    for record in (record for record in table.sound() if record.values.get("enabled", True)):
        values = {key: value for key, value in record.values.items() if key != "server_id"}
        extras = {header: value for header, value in record.extras.items() if header not in understood}
        if "antenna" in values and (path.parent / values["antenna"]).is_file():
            values["antenna"] = str((path.parent / values["antenna"]).resolve())
        candidate = Record(record.place, values, extras)
        places[values.get("site"), values["lat"], values["lon"]].append(candidate)
    named = Counter(name for name, _, _ in places if name)
    if clashes := sorted(name for name, count in named.items() if count > 1 or name in taken):
        raise InputError(
            f"{table.origin}: {some_of(clashes)}: the name is that of another site or place. Give each its own."
        )
    spare = iter(_names(taken | set(named), len(places)))
    defaults = defaults_of(plan.settings, plan.origin)
    for (name, _, _), records in places.items():
        name = name or next(spare)
        for record in records:
            record.values["site"] = name
    return [_sectors(records, models, defaults) for records in places.values()]


def on_high_ground(
    job: Optimisation,
    models: list[dict[str, Any]],
    people: bool,
    tries: int,
) -> list[Candidate]:
    study = job.before.study
    states = partial(job.before.store.read, "state")
    grid = study.grid
    whole = study.grid.window
    if study.regions and not study.plan.settings.area.bounds:
        whole = Window.union([whole, study.regions.window])
    cells, apart_cells = high_ground(job.engine, whole, states, people, models[0]["height_m"])
    radius_km = max(model.get("radius_km", study.plan.settings.area.radius_km) for model in models)
    has_terrain = job.engine.has_terrain_round(*grid.to_crs(*cells), 1000 * radius_km)
    if not has_terrain.all():
        job.warnings.add(
            Concern.TERRAIN,
            f"The terrain ends within {radius_km:g} km of {share_text(1 - has_terrain.mean())} of the high ground, "
            "so no site is tried there.",
        )
    cells = cells[:, has_terrain]
    kept = spread_out(cells, tries, apart_cells * math.sqrt(max(cells.shape[1] / tries / 6, 1)))
    lon, lat = (values.round(6).tolist() for values in grid.to_crs(*cells[:, kept]))
    names = _names({record.values["site"] for record in job.kept.values()}, len(kept))
    positions = zip(names, lon, lat, strict=True)
    places = ({"site": name, "lat": y, "lon": x} for name, x, y in positions)
    return [_sectors([Record(place["site"], place, {})], models, {}) for place in places]


def renamed(job: Optimisation, chosen: list[Candidate]) -> list[Candidate]:
    """New-1 and so on, in the order of their use."""
    names = _names({record.values["site"] for record in job.kept.values()}, len(chosen))
    named = zip(names, chosen, strict=True)
    return [[record.copied(site=name) for record in candidate] for name, candidate in named]


def masts_of(job: Optimisation, candidates: Sequence[Candidate], origin: str) -> list[list[Mast]]:
    builder = job.builder(origin)
    study = job.before.study
    sectors = list[Sector]()
    faults = []
    for record in (record for candidate in candidates for record in candidate):
        try:
            sectors.append(builder.sector(record.copied(), False))
        except ValueError as error:
            faults.append(f"{origin}: {record.place}: {str(error).rstrip('.')}.")
    if faults:
        raise InputError(faults)
    with quietly():
        settled = heights.settled(replace(study.plan, sectors=[*sectors, *study.plan.sectors]))
        sectors = list(settled.sectors[: len(sectors)])
    by_site: dict[str, list[Mast]] = {candidate[0].values["site"]: [] for candidate in candidates}
    for mast in place(study.grid, enumerate(sectors, 1)):
        numbered = replace(mast, servers=tuple(range(1, len(mast.sectors) + 1)))
        by_site[mast.first.site].append(numbered)
    return list(by_site.values())
