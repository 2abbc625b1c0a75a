"""The places where relays add the most, chosen greedily, with every gain from the real sweep."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import InputError, Warnings, some_of
from ...geo.grid import Window
from ...geo.people import people_in
from ...inputs.columns import CANDIDATE_COLUMNS
from ...inputs.sectors import Sector
from ...inputs.tables import Kind, read_table
from ...schedule.compute import Resources, compute_map
from ...schedule.tiles import Tiler
from ...study import rasters
from ...study.land import BLOCK_CELLS, MARGIN_CELLS, Land, read_blocks
from ...study.masts import place
from ...study.scene import Scene
from ...study.study import Study
from ...sweep.backends import Backend
from ...sweep.donors import DonorLink
from ..summits import SQUARES, summits
from .proposal import Design, connect, proposed_row

LARGEST_MAP_CELLS = 100_000_000


class Search(NamedTuple):
    wanted: int
    goal: str  # "km2" or "people"
    candidates: Path | None
    tries: int


@dataclass(frozen=True)
class Trial:
    link: DonorLink
    window: Window
    bits: Array  # the cells that it covers

    def covers(self) -> Array:
        return np.unpackbits(self.bits, count=self.window.cells).reshape(self.window.shape).view(bool)


def _prizes(study: Study, backend: Backend, scratch: Path) -> tuple[dict[str, Array], Array]:
    """What covering each cell would gain, by unit, and where a relay may stand."""
    whole = study.grid.window
    store = compute_map(study, Resources(backend, lambda: scratch)).store
    prizes = {unit: np.zeros(whole.shape, np.float32) for unit in ("km2", "people")[: 2 if study.people else 1]}
    allowed = np.zeros(whole.shape, bool)
    for block in whole.blocks(512):
        state = store.read("relay_extension" if "relay_extension" in store else "best_server", block)
        inside, here = study.regions.inside(block) if study.regions else True, block.within(whole)
        wanted = ((state == 0) | (state == np.iinfo(state.dtype).max)) & inside
        prizes["km2"][here] = wanted * study.grid.cell_areas_km2(block)
        if study.people:
            prizes["people"][here] = wanted * people_in(study.people, study.grid, block)
        allowed[here] = ~np.isnan(store.read("signal", block)) & inside
    return prizes, allowed


def _high_ground(study: Study, land: Land, prize: Array, allowed: Array, design: Design) -> list[Sector]:
    whole = study.grid.window
    ground_m = land.ground_m[whole.within(land.window)]
    rows, cols = summits(ground_m, prize, allowed, study.grid.resolution_m, design.height_m).T
    lon, lat = study.grid.to_crs(cols + whole.left + 0.5, rows + whole.top + 0.5)
    return [design.at(study.plan, "", y, x) for x, y in zip(lon.tolist(), lat.tolist(), strict=True)]


def _given(study: Study, path: Path, allowed: Array, design: Design) -> list[Sector]:
    plan, whole = study.plan, study.grid.window
    table = read_table(path, str(path), Kind(CANDIDATE_COLUMNS, ("lat", "lon")), plan.settings, study.warnings)
    table.settle(plan.settings.tables.skip_bad_rows, study.warnings)
    relays, outside = [], []
    for where, row, _ in table.sound():
        col, line = study.grid.from_crs(row["lon"], row["lat"])
        if whole.holds(col, line) and (
            not study.regions or allowed[int(line // 1) - whole.top, int(col // 1) - whole.left]
        ):
            own = replace(design, height_m=row.get("height_m", design.height_m))
            relays.append(own.at(plan, row.get("site", ""), row["lat"], row["lon"]))
        else:
            outside.append(where)
    if outside:
        study.warnings.add(f"{path}: {some_of(outside)}: outside the map or the boundary, so not tried.")
    return relays


def _spread_out(links: Sequence[DonorLink], count: int, apart_cells: float) -> list[DonorLink]:
    """The first `count`, passing over near neighbours of those taken, until there are no others."""
    taken, passed = list[DonorLink](), list[DonorLink]()
    for link in links:
        is_apart = len(taken) < count and all(
            math.dist(link.mast.frame[:2], o.mast.frame[:2]) > apart_cells for o in taken
        )
        (taken if is_apart else passed).append(link)
    return (taken + passed)[:count]


def _whole_land(study: Study, design: Design, threads: int) -> tuple[Scene, Land]:
    """Relays reach parts of the map that no site does."""
    plan, grid, whole = study.plan, study.grid, study.grid.window
    lon, lat = grid.to_crs(np.array([whole.left + whole.width / 2]), np.array([whole.top + whole.height / 2]))
    across_km = math.hypot(*whole.shape) / 2 * math.sqrt(grid.cell_areas_km2(study.masts[0].cell)[0, 0])
    masts = [*study.masts, *place(grid, [(0, replace(design.at(plan, "", lat[0], lon[0]), radius_km=across_km))])]
    terrain = rasters.open_terrain(
        plan, rasters.local_terrain(plan, Warnings(study.warnings)), grid, masts, study.warnings, False
    )
    scene = replace(study.scene, terrain=terrain, land_cover=rasters.open_land_cover(plan, grid, masts, study.warnings))
    span = Window.union([whole, *(mast.cell for mast in study.masts)]).grown(MARGIN_CELLS).aligned(BLOCK_CELLS)
    return scene, read_blocks(scene, list(span.blocks(BLOCK_CELLS)), threads)


def _try_all(study: Study, links: Sequence[DonorLink], backend: Backend, land: Land) -> list[Trial]:
    tiler = Tiler(study.scene.with_layers((), SQUARES, has_relays=True), backend, land=land)
    trials, lacking = [], 0
    with progress.task(f"Trying {len(links):,} places", len(links)) as advance:
        for link in links:
            window = link.mast.frame.reach & study.grid.window
            covers = np.zeros(window.shape, bool)
            try:
                for part in tiler.compute(window, [link.mast]):
                    covers[part.window.within(window)] = part.layers["relay_extension"] == 2
                trials.append(Trial(link, window, np.packbits(covers)))
            except InputError:
                lacking += 1
            advance(1)
    if lacking:
        study.warnings.add(
            f"{lacking} place(s) were left out because the terrain ends within a relay's radius of them."
        )
    return trials


def best_places(study: Study, search: Search, design: Design, backend: Backend) -> list[dict[str, Any]]:
    """Rows for the relays, in the order chosen."""
    count, goal, candidates, tries = search
    whole = study.grid.window
    if whole.cells > LARGEST_MAP_CELLS:
        raise InputError(
            f"The search holds the map in memory, and takes up to {LARGEST_MAP_CELLS:,} cells. Set area.bounds."
        )
    with TemporaryDirectory(prefix="covermap-") as scratch:
        prizes, allowed = _prizes(study, backend, Path(scratch))
    scene, land = _whole_land(study, design, backend.threads)
    study = replace(study, scene=scene)
    relays = (
        _given(study, candidates, allowed, design)
        if candidates
        else _high_ground(study, land, prizes[goal], allowed, design)
    )
    links = [link for link in connect(study, relays, backend, land) if link.works]
    if candidates and len(links) < len(relays):
        study.warnings.add(f"{len(relays) - len(links)} of {len(relays)} candidate(s) have no sound donor link.")
    if not candidates:
        links = _spread_out(links, max(tries, 10 * count), 1.5 * math.sqrt(np.count_nonzero(allowed) / SQUARES))
    trials = _try_all(study, links, backend, land)

    def gain(unit: str, trial: Trial) -> float:
        return float(prizes[unit][trial.window.within(whole)].sum(where=trial.covers(), dtype=float))

    gains, rows = list(map(partial(gain, goal), trials)), list[dict[str, Any]]()
    taken = {sector.site for sector in (*study.plan.sectors, *study.plan.relays)}
    while len(rows) < count and max(gains, default=0) > 0:
        best = trials[int(np.argmax(gains))]
        figures = {f"expected_{unit}": round(gain(unit, best), 4) for unit in prizes}
        names = (best.link.mast.first.site, *(f"Relay-{number}" for number in range(1, len(taken) + 2)))
        rows.append(
            proposed_row(best.link, **figures) | {"site": next(name for name in names if name and name not in taken)}
        )
        taken.add(rows[-1]["site"])
        for prize in prizes.values():
            prize[best.window.within(whole)][best.covers()] = 0
        gains = [
            gain(goal, trial) if (trial.window & best.window).cells else old
            for trial, old in zip(trials, gains, strict=True)
        ]
    return rows
