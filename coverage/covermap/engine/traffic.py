"""Each cell's load, from its people's demand and from the others' interference.

load = Σ demand / throughput over the places that a cell serves, and throughput falls as the other cells' loads rise
(Siomina and Yuan, IEEE Trans. Wireless Commun. 11, 2012). From 0, the loads rise to the one fixed point.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..radio import fading, service
from ..study import budget
from ..study.study import Study, Traffic
from .couplings import Couplings
from .map.carriers import has_priorities, priorities_of
from .map.own_terms import Rates

SETTLED = 1e-4
FREE_ROUNDS, MOST_ROUNDS = 30, 300


class _Places:
    """Each carrier's best server at the places where people live, and all that interferes with it there."""

    def __init__(self, study: Study, couplings: Couplings) -> None:
        from scipy import sparse

        settings, sectors, carriers = study.plan.settings, study.plan.sectors, study.plan.carriers
        count, receiver = len(couplings.prizes), settings.receiver
        carrier_of = [carriers.index(sector.carrier) for sector in sectors]
        self.ranks_dbm = np.full((len(carriers), count), -np.inf, np.float32)
        self.servers = np.zeros((len(carriers), count), np.intp)
        shifts_db = np.array(
            [receiver.threshold_dbm - sector.threshold_dbm(receiver) for sector in sectors], np.float32
        )
        heard = {index: couplings.levels_dbm(settings, sectors[index], view) for index, view in couplings.views.items()}
        for index, levels_dbm in heard.items():
            points, carrier, ranks_dbm = couplings.views[index].points, carrier_of[index], levels_dbm + shifts_db[index]
            wins = ranks_dbm > self.ranks_dbm[carrier, points]
            self.ranks_dbm[carrier, points[wins]], self.servers[carrier, points[wins]] = ranks_dbm[wins], index
        self.has_service = self.ranks_dbm >= receiver.threshold_dbm
        self.levels_dbm = np.maximum(self.ranks_dbm, -400) - shifts_db[self.servers]

        channels = sorted({sector.spectrum for sector in sectors})
        channel_of = np.array([channels.index(sector.spectrum) for sector in sectors])
        shares = service.shares_of(channels).astype(np.float32)
        rows, powers_pw, sizes = [np.zeros(0, np.int32)], [np.zeros(0, np.float32)], np.zeros(len(sectors) + 1, int)
        for index, levels_dbm in heard.items():
            points, victims = couplings.views[index].points, np.flatnonzero(shares[:, channel_of[index]])
            for carrier in sorted({carriers.index(channels[victim].carrier) for victim in victims}):
                servers = self.servers[carrier, points]
                rows.append(points + np.int32(carrier * count))
                powers_pw.append(
                    service.picowatts(levels_dbm) * shares[channel_of[servers], channel_of[index]] * (servers != index)
                )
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
        others_pw = (self.interference_pw @ np.minimum(loads, 1).astype(np.float32)).reshape(self.servers.shape)
        return np.asarray(
            self.rates.mbps(self.firsts, service.sinr_db(self.levels_dbm, others_pw, self.noise_pw)) * self.has_service
        )


def _in_use(study: Study, couplings: Couplings, places: _Places) -> Array:
    """As [carrier][place]: the serving carrier, or with aggregation all those of its site."""
    settings, sectors, carriers = study.plan.settings, study.plan.sectors, study.plan.carriers
    covers = np.zeros(places.servers.shape, bool)
    for at, name in enumerate(carriers if has_priorities(settings) else ()):
        sector = next(sector for sector in sectors if sector.carrier == name)
        need = budget.need_of(settings, sector, couplings.sigmas_db if study.scene.has_sigma else None)
        covers[at] = need._replace(threshold_dbm=settings.receiver.threshold_dbm).is_met(places.ranks_dbm[at])
    serving = service.serving_carrier(list(places.ranks_dbm), list(covers), priorities_of(settings, carriers))
    if not settings.network.aggregation:
        return np.asarray(np.arange(len(carriers))[:, None] == serving)
    sites = np.unique([sector.site for sector in sectors], return_inverse=True)[1][places.servers]
    return np.asarray(sites == np.take_along_axis(sites, serving[None].astype(np.intp), 0))


def loaded(study: Study, couplings: Couplings) -> Study:
    """The study with a load for each sector. The couplings' prizes are people."""
    plan, places = study.plan, _Places(study, couplings)
    in_use, servers = _in_use(study, couplings, places), places.servers.ravel()
    demand_mbps = couplings.prizes * (plan.settings.traffic.mbps_per_person or 0)
    stated = np.array([np.nan if sector.load is None else sector.load for sector in plan.sectors])
    loads = np.nan_to_num(stated)
    for round_number in range(MOST_ROUNDS):
        each_mbps = places.throughput_mbps(loads) * in_use
        total_mbps = each_mbps.sum(axis=0)
        # Demand is shared in proportion to throughput, so it takes the same share of every carrier's time.
        time_share = demand_mbps / np.where(total_mbps > 0, total_mbps, np.inf)
        new = np.bincount(servers, (time_share * (each_mbps > 0)).ravel(), len(loads))
        # A place that drops out of service lightens its cell, which could go to and fro for ever.
        new = np.where(np.isnan(stated), new if round_number < FREE_ROUNDS else np.maximum(new, loads), stated)
        is_settled, loads = np.abs(np.minimum(new, 1) - np.minimum(loads, 1)).max() < SETTLED, new
        if is_settled:
            break
    demands_mbps = np.bincount(servers, (time_share * each_mbps).ravel(), len(loads))
    sectors = [replace(sector, load=round(load, 4)) for sector, load in zip(plan.sectors, loads.tolist(), strict=True)]
    masts = [replace(mast, sectors=tuple(sectors[server - 1] for server in mast.servers)) for mast in study.masts]
    traffic = Traffic(demands_mbps.tolist(), float(demand_mbps[total_mbps == 0].sum()))
    return replace(study, plan=replace(plan, sectors=sectors), masts=masts, traffic=traffic)
