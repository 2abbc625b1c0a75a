"""One of N channels for each sector, for the most good area, by annealing on the map's own SINR."""

from collections.abc import Sequence
from itertools import count as numbers_from
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ... import progress
from ...arrays import Array
from ...errors import InputError, some_of
from ...inputs.sectors import Sector
from .job import Job, Proposal, Stopped
from .signals import Signals, milliwatts
from .survey import survey

BAND_RATIO = 1.15  # a wider gap between two frequencies begins another band
NEGLIGIBLE = 0.002  # of the interference that a point can bear
PASSES = 200
HOT, COLD = 0.1, 0.001  # temperatures, as shares of what a sector serves


def bands_of(sectors: Sequence[Sector]) -> list[list[int]]:
    frequencies_mhz = np.array([sector.frequency_mhz for sector in sectors])
    order = np.argsort(frequencies_mhz, kind="stable")
    gaps = np.flatnonzero(frequencies_mhz[order[1:]] > BAND_RATIO * frequencies_mhz[order[:-1]])
    return [sorted(band.tolist()) for band in np.split(order, gaps + 1)]


def _labels(job: Job, band: list[int], count: int, taken: set[str]) -> list[str]:
    """Those of locked rows, then those that the table uses, then new numbers."""
    sectors = job.plan.sectors
    fixed = sorted({sectors[index].channel for index in band if job.is_locked[index]})
    if len(fixed) > count:
        raise InputError(f"The locked rows use the channels {some_of(fixed)}. Raise --count, or unlock some.")
    stated = [sectors[i].channel for i in band if "channel" in job.records[sectors[i].name].values]
    by_use = sorted(set(stated) - taken, key=lambda label: (-stated.count(label), label))
    labels = list(dict.fromkeys([*fixed, *by_use]))[:count]
    used = {*taken, *labels, *(record.values.get("channel") for record in job.records.values())}
    fresh = (label for label in map(str, numbers_from(1)) if label not in used)
    return labels + [next(fresh) for _ in range(count - len(labels))]


class Crowding:
    """A point is good while the burden on its server's channel is at most 1. Servers do not depend on channels."""

    def __init__(self, signals: Signals, band: list[int], channels: Array, count: int) -> None:
        views, servers = signals.survey.views, signals.top[0]
        bearable_mw = signals.bearable_mw(servers, milliwatts(signals.top_dbm[0] - signals.shifts_db[servers]))
        is_open = signals.states()[1] & (bearable_mw > 0) & np.isin(servers, band)
        points = np.flatnonzero(is_open)
        points = points[np.argsort(servers[points], kind="stable")]
        number = np.zeros(len(servers), np.intp)
        number[points] = np.arange(len(points))
        self.servers, self.prizes, self.channels = servers[points], signals.survey.prizes[points], channels
        self.served = {index: slice(*np.searchsorted(self.servers, [index, index + 1])) for index in band}
        self.burdens, self.harms = np.zeros((count, len(points)), np.float32), {}
        for index in band:
            at = views[index].points if index in views else np.zeros(0, int)
            levels_mw = milliwatts(signals.levels_dbm(index)) if index in views else np.zeros(0)
            shares = np.minimum(levels_mw / np.maximum(bearable_mw[at], 1e-40), 2).astype(np.float32)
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
        spoilt = np.bincount(theirs, prizes * ((without <= 1) & (without + shares > 1)), len(self.burdens))
        return np.asarray(np.einsum("ci,i", self.burdens[:, served] <= 1, self.prizes[served]) - spoilt)

    def move(self, index: int, channel: int) -> None:
        if channel != self.channels[index]:
            where, shares = self.harms[index][:2]
            self.burdens[self.channels[index], where] -= shares
            self.burdens[channel, where] += shares
            self.channels[index] = channel

    def good(self) -> float:
        return float(self.prizes @ (self.burdens[self.channels[self.servers], np.arange(len(self.servers))] <= 1))


def _anneal(job: Job, crowding: Crowding, free: list[int]) -> None:
    """Heat-bath annealing: a sector takes each channel with its Boltzmann chance. Ends on the best plan seen."""
    rounds = max(min(200 // len(free), 4), 1)  # a small network can afford several tries
    each = crowding.prizes.sum() / len(crowding.served)
    best, best_good = crowding.channels.copy(), crowding.good()
    with progress.task("Choosing channels", rounds * PASSES) as advance:
        for temperature in np.tile(np.geomspace(HOT, COLD, PASSES) * each, rounds):
            if job.is_stopping:
                break
            chance = temperature * job.random.gumbel(size=(len(free), len(crowding.burdens)))
            for index, luck in zip(job.random.permutation(free).tolist(), chance, strict=True):
                crowding.move(index, int((crowding.worths(index) + luck).argmax()))
            if (good := crowding.good()) > best_good:
                best, best_good = crowding.channels.copy(), good
            advance(1)
    for index in free:
        crowding.move(index, best[index])


def _nearest_to_today(job: Job, crowding: Crowding, free: list[int], today: Array) -> None:
    """Renames channels that no locked row holds, and undoes what gains nothing, so that few sectors change."""
    channels, count = crowding.channels, len(crowding.burdens)
    loose = np.setdiff1d(np.arange(count), [channels[index] for index in crowding.served if job.is_locked[index]])
    alike = np.zeros((count, count + 1))
    np.add.at(alike, (channels[free], today[free]), 1)
    renamed = np.arange(count)
    renamed[loose] = loose[linear_sum_assignment(alike[np.ix_(loose, loose)], maximize=True)[1]]
    for index in free:
        crowding.move(index, renamed[channels[index]])
    for index in free * 3:
        preference = 1e-9 * (2 * (np.arange(count) == today[index]) + (np.arange(count) == channels[index]))
        crowding.move(index, int((crowding.worths(index) + preference).argmax()))


def _proposal(job: Job, signals: Signals, bands: list[tuple[list[int], list[str]]], unit: str) -> Proposal:
    sectors, edits, rows = job.plan.sectors, {}, list[dict[str, Any]]()
    gains = -np.bincount(signals.top[0], signals.survey.prizes * signals.states()[0], len(sectors)).astype(float)
    for band, labels in bands:
        today = np.array([labels.index(s.channel) if s.channel in labels else -1 for s in sectors])
        start = np.where(today < 0, job.random.integers(len(labels), size=len(sectors)), today)
        crowding, free = Crowding(signals, band, start, len(labels)), [i for i in band if not job.is_locked[i]]
        if free:
            _anneal(job, crowding, free)
            _nearest_to_today(job, crowding, free, today)
        for index in (index for index in free if crowding.channels[index] != today[index]):
            sector, channel, served = sectors[index], crowding.channels[index], crowding.served[index]
            gain = gains[index] + crowding.prizes[served] @ (crowding.burdens[channel, served] <= 1)
            edits[sector.name] = {"channel": labels[channel]}
            names = {"site": sector.site, "sector": sector.sector, "old_channel": sector.channel}
            rows.append(names | edits[sector.name] | {f"gain_{unit}": round(float(gain), 4)})
    keys = {"network.channels": [label for _, labels in bands for label in labels]}
    rows.sort(key=lambda row: -row[f"gain_{unit}"])
    return Proposal(edits, keys=keys if job.plan.settings.network.channels else {}, changes=rows)


def choose_channels(job: Job, count: int, people: bool, allow_worse: bool) -> dict[str, Any]:
    unit, goal = ("people", "good_population") if people else ("km2", "good_km2")
    if job.is_locked.all():
        raise InputError("Every sector is locked, so no channel can be changed.")
    bands = list[tuple[list[int], list[str]]]()
    for band in bands_of(job.plan.sectors):
        bands.append((band, _labels(job, band, count, {label for _, labels in bands for label in labels})))
    if len(bands) > 1:
        job.warnings.add(f"The plan has {len(bands)} bands, and each gets {count} channel(s) of its own.")
    try:
        proposal = _proposal(job, Signals(survey(job, people), job.plan.settings, job.sinr_db), bands, unit)
    except Stopped:
        proposal = Proposal()
    after = job.prove(proposal) if proposal.edits else job.before
    if after.figures[goal] < job.before.figures[goal] and not allow_worse:
        job.warnings.add(
            f"The best plan found with {count} channel(s) makes {after.figures['good_percent']:.1f} % of the area "
            "good, which is worse than today's, so today's is kept. To have it anyway, use --allow-worse."
        )
        proposal, after = Proposal(), job.before
    columns = {"site": "Site", "sector": "Sector", f"gain_{unit}": f"Good in its cell, {'people' if people else 'km²'}"}
    return job.finish("channels", proposal, after, columns | {"old_channel": "Channel was", "channel": "Channel"})
