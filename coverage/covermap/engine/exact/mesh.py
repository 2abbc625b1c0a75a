"""The best link between each pair of sites in reach of each other."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import InputError
from ...geo.grid import distance_m_between
from ...limits import LINK_PAIRS
from ...study.masts import Mast, circles
from ...study.study import Study
from ..resources import Resources
from .hops import End, Hopper

HOP_BYTES = 500  # while it is worked out
LINK_BYTES = 60  # for as long as the run lasts
SQUARE_CELLS = 2048  # masts are taken square by square, so that their hops share land


class Mesh(NamedTuple):
    """An entry for each pair of sites, in the order of their names. The figures are of the weaker direction."""

    first: Array  # the indexes of the two sectors
    second: Array
    distance_m: Array
    path_loss_db: Array
    signal_dbm: Array
    is_clear: Array
    margin_db: Array  # NaN where the two share no band

    @property
    def works(self) -> Array:
        return np.asarray(self.margin_db >= 0)

    def take(self, chosen: Array | slice) -> "Mesh":
        return Mesh(*(values[chosen] for values in self))


def _neighbours(masts: Sequence[Mast]) -> Iterator[tuple[int, Array]]:
    """Each mast, with those of later sites that it reaches or is reached by."""
    lon, lat, _ = circles([mast.first for mast in masts])
    cols, rows, reach_cells = np.array([(*mast.frame[:2], mast.frame.reach_cells) for mast in masts]).T
    radius_m = np.array([mast.radius_m for mast in masts])
    sites = np.unique([mast.first.site for mast in masts], return_inverse=True)[1]
    for at in np.lexsort((cols // SQUARE_CELLS, rows // SQUARE_CELLS)).tolist():
        gaps = np.hypot(cols - cols[at], rows - rows[at])
        near = np.flatnonzero((gaps <= np.maximum(reach_cells, reach_cells[at]) + 1) & (sites > sites[at]))
        distance_m = distance_m_between(lon[at], lat[at], lon[near], lat[near])
        yield at, near[distance_m <= np.maximum(radius_m[near], radius_m[at])]


def pairs_in_reach(study: Study) -> list[tuple[int, Array]]:
    """Refuses more than the limit, before they are all found."""
    found, count = [], 0
    for at, near in _neighbours(study.masts):
        found.append((at, near.astype(np.int32)))
        count += len(near)
        if count > LINK_PAIRS:
            raise InputError(
                f"{study.plan.origin}: over {LINK_PAIRS:,} pairs of masts are in reach of each other, which is the "
                "limit for links. Lower radius_km, or take a part of the network at a time with area.bounds."
            )
    return found


def _best(links: Mesh, sites: Array) -> Mesh:
    """Of each pair of sites. Ends in one band come before stronger ones that are not."""
    pair = sites[links.first].astype(np.int64) * len(sites) + sites[links.second]
    order = np.lexsort((-links.signal_dbm, -np.nan_to_num(links.margin_db, nan=-np.inf), pair))
    return links.take(order[np.diff(pair[order], prepend=-1) > 0])


def _both_ways(hopper: Hopper, first: Array, second: Array) -> Mesh:
    hops, count = hopper.hops(np.concatenate([first, second]), np.concatenate([second, first])), len(first)
    margin_db = hops.margin_db
    weaker = np.arange(count) + count * (margin_db[count:] < margin_db[:count])
    figures = (
        hops.distance_m,
        hops.path_loss_db,
        hops.signal_dbm,
        hops.is_clear,
        np.where(hops.shares_band, margin_db, np.nan),
    )
    return Mesh(first, second, *(values[weaker] for values in figures))


def mesh_of(study: Study, resources: Resources, spare_bytes: float) -> Mesh:
    sectors, pairs = study.plan.sectors, pairs_in_reach(study)
    hopper = Hopper(resources, [End(sector) for sector in sectors], spare_bytes)
    sites = np.unique([sector.site for sector in sectors], return_inverse=True)[1]
    mast_of = np.full(len(sectors), len(study.masts))
    for at, mast in enumerate(study.masts):
        mast_of[np.array(mast.servers) - 1] = at
    count = sum(len(near) for _, near in pairs)
    parts = [Mesh(*(np.zeros(0, kind) for kind in (np.int32, np.int32, float, float, float, bool, float)))]
    waiting, waiting_hops, most_hops = list[Array](), 0, min(spare_bytes / 2 / HOP_BYTES, 1e6)
    with progress.task(f"Linking {count:,} pair(s) of sites", count) as advance:
        for number, (at, near) in enumerate(pairs, 1):
            is_near = np.zeros(len(study.masts) + 1, bool)
            is_near[near] = True
            ours, theirs = np.array(study.masts[at].servers) - 1, np.flatnonzero(is_near[mast_of])
            waiting.append(np.array([np.repeat(ours, len(theirs)), np.tile(theirs, len(ours))], np.int32))
            waiting_hops += 2 * len(ours) * len(theirs)
            if waiting_hops and (waiting_hops > most_hops or number == len(pairs)):
                parts.append(_best(_both_ways(hopper, *np.hstack(waiting)), sites))
                waiting, waiting_hops = [], 0
            advance(len(near))
    return _best(Mesh(*map(np.concatenate, zip(*parts, strict=True))), sites)
