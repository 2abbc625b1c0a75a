"""Physical cell identities: no collision or confusion, and the least handover area that clashes mod 3, then mod 30.

PCI = 3 · group + member (3GPP TS 36.211, 38.211). Members are settled first, then a group for each site.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import InputError, quietly, some_of
from ...figures.identities import Neighbours, carrier_of, conflicts_of
from ...geo.grid import distance_m_between
from ...inputs.sectors import Sector
from ...radio.cellular import IDENTITIES
from .job import Job, Proposal
from .scores import score

PASSES = 150
SAME_SITE_KM2 = 1e-6  # so that neighbours with no handover zone still count
MOD_4_WEIGHT = 0.01  # of a mod 30 clash; NR only
Around = dict[int, dict[int, float]]  # each sector's neighbours, with the handover area


def parse_reserved(text: str) -> set[int]:
    """Such as "0-5, 500"."""
    reserved = set[int]()
    for item in filter(None, re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text))):
        found = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", item)
        if not found or not int(found[1]) <= int(found[2] or found[1]) < IDENTITIES["nr"]:
            raise InputError(f"--reserve {item!r}: give identities from 0 to 1007, or ranges, such as 0-5,500.")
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


def _members(job: Job, units: list[list[int]], around: Around, fixed: dict[int, int]) -> dict[int, int]:
    """By annealing over the orders of each site's three members."""
    members = {index: pci % 3 for index, pci in fixed.items()}
    members |= {index: member for unit in units for member, index in enumerate(unit)}
    typical_km2 = np.mean([km2 for unit in units for index in unit for km2 in around[index].values()] or [1])
    for temperature in [*np.geomspace(1, 0.003, PASSES) * typical_km2, 0, 0]:
        for unit in units if not (job.is_stopping and temperature) else ():
            clashes_km2 = [[0.0] * 3 for _ in unit]
            for index, row in zip(unit, clashes_km2, strict=True):
                for other, km2 in around[index].items():
                    if other in members and other not in unit:
                        row[members[other]] += km2
            orders = list(permutations(range(3), len(unit)))
            costs_km2 = [sum(row[member] for row, member in zip(clashes_km2, order, strict=True)) for order in orders]
            luck = temperature * job.random.gumbel(size=len(orders))
            members.update(zip(unit, orders[int(np.argmin(costs_km2 - luck))], strict=True))
    return members


class _Carrier:
    def __init__(self, sectors: Sequence[Sector], around: Around, pcis: dict[int, int], allowed: Array) -> None:
        self.sectors, self.around, self.pcis, self.allowed = sectors, around, pcis, allowed
        self.lon, self.lat = np.array([(sector.lon, sector.lat) for sector in sectors]).T

    def _judge(self, index: int) -> tuple[Array, Array, Array]:
        """For each identity: whether it is barred, the area that clashes mod 30, and how far off it is used."""
        near, ids = self.around[index], np.arange(len(self.allowed))
        barred, clash_km2, gap_m = ~self.allowed, np.zeros(len(ids)), np.full(len(ids), 1e9)
        barred[
            [self.pcis[i] for i in {*near, *(far for other in near for far in self.around[other])} if i in self.pcis]
        ] = True
        for other in near.keys() & self.pcis.keys():
            clash_km2[self.pcis[other] % 30 :: 30] += near[other]
            clash_km2[self.pcis[other] % 4 :: 4] += MOD_4_WEIGHT * near[other] * (len(ids) == IDENTITIES["nr"])
        users = list(self.pcis)
        distances_m = distance_m_between(self.lon[index], self.lat[index], self.lon[users], self.lat[users])
        np.minimum.at(gap_m, np.array(list(self.pcis.values()), int), distances_m)
        return barred, clash_km2, gap_m

    def assign(self, unit: list[int], members: dict[int, int]) -> None:
        for index in unit:
            self.pcis.pop(index, None)
        judged = np.array([np.array(self._judge(index))[:, members[index] :: 3] for index in unit])
        barred, clash_km2, gap_m = judged[:, 0].max(axis=0), judged[:, 1].sum(axis=0), judged[:, 2].min(axis=0)
        group = int(np.lexsort((-gap_m, clash_km2.round(9), barred))[0])
        if not barred[group]:
            self.pcis.update({index: 3 * group + members[index] for index in unit})
            return
        for index in unit:  # no whole group is free
            barred, clash_km2, gap_m = self._judge(index)
            pci = int(np.lexsort((-gap_m, clash_km2, np.arange(len(barred)) % 3 != members[index], barred))[0])
            if barred[pci]:
                raise InputError(
                    f"No PCI is left for {self.sectors[index].name} that is free of conflict. Reserve fewer."
                )
            self.pcis[index] = pci


def _identities(job: Job, indexes: list[int], around: Around, reserved: Collection[int]) -> dict[int, int]:
    sectors, on_site = job.plan.sectors, defaultdict(list)
    fixed = {i: pci for i in indexes if job.is_locked[i] and (pci := sectors[i].pci) is not None}
    for index in (index for index in indexes if not job.is_locked[index]):
        on_site[sectors[index].site].append(index)
    units = [own[start : start + 3] for own in on_site.values() for start in range(0, len(own), 3)]
    units.sort(key=lambda unit: -sum(len(around[index]) for index in unit))
    allowed = ~np.isin(np.arange(IDENTITIES[str(sectors[indexes[0]].technology)]), list(reserved))
    carrier, members = _Carrier(sectors, around, dict(fixed), allowed), _members(job, units, around, fixed)
    with progress.task(f"Choosing identities for {len(indexes):,} sector(s)", 2 * len(units)) as advance:
        for unit in units * 2:  # the second time, each knows all its neighbours
            carrier.assign(unit, members)
            advance(1)
    return carrier.pcis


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
        pcis |= _identities(job, indexes, around, reserved)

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
