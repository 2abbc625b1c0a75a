"""One of N channels for each sector, for the most good area, by annealing on the map's own SINR."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .. import progress
from ..arrays import Array
from . import Effort
from .signals import Signals, powers_pw

NEGLIGIBLE = 0.002  # of the interference that a point can bear
PASSES = 200
HOT, COLD = 0.1, 0.001  # temperatures, as shares of what a sector serves


class Crowding:
    """A point is good while the burden on its server's channel is at most 1. Servers do not depend
    on channels."""

    def __init__(self, signals: Signals, band: list[int], channels: Array, count: int) -> None:
        views = signals.couplings.views
        servers = signals.top[0]
        best_pw = powers_pw(signals.top_dbm[0] - signals.shifts_db[servers])
        bearable_pw = signals.bearable_pw(servers, best_pw)
        is_open = signals.states()[1] & (bearable_pw > 0) & np.isin(servers, band)
        points = np.flatnonzero(is_open)
        points = points[np.argsort(servers[points], kind="stable")]
        number = np.zeros(len(servers), np.intp)
        number[points] = np.arange(len(points))
        self.servers = servers[points]
        self.prizes = signals.couplings.prizes[points]
        self.channels = channels
        self.served = {index: slice(*np.searchsorted(self.servers, [index, index + 1])) for index in band}
        self.burdens = np.zeros((count, len(points)), np.float32)
        self.harms = {}
        for index in band:
            at = views[index].points if index in views else np.zeros(0, int)
            if index in views:
                levels_pw = signals.loads[index] * powers_pw(signals.levels_dbm(index))
            else:
                levels_pw = np.zeros(0)
            burden = np.minimum(levels_pw / np.maximum(bearable_pw[at], 1e-30), 2)
            shares = burden.astype(np.float32)
            harmed = is_open[at] & (servers[at] != index) & (shares > NEGLIGIBLE)
            where = number[at[harmed]]
            self.harms[index] = where, shares[harmed], self.servers[where], self.prizes[where]
            self.burdens[channels[index], where] += shares[harmed]

    def worths(self, index: int) -> Array:
        """The good prize with this sector on each channel, but for a constant."""
        where, shares, servers, prizes = self.harms[index]
        theirs, served = self.channels[servers], self.served[index]
        without = self.burdens.ravel()[theirs * self.burdens.shape[1] + where] - shares * (
            theirs == self.channels[index]
        )
        at_risk = prizes * ((without <= 1) & (without + shares > 1))
        spoilt = np.bincount(theirs, at_risk, len(self.burdens))
        is_good = self.burdens[:, served] <= 1
        return np.asarray(np.einsum("ci,i", is_good, self.prizes[served]) - spoilt)

    def move(self, index: int, channel: int) -> None:
        if channel != self.channels[index]:
            where, shares = self.harms[index][:2]
            self.burdens[self.channels[index], where] -= shares
            self.burdens[channel, where] += shares
            self.channels[index] = channel

    def good(self) -> float:
        is_good = self.burdens[self.channels[self.servers], np.arange(len(self.servers))] <= 1
        return float(self.prizes @ is_good)


def anneal(effort: Effort, crowding: Crowding, free: list[int]) -> None:
    """Heat-bath annealing: a sector takes each channel with its Boltzmann chance.

    Ends on the best plan seen.
    """
    rounds = max(min(200 // len(free), 4), 1)  # a small network can afford several tries
    each = crowding.prizes.sum() / len(crowding.served)
    best = crowding.channels.copy()
    best_good = crowding.good()
    with progress.task("Choosing channels", rounds * PASSES) as advance:
        for temperature in np.tile(np.geomspace(HOT, COLD, PASSES) * each, rounds):
            if effort.is_stopping:
                break
            chance = temperature * effort.random.gumbel(size=(len(free), len(crowding.burdens)))
            for index, luck in zip(effort.random.permutation(free).tolist(), chance, strict=True):
                crowding.move(index, int((crowding.worths(index) + luck).argmax()))
            if (good := crowding.good()) > best_good:
                best = crowding.channels.copy()
                best_good = good
            advance(1)
    for index in free:
        crowding.move(index, best[index])


def nearest_to_today(crowding: Crowding, free: list[int], today: Array) -> None:
    """Renames channels that no locked row holds, and undoes what gains nothing, so that few sectors
    change."""
    channels = crowding.channels
    count = len(crowding.burdens)
    fixed = [channels[index] for index in crowding.served if index not in free]
    loose = np.setdiff1d(np.arange(count), fixed)
    alike = np.zeros((count, count + 1))
    np.add.at(alike, (channels[free], today[free]), 1)
    renamed = np.arange(count)
    renamed[loose] = loose[linear_sum_assignment(alike[np.ix_(loose, loose)], maximize=True)[1]]
    for index in free:
        crowding.move(index, renamed[channels[index]])
    for index in free * 3:
        liking = 2 * (np.arange(count) == today[index]) + (np.arange(count) == channels[index])
        preference = 1e-9 * liking
        crowding.move(index, int((crowding.worths(index) + preference).argmax()))
