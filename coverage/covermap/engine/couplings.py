"""What each sector would give at sample points with no antenna pattern.

Aim, power and channel change none of it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import progress
from ..arrays import Array
from ..geo.grid import Window
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio.service import shares_of
from ..study import budget
from ..study.land import Land
from ..study.masts import Mast
from ..study.study import Study
from ..sweep.layout import dbm_of
from .lattice import Lattice
from .workshop import Workshop

PAIR_BYTES = 60  # for a sector at a point
MOST_PAIRS = 5_000_000
MOST_POINTS = 60_000  # for one sector


class Patch(NamedTuple):
    """Part of a mast's reach."""

    window: Window
    land: Land
    levels: Array  # of its first sector, as the kernels count them

    def dbm_at(self, cells: Any) -> Array:
        """NaN out of reach."""
        levels = self.levels[cells]
        return np.where(levels > 0, dbm_of(levels.astype(np.float32)), np.nan)

    @property
    def levels_dbm(self) -> Array:
        return self.dbm_at(...)


class View(NamedTuple):
    """From a mast to the points in its reach."""

    points: Array
    gain_db: Array  # the level, less the sector's budget
    east_m: Array
    north_m: Array
    down_m: Array

    def levels_dbm(self, settings: Settings, sector: Sector) -> Array:
        loss_db = sector.antenna.attenuation_db(self.east_m, self.north_m, self.down_m)
        return np.asarray(self.gain_db - loss_db + budget.budget_dbm(settings, sector), np.float32)


@dataclass(frozen=True)
class Couplings:
    sectors: Sequence[Sector]
    views: dict[int, View]  # by the sector's index; none for one that does not reach the map
    lattice: Lattice
    ids: Array  # of the points, in the lattice
    areas_km2: Array
    prizes: Array  # km², or people
    sigmas_db: Array
    indoors: Array  # 1 or 0

    def by_carrier(self) -> "Couplings":
        """With each point once for each carrier, so that each has a best server of its own.

        Carriers that interfere with each other count as one.
        """
        from scipy.sparse.csgraph import connected_components

        channels = sorted({sector.spectrum for sector in self.sectors})
        names = np.array([channel.carrier for channel in channels])
        interfere = (shares_of(channels) > 0) | (names[:, None] == names)
        count, group_of = connected_components(interfere)
        if count == 1:
            return self
        firsts = {index: group_of[channels.index(self.sectors[index].spectrum)] * len(self.ids) for index in self.views}
        shifted = [view.points + firsts[index] for index, view in self.views.items()]
        used = np.unique(np.concatenate(shifted))
        views = {
            index: view._replace(points=np.searchsorted(used, view.points + firsts[index]).astype(np.int32))
            for index, view in self.views.items()
        }
        at = used % len(self.ids)
        weights = self.areas_km2[at] / count, self.prizes[at] / count
        return Couplings(
            self.sectors, views, self.lattice, self.ids[at], *weights, self.sigmas_db[at], self.indoors[at]
        )


def lattice_within(study: Study, spare_bytes: float) -> Lattice:
    cells = [0.785 * (mast.frame.reach & study.grid.window).cells for mast in study.masts for _ in mast.sectors]
    most_pairs = min(MOST_PAIRS, spare_bytes / PAIR_BYTES)
    stride = math.ceil(math.sqrt(max(sum(cells) / most_pairs, max(cells) / MOST_POINTS)))
    return Lattice(study.grid.window, stride)


def _view(study: Study, lattice: Lattice, mast: Mast, patches: Iterable[Patch]) -> tuple[View, Array]:
    """With the spread at each point, and whether it is indoors."""
    settings = study.plan.settings
    all_ids = [np.zeros(0, int)]
    parts = [np.zeros((6, 0), np.float32)]
    for patch in patches:
        ids, picks = lattice.inside(patch.window)
        land = patch.land
        gains_db = patch.dbm_at(picks)
        is_reached = ~np.isnan(gains_db)
        cols, rows = lattice.cells_of(ids[is_reached])
        east_m, north_m = mast.frame.true_offsets_m(cols + 0.5, rows + 0.5)
        ground_m = land.at(land.ground_m, cols, rows)
        rise_m = ground_m - land.ground_at_m(mast)
        paths = budget.Geometry(east_m, north_m, rise_m, ground_m, ground_m=ground_m)
        sigmas_db = (
            np.full(len(cols), settings.fading.sigma_db)
            if land.sigma_db is None
            else land.at(land.sigma_db, cols, rows)
        )
        indoors = np.ones(len(cols)) if land.indoors is None else land.at(land.indoors, cols, rows)
        down_m = budget.down_m(settings, mast.first, paths)
        all_ids.append(ids[is_reached])
        planes = [gains_db[is_reached], east_m, north_m, down_m, sigmas_db, indoors]
        parts.append(np.array(planes, np.float32))
    values = np.hstack(parts)
    return View(np.concatenate(all_ids), *values[:4]), values[4:]


def couplings_of(
    study: Study,
    lattice: Lattice,
    people: bool,
    losses: Callable[[Mast], Iterable[Patch]],
    workshop: Workshop,
) -> Couplings:
    found = []
    members = []
    jobs = []
    for mast in study.masts:
        alike = defaultdict(list)
        for server, sector in zip(mast.servers, mast.sectors, strict=True):
            alike[sector.path_key, sector.radius_km].append(server - 1)
        for indexes in alike.values():
            alone = replace(mast, sectors=(study.plan.sectors[indexes[0]],), servers=(1,))
            jobs.append((None, partial(_view, study, lattice, alone, losses(alone))))
            members.append(indexes)
    title = f"Sweeping {len(study.masts):,} mast(s) for the search"
    with progress.task(title, len(jobs)) as advance, workshop:
        for each in workshop.results(jobs):
            found.append(each)
            advance(1)
    is_seen = np.zeros(math.prod(lattice.shape), bool)
    for view, _ in found:
        is_seen[view.points] = True
    ids = np.flatnonzero(is_seen)
    areas_km2, prizes = lattice.weights(study, ids, people)
    counts = (areas_km2 > 0) | (prizes > 0)
    numbers = np.cumsum(counts, dtype=np.int32) - 1
    views = dict[int, View]()
    around = np.zeros((2, counts.sum()), np.float32)
    for (view, own_around), indexes in zip(found, members, strict=True):
        at = np.searchsorted(ids, view.points)
        kept = counts[at]
        view = View(numbers[at[kept]], *(values[kept] for values in view[1:]))
        around[:, view.points] = own_around[:, kept]
        views |= dict.fromkeys(indexes if kept.any() else (), view)
    weights = areas_km2[counts], prizes[counts]
    in_order = dict(sorted(views.items()))
    return Couplings(study.plan.sectors, in_order, lattice, ids[counts], *weights, *around)
