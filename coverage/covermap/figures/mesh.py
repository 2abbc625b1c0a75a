"""Which sites hear each other."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.exact.mesh import Mesh
from ..inputs.sectors import Sector
from ..study.study import Study


def link_columns(sectors: Sequence[Sector], links: Mesh) -> dict[str, Array]:
    sites, names = np.array([(sector.site, sector.name) for sector in sectors], object).T
    return {
        "from_site": sites[links.first],
        "to_site": sites[links.second],
        "works": links.works,
        "distance_m": links.distance_m.round(1),
        "path_loss_db": links.path_loss_db.round(2),
        "signal_dbm": links.signal_dbm.round(2),
        "line_of_sight": links.is_clear,
        "margin_db": links.margin_db.round(2),
        "from_sector": names[links.first],
        "to_sector": names[links.second],
    }


def _graph(study: Study, links: Mesh) -> tuple[list[str], Any]:
    """The sites on the map, and their working links as a symmetric matrix."""
    from scipy.sparse import coo_array

    names = sorted({mast.first.site for mast in study.all_masts})
    numbers = {name: number for number, name in enumerate(names)}
    site_of = np.array([numbers.get(node.site, -1) for node in study.plan.nodes])
    ends = site_of[links.first[links.works]], site_of[links.second[links.works]]
    graph = coo_array((np.ones(len(ends[0]), np.int8), ends), (len(names),) * 2)
    return names, (graph + graph.T).tocsr()


def _critical(graph: Any) -> list[int]:
    """The sites whose loss would split their group, by the search of Hopcroft and Tarjan (1973)."""
    count = graph.shape[0]
    found = set[int]()
    # Low: the least depth that one link leads to, from a site or those under it.
    depth, low = [-1] * count, [0] * count

    def neighbours(site: int) -> Iterator[int]:
        yield from (graph.indices[graph.indptr[site] : graph.indptr[site + 1]].tolist())

    for root in (site for site in range(count) if depth[site] < 0):
        depth[root] = 0
        stack = [(root, neighbours(root))]
        branches = 0
        while stack:
            site, waiting = stack[-1]
            if (other := next(waiting, None)) is None:
                stack.pop()
                branches += len(stack) == 1
                if len(stack) > 1:
                    parent = stack[-1][0]
                    low[parent] = min(low[parent], low[site])
                    found |= {parent} if low[site] >= depth[parent] else set()
            elif depth[other] < 0:
                depth[other] = low[other] = len(stack)
                stack.append((other, neighbours(other)))
            else:
                low[site] = min(low[site], depth[other])
        found |= {root} if branches > 1 else set()
    return sorted(found)


def mesh_figures(study: Study, links: Mesh) -> dict[str, Any]:
    """A group's sites reach each other, by however many hops."""
    from scipy.sparse.csgraph import connected_components

    names, graph = _graph(study, links)
    groups = dict[int, list[str]]()
    labels = connected_components(graph, directed=False)[1].tolist()
    for name, label in zip(names, labels, strict=True):
        groups.setdefault(label, []).append(name)
    return {
        "pairs": len(links.first),
        "working": int(links.works.sum()),
        "groups": sorted(groups.values(), key=lambda sites: (-len(sites), sites)),
        "critical_sites": [names[site] for site in _critical(graph)],
    }


def hops_between(study: Study, links: Mesh, most_sites: int) -> tuple[list[str], Array]:
    """All sites, and the fewest hops from the first `most_sites` to each; infinite
    between groups."""
    from scipy.sparse.csgraph import shortest_path

    names, graph = _graph(study, links)
    starts = np.arange(len(names))[:most_sites]
    return names, np.asarray(shortest_path(graph, "D", unweighted=True, indices=starts))
