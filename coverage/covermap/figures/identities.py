"""Physical cell identities that get in each other's way."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from ..inputs.sectors import Sector
from ..layers import PCI_CONFLICTS

# The handover area in km², by the indexes of two sectors in order.
Neighbours = dict[tuple[int, int], float]


def carrier_of(sector: Sector) -> tuple[str | None, int]:
    return sector.technology, round(1000 * sector.frequency_mhz)


def neighbours_of(
    sectors: Sequence[Sector],
    handovers_km2: Mapping[tuple[int, int], float],
) -> Neighbours:
    """Sectors of one carrier that share a handover zone or a site.

    `handovers_km2` is by pairs of servers.
    """
    found = defaultdict[tuple[int, int], float](float)
    on_site = defaultdict(list)
    for index, sector in enumerate(sectors):
        on_site[sector.site].append(index)
    for indexes in on_site.values():
        found.update(dict.fromkeys(combinations(indexes, 2), 0.0))
    for servers, km2 in handovers_km2.items():
        found[min(servers) - 1, max(servers) - 1] += km2
    return {(a, b): km2 for (a, b), km2 in sorted(found.items()) if carrier_of(sectors[a]) == carrier_of(sectors[b])}


class Conflict(NamedTuple):
    kind: str
    severity: int
    name: str
    neighbour: str
    pci: int | None
    neighbour_pci: int | None
    at: str | None  # the sector that confuses the two
    area_km2: float


def conflicts_of(sectors: Sequence[Sector], neighbours: Neighbours) -> list[Conflict]:
    """The gravest first, and then by area.

    A collision is a mod 30 clash too, and that a mod 3 clash.
    """
    conflicts = list[Conflict]()
    around = defaultdict[tuple[int, int | None], list[tuple[int, float]]](list)

    def add(kind: str, first: int, second: int, km2: float, at: int | None = None) -> None:
        conflict = Conflict(
            kind=kind,
            severity=PCI_CONFLICTS.index(kind),
            name=sectors[first].name,
            neighbour=sectors[second].name,
            pci=sectors[first].pci,
            neighbour_pci=sectors[second].pci,
            at=None if at is None else sectors[at].name,
            area_km2=round(km2, 6),
        )
        conflicts.append(conflict)

    for (first, second), km2 in neighbours.items():
        ours, theirs = sectors[first].pci, sectors[second].pci
        around[first, theirs].append((second, km2))
        around[second, ours].append((first, km2))
        for kind, modulus in (("collision", 10_000), ("mod 30", 30), ("mod 3", 3)):
            if ours is not None and theirs is not None and (ours - theirs) % modulus == 0:
                add(kind, first, second, km2)
    for (at, pci), alike in around.items():
        ordered = sorted(alike) if pci is not None else ()
        for (first, first_km2), (second, second_km2) in combinations(ordered, 2):
            add("confusion", first, second, first_km2 + second_km2, at)
    return sorted(conflicts, key=lambda c: (-c.severity, -c.area_km2, c.name, c.neighbour))
