"""The network's levels at the sample points, kept up as sectors change.

Sectors compete by rank: their level, shifted so that all have the plan's threshold.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.couplings import Couplings, View
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio import fading, service
from ..radio.service import picowatts
from ..study import budget, receivers

NO_LEVEL = np.float32(-400)


def powers_pw(levels_dbm: Array) -> Array:
    """In double precision, since sums of them are kept up by subtraction."""
    return picowatts(levels_dbm.astype(float))


class Stakes(NamedTuple):
    """What one sector's level decides at each of its points, while all others stay as they are."""

    view: View
    areas_km2: Array
    prizes: Array
    good_below_dbm: Array  # another sector serves well, if this one is no stronger
    good_above_dbm: Array
    covered_below_dbm: Array
    covered_above_dbm: Array

    def outcome(self, levels_dbm: Array) -> tuple[float, float]:
        """The good prize, and the covered km²."""
        is_good = (levels_dbm <= self.good_below_dbm) | (levels_dbm > self.good_above_dbm)
        is_covered = (levels_dbm <= self.covered_below_dbm) | (levels_dbm > self.covered_above_dbm)
        good = float(np.einsum("i,i", is_good, self.prizes))
        covered_km2 = float(np.einsum("i,i", is_covered, self.areas_km2))
        return good, covered_km2


class Signals:
    def __init__(self, couplings: Couplings, settings: Settings, sinr_db: float) -> None:
        self.couplings = couplings
        self.settings = settings
        self.sinr_db = sinr_db
        sectors = couplings.sectors
        views = couplings.views
        count = len(couplings.prizes)
        receiver = settings.receiver
        need = budget.need_of(settings, sectors[0])
        self._need = need._replace(threshold_dbm=receiver.threshold_dbm)
        spectra = sorted({sector.spectrum for sector in sectors})
        numbers = {channel: at for at, channel in enumerate(spectra)}
        self.channels = np.array([numbers[sector.spectrum] for sector in sectors])
        self.shares = service.shares_of(list(numbers))
        self.loads = np.array([s.load_in(settings) for s in sectors])
        own_sigmas_db = [settings.of_carrier(sector.carrier, "sigma_db", np.nan) for sector in sectors]
        has_own_sigmas = np.isfinite(own_sigmas_db).any()
        self.own_sigmas_db = np.array(own_sigmas_db, np.float32) if has_own_sigmas else None
        self.shifts_db = np.array([budget.shift_db(settings, s) for s in sectors], np.float32)
        indoors_db = [receivers.indoors(settings, s).sigma_db for s in sectors]
        self.indoor_sigmas_db = np.array(indoors_db, np.float32)
        self._needed_everywhere_dbm: Array | None = None  # if it does not depend on the server
        if self.own_sigmas_db is None and not np.ptp(self.indoor_sigmas_db):
            self._needed_everywhere_dbm = self.needed_dbm(0, np.arange(count))
        noises_dbm = [fading.noise_dbm(s.noise_bandwidth_mhz, receiver.noise_figure_db) for s in sectors]
        self.noises_pw = powers_pw(np.array(noises_dbm))

        # All pairs of sector and point, sector by sector; `by_point` lists them point by point.
        sizes = [len(view.points) for view in views.values()]
        self.starts = dict(zip(views, np.cumsum([0, *sizes]).tolist(), strict=False))
        self.owners = np.repeat(np.array(list(views), np.int32), sizes)
        points = np.concatenate([np.zeros(0, np.int32), *(view.points for view in views.values())])
        self.by_point = np.argsort(points, kind="stable").astype(np.int32)
        self.firsts = np.concatenate([[0], np.cumsum(np.bincount(points, minlength=count))])
        self.ranks_dbm = np.zeros(len(points), np.float32)
        self.totals_pw = np.zeros((self.channels.max() + 1, count))
        for index, view in views.items():
            levels_dbm = view.levels_dbm(settings, sectors[index])
            self._own(index)[:] = levels_dbm + self.shifts_db[index]
            self._add(index, powers_pw(levels_dbm))
        # Best, second.
        self.top_dbm, self.top = np.zeros((2, count), np.float32), np.zeros((2, count), np.int32)
        for start in range(0, count, 10_000):
            self._rank(np.arange(start, min(start + 10_000, count)))

    def _add(self, index: int, power_pw: Array) -> None:
        """`totals_pw` is what all sectors, at their loads, put into each channel."""
        shares = self.shares[:, self.channels[index]] * self.loads[index]
        for victim in np.flatnonzero(shares):
            self.totals_pw[victim][self.couplings.views[index].points] += shares[victim] * power_pw

    def _own(self, index: int) -> Array:
        return self.ranks_dbm[self.starts[index] :][: len(self.couplings.views[index].points)]

    def levels_dbm(self, index: int) -> Array:
        return np.asarray(self._own(index) - self.shifts_db[index])

    def _rank(self, points: Array) -> None:
        counts = self.firsts[points + 1] - self.firsts[points]
        starts = np.cumsum(counts) - counts
        runs = np.repeat(self.firsts[points] - starts, counts) + np.arange(counts.sum())
        pairs = self.by_point[runs]
        ranks_dbm = self.ranks_dbm[pairs]
        for place in range(2 if len(points) else 0):
            best_dbm = np.maximum.reduceat(ranks_dbm, starts)
            tied = np.flatnonzero(ranks_dbm == np.repeat(best_dbm, counts))
            first = tied[np.searchsorted(tied, starts)]
            self.top_dbm[place, points], self.top[place, points] = best_dbm, self.owners[pairs[first]]
            ranks_dbm[first] = NO_LEVEL

    def change(self, index: int, sector: Sector) -> None:
        view = self.couplings.views[index]
        old_dbm = self.levels_dbm(index)
        new_dbm = view.levels_dbm(self.settings, sector)
        self._add(index, powers_pw(new_dbm) - powers_pw(old_dbm))
        self._own(index)[:] = new_dbm + self.shifts_db[index]
        strongest_dbm = np.maximum(old_dbm, new_dbm) + self.shifts_db[index]
        matters = strongest_dbm >= self.top_dbm[1, view.points] - 0.01
        self._rank(view.points[matters])

    def needed_dbm(self, servers: Array | int, points: Array) -> Array:
        """The rank that covers."""
        if self._needed_everywhere_dbm is not None:
            return np.asarray(self._needed_everywhere_dbm[points])
        outdoor_db = self.couplings.sigmas_db[points]
        if self.own_sigmas_db is not None:
            is_unstated = np.isnan(self.own_sigmas_db[servers])
            outdoor_db = np.where(is_unstated, outdoor_db, self.own_sigmas_db[servers])
        indoor_db = self.indoor_sigmas_db[servers] * self.couplings.indoors[points]
        sigmas_db = np.hypot(outdoor_db, indoor_db)
        return np.asarray(self._need._replace(sigma_db=sigmas_db).level_dbm, np.float32)

    def bearable_pw(self, servers: Array, levels_pw: Array) -> Array:
        """The co-channel power that leaves the SINR good."""
        return service.bearable_pw(levels_pw, self.sinr_db, self.noises_pw[servers])

    def states(self) -> tuple[Array, Array]:
        """Whether each point is good, and whether it is covered."""
        points = np.arange(self.top.shape[1])
        servers = self.top[0]
        levels_pw = powers_pw(self.top_dbm[0] - self.shifts_db[servers])
        rest_pw = self.totals_pw[self.channels[servers], points] - self.loads[servers] * levels_pw
        others_pw = np.maximum(rest_pw, 0)
        is_covered = self.top_dbm[0] >= self.needed_dbm(servers, points)
        return is_covered & (others_pw <= self.bearable_pw(servers, levels_pw)), is_covered

    def stakes(self, index: int, largest_budget_dbm: float) -> Stakes:
        """Leaves out the points at which the sector cannot matter."""
        view = self.couplings.views[index]
        shift_db = self.shifts_db[index]
        channel = self.channels[index]
        points = view.points.astype(np.intp)
        own_pw = powers_pw(self.levels_dbm(index))
        count = self.top.shape[1]  # flat indexes are several times quicker than pairs
        rival_at = points + count * (self.top[0].take(points) == index)
        rivals = self.top.take(rival_at).astype(np.intp)
        rival_dbm = self.top_dbm.take(rival_at)
        rival_channels = self.channels[rivals]
        rival_pw = powers_pw(rival_dbm - self.shifts_db[rivals])
        # The share of its power that they meet.
        harm = (self.shares[:, channel] * self.loads[index])[rival_channels]
        totals_pw = self.totals_pw.take(rival_channels * count + points)
        others_pw = totals_pw - self.loads[rivals] * rival_pw - harm * own_pw
        room_pw = self.bearable_pw(rivals, rival_pw) - np.maximum(others_pw, 0)
        wins_dbm = rival_dbm - shift_db
        rival_covers = rival_dbm >= self.needed_dbm(rivals, points)
        bearable_dbm = service.dbm(room_pw / np.maximum(harm, 1e-12)).astype(np.float32)
        good_below_dbm = np.where(harm > 0, np.minimum(bearable_dbm, wins_dbm), wins_dbm)
        good_below_dbm[~rival_covers | (room_pw < 0)] = NO_LEVEL

        covered_above_dbm = np.maximum(wins_dbm, self.needed_dbm(index, points) - shift_db)
        against_pw = np.maximum(self.totals_pw[channel][points] - self.loads[index] * own_pw, 0)
        at_0_dbm_db = service.sinr_db(0.0, against_pw, self.noises_pw[index]).astype(np.float32)
        good_above_dbm = np.maximum(covered_above_dbm, self.sinr_db - at_0_dbm_db)
        to_cover_dbm = np.where(rival_covers, wins_dbm, covered_above_dbm)
        least_dbm = np.where(good_below_dbm > NO_LEVEL, good_below_dbm, to_cover_dbm)
        kept = np.flatnonzero(view.gain_db + largest_budget_dbm > least_dbm)
        covered_below_dbm = np.where(rival_covers, wins_dbm, NO_LEVEL)
        limits_dbm = good_below_dbm, good_above_dbm, covered_below_dbm, covered_above_dbm
        weights = self.couplings.areas_km2[points[kept]], self.couplings.prizes[points[kept]]
        kept_view = View(*(values[kept] for values in view))
        return Stakes(kept_view, *weights, *(values[kept] for values in limits_dbm))
