"""The least height at which a receiver is covered.

The search takes it that a higher one is never worse off.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio.models.obstacle_depth import HIGHEST_RECEIVER_M
from ..study import budget
from ..study.masts import Mast

STEP_M = 0.5


class PoleGroup(NamedTuple):
    """Masts that are tried over the same heights, under the same models."""

    settings: Settings  # whose receiver stands among those heights
    masts: Sequence[Mast]
    rungs_m: Array


def highest_m(settings: Settings, sector: Sector) -> float:
    """Unless the plan says how high to try, a model is not taken beyond its range."""
    receiver = settings.receiver
    if "max_height_m" in receiver.model_fields_set:
        return receiver.max_height_m
    valid_m = settings.propagation.tuned(sector.model).valid_for().receiver_m[1]
    return min(receiver.max_height_m, max(valid_m, receiver.height_m))


def _rungs_m(settings: Settings, sector: Sector, low_m: float, high_m: float) -> tuple[float, ...]:
    model = settings.propagation.tuned(sector.model)
    path = budget.path_of(settings, sector)
    low_m = max(low_m, min(model.valid_for().receiver_m[0], settings.receiver.height_m))
    high_m = min(high_m, highest_m(settings, sector))
    rungs = range(math.ceil(low_m / STEP_M), math.floor(high_m / STEP_M) + 1)
    rungs_m = (STEP_M * rung for rung in rungs)
    return tuple(rung_m for rung_m in rungs_m if not model.fault(path._replace(receiver_m=rung_m)))


def stages(settings: Settings, masts: Sequence[Mast]) -> list[PoleGroup]:
    """Among obstacles `auto` changes its model with the height, so each side of that is searched by
    itself."""
    spans_m = [(STEP_M, math.inf)]
    if settings.obstacles.are_given and any(sector.is_auto for mast in masts for sector in mast.sectors):
        spans_m = [(STEP_M, HIGHEST_RECEIVER_M), (HIGHEST_RECEIVER_M + STEP_M, math.inf)]
    by_rungs = defaultdict(list)
    known = dict[object, tuple[float, ...]]()
    for low_m, high_m in spans_m:
        for part in (part for mast in masts for part in mast.by_path(settings, low_m)):
            if (key := (part.first.path_key, part.first.height_m, low_m)) not in known:
                known[key] = _rungs_m(settings, part.first, low_m, high_m)
            by_rungs[known[key]].append(part)
    found = []
    for rungs_m, own in by_rungs.items():
        if rungs_m:
            receiver = settings.receiver.model_copy(update={"height_m": rungs_m[len(rungs_m) // 4]})
            raised = settings.model_copy(update={"receiver": receiver})
            found.append(PoleGroup(raised, own, np.array(rungs_m)))
    return found


def lowest_m(rungs_m: Array, shape: tuple[int, ...], covers: Callable[[Array], Array]) -> Array:
    """By halving. `covers` takes a height for each place. NaN where no rung is covered."""
    fails = np.full(shape, -1, np.int16)
    works = np.full(shape, len(rungs_m), np.int16)
    while (is_open := works - fails > 1).any():
        middle = np.maximum((fails + works) // 2, 0)
        is_covered = covers(rungs_m.astype(np.float32)[middle])
        np.copyto(works, middle, where=is_open & is_covered)
        np.copyto(fails, middle, where=is_open & ~is_covered)
    return np.asarray(np.append(rungs_m, np.nan).astype(np.float32)[works])
