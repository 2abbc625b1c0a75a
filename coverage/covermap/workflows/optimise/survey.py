"""What each sector would give at sample points with no antenna pattern. Aim, power and channel change none of it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ... import progress
from ...arrays import Array
from ...inputs.sectors import Sector
from ...radio.antenna import Antenna
from ...study import budget, receivers
from ...study.masts import Mast
from .job import Job
from .lattice import Lattice, Prober

PAIR_BYTES = 60  # for a sector at a point
MOST_PAIRS = 5_000_000
MOST_POINTS = 60_000  # for one sector
FEWEST_POINTS = 500  # for one sector: with fewer, chance steers the search


class View(NamedTuple):
    """From a mast to the points in its reach."""

    points: Array
    gain_db: Array  # the level, less the sector's budget
    east_m: Array
    north_m: Array
    down_m: Array


@dataclass(frozen=True)
class Survey:
    sectors: Sequence[Sector]
    views: dict[int, View]  # by the sector's index; none for one that does not reach the map
    areas_km2: Array
    prizes: Array  # km², or people
    sigmas_db: Array
    stride: int


def _view(prober: Prober, lattice: Lattice, mast: Mast, sector: Sector) -> tuple[View, Array]:
    settings, parts = prober.scene.settings, []
    bare = replace(mast, sectors=(replace(sector, antenna=Antenna()),), servers=(1,))
    for window, layers, land in prober.sweep(bare):
        ids, picks = lattice.inside(window)
        is_reached = ~np.isnan(layers["signal"][picks])
        cols, rows = lattice.cells_of(ids[is_reached])
        east_m, north_m = (offsets_m[picks][is_reached] for offsets_m in mast.frame.offsets_m(window))
        ground_m = land.at(land.ground_m, cols, rows)
        fall_m = land.ground_at_m(mast) + sector.height_m - ground_m - receivers.antenna_m(settings, ground_m)
        down_m = fall_m + (east_m**2 + north_m**2) / (2 * budget.earth_radius_m(settings, sector))
        gain_db = layers["signal"][picks][is_reached] - budget.budget_dbm(settings, sector)
        sigmas_db = np.full(len(cols), settings.fading.sigma_db)
        sigmas_db = sigmas_db if land.sigma_db is None else land.at(land.sigma_db, cols, rows)
        parts.append((ids[is_reached], np.array([gain_db, east_m, north_m, down_m, sigmas_db], np.float32)))
    ids = np.concatenate([np.zeros(0, int), *(part[0] for part in parts)])
    *values, sigmas_db = np.hstack([np.zeros((5, 0), np.float32), *(part[1] for part in parts)])
    return View(ids, *values), sigmas_db


def _stride(job: Job) -> int:
    study = job.before.study
    cells = [0.785 * (mast.frame.reach & study.grid.window).cells for mast in study.masts for _ in mast.sectors]
    most_pairs = min(MOST_PAIRS, job.spare_bytes / PAIR_BYTES)
    stride = math.ceil(math.sqrt(max(sum(cells) / most_pairs, max(cells) / MOST_POINTS)))
    if stride > 1 and np.median(cells) / stride**2 < FEWEST_POINTS:
        job.warnings.add(
            f"The search looks at only one cell in {stride**2:,}, so it may find little. Raise --memory-mb, or take "
            "a part of the network at a time with area.bounds."
        )
    return stride


def survey(job: Job, people: bool) -> Survey:
    study = job.before.study
    lattice, found, members = Lattice(study.grid.window, _stride(job)), [], []
    prober = Prober(study.scene, study.masts, job.before.backend, job.spare_bytes)
    with progress.task(f"Sweeping {len(study.masts):,} mast(s) for the search", len(study.masts)) as advance:
        for mast in study.masts:
            job.stop_if_asked()
            alike = defaultdict(list)
            for server, sector in zip(mast.servers, mast.sectors, strict=True):
                alike[budget.path_key(sector), sector.radius_km].append(server - 1)
            for indexes in alike.values():
                found.append(_view(prober, lattice, mast, study.plan.sectors[indexes[0]]))
                members.append(indexes)
            advance(1)
    ids = np.unique(np.concatenate([view.points for view, _ in found]))
    areas_km2, prizes = lattice.weights(study, ids, people)
    counts = (areas_km2 > 0) | (prizes > 0)
    numbers, views, sigmas_db = (
        np.cumsum(counts, dtype=np.int32) - 1,
        dict[int, View](),
        np.zeros(counts.sum(), np.float32),
    )
    for (view, own_sigmas_db), indexes in zip(found, members, strict=True):
        at = np.searchsorted(ids, view.points)
        kept = counts[at]
        view = View(numbers[at[kept]], *(values[kept] for values in view[1:]))
        sigmas_db[view.points] = own_sigmas_db[kept]
        views |= dict.fromkeys(indexes if kept.any() else (), view)
    return Survey(
        study.plan.sectors, dict(sorted(views.items())), areas_km2[counts], prizes[counts], sigmas_db, lattice.stride
    )
