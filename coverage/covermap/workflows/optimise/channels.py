"""One of N channels for each sector, as a change to the plan."""

from itertools import count as numbers_from
from typing import Any

import numpy as np

from ...errors import CancelledError, InputError, option, some_of
from ...planning.channels import Crowding, anneal, nearest_to_today
from ...planning.signals import Signals
from ...radio.service import bands_of
from .job import Job, Proposal


def _labels(job: Job, band: list[int], count: int, taken: set[str]) -> list[str]:
    """Those of locked rows, then those that the table uses, then new numbers."""
    sectors = job.plan.sectors
    fixed = sorted({sectors[index].channel for index in band if job.is_locked[index]})
    if len(fixed) > count:
        raise InputError(f"The locked rows use the channels {some_of(fixed)}. Raise {option('count')}, or unlock some.")
    stated = [sectors[i].channel for i in band if "channel" in job.records[sectors[i].name].values]
    by_use = sorted(set(stated) - taken, key=lambda label: (-stated.count(label), label))
    labels = list(dict.fromkeys([*fixed, *by_use]))[:count]
    used = {*taken, *labels, *(record.values.get("channel") for record in job.records.values())}
    fresh = (label for label in map(str, numbers_from(1)) if label not in used)
    return labels + [next(fresh) for _ in range(count - len(labels))]


def _proposal(job: Job, signals: Signals, bands: list[tuple[list[int], list[str]]], unit: str) -> Proposal:
    sectors, edits, rows = job.plan.sectors, {}, list[dict[str, Any]]()
    gains = -np.bincount(signals.top[0], signals.survey.prizes * signals.states()[0], len(sectors)).astype(float)
    for band, labels in bands:
        today = np.array([labels.index(s.channel) if s.channel in labels else -1 for s in sectors])
        start = np.where(today < 0, job.random.integers(len(labels), size=len(sectors)), today)
        crowding, free = Crowding(signals, band, start, len(labels)), [i for i in band if not job.is_locked[i]]
        if free:
            anneal(job, crowding, free)
            nearest_to_today(crowding, free, today)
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
    for band in bands_of([sector.frequency_mhz for sector in job.plan.sectors]):
        bands.append((band, _labels(job, band, count, {label for _, labels in bands for label in labels})))
    if len(bands) > 1:
        job.warnings.add(f"The plan has {len(bands)} bands, and each gets {count} channel(s) of its own.")
    try:
        proposal = _proposal(job, job.signals(people), bands, unit)
    except CancelledError:
        proposal = Proposal()
    after = job.prove(proposal) if proposal.edits else job.before
    if after.figures[goal] < job.before.figures[goal] and not allow_worse:
        job.warnings.add(
            f"The best plan found with {count} channel(s) makes {after.figures['good_percent']:.1f} % of the area "
            f"good, which is worse than today's, so today's is kept. To have it anyway, use {option('allow_worse')}."
        )
        proposal, after = Proposal(), job.before
    columns = {"site": "Site", "sector": "Sector", f"gain_{unit}": f"Good in its cell, {'people' if people else 'km²'}"}
    return job.finish("channels", proposal, after, columns | {"old_channel": "Channel was", "channel": "Channel"})
