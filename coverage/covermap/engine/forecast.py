"""The size of a job, and the faults of its land, without computing it."""

import math
from typing import NamedTuple

from .. import progress
from ..errors import InputError
from ..limits import usable_cores
from ..study import budget
from ..study.keeper import Keeper
from ..study.study import Study
from . import rays
from .exact.mesh import LINK_BYTES
from .exact.pairs import candidates_of
from .map.cutting import share_out
from .map.memory import LIBRARIES_MB, Tiling, plan_memory, spare_bytes_of


class Forecast(NamedTuple):
    tiling: Tiling
    link_pairs: int
    peak_mb: float
    tracing_s: float


def weighed_cells(study: Study) -> float:
    """The cells that its masts sweep, counted by what their model or method costs against
    Bullington's."""
    settings, whole = study.plan.settings, study.grid.window
    is_plain = settings.propagation.diffraction in ("none", "bullington", "knife-edge")
    cells = 0.0
    for mast in study.all_masts:
        effort = 1 if is_plain and not budget.profile_model(settings, mast.first) else 3
        cells += effort * math.pi / 4 * (mast.frame.reach & whole).cells
    return cells


def _check_land(study: Study, tile_side: int | None, threads: int) -> None:
    tiles = share_out(study.all_masts, study.grid.window, tile_side)
    faults = list[str]()
    keeper = Keeper(study.scene, threads)
    with progress.task("Reading the terrain", len(tiles)) as advance:
        for tile, near in tiles.items():
            try:
                keeper.under(near, tile)
            except InputError as error:
                faults += error.faults
            advance(1)
    if faults:
        raise InputError(list(dict.fromkeys(faults)))


def forecast(study: Study, memory_mb: float | None) -> Forecast:
    rays.check(study)
    threads = usable_cores()
    needs_map = study.plan.needs_map
    tiling = plan_memory(study.scene, study.all_masts, memory_mb, threads, "cpu")
    if needs_map and study.scene.has_land:
        _check_land(study, tiling.tile_side, threads)
    tracing_s = rays.forecast_s(study, threads)
    if "links" not in study.plan.outputs:
        return Forecast(tiling, 0, tiling.peak_mb, tracing_s)
    pairs = sum(len(near.others) for near in candidates_of(study, study.all_masts))
    working_mb = min(spare_bytes_of(memory_mb) / 1e6, 150 + pairs / 1000)
    working_peak_mb = max(tiling.peak_mb * needs_map, LIBRARIES_MB + working_mb)
    return Forecast(tiling, pairs, working_peak_mb + pairs * LINK_BYTES / 1e6, tracing_s)
