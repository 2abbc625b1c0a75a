"""What each candidate would cover that is not covered today, by the ordinary sweep."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .... import progress
from ....arrays import Array
from ....errors import InputError, Unsaid, quietly, some_of
from ....geo.grid import Window
from ....inputs.sectors import Sector
from ....study import heights, rasters
from ....study.masts import Mast, place
from ....study.study import Study
from ..job import Job
from ..lattice import Lattice, Prober
from ..scores import BEYOND, UNCOVERED
from .candidates import Candidate

POINT_BYTES, PAIR_BYTES = 50, 2  # a candidate covers only a part of the holes in its reach


@dataclass(frozen=True)
class Prospects:
    candidates: list[Candidate]
    members: list[Array]  # for each candidate, the open points that it covers
    prizes: Array
    areas_km2: Array
    outskirts: list[Array]  # for each candidate, the points beyond today's reach that it reaches, if they count
    stride: int


def widened(job: Job, masts: Sequence[Mast], window: Window) -> Study:
    """Today's study over a wider window, with the rasters that more masts need."""
    study = job.before.study
    plan, grid = study.plan, replace(study.grid, window=window)
    everything = [*study.masts, *masts]
    plan = replace(plan, sectors=[*plan.sectors, *(sector for mast in masts for sector in mast.sectors)])
    terrain = rasters.open_terrain(plan, rasters.local_terrain(plan, Unsaid()), grid, everything, Unsaid(), False)
    cover = rasters.open_land_cover(plan, grid, everything, Unsaid())
    return replace(study, scene=replace(study.scene, grid=grid, terrain=terrain, land_cover=cover))


def _masts(job: Job, candidates: Sequence[Candidate], origin: str) -> list[list[Mast]]:
    builder, study = job.builder(origin), job.before.study
    sectors, faults = list[Sector](), []
    for record in (record for candidate in candidates for record in candidate):
        try:
            sectors.append(builder.sector(record.copied(), False))
        except ValueError as error:
            faults.append(f"{origin}: {record.place}: {str(error).rstrip('.')}.")
    if faults:
        raise InputError(faults)
    with quietly():
        sectors = list(
            heights.settled(replace(study.plan, sectors=[*sectors, *study.plan.sectors])).sectors[: len(sectors)]
        )
    by_site: dict[str, list[Mast]] = {candidate[0].values["site"]: [] for candidate in candidates}
    for mast in place(study.grid, enumerate(sectors, 1)):
        by_site[mast.first.site].append(replace(mast, servers=tuple(range(1, len(mast.sectors) + 1))))
    return list(by_site.values())


def _open_points(job: Job, study: Study, lattice: Lattice, people: bool) -> tuple[Array, Array, Array, Array]:
    """The points that count and are not covered; whether each is beyond reach; their km² and prizes."""
    ids, is_beyond = [], []
    for block in lattice.window.blocks(1024):
        here, picks = lattice.inside(block)
        states = job.before.store.read("state", block)[picks]
        is_open = (states == UNCOVERED) | (states == BEYOND)
        ids.append(here[is_open])
        is_beyond.append(states[is_open] == BEYOND)
    points = np.concatenate(ids)
    areas_km2, prizes = lattice.weights(study, points, people)
    kept = (areas_km2 > 0) | (prizes > 0)
    return points[kept], np.concatenate(is_beyond)[kept], areas_km2[kept], prizes[kept]


def prospects(job: Job, candidates: list[Candidate], origin: str, people: bool, with_outskirts: bool) -> Prospects:
    study, sites = job.before.study, _masts(job, candidates, origin)
    masts = [mast for own in sites for mast in own]
    window = study.grid.window
    if not study.plan.settings.area.bounds:
        window = Window.union([window, *(mast.frame.reach for mast in masts)])
    study = widened(job, masts, window)
    pairs = sum((mast.frame.reach & window).cells for mast in masts)
    lattice = Lattice(
        window, math.ceil(math.sqrt((window.cells * POINT_BYTES + pairs * PAIR_BYTES) / (2 * job.spare_bytes)))
    )
    ids, is_beyond, areas_km2, prizes = _open_points(job, study, lattice, people)
    numbers = np.full(math.prod(lattice.shape), -1, np.int32)
    numbers[ids] = np.arange(len(ids))
    prober = Prober(study.scene, masts, job.before.backend, job.spare_bytes)
    found, lacking = Prospects([], [], prizes, areas_km2, [], lattice.stride), []

    def sweep(own: list[Mast]) -> tuple[Array, Array]:
        covered, reached = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
        for part, layers, _ in (result for mast in own for result in prober.sweep(mast)):
            here, picks = lattice.inside(part)
            points, servers = numbers[here], layers["best_server"][picks]
            is_reached = (points >= 0) & (servers != np.iinfo(servers.dtype).max)
            covered.append(points[is_reached & (servers > 0)])
            reached.append(points[is_reached][is_beyond[points[is_reached]]] if with_outskirts else reached[0])
        return np.unique(np.concatenate(covered)) if len(own) > 1 else np.concatenate(covered), np.concatenate(reached)

    with progress.task(f"Trying {len(candidates):,} candidate(s)", len(candidates)) as advance:
        for candidate, own in zip(candidates, sites, strict=True):
            if job.is_stopping:
                break
            try:
                members, outskirts = sweep(own)
            except InputError:
                lacking.append(candidate[0].values["site"])
            else:
                found.candidates.append(candidate)
                found.members.append(members)
                found.outskirts.append(outskirts)
            advance(1)
    if lacking:
        which = some_of(lacking) if origin != "high ground" else f"{len(lacking)} summit(s)"
        job.warnings.add(f"{which}: left out, because the terrain ends within the radius.")
    return found
