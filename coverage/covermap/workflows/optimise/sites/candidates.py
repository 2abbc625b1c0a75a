"""The sites that might be added, as rows of the site table."""

import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, did_you_mean, share_text, some_of
from ....geo.grid import Window
from ....inputs.columns import POWERS, SITE_COLUMNS
from ....inputs.sectors import REQUIRED, defaults_of
from ....inputs.tables import Kind, Record, read_table
from ....study import rasters
from ....study.study import Study
from ...rewriting import read_headers
from ...summits import square_side, summits
from ..job import Job
from ..lattice import Lattice
from ..scores import BEYOND, UNCOVERED

Candidate = list[Record]  # its sectors
SUMMIT_CELLS = 4_000_000
_OWN = ("site", "lat", "lon", "height_amsl_m", "server_id", "pci", "locked", "enabled", "is_named")
_RIVALS = [need.split("|") for need in REQUIRED]


def template(job: Job, like: str | None) -> list[dict[str, Any]]:
    """The rows that a new site copies: those of a named site, or else of the commonest kind, at its middle height."""
    sites = defaultdict(list)
    for sector in job.before.study.plan.sectors:
        row = {key: value for key, value in job.records[sector.name].values.items() if key not in _OWN}
        sites[sector.site].append(row | {"height_m": sector.height_m})
    if like is not None and like not in sites:
        raise InputError(f"--like {like!r}: the plan has no such site.{did_you_mean(like, sites)}")
    if like is not None:
        return sites[like]
    usual = Counter(map(len, sites.values())).most_common(1)[0][0]
    alike = sorted((rows for rows in sites.values() if len(rows) == usual), key=lambda rows: rows[0]["height_m"])
    return alike[len(alike) // 2]


def _filled(row: dict[str, Any], model: dict[str, Any]) -> dict[str, Any]:
    """The model's cells, but none that says in another way what the row does."""
    rivals = {key for group in _RIVALS if not row.keys().isdisjoint(group) for key in group}
    return {key: value for key, value in model.items() if key not in rivals} | row


def _sectors(records: list[Record], models: list[dict[str, Any]], defaults: dict[str, Any]) -> Candidate:
    """Rows with a power or an aim are the sectors themselves. A bare place gets the model's."""
    first = records[0]
    if len(records) == 1 and first.values.keys().isdisjoint(("azimuth_deg", "rs_power_dbm", *POWERS)):
        return [first._replace(values=_filled(first.values, model) | {"sector": model["sector"]}) for model in models]
    sectors = []
    for number, record in enumerate(records, 1):
        row = _filled({"sector": str(number)} | record.values, defaults)
        lacking = [key for group in _RIVALS if row.keys().isdisjoint(group) for key in group]
        if "power_dbm" in lacking:
            row = _filled(row, models[0])
        elif "frequency_mhz" in lacking:
            lacking += ["technology", "channel", "bandwidth_mhz", "subcarrier_khz"]
        sectors.append(record._replace(values={key: models[0][key] for key in lacking if key in models[0]} | row))
    return sectors


def _names(taken: set[str], count: int) -> list[str]:
    return [name for number in range(1, count + len(taken) + 1) if (name := f"New-{number}") not in taken][:count]


def given(job: Job, path: Path, models: list[dict[str, Any]]) -> list[Candidate]:
    plan = job.plan
    table = read_table(path, str(path), Kind(SITE_COLUMNS, ("lat", "lon")), plan.settings, job.warnings)
    table.settle(plan.settings.tables.skip_bad_rows, job.warnings)
    places, taken = defaultdict(list), {record.values["site"] for record in job.records.values()}
    understood = read_headers(table.understood)
    for record in (record for record in table.sound() if record.values.get("enabled", True)):
        values = {key: value for key, value in record.values.items() if key != "server_id"}
        extras = {header: value for header, value in record.extras.items() if header not in understood}
        if "antenna" in values and (path.parent / values["antenna"]).is_file():
            values["antenna"] = str((path.parent / values["antenna"]).resolve())
        places[values.get("site"), values["lat"], values["lon"]].append(Record(record.place, values, extras))
    named = Counter(name for name, _, _ in places if name)
    if clashes := sorted(name for name, count in named.items() if count > 1 or name in taken):
        raise InputError(f"{path}: {some_of(clashes)}: the name is that of another site or place. Give each its own.")
    spare, defaults = iter(_names(taken | set(named), len(places))), defaults_of(plan.settings, plan.origin)
    for (name, _, _), records in places.items():
        name = name or next(spare)
        for record in records:
            record.values["site"] = name
    return [_sectors(records, models, defaults) for records in places.values()]


def on_high_ground(job: Job, study: Study, models: list[dict[str, Any]], people: bool, tries: int) -> list[Candidate]:
    """Inside the boundary, or else in today's reach, and not at sea."""
    grid, terrain = study.grid, study.scene.terrain
    whole = (
        Window.union([grid.window, study.regions.window])
        if study.regions and not study.plan.settings.area.bounds
        else grid.window
    )
    lattice = Lattice(whole, math.ceil(math.sqrt(whole.cells / min(SUMMIT_CELLS, job.spare_bytes / 100))))
    ids = np.arange(math.prod(lattice.shape))
    areas_km2, prizes = lattice.weights(study, ids, people)
    states, ground_m = np.full(len(ids), BEYOND), np.zeros(len(ids), np.float32)
    for block in (block & whole for block in whole.aligned(256).blocks(256)):
        here, picks = lattice.inside(block)
        states[here] = job.before.store.read("state", block)[picks]
        if terrain and (areas_km2[here] > 0).any():
            ground_m[here] = terrain.read(block.aligned(256))[0][block.within(block.aligned(256))][picks]
    allowed = (areas_km2 > 0) & ((states != BEYOND) | bool(study.regions)) & ~np.isnan(ground_m)
    prizes = prizes * (allowed & np.isin(states, (UNCOVERED, BEYOND)))
    if (ground_m[allowed] != 0).any():
        allowed &= ground_m != 0
    shape, allowed = lattice.shape, allowed.reshape(lattice.shape)
    found = summits(
        ground_m.reshape(shape),
        prizes.reshape(shape),
        allowed,
        grid.resolution_m * lattice.stride,
        models[0]["height_m"],
    )
    cols, rows = lattice.cells_of(found[:, 0] * shape[1] + found[:, 1])
    radius_km = max(model.get("radius_km", study.plan.settings.area.radius_km) for model in models)
    has_terrain = rasters.has_terrain_round(study.plan, grid, *grid.to_crs(cols + 0.5, rows + 0.5), 1000 * radius_km)
    if not has_terrain.all():
        job.warnings.add(
            f"The terrain ends within {radius_km:g} km of {share_text(1 - has_terrain.mean())} of the high ground, "
            "so no site is tried there."
        )
    found = found[has_terrain]
    # A summit next to a better one would add little that is new.
    kept, apart = np.zeros((0, 2), int), square_side(allowed) * math.sqrt(max(len(found) / tries / 6, 1))
    for cell in found:
        if len(kept) < tries and np.hypot(*(kept - cell).T).min(initial=np.inf) >= apart:
            kept = np.vstack([kept, cell])
    cols, rows = lattice.cells_of(kept[:, 0] * lattice.shape[1] + kept[:, 1])
    lon, lat = (values.round(6).tolist() for values in grid.to_crs(cols + 0.5, rows + 0.5))
    names = _names({record.values["site"] for record in job.records.values()}, len(kept))
    places = ({"site": name, "lat": y, "lon": x} for name, x, y in zip(names, lon, lat, strict=True))
    return [_sectors([Record(place["site"], place, {})], models, {}) for place in places]


def renamed(job: Job, chosen: list[Candidate]) -> list[Candidate]:
    """New-1 and so on, in the order of their use."""
    names = _names({record.values["site"] for record in job.records.values()}, len(chosen))
    return [[record.copied(site=name) for record in candidate] for name, candidate in zip(names, chosen, strict=True)]
