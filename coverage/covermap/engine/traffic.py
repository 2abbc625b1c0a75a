"""Each cell's load, from its people's demand and from the others' interference.

load = Σ demand / throughput over the places that a cell serves, and throughput falls as the other
cells' loads rise (Siomina and Yuan, IEEE Trans. Wireless Commun. 11, 2012). From 0, the loads rise
to the one fixed point.
"""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import progress
from ..arrays import Array
from ..geo.grid import Window
from ..radio import fading, service
from ..radio.antenna import Antenna
from ..study import budget
from ..study.land import Land
from ..study.study import CellLoads, Study
from ..sweep.backends import Sweeper
from ..sweep.layout import dbm_of
from ..sweep.work import Want
from .dishes import Dishes, bearings_deg
from .lattice import Lattice
from .map.carriers import has_priorities, priorities_of
from .map.compute import tiling_of
from .map.counts import Counts
from .map.cutting import share_out
from .map.own_terms import Rates
from .map.tiles import Tiler
from .resources import Resources

SETTLED = 1e-4
FREE_ROUNDS, MOST_ROUNDS = 30, 300


class Samples(NamedTuple):
    """Every few cells of the map, as far as people live there."""

    people: Array
    sigmas_db: Array | None  # if land cover has its own
    indoors: Array | None  # if walls count only inside outlines
    heard: dict[int, tuple[Array, Array]]  # by sector's index: the points in its reach, and its level at each


def _through_dishes(
    study: Study, dish: Antenna, heard: dict[int, tuple[Array, Array]], cols: Array, rows: Array
) -> None:
    """Lowers the levels in place."""
    dishes = Dishes(dish, cols.shape)
    sectors = study.plan.sectors
    masts = {server - 1: mast for mast in study.masts for server in mast.servers}
    angles_deg = {index: bearings_deg(masts[index], cols[at] + 0.5, rows[at] + 0.5) for index, (at, _) in heard.items()}
    for index, (at, levels_dbm) in heard.items():
        ranks_dbm = levels_dbm + budget.shift_db(study.plan.settings, sectors[index])
        dishes.offer(sectors[index].carrier, at, ranks_dbm, angles_deg[index])
    for index, (at, levels_dbm) in heard.items():
        levels_dbm -= dishes.rejection_db(sectors[index].carrier, at, angles_deg[index])


def sampled(study: Study, resources: Resources, stride: int, counts: Counts) -> Samples:
    """From the patches that the map folds, so that they come from the cache or memory if they can,
    and go there."""
    lattice = Lattice(study.grid.window.aligned(stride), stride)
    tiler = Tiler(study.scene, resources)
    tiling = tiling_of(study, study.masts, resources)
    tiles = share_out(study.masts, study.grid.window, tiling.tile_side)
    people = np.zeros(lattice.shape[0] * lattice.shape[1], np.float32)
    ids = np.concatenate([lattice.inside(tile)[0].ravel() for tile in tiles])
    people[ids] = lattice.weights(replace(study, regions=None), ids, True)[1]  # those beyond a boundary load a cell too
    numbers = np.cumsum(people > 0, dtype=np.int32) - 1
    sigmas_db, indoors = np.zeros((2, len(people)), np.float32)
    parts = defaultdict[int, list[tuple[Array, Array]]](list)

    def sample(tile: Window, land: Land, sweeper: Sweeper) -> list[tuple[int, tuple[Array, Array]]]:
        found = []
        for sweep, patch in tiler.patches(sweeper, study.plan.settings, land, tile, tiles[tile], Want.LEVEL, counts):
            ids, picks = lattice.inside(sweep.window)
            is_home = people[ids] > 0
            for sampled, plane in ((sigmas_db, land.sigma_db), (indoors, land.indoors)):
                if plane is not None:
                    part_ids, part_picks = lattice.inside(sweep.window & land.window)
                    under = (sweep.window & land.window).within(land.window)
                    sampled[part_ids] = plane[under][part_picks]
            for server, levels in zip(sweep.mast.servers, patch[:, *picks], strict=True):
                kept = is_home & (levels > 0)
                levels_dbm = dbm_of(levels[kept].astype(np.float32))
                found.append((server - 1, (numbers[ids[kept]], levels_dbm)))
        return found

    title = f"Finding the loads of {len(study.plan.sectors):,} sector(s)"
    with progress.task(title, len(tiles)) as advance:
        for tile, masts in tiles.items():
            for index, part in resources.backend.run(partial(sample, tile, resources.keeper.under(masts, tile))):
                parts[index].append(part)
            advance(1)
    heard = {
        index: (np.concatenate([p for p, _ in own]), np.concatenate([dbm for _, dbm in own]))
        for index, own in sorted(parts.items())
    }
    is_home = people > 0
    if study.scene.dish:
        _through_dishes(study, study.scene.dish, heard, *lattice.cells_of(np.flatnonzero(is_home)))
    return Samples(
        people=people[is_home].astype(float),
        sigmas_db=sigmas_db[is_home] if study.scene.has_sigma else None,
        indoors=indoors[is_home] if study.plan.settings.has_walls else None,
        heard=heard,
    )


class _Places:
    """Each carrier's best server at the places where people live, and all that interferes with it
    there."""

    def __init__(self, study: Study, samples: Samples) -> None:
        from scipy import sparse

        settings = study.plan.settings
        sectors = study.plan.sectors
        carriers = study.plan.carriers
        count = len(samples.people)
        receiver = settings.receiver
        carrier_of = [carriers.index(sector.carrier) for sector in sectors]
        self.ranks_dbm = np.full((len(carriers), count), -np.inf, np.float32)
        self.servers = np.zeros((len(carriers), count), np.intp)
        shifts_db = np.array([budget.shift_db(settings, sector) for sector in sectors], np.float32)
        for index, (points, levels_dbm) in samples.heard.items():
            carrier = carrier_of[index]
            ranks_dbm = levels_dbm + shifts_db[index]
            wins = ranks_dbm > self.ranks_dbm[carrier, points]
            self.ranks_dbm[carrier, points[wins]] = ranks_dbm[wins]
            self.servers[carrier, points[wins]] = index
        self.has_service = self.ranks_dbm >= receiver.threshold_dbm
        self.levels_dbm = np.maximum(self.ranks_dbm, -400) - shifts_db[self.servers]

        channels = sorted({sector.spectrum for sector in sectors})
        channel_of = np.array([channels.index(sector.spectrum) for sector in sectors])
        shares = service.shares_of(channels).astype(np.float32)
        rows = [np.zeros(0, np.int32)]
        powers_pw = [np.zeros(0, np.float32)]
        sizes = np.zeros(len(sectors) + 1, int)
        for index, (points, levels_dbm) in samples.heard.items():
            victims = np.flatnonzero(shares[:, channel_of[index]])
            for carrier in sorted({carriers.index(channels[victim].carrier) for victim in victims}):
                servers = self.servers[carrier, points]
                rows.append(points + np.int32(carrier * count))
                share = shares[channel_of[servers], channel_of[index]]
                powers_pw.append(service.picowatts(levels_dbm) * share * (servers != index))
                sizes[index + 1] += len(points)
        shape = self.servers.size, len(sectors)
        self.interference_pw = sparse.csc_array(
            (np.concatenate(powers_pw), np.concatenate(rows), sizes.cumsum()), shape
        )

        noises_dbm = [fading.noise_dbm(sector.noise_bandwidth_mhz, receiver.noise_figure_db) for sector in sectors]
        self.noise_pw = service.picowatts(np.array(noises_dbm, np.float32))[self.servers]
        kinds = [sector.cellular for sector in sectors if sector.cellular]
        self.rates = Rates(kinds)
        self.firsts = np.array([self.rates.firsts[kind] for kind in kinds], np.int32)[self.servers]

    def throughput_mbps(self, loads: Array) -> Array:
        """As [carrier][place]."""
        summed_pw = self.interference_pw @ np.minimum(loads, 1).astype(np.float32)
        others_pw = summed_pw.reshape(self.servers.shape)
        sinr_db = service.sinr_db(self.levels_dbm, others_pw, self.noise_pw)
        return np.asarray(self.rates.mbps(self.firsts, sinr_db) * self.has_service)


def _in_use(study: Study, samples: Samples, places: _Places) -> Array:
    """As [carrier][place]: the serving carrier, or with aggregation all those of its site."""
    settings = study.plan.settings
    sectors = study.plan.sectors
    carriers = study.plan.carriers
    covers = np.zeros(places.servers.shape, bool)
    for at, name in enumerate(carriers if has_priorities(settings) else ()):
        sector = next(sector for sector in sectors if sector.carrier == name)
        need = budget.need_of(settings, sector, samples.sigmas_db, samples.indoors)
        of_plan = need._replace(threshold_dbm=settings.receiver.threshold_dbm)
        covers[at] = of_plan.is_met(places.ranks_dbm[at])
    priorities = priorities_of(settings, carriers)
    serving = service.serving_carrier(list(places.ranks_dbm), list(covers), priorities)
    if not settings.network.aggregation:
        return np.asarray(np.arange(len(carriers))[:, None] == serving)
    sites = np.unique([sector.site for sector in sectors], return_inverse=True)[1][places.servers]
    return np.asarray(sites == np.take_along_axis(sites, serving[None].astype(np.intp), 0))


def loaded(study: Study, samples: Samples) -> Study:
    """The study with a load for each sector."""
    plan = study.plan
    places = _Places(study, samples)
    in_use = _in_use(study, samples, places)
    servers = places.servers.ravel()
    in_reach = np.isfinite(places.ranks_dbm).any(axis=0)
    demand_mbps = in_reach * samples.people * (plan.settings.traffic.mbps_per_person or 0)
    stated = np.array([np.nan if sector.load is None else sector.load for sector in plan.sectors])
    loads = np.nan_to_num(stated)
    for round_number in range(MOST_ROUNDS):
        each_mbps = places.throughput_mbps(loads) * in_use
        total_mbps = each_mbps.sum(axis=0)
        # Demand is shared in proportion to throughput, so it takes the same share of every
        # carrier's time.
        time_share = demand_mbps / np.where(total_mbps > 0, total_mbps, np.inf)
        new = np.bincount(servers, (time_share * (each_mbps > 0)).ravel(), len(loads))
        # A place that drops out of service lightens its cell, which could go to and fro for ever.
        damped = new if round_number < FREE_ROUNDS else np.maximum(new, loads)
        new = np.where(np.isnan(stated), damped, stated)
        is_settled = np.abs(np.minimum(new, 1) - np.minimum(loads, 1)).max() < SETTLED
        loads = new
        if is_settled:
            break
    demands_mbps = np.bincount(servers, (time_share * each_mbps).ravel(), len(loads))
    pairs = zip(plan.sectors, loads.tolist(), strict=True)
    sectors = [replace(sector, load=round(load, 4)) for sector, load in pairs]
    masts = [replace(mast, sectors=tuple(sectors[server - 1] for server in mast.servers)) for mast in study.masts]
    traffic = CellLoads(demands_mbps.tolist(), float(demand_mbps[total_mbps == 0].sum()))
    return replace(study, plan=replace(plan, sectors=sectors), masts=masts, traffic=traffic)
