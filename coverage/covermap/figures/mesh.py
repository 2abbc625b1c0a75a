"""Which sites hear each other."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from ..inputs.sectors import Sector
from ..study.study import Study
from ..sweep.backends import Backend
from ..sweep.hops import hops_of, pairs_in_reach


class SiteLink(NamedTuple):
    ends: tuple[Sector, Sector]
    figures: dict[str, Any]


def site_links(study: Study, backend: Backend) -> list[SiteLink]:
    """The best link of each pair of sites in reach. Its figures are those of the weaker direction."""
    settings, best = study.plan.settings, dict[tuple[str, str], SiteLink]()
    for there, back in hops_of(study.scene, backend, pairs_in_reach(study.masts)):
        weaker = min(there, back, key=lambda hop: hop.margin_db(settings))
        first, second = sorted((there.sender.sector, back.sender.sector), key=lambda sector: sector.site)
        margin_db = weaker.margin_db(settings) if weaker.shares_band else None
        figures = {
            "from_site": first.site,
            "to_site": second.site,
            "works": margin_db is not None and margin_db >= 0,
            "distance_m": round(weaker.distance_m, 1),
            "path_loss_db": round(weaker.loss_db, 2),
            "signal_dbm": round(weaker.signal_dbm, 2),
            "line_of_sight": weaker.is_clear,
            "margin_db": None if margin_db is None else round(margin_db, 2),
            "from_sector": first.name,
            "to_sector": second.name,
        }
        link, key = SiteLink((first, second), figures), (first.site, second.site)
        best[key] = max(best.get(key, link), link, key=_merit)
    return [best[key] for key in sorted(best)]


def _merit(link: SiteLink) -> tuple[bool, float]:
    return link.figures["margin_db"] is not None, link.figures["margin_db"] or 0


def mesh_figures(study: Study, links: Sequence[SiteLink]) -> Mapping[str, Any]:
    """A group's sites reach each other, by however many hops."""
    joined = DisjointSet(mast.first.site for mast in study.masts)
    working = [link for link in links if link.figures["works"]]
    for link in working:
        joined.merge(*(end.site for end in link.ends))
    groups = sorted(map(sorted, joined.subsets()), key=lambda sites: (-len(sites), sites))
    return {"pairs": len(links), "working": len(working), "groups": groups}
