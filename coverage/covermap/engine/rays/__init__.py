"""Ray tracing. A traced sector is swept as `auto`, and what the rays found is then laid over its
patch or its paths.

A sector is always traced over its whole reach, so the tiles of a map and its exact paths all read
one result.
"""

import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import Concern, InputError, log, some_of
from ...geo.grid import Window
from ...geo.obstacles import INDOORS
from ...inputs.sectors import Sector
from ...inputs.settings import RAY_TRACING, Settings
from ...radio.antenna import Antenna
from ...study import budget
from ...study.land import BLOCK_CELLS, Land
from ...study.masts import Mast, place
from ...study.study import Study
from ...sweep.layout import LEVEL_OF_0_DBM, LEVELS_PER_DB
from ...sweep.walks import Terms, plane_of
from ...sweep.work import Sweep, Want
from ..cache import code_version, digest
from ..resources import Resources
from . import setup
from .job import TraceInputs, job_of

MOST_REACH_CELLS = 500
LEAST_HIT_SHARE = 0.6  # of the open triangles in a cell and its eight neighbours; about two rays to a cell
TRACES_KEPT_BYTES = 200e6
LOWEST_MHZ = 1000  # where the figures for materials begin
START_S = 4.0
RAYS_PER_CORE_S = 1.2e6
CELLS_PER_S = 2e5
_tracing = threading.RLock()


class Trace(NamedTuple):
    window: Window
    steps: Array  # of loss, LEVELS_PER_DB to the decibel, with the antenna's; 0 where too few rays came

    def loss_db(self, cols: Array, rows: Array) -> Array:
        """In the cell that holds each point; NaN where there is none."""
        loss_db = np.full(cols.shape, np.nan)
        is_inside = self.window.holds(cols, rows)
        at = (
            np.floor(rows[is_inside]).astype(int) - self.window.top,
            np.floor(cols[is_inside]).astype(int) - self.window.left,
        )
        loss_db[is_inside] = np.where(self.steps[at] > 0, self.steps[at] / LEVELS_PER_DB, np.nan)
        return loss_db


def check(study: Study) -> None:
    """Refuses a plan that cannot be traced here."""
    plan = study.plan
    resolution_m = study.grid.resolution_m
    if not (traced := [sector for sector in plan.nodes if sector.is_traced]):
        return
    if wide := [sector.name for sector in traced if 1000 * sector.radius_km > MOST_REACH_CELLS * resolution_m]:
        raise InputError(
            f"{plan.origin}: {RAY_TRACING} reaches at most {MOST_REACH_CELLS} cells, "
            f"and {some_of(wide)} would go further. "
            f"Lower radius_km to {MOST_REACH_CELLS * resolution_m / 1000:g}, or raise area.resolution_m."
        )
    works, detail = setup.state()
    if not works:
        raise InputError(f"{plan.origin}: {RAY_TRACING} cannot run: {detail}")
    doubts = {
        "[obstacles] heights and surface count only in the cells that too few rays reach": (
            Concern.OBSTACLES,
            plan.settings.obstacles.heights or plan.settings.obstacles.surface,
        ),
        f"the figures for walls and ground are extended below {LOWEST_MHZ} MHz": (
            Concern.VALIDITY,
            any(sector.frequency_mhz < LOWEST_MHZ for sector in traced),
        ),
    }
    for doubt, (kind, holds) in doubts.items():
        text = f'{plan.origin}: with {RAY_TRACING}, {doubt}. The model "auto" has no such limit.'
        if holds and text not in study.warnings:
            study.warnings.add(kind, text)


def forecast_s(study: Study, threads: int) -> float:
    """On the CPU."""
    radii_m = np.array([1000 * sector.radius_km for sector in study.plan.nodes if sector.is_traced])
    tracing_s = study.plan.settings.propagation.ray_count / (RAYS_PER_CORE_S * threads)
    meshing_s = (2 * radii_m / study.grid.resolution_m) ** 2 / CELLS_PER_S
    return float(START_S + (tracing_s + meshing_s).sum()) if len(radii_m) else 0.0


def _steps(job: TraceInputs, land: Land, window: Window) -> Array:
    """A cell that a stray ray happens to hit would come out too strong, so its neighbours must be
    hit too."""
    from scipy import ndimage

    from .tracer import path_gains

    gains = path_gains(job).reshape(*window.shape, 2)
    part = window & land.window
    is_open = np.ones(window.shape, bool)
    is_open[part.within(window)] = land.flags[part.within(land.window)] & INDOORS == 0
    hit_share = (gains > 0).mean(axis=2)
    hits, chances = (ndimage.uniform_filter(each * is_open, 3) for each in (hit_share, 1.0))
    gain = gains.mean(axis=2)
    is_traced = is_open & (gain > 0) & (hits >= LEAST_HIT_SHARE * chances)
    steps = np.rint(-10 * LEVELS_PER_DB * np.log10(np.where(is_traced, gain, 1))).clip(1, 65535)
    return np.asarray(steps * is_traced, np.uint16)


def trace_of(resources: Resources, sector: Sector, has_antenna: bool = True) -> Trace:
    scene = resources.keeper.scene
    cache = resources.cache
    kept = resources.traces
    (mast,) = place(scene.grid, [(1, sector)])
    window = mast.frame.reach
    with _tracing:
        resources.stop_if_cancelled()
        land = resources.keeper.read(list(window.grown(2).aligned(BLOCK_CELLS).blocks(BLOCK_CELLS)))
        job = job_of(scene, land, mast, sector.antenna if has_antenna else Antenna())
        key = digest([code_version(), setup.state()[1], *job.ground, *job.buildings, *job[2:]])
        steps = kept.pop(key, None)
        if steps is None and cache and cache.has(key):
            steps = cache.load_patch(key, window.shape)
        if steps is None:
            works, detail = setup.state()
            if not works:  # a worker of a cluster may lack it
                raise InputError(f"{RAY_TRACING} cannot run: {detail}")
            log.info("Tracing %s", sector.name)
            steps = _steps(job, land, window)
            if cache:
                cache.save(key, steps.data)
        kept[key] = steps
        while sum(each.nbytes for each in kept.values()) > TRACES_KEPT_BYTES:
            del kept[next(iter(kept))]
    return Trace(window, steps)


def applies(resources: Resources, settings: Settings, mast: Mast) -> bool:
    """Rays are traced to the plan's own receiver.

    Hops and trials of other heights come with other settings.
    """
    return mast.is_traced and settings is resources.keeper.scene.settings


def _added_db(settings: Settings, sector: Sector, distance_m: Array) -> Array:
    return budget.tuning_db(settings, sector, distance_m / 1000) + budget.air_db(sector, distance_m)


def over_patch(resources: Resources, sweep: Sweep, patch: Array) -> tuple[Array, int, int]:
    """Also gives the cells of its traced sectors in reach, and how many of those keep the sweep's
    level."""
    stage = sweep.stage
    window = sweep.window
    patch = patch.copy()
    settings = stage.settings
    land = stage.land
    here = window.within(stage.land.window)
    across = np.arange(window.left, window.right)
    down = np.arange(window.top, window.bottom)
    cols, rows = np.meshgrid(across, down)
    distance_m = np.maximum(np.hypot(*sweep.mast.frame.offsets_m(window)), 1)
    cover_db = 0 if land.loss_db is None else land.loss_db[here]
    local_db = sweep.corrections_db() * sweep.has_corrections + cover_db
    reached = filled = 0
    for levels, sector in zip(patch, sweep.mast.sectors, strict=True):
        if not sector.is_traced:
            continue
        loss_db = trace_of(resources, sector, stage.want is Want.LEVEL).loss_db(cols, rows)
        indoors = None if land.indoors is None else land.indoors[here]
        signal_dbm = budget.outdoors_db(settings, sector, indoors)
        signal_dbm = signal_dbm + budget.budget_dbm(settings, sector) * (stage.want is Want.LEVEL)
        signal_dbm = signal_dbm - loss_db - local_db - _added_db(settings, sector, distance_m)
        is_traced = (levels > 0) & ~np.isnan(loss_db)
        traced_levels = np.floor(signal_dbm[is_traced] * LEVELS_PER_DB + 0.5) + LEVEL_OF_0_DBM
        levels[is_traced] = np.clip(traced_levels, 1, 65535)
        reached += int(np.count_nonzero(levels))
        filled += int(np.count_nonzero((levels > 0) & ~is_traced))
    return patch, reached, filled


def over_paths(resources: Resources, terms: Terms) -> Terms:
    """The antenna's attenuation stays that of the straight line, and the path's loss takes the
    rest."""
    walks, sector = terms.walks, terms.sector
    if not sector.is_traced:
        return terms
    traced_db = trace_of(resources, sector).loss_db(walks.to.cols, walks.to.rows)
    model_db = traced_db - terms.attenuation_db
    is_traced = ~np.isnan(model_db) & (walks.to.antenna_m == walks.settings.receiver.height_m)
    local_db = walks.geometry.clutter_db + walks.geometry.correction_db
    loss_db = model_db + local_db + _added_db(walks.settings, sector, walks.distance_m)
    replaced = (("TERM_MODEL", model_db), ("TERM_LOSS", loss_db), ("TERM_DIFFRACTION", 0.0))
    for term, values in replaced:
        np.copyto(terms.found[plane_of(term, terms.index)], values, where=is_traced)
    return replace(terms, is_traced=is_traced)
