"""Physical cell identities: no collision or confusion, and the least handover area that clashes mod
3, then mod 30.

PCI = 3 · group + member (3GPP TS 36.211, 38.211). Members are settled first, then a group for each
site.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import permutations

import numpy as np

from .. import progress
from ..arrays import Array
from ..errors import InputError
from ..geo.grid import distance_m_between
from ..inputs.sectors import Sector
from ..radio.cellular import IDENTITIES
from . import Effort

PASSES = 150
SAME_SITE_KM2 = 1e-6  # so that neighbours with no handover zone still count
MOD_4_WEIGHT = 0.01  # of a mod 30 clash; NR only
Around = dict[int, dict[int, float]]  # each sector's neighbours, with the handover area


def _members(effort: Effort, units: list[list[int]], around: Around, fixed: dict[int, int]) -> dict[int, int]:
    """By annealing over the orders of each site's three members."""
    members = {index: pci % 3 for index, pci in fixed.items()}
    members |= {index: member for unit in units for member, index in enumerate(unit)}
    areas_km2 = [km2 for unit in units for index in unit for km2 in around[index].values()] or [1]
    typical_km2 = np.mean(areas_km2)
    for temperature in [*np.geomspace(1, 0.003, PASSES) * typical_km2, 0, 0]:
        for unit in units if not (effort.is_stopping and temperature) else ():
            clashes_km2 = [[0.0] * 3 for _ in unit]
            for index, row in zip(unit, clashes_km2, strict=True):
                for other, km2 in around[index].items():
                    if other in members and other not in unit:
                        row[members[other]] += km2
            orders = list(permutations(range(3), len(unit)))
            costs_km2 = [sum(row[member] for row, member in zip(clashes_km2, order, strict=True)) for order in orders]
            luck = temperature * effort.random.gumbel(size=len(orders))
            members.update(zip(unit, orders[int(np.argmin(costs_km2 - luck))], strict=True))
    return members


class _Carrier:
    def __init__(
        self,
        sectors: Sequence[Sector],
        around: Around,
        pcis: dict[int, int],
        allowed: Array,
    ) -> None:
        self.sectors = sectors
        self.around = around
        self.pcis = pcis
        self.allowed = allowed
        self.lon, self.lat = np.array([(sector.lon, sector.lat) for sector in sectors]).T

    def _judge(self, index: int) -> tuple[Array, Array, Array]:
        """For each identity: whether it is barred, the area that clashes mod 30, and how far off it
        is used."""
        near = self.around[index]
        ids = np.arange(len(self.allowed))
        barred = ~self.allowed
        clash_km2 = np.zeros(len(ids))
        gap_m = np.full(len(ids), 1e9)
        barred[
            [self.pcis[i] for i in {*near, *(far for other in near for far in self.around[other])} if i in self.pcis]
        ] = True
        for other in near.keys() & self.pcis.keys():
            clash_km2[self.pcis[other] % 30 :: 30] += near[other]
            weight = MOD_4_WEIGHT * near[other] * (len(ids) == IDENTITIES["nr"])
            clash_km2[self.pcis[other] % 4 :: 4] += weight
        users = list(self.pcis)
        distances_m = distance_m_between(self.lon[index], self.lat[index], self.lon[users], self.lat[users])
        np.minimum.at(gap_m, np.array(list(self.pcis.values()), int), distances_m)
        return barred, clash_km2, gap_m

    def assign(self, unit: list[int], members: dict[int, int]) -> None:
        for index in unit:
            self.pcis.pop(index, None)
        judged = np.array([np.array(self._judge(index))[:, members[index] :: 3] for index in unit])
        barred = judged[:, 0].max(axis=0)
        clash_km2 = judged[:, 1].sum(axis=0)
        gap_m = judged[:, 2].min(axis=0)
        group = int(np.lexsort((-gap_m, clash_km2.round(9), barred))[0])
        if not barred[group]:
            self.pcis.update({index: 3 * group + members[index] for index in unit})
            return
        for index in unit:  # no whole group is free
            barred, clash_km2, gap_m = self._judge(index)
            order_keys = (-gap_m, clash_km2, np.arange(len(barred)) % 3 != members[index], barred)
            pci = int(np.lexsort(order_keys)[0])
            if barred[pci]:
                raise InputError(
                    f"No PCI is left for {self.sectors[index].name} that is free of conflict. Reserve fewer."
                )
            self.pcis[index] = pci


def identities(
    effort: Effort,
    sectors: Sequence[Sector],
    is_locked: Array,
    indexes: list[int],
    around: Around,
    reserved: Collection[int],
) -> dict[int, int]:
    on_site = defaultdict(list)
    fixed = {i: pci for i in indexes if is_locked[i] and (pci := sectors[i].pci) is not None}
    for index in (index for index in indexes if not is_locked[index]):
        on_site[sectors[index].site].append(index)
    units = [own[start : start + 3] for own in on_site.values() for start in range(0, len(own), 3)]
    units.sort(key=lambda unit: -sum(len(around[index]) for index in unit))
    allowed = ~np.isin(np.arange(IDENTITIES[str(sectors[indexes[0]].technology)]), list(reserved))
    carrier = _Carrier(sectors, around, dict(fixed), allowed)
    members = _members(effort, units, around, fixed)
    title = f"Choosing identities for {len(indexes):,} sector(s)"
    with progress.task(title, 2 * len(units)) as advance:
        for unit in units * 2:  # the second time, each knows all its neighbours
            carrier.assign(unit, members)
            advance(1)
    return carrier.pcis


def fewest_ends(pairs: Sequence[tuple[int, int]], is_free: Array) -> list[int]:
    """The smallest set of free sectors that holds an end of every pair that has one; those in most
    pairs first."""
    from scipy import optimize, sparse

    ends = [[index for index in pair if is_free[index]] for pair in pairs]
    if not (ends := [own for own in ends if own]):
        return []
    rows, cols = np.array([(row, index) for row, own in enumerate(ends) for index in own]).T
    used, cols = np.unique(cols, return_inverse=True)
    holds = optimize.LinearConstraint(sparse.csr_matrix((np.ones(len(rows)), (rows, cols))), lb=1)
    found = optimize.milp(
        np.ones(len(used)), constraints=holds, integrality=1, bounds=(0, 1), options={"time_limit": 30}
    )
    is_chosen = np.ones(len(used), bool) if found.x is None else found.x > 0.5
    return [int(used[at]) for at in np.argsort(-np.bincount(cols), kind="stable") if is_chosen[at]]
