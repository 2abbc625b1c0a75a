"""Physical cell identities, as a change to the plan."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import Concern, InputError, option, some_of
from ...figures.identities import Neighbours, carrier_of, conflicts_of
from ...inputs.sectors import Sector
from ...planning.identities import SAME_SITE_KM2, Around, fewest_ends, identities
from ...radio.cellular import IDENTITIES
from ...study.masts import circles
from .job import Optimisation, Revision


def parse_reserved(text: str) -> set[int]:
    """Such as "0-5, 500"."""
    reserved = set[int]()
    for item in filter(None, re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text))):
        found = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", item)
        if not found or not int(found[1]) <= int(found[2] or found[1]) < IDENTITIES["nr"]:
            raise InputError(
                f"{option('reserve')} {item!r}: give identities from 0 to 1007, or ranges, such as 0-5,500."
            )
        reserved.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return reserved


def _is_in_area(job: Optimisation) -> Array:
    """Whether each sector stands within the bounds and the boundary.

    The others belong to someone else.
    """
    study = job.before.study
    lon, lat, _ = circles(study.plan.sectors)
    is_inside = np.ones(len(lon), bool)
    if study.plan.settings.area.bounds:
        west, south, east, north = study.plan.settings.area.bounds
        is_between = ((lon - west) % 360 <= ((east - west) % 360 or 360)) & (south <= lat)
        is_inside = is_between & (lat <= north)
    if study.regions:
        import shapely

        points = shapely.points(*study.grid.from_crs(lon, lat))
        within = shapely.STRtree(study.regions.shapes).query(points, "intersects")
        is_inside &= np.isin(np.arange(len(lon)), within[0])
    return is_inside


def _must_change(
    sectors: Sequence[Sector], neighbours: Neighbours, is_free: Array, reserved: Collection[int]
) -> list[int]:
    """Those with no usable PCI, and then as few as end all collisions and confusions; the most
    needed first."""
    indexes = {sector.name: index for index, sector in enumerate(sectors)}
    conflicts = conflicts_of(sectors, neighbours)
    grave = (row for row in conflicts if row.kind in ("collision", "confusion"))
    pairs = {(indexes[row.name], indexes[row.neighbour]) for row in grave}
    unusable = [
        i
        for i, s in enumerate(sectors)
        if is_free[i] and s.technology in IDENTITIES and (s.pci is None or s.pci in reserved)
    ]
    open_pairs = [pair for pair in sorted(pairs) if set(unusable).isdisjoint(pair)]
    return unusable + fewest_ends(open_pairs, is_free)


def _figures(sectors: Sequence[Sector], neighbours: Neighbours) -> dict[str, float]:
    rows = conflicts_of(sectors, neighbours)
    return {
        "without_pci": sum(sector.pci is None for sector in sectors if sector.technology in IDENTITIES),
        "collisions": sum(row.kind == "collision" for row in rows),
        "confusions": sum(row.kind == "confusion" for row in rows),
        "mod_3_km2": round(sum(row.area_km2 for row in rows if row.kind == "mod 3"), 6),
        "mod_30_km2": round(sum(row.area_km2 for row in rows if row.kind == "mod 30"), 6),
    }


def choose_identities(
    job: Optimisation,
    reserved: Collection[int],
    most: int | None,
    renumber: bool,
) -> dict[str, Any]:
    sectors = job.plan.sectors
    carriers = defaultdict(list)
    job.with_neighbours = True
    for index, sector in enumerate(sectors):
        if sector.technology in IDENTITIES:
            carriers[carrier_of(sector)].append(index)
    if not carriers:
        raise InputError(f"{job.plan.origin} has no LTE or NR sector. Give technology, earfcn or nr_arfcn.")
    cellular = [index for indexes in carriers.values() for index in indexes]
    if bare := [sectors[index].name for index in cellular if job.is_locked[index] and sectors[index].pci is None]:
        job.warnings.add(Concern.SEARCH, f"{some_of(bare)}: locked, and so left without a PCI.")
    neighbours = job.before.neighbours
    pcis = dict[int, int]()
    around: Around = defaultdict(dict)
    for (first, second), km2 in neighbours.items():
        around[first][second] = around[second][first] = km2 + SAME_SITE_KM2
    is_free = ~job.is_locked & _is_in_area(job)
    needed = _must_change(sectors, neighbours, is_free, reserved)
    if not renumber:
        is_free = np.isin(np.arange(len(sectors)), needed[:most])
    for indexes in (indexes for indexes in carriers.values() if is_free[indexes].any()):
        pcis |= identities(job, sectors, ~is_free, indexes, around, reserved)

    was = _figures(sectors, neighbours)
    renumbered = [replace(sector, pci=pcis.get(i, sector.pci)) for i, sector in enumerate(sectors)]
    now = _figures(renumbered, neighbours)
    if list(was.values()) <= list(now.values()) and not needed:
        pcis = {}
    in_order = sorted(pcis.items())
    changed = [(sectors[index], pci) for index, pci in in_order if pci != sectors[index].pci]
    rows = [{"site": s.site, "sector": s.sector, "old_pci": s.pci, "pci": pci} for s, pci in changed]
    proposal = Revision({sector.name: {"pci": pci} for sector, pci in changed}, changes=rows)
    after = job.prove(proposal) if changed else job.before
    job.before.figures.update(was)
    after.figures.update(_figures(after.study.plan.sectors, neighbours))
    if after.figures["collisions"] or after.figures["confusions"]:
        cure = "between rows that are locked or outside the area. Unlock one of each pair, or widen the area"
        if most and most < len(needed):
            cure = f"since {len(needed)} sectors must change. Raise {option('max_changes')}"
        job.warnings.add(Concern.SEARCH, f"Collisions or confusions remain {cure}.")
    columns = {"site": "Site", "sector": "Sector", "old_pci": "PCI was", "pci": "PCI"}
    return job.finish("identities", proposal, after, columns)
