"""Physical cell identities, as a change to the plan."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from ... import progress
from ...errors import InputError, option, quietly, some_of
from ...figures.identities import Neighbours, carrier_of, conflicts_of
from ...inputs.sectors import Sector
from ...planning.identities import SAME_SITE_KM2, Around, identities
from ...radio.cellular import IDENTITIES
from .job import Job, Proposal
from .scores import score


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


def _all_neighbours(job: Job, carriers: Collection[list[int]]) -> Neighbours:
    """Each carrier is mapped alone too, since a stronger one hides its handover zones."""
    found, plan = dict(job.before.neighbours), job.before.study.plan
    for indexes in (each for each in carriers if 1 < len(each) < len(plan.sectors)):
        reaching = {server - 1 for mast in job.before.study.masts for server in mast.servers}
        if reaching.isdisjoint(indexes):
            continue
        with quietly(), progress.hushed():
            alone = score(replace(plan, sectors=[plan.sectors[i] for i in indexes], relays=[]), job.options, 0, True)
        found |= {(indexes[a], indexes[b]): km2 for (a, b), km2 in alone.neighbours.items()}
    return found


def _figures(sectors: Sequence[Sector], neighbours: Neighbours) -> dict[str, Any]:
    rows = conflicts_of(sectors, neighbours)
    return {
        "without_pci": sum(sector.pci is None for sector in sectors if sector.technology in IDENTITIES),
        "collisions": sum(row["kind"] == "collision" for row in rows),
        "confusions": sum(row["kind"] == "confusion" for row in rows),
        "mod_3_km2": round(sum(row["area_km2"] for row in rows if row["kind"] == "mod 3"), 6),
        "mod_30_km2": round(sum(row["area_km2"] for row in rows if row["kind"] == "mod 30"), 6),
    }


def choose_identities(job: Job, reserved: Collection[int]) -> dict[str, Any]:
    sectors, carriers, job.with_neighbours = job.plan.sectors, defaultdict(list), True
    for index, sector in enumerate(sectors):
        if sector.technology in IDENTITIES:
            carriers[carrier_of(sector)].append(index)
    if not carriers:
        raise InputError(f"{job.plan.origin} has no LTE or NR sector. Give technology, earfcn or nr_arfcn.")
    cellular = [index for indexes in carriers.values() for index in indexes]
    if bare := [sectors[index].name for index in cellular if job.is_locked[index] and sectors[index].pci is None]:
        job.warnings.add(f"{some_of(bare)}: locked, and so left without a PCI.")
    neighbours, pcis = _all_neighbours(job, carriers.values()), dict[int, int]()
    around: Around = defaultdict(dict)
    for (first, second), km2 in neighbours.items():
        around[first][second] = around[second][first] = km2 + SAME_SITE_KM2
    for indexes in carriers.values():
        pcis |= identities(job, sectors, job.is_locked, indexes, around, reserved)

    was = _figures(sectors, neighbours)
    now = _figures([replace(sector, pci=pcis.get(i, sector.pci)) for i, sector in enumerate(sectors)], neighbours)
    uses_reserved = any(sectors[index].pci in reserved for index in cellular if not job.is_locked[index])
    if list(was.values()) <= list(now.values()) and not uses_reserved:
        pcis = {}
    changed = [(sectors[index], pci) for index, pci in sorted(pcis.items()) if pci != sectors[index].pci]
    rows = [{"site": s.site, "sector": s.sector, "old_pci": s.pci, "pci": pci} for s, pci in changed]
    proposal = Proposal({sector.name: {"pci": pci} for sector, pci in changed}, changes=rows)
    after = job.prove(proposal) if changed else job.before
    job.before.figures.update(was)
    after.figures.update(_figures(after.study.plan.sectors, neighbours))
    if after.figures["collisions"] or after.figures["confusions"]:
        job.warnings.add("Collisions or confusions remain between locked rows. Unlock one of each pair.")
    return job.finish(
        "identities", proposal, after, {"site": "Site", "sector": "Sector", "old_pci": "PCI was", "pci": "PCI"}
    )
