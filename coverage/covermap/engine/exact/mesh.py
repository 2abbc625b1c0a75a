"""The best link between each pair of sites that could work, or lie within the map's radius."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import Concern, some_of
from ...study.masts import Mast
from ...study.study import Study
from ..resources import Resources
from .donors import DonorLink
from .hops import End, Hopper
from .pairs import Near

HOP_BYTES = 500  # while it is worked out
LINK_BYTES = 60  # for as long as the run lasts


class Mesh(NamedTuple):
    """An entry for each pair of sites, in the order of their names.

    The figures are of the weaker direction.
    """

    first: Array  # the indexes of the two ends, among the plan's sectors and then its relays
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


def _best(links: Mesh, sites: Array) -> Mesh:
    """Of each pair of sites. Ends in one band come before stronger ones that are not."""
    pair = sites[links.first].astype(np.int64) * len(sites) + sites[links.second]
    order = np.lexsort((-links.signal_dbm, -np.nan_to_num(links.margin_db, nan=-np.inf), pair))
    return links.take(order[np.diff(pair[order], prepend=-1) > 0])


def _both_ways(hopper: Hopper, first: Array, second: Array) -> Mesh:
    hops = hopper.hops(np.concatenate([first, second]), np.concatenate([second, first]))
    count = len(first)
    margin_db = hops.margin_db
    weaker = np.arange(count) + count * (margin_db[count:] < margin_db[:count])
    margin_db = np.where(hops.shares_band, margin_db, np.nan)
    figures = hops.distance_m, hops.path_loss_db, hops.signal_dbm, hops.is_clear, margin_db
    return Mesh(first, second, *(values[weaker] for values in figures))


def _batches(
    members: Sequence[Array],
    pairs: Sequence[Near],
    most_hops: float,
) -> Iterator[tuple[int, Array]]:
    """How many pairs of masts, and their pairs of ends as [first, second, whether beyond the
    radius][pair]."""
    mast_of = np.full(max(map(max, members)) + 1, len(members))
    for at, own in enumerate(members):
        mast_of[own] = at
    waiting = list[Array]()
    hops = 0
    count = 0
    for number, (at, others, is_beyond) in enumerate(pairs, 1):
        state = np.zeros(len(members) + 1, np.int8)
        state[others] = 1 + is_beyond
        ours = members[at]
        theirs = np.flatnonzero(state[mast_of])
        far_ends = np.tile([theirs, state[mast_of[theirs]] - 1], len(ours))
        waiting.append(np.vstack([np.repeat(ours, len(theirs)), far_ends]).astype(np.int32))
        hops = hops + 2 * len(ours) * len(theirs)
        count = count + len(others)
        if hops and (hops > most_hops or number == len(pairs)):
            yield count, np.hstack(waiting)
            waiting = []
            hops = 0
            count = 0


def mesh_of(
    study: Study,
    masts: Sequence[Mast],
    relays: Sequence[DonorLink],
    pairs: Sequence[Near],
    resources: Resources,
    spare_bytes: float,
) -> Mesh:
    """`masts` end with those of the relays.

    A relay faces its donor's site with its donor antenna.
    """
    count = len(study.plan.sectors)
    nodes = [*study.plan.sectors, *(link.mast.first for link in relays)]
    ends = [*map(End, nodes), *(End(relay, faces_donor=True) for relay in nodes[count:])]
    hopper = Hopper(resources, ends, spare_bytes, may_leave=True)
    names, sites = np.unique([node.site for node in nodes], return_inverse=True)
    of_nodes = [*[-1] * count, *(np.searchsorted(names, link.donor.site) for link in relays)]
    donor_site = np.array(of_nodes)
    members = [np.array(mast.servers) - 1 + count * bool(mast.first.relay) for mast in masts]

    kinds = (np.int32, np.int32, float, float, float, bool, float)
    parts = [Mesh(*(np.zeros(0, kind) for kind in kinds))]
    untried = list[str]()
    total = sum(len(near.others) for near in pairs)
    with progress.task(f"Linking {total:,} pair(s) of sites", total) as advance:
        batches = _batches(members, pairs, min(spare_bytes / 2 / HOP_BYTES, 1e6))
        for done, (first, second, is_beyond) in batches:
            faces = donor_site[first] == sites[second], donor_site[second] == sites[first]
            near_ends = first + len(relays) * faces[0]
            far_ends = second + len(relays) * faces[1]
            links = _both_ways(hopper, near_ends, far_ends)
            links = links._replace(first=first, second=second)
            leaves = np.isnan(links.path_loss_db)
            leaving = zip(sites[first[leaves]], sites[second[leaves]], strict=True)
            untried += (f"{names[a]} to {names[b]}" for a, b in leaving)
            parts.append(_best(links.take(~leaves & (links.works | (is_beyond == 0))), sites))
            advance(done)
    if untried:
        study.warnings.add(
            Concern.TERRAIN,
            f"These links might work, but leave the terrain and are not tried: {some_of(sorted(set(untried)))}. Add "
            'terrain, or set terrain.missing = "sea" if it is sea.',
        )
    return _best(Mesh(*map(np.concatenate, zip(*parts, strict=True))), sites)
