"""Areas and head counts of a finished map, summed block by block."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.map.compute import Map
from ..engine.map.early import Finished
from ..engine.store import BLOCK_CELLS, Store
from ..engine.workshop import Job
from ..geo.grid import Window
from ..geo.people import people_in
from ..inputs.plan import Plan
from ..layers import of_carrier
from ..radio.cellular import LEAST_SINR_DB
from ..study.study import Study
from . import districts
from .counting import classes_of, sums_by_id
from .legends import styled

GRADED = ("rsrp", "rsrq", "throughput", "user_throughput", "sinr")
SINR_STEP_DB = 1 / 8
# Lower limits; the end bins are open.
SINR_BINS_DB = np.arange(LEAST_SINR_DB - SINR_STEP_DB, 50, SINR_STEP_DB)


def histogram_dbm(plan: Plan) -> Array:
    """Lower limits; the first and last bins are open."""
    lowest_dbm = min(-140, 5 * math.floor(plan.settings.receiver.threshold_dbm / 5) - 5)
    return np.arange(lowest_dbm, -39, 5)


def graded_layers(plan: Plan) -> list[str]:
    """Those whose classes are counted."""
    wanted = [name for name in GRADED if name in plan.outputs]
    return wanted if wanted != ["sinr"] else []


class _ById(NamedTuple):
    """A block holds few of a network's sectors, so only their rows are kept."""

    name: str  # of the total
    length: int
    ids: Array
    amounts: Array


@dataclass
class Sums:
    """Each entry is [km², people], after any leading axis of ids. With a boundary, only its inside
    counts."""

    totals: dict[str, Array] = field(default_factory=lambda: defaultdict(lambda: np.zeros(2)))
    parts: list[_ById] = field(default_factory=list)  # of one block; `add` puts them in the totals
    # km² for each pair of servers
    neighbours: Counter[tuple[int, int]] = field(default_factory=Counter)
    regions: dict[int, Array] = field(default_factory=dict)  # by polygon: all, covered, only through a relay
    sinr_km2: dict[int, Array] = field(default_factory=dict)  # by server: its covered area in each of SINR_BINS_DB
    districts: dict[tuple[int, str], Array] = field(default_factory=dict)  # by polygon and stored layer: each class

    def add(self, other: "Sums") -> None:
        for name, amount in other.totals.items():
            self.totals[name] = self.totals[name] + amount
        for name, length, ids, amounts in other.parts:
            if name not in self.totals:
                self.totals[name] = np.zeros((length, 2))
            self.totals[name][ids] += amounts
        self.neighbours.update(other.neighbours)
        for index, amount in other.regions.items():
            self.regions[index] = self.regions.get(index, 0) + amount
        for key, amounts in other.districts.items():
            self.districts[key] = self.districts.get(key, 0) + amounts
        for server, areas_km2 in other.sinr_km2.items():
            self.sinr_km2[server] = self.sinr_km2.get(server, 0) + areas_km2


def _by_server_and_sinr(servers: Array, sinr_db: Array, areas_km2: Array) -> dict[int, Array]:
    present = np.flatnonzero(np.bincount(servers))
    first_bin = np.zeros(int(servers.max(initial=0)) + 1, np.intp)
    first_bin[present] = np.arange(len(present)) * len(SINR_BINS_DB)
    steps = (sinr_db - np.float32(SINR_BINS_DB[0])) / SINR_STEP_DB
    bins = np.clip(steps, 0, len(SINR_BINS_DB) - 1).astype(np.intp)
    slots = first_bin[servers] + bins
    sums = np.bincount(slots, areas_km2, len(present) * len(SINR_BINS_DB)).astype(np.float32)
    return dict(zip(present.tolist(), sums.reshape(-1, len(SINR_BINS_DB)), strict=True))


def _by_pair(servers: Array, runners_up: Array, areas_km2: Array) -> dict[tuple[int, int], float]:
    found, which = np.unique(servers.astype(np.int64) << 32 | runners_up, return_inverse=True)
    sums_km2 = np.bincount(which, areas_km2).tolist()
    return {divmod(pair, 1 << 32): km2 for pair, km2 in zip(found.tolist(), sums_km2, strict=True)}


def _sum_block(
    study: Study,
    store: Store,
    grades: Mapping[str, Sequence[float]],
    block: Window,
) -> Sums:
    sums = Sums()
    settings = study.plan.settings
    grid = study.grid
    servers = store.read("server", block)
    reached = servers != np.iinfo(servers.dtype).max
    if not (study.regions or reached.any() or "relay_server" in store):
        return sums
    people = [people_in(study.people, grid, block)] if study.people else []
    weights = [grid.cell_areas_km2(block), *people]
    covered = reached & (store.read("best_server", block) > 0)
    relayed = np.zeros(block.shape, bool)
    if "relay_extension" in store:
        relayed = store.read("relay_extension", block) == 2

    def total(where: Array, part: Any = ...) -> Array:
        amounts = [sums_by_id(where.view(np.uint8), where, weight[part], 2)[1] for weight in weights]
        return np.array([*amounts, 0.0][:2])

    def add_by_id(name: str, ids: Array, where: Array, count: int) -> None:
        amounts = np.zeros((2, count))
        for column, weight in enumerate(weights):
            amounts[column] = sums_by_id(ids, where, weight, count)
        present = np.flatnonzero(amounts.any(axis=0))
        sums.parts.append(_ById(name, count, present, amounts[:, present].T))

    inside = reached
    if study.regions:
        inside = np.zeros_like(reached)
        for index, part, mask in study.regions.masks(block):
            sums.regions[index] = np.array(
                [total(where, part) for where in (mask, mask & covered[part], mask & relayed[part])]
            )
            inside[part] |= mask
        add_by_id("all_sectors", servers, covered, len(study.plan.sectors) + 1)
        covered = covered & inside
        relayed = relayed & inside
        reached = reached & inside
    sums.totals["area"] = total(inside)
    sums.totals["reached"] = total(reached) if study.regions else sums.totals["area"]
    add_by_id("sectors", servers, covered, len(study.plan.sectors) + 1)
    if "report" in study.plan.outputs:
        limits_dbm = histogram_dbm(study.plan)
        bins = classes_of(store.read("signal", block), limits_dbm[1:].tolist())
        add_by_id("signal", bins, reached, len(limits_dbm))
    for name, limits in grades.items():
        classes = classes_of(store.read(name, block), limits)
        add_by_id(f"{name}_classes", classes, reached, len(limits) + 1)
    # A sector's neighbours and throughput are those on its own carrier, whatever other carrier is
    # stronger.
    one_carrier = [0] if "throughput" in store or "handover" in store else []
    for number in range(1, len(study.scene.tallied) + 1) or one_carrier:

        def own(name: str, number: int = number) -> Array:
            return store.read(of_carrier(name, number) if number else name, block)

        own_servers = own("server")
        is_reached = reached & (own_servers != np.iinfo(own_servers.dtype).max)
        is_covered = is_reached & (own("best_server") > 0)
        if number:
            add_by_id("on_carrier", own_servers, is_covered, len(study.plan.sectors) + 1)
        if "throughput" in store:
            sums.sinr_km2 |= _by_server_and_sinr(
                own_servers[is_covered], own("sinr")[is_covered], weights[0][is_covered]
            )
        if "handover" in store:
            zone = is_reached & (own("handover") == 1)
            pairs_km2 = _by_pair(own_servers[zone], own("runner_up")[zone], weights[0][zone])
            sums.neighbours.update(pairs_km2)
    if "districts" in study.plan.outputs:
        sums.districts = districts.in_block(study, store, block, weights, reached)
    if "relay_server" in store:
        relay_servers = store.read("relay_server", block)
        add_by_id("relays", relay_servers, relayed, len(study.plan.relays) + 1)
    if "uplink_power" in store:
        limited = covered & (store.read("uplink_power", block) > settings.receiver.max_power_dbm)
        add_by_id("uplink_limited", servers, limited, len(study.plan.sectors) + 1)
    if "sinr" in store:
        sums.totals["sinr_below_0_db"] = total(covered & (store.read("sinr", block) < 0))
    if "handover" in store:
        sums.totals["handover"] = total(reached & (store.read("handover", block) == 1))
    return sums


def _blocks(study: Study, store: Store, finished: Finished | None) -> list[Window]:
    """Ground that nothing reaches counts only inside a boundary."""
    if not study.regions:
        names = "server", "relay_server"
        places = finished.blocks(store, *names) if finished else store.blocks(*names)
        return list(map(store.window_of, places))
    span = Window.union([study.grid.window, study.regions.window])
    if not finished:
        return list(span.blocks(BLOCK_CELLS))
    # These blocks straddle the store's, so one may read a tile's block without touching the tile.
    near = span & finished.tile.grown(BLOCK_CELLS).aligned(BLOCK_CELLS)
    return [block for block in near.blocks(BLOCK_CELLS) if finished.completes(block.grown(BLOCK_CELLS))]


def block_jobs(study: Study, store: Store, finished: Finished | None = None) -> Iterator[Job[Sums]]:
    """All, or those that a tile has just made ready."""
    grades = {
        name: [shade.value for shade in styled(name, study.plan).shades[1:]] for name in graded_layers(study.plan)
    }
    for block in _blocks(study, store, finished):
        yield ("sums", block), partial(_sum_block, study, store, grades, block)


def _measure(result: Map) -> Sums:
    study = result.study
    sums = Sums()
    sums.totals["sectors"] = np.zeros((len(study.plan.sectors) + 1, 2))
    sums.totals["on_carrier"] = np.zeros((len(study.plan.sectors) + 1, 2))
    for part in result.workshop.results(block_jobs(study, result.store)):
        sums.add(part)
    return sums


def sums_of(result: Map) -> Sums:
    """Measured once for each map."""
    return result.once(_measure)
