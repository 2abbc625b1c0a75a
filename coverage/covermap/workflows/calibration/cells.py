"""Which of a plan's sectors a logger means, by site, node, cell number or name."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import Concern, Warnings, some_of
from ...inputs.columns import DRIVE_COLUMNS
from ...inputs.sectors import Sector
from ...inputs.tables.wordings import understand

CELLS_PER_NODE = 256  # LTE's cell identity is the node's, then eight bits (3GPP TS 36.413)


class Logged(NamedTuple):
    """A cell as the log names it."""

    site: str | None
    sector: str | None
    node: str | None
    cell_name: str | None

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Logged":
        return cls(*map(row.get, cls._fields))

    def __str__(self) -> str:
        names = (self.site or self.node, self.sector or self.cell_name)
        return "/".join(filter(None, names)) or "(none)"


class Served(NamedTuple):
    site: str
    sector: str | None  # None for the site's strongest


def _plain(name: object) -> str:
    """21, 021 and 21.0 are one number."""
    number = re.fullmatch(r"0*([0-9]+)(\.0+)?", str(name))
    return number[1] if number else str(name).casefold()


class _Names:
    """Every name by which the site table knows its sites and sectors, its spare columns' too."""

    def __init__(self, sectors: Sequence[Sector]) -> None:
        self.sites: dict[str, set[str]] = defaultdict(set)
        self.cells: dict[str, set[Served]] = defaultdict(set)
        self.of_site: dict[str, list[Sector]] = defaultdict(list)
        headers = {header for sector in sectors for header in sector.attributes}
        kinds = {header: found.column.name for header in headers if (found := understand(header, DRIVE_COLUMNS))}
        for sector in sectors:
            spare = [(kinds.get(header), name) for header, name in sector.attributes.items()]
            self.of_site[sector.site].append(sector)
            own_name = ("sector", sector.sector)
            for kind, name in [("site", sector.site), own_name, ("sector", sector.name), *spare]:
                if kind in ("site", "node"):
                    self.sites[_plain(name)].add(sector.site)
                elif kind in ("sector", "cell_name"):
                    self.cells[_plain(name)].add(Served(sector.site, sector.sector))

    def site(self, name: str | None) -> str | None:
        if name in self.of_site:
            return name
        found = self.sites.get(_plain(name), ()) if name else ()
        return next(iter(found)) if len(found) == 1 else None

    def cell(self, name: str | None, site: str | None) -> Served | None:
        if name:
            found = [cell for cell in self.cells.get(_plain(name), ()) if site in (None, cell.site)]
        else:
            found = []
        found = [cell for cell in found if cell.sector == name] or found
        if len(found) == 1:
            return found[0]
        if name and re.fullmatch(r"[0-9]{3,9}", _plain(name)):
            node, number = divmod(int(_plain(name)), CELLS_PER_NODE)
            if (own := self.site(str(node))) and site in (None, own):
                by_number = self.cell(str(number), own)
                return by_number or (None if self.of_site[own][0].is_named else Served(own, None))
        return None


def match(logged: Iterable[Logged], sectors: Sequence[Sector], origin: str, warnings: Warnings) -> dict[Logged, Served]:
    """Leaves out the cells that the plan lacks."""
    names, cells = _Names(sectors), list(logged)
    only_site = sectors[0].site if len(names.of_site) == 1 else None
    knows_nodes = any(names.site(cell.node) for cell in cells)
    if only_site and not knows_nodes and len(nodes := sorted({cell.node for cell in cells if cell.node})) > 1:
        warnings.add(
            Concern.GUESSED,
            f"{origin} has the nodes {some_of(nodes)}, and all are taken for {only_site}. "
            "Name the site after its node.",
        )

    found = dict[Logged, Served]()
    unmatched = defaultdict[str, list[Logged]](list)
    for cell in cells:
        site = names.site(cell.site) or names.site(cell.node)
        if not site and (cell.site or (cell.node and knows_nodes)):
            continue
        # Every node has a cell 1, so under a node that the plan does not know a small number says
        # nothing.
        is_local = cell.node and not site and not only_site and len(_plain(cell.sector)) < 4
        by_name = names.cell(cell.cell_name, site)
        served = by_name or names.cell(None if is_local else cell.sector, site)
        site = site or names.site(cell.cell_name) or (None if is_local else names.site(cell.sector)) or only_site
        if served or (site and not (cell.sector or cell.cell_name)):
            found[cell] = served or Served(str(site), None)
        elif site:
            unmatched[site].append(cell)

    heard = {served.site for served in found.values() if served.sector}
    for site, others in unmatched.items():
        own = names.of_site[site]
        if not own[0].is_named:  # then the log's numbers are not the plan's, even where they are equal
            others += [cell for cell, served in found.items() if served.site == site]
        elif len(own) > 1 or site in heard:
            continue
        which = "its one sector" if len(own) == 1 else "its strongest sector at each place"
        warnings.add(
            Concern.GUESSED, f"{origin} names sectors that {site} lacks in the plan; {which} is used for them."
        )
        found |= dict.fromkeys(others, Served(site, None))
    return found
