"""Which sites hear each other."""

from collections.abc import Sequence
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


def mesh_figures(study: Study, links: Mesh) -> dict[str, Any]:
    """A group's sites reach each other, by however many hops."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    names, site_of = np.unique(np.array([sector.site for sector in study.plan.sectors], object), return_inverse=True)
    ends = site_of[links.first[links.works]], site_of[links.second[links.works]]
    labels = connected_components(coo_array((np.ones(len(ends[0]), bool), ends), (len(names),) * 2), directed=False)[1]
    mapped, groups = {mast.first.site for mast in study.masts}, dict[int, list[str]]()
    for name, label in zip(names.tolist(), labels.tolist(), strict=True):
        if name in mapped:
            groups.setdefault(label, []).append(name)
    largest_first = sorted(groups.values(), key=lambda sites: (-len(sites), sites))
    return {"pairs": len(links.first), "working": len(ends[0]), "groups": largest_first}
