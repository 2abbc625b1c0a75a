"""Where new masts might stand, and what each would cover that is not covered today.

For sites and relays alike.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from .. import progress
from ..arrays import Array
from ..engine import Engine, Places
from ..engine.lattice import Lattice
from ..errors import CancelledError, InputError
from ..geo.grid import Window
from ..layers import nodata
from ..study.masts import Mast
from .summits import square_side, summits

UNCOVERED = 0
COVERED = 1
BEYOND = 255
POINT_BYTES, PAIR_BYTES = 50, 2  # a candidate covers only a part of the holes in its reach
SUMMIT_CELLS = 4_000_000

States = Callable[[Window], Array]  # of today's cells; any other value than these three counts as covered


def _states(lattice: Lattice, states_of: States) -> Array:
    states = np.full(math.prod(lattice.shape), BEYOND, np.uint8)
    for block in lattice.window.blocks(1024):
        here, picks = lattice.inside(block)
        states[here] = states_of(block)[picks]
    return states


def high_ground(
    engine: Engine, window: Window, states_of: States, people: bool, height_m: float
) -> tuple[Array, float]:
    """Summits as [column, row][summit], the most promising first, and about how many cells lie
    between them. They are inside the boundary, or else in today's reach, and not at sea."""
    study = engine.study
    stride = math.ceil(math.sqrt(window.cells / min(SUMMIT_CELLS, engine.spare_bytes / 100)))
    lattice = Lattice(window, stride)
    states = _states(lattice, states_of)
    areas_km2, prizes = lattice.weights(study, np.arange(len(states)), people)
    allowed = (areas_km2 > 0) & ((states != BEYOND) | bool(study.regions))
    ground_m = engine.ground_m(lattice, areas_km2 > 0)
    prizes = prizes * np.isin(states, (UNCOVERED, BEYOND)) * ~np.isnan(ground_m)
    allowed &= ~np.isnan(ground_m)
    if (ground_m[allowed] != 0).any():
        allowed &= ground_m != 0
    flat = (ground_m, prizes, allowed)
    ground_m, prizes, allowed = (values.reshape(lattice.shape) for values in flat)
    found = summits(ground_m, prizes, allowed, study.grid.resolution_m * lattice.stride, height_m)
    cells = np.array(lattice.cells_of(found[:, 0] * lattice.shape[1] + found[:, 1]))
    return cells + 0.5, square_side(allowed) * lattice.stride


def spread_out(cells: Array, count: int, apart_cells: float) -> list[int]:
    """The first `count`, but for near neighbours of those taken: they would add little
    that is new."""
    taken = list[int]()
    for at, cell in enumerate(cells.T):
        if len(taken) < count and np.hypot(*(cells[:, taken].T - cell).T).min(initial=np.inf) >= apart_cells:
            taken.append(at)
    return taken


@dataclass(frozen=True)
class Prospects:
    lattice: Lattice
    ids: Array  # of the open points, in the lattice
    areas_km2: Array
    prizes: Array
    tried: list[int]  # the candidates that the lists below are of
    members: list[Array]  # the open points that each covers
    outskirts: list[Array]  # the points beyond today's reach that each reaches, if they count
    lacking: list[int]  # the candidates in whose reach the terrain ends


def prospects(
    engine: Engine,
    candidates: Sequence[Sequence[Mast]],
    window: Window,
    states_of: States,
    people: bool,
    with_outskirts: bool,
) -> Prospects:
    """By the ordinary sweep. If the engine is cancelled, it gives those tried so far."""
    masts = [mast for own in candidates for mast in own]
    pairs_bytes = sum((mast.frame.reach & window).cells for mast in masts) * PAIR_BYTES
    needed_bytes = window.cells * POINT_BYTES + pairs_bytes
    lattice = Lattice(window, math.ceil(math.sqrt(needed_bytes / (2 * engine.spare_bytes))))
    states = _states(lattice, states_of)
    ids = np.flatnonzero((states == UNCOVERED) | (states == BEYOND))
    areas_km2, prizes = lattice.weights(engine.study, ids, people)
    counts = (areas_km2 > 0) | (prizes > 0)
    found = Prospects(lattice, ids[counts], areas_km2[counts], prizes[counts], [], [], [], [])
    numbers = np.full(len(states), -1, np.int32)
    numbers[found.ids] = np.arange(len(found.ids))

    wanted = partial(lattice.marks, is_wanted=numbers >= 0)
    alone = partial(engine.alone, window=window, wanted=wanted, only_covered=not with_outskirts)

    def sweep(own: Sequence[Mast]) -> tuple[Array, Array]:
        covered, reached = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
        for part in chain.from_iterable(map(alone, own)):
            here, picks = lattice.slices(part.window)
            points = numbers.reshape(lattice.shape)[here]
            servers = part.layers.get("relay_server", part.layers["best_server"])[picks]
            is_reached = (points >= 0) & (servers != nodata(servers.dtype.name))
            covered.append(points[is_reached & (servers > 0)])
            if with_outskirts:
                reached.append(points[is_reached & (states.reshape(lattice.shape)[here] == BEYOND)])
        members = np.unique(np.concatenate(covered)) if len(own) > 1 else np.concatenate(covered)
        return members, np.concatenate(reached)

    engine.hold_land([window, *(mast.cell for mast in masts)])
    return _tried(engine, found, candidates, sweep)


def prospects_at(engine: Engine, candidates: Sequence[Sequence[Mast]], places: Places) -> Prospects:
    """By exact paths to some places, each of which counts once."""
    count = len(places.cols)
    nothing = np.zeros(0, np.int32)
    lattice = Lattice(engine.study.grid.window, 1)
    found = Prospects(lattice, np.arange(count), np.zeros(count), np.ones(count), [], [], [], [])
    engine.hold_land([mast.frame.reach for own in candidates for mast in own] or [lattice.window])
    return _tried(engine, found, candidates, lambda own: (engine.covered_by(own, places), nothing))


def _tried(
    engine: Engine,
    found: Prospects,
    candidates: Sequence[Sequence[Mast]],
    covers: Callable[[Sequence[Mast]], tuple[Array, Array]],
) -> Prospects:
    def attempt(own: Sequence[Mast]) -> tuple[Array, Array] | None:
        try:
            return covers(own)
        except InputError:
            return None

    jobs = [(None, partial(attempt, own)) for own in candidates]
    workshop = engine.searchers
    title = f"Trying {len(candidates):,} candidate(s)"
    with suppress(CancelledError), progress.task(title, len(candidates)) as advance, workshop:
        for number, outcome in enumerate(workshop.results(jobs)):
            if outcome is None:
                found.lacking.append(number)
            else:
                found.tried.append(number)
                found.members.append(outcome[0])
                found.outskirts.append(outcome[1])
            advance(1)
    return found
