"""One of N channels for each sector, as a change to the plan."""

from collections import Counter
from contextlib import suppress
from itertools import count as numbers_from
from itertools import pairwise
from typing import Any

import numpy as np

from ...errors import CancelledError, Concern, InputError, option, some_of
from ...inputs.bands.channels import carrier_of
from ...inputs.columns import CHANNEL_NUMBERS
from ...inputs.sectors import Sector
from ...planning.channels import Crowding, anneal, nearest_to_today
from ...planning.signals import Signals
from ...radio.service import bands_of, share_band
from .job import Optimisation, Revision


def _labels(job: Optimisation, band: list[int], count: int, taken: set[str]) -> list[str]:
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


def _number_column(job: Optimisation, sector: Sector) -> str | None:
    """Where its channel number goes, if its channel is a real one and no mere label."""
    own = next((name for name in CHANNEL_NUMBERS if name in job.records[sector.name].values), None)
    usual = {"lte": "earfcn", "nr": "nr_arfcn", "umts": "uarfcn"}.get(sector.technology or "")
    return (own or usual) if sector.technology else None


def _cells(job: Optimisation, sector: Sector, label: str) -> dict[str, Any]:
    """Those that put a sector on a channel. Raises ValueError for a number that is no channel."""
    row = job.records[sector.name].values
    if not (column := _number_column(job, sector)):
        return {"channel": label}
    named = {"technology": sector.technology, "band": row.get("band", ""), column: label}
    carrier = carrier_of(named, {})
    assert carrier
    cells = {"frequency_mhz": carrier.frequency_mhz, "channel": label}
    return {column: label} | {key: cell for key, cell in cells.items() if key in row}


def _today(job: Optimisation, sector: Sector) -> str:
    column = _number_column(job, sector)
    return str(job.records[sector.name].values.get(column, "")) if column else sector.channel


def _numbers(job: Optimisation, band: list[int], count: int, offered: list[str]) -> list[str]:
    """Real channel numbers: of those on offer, the ones in this band; or else those that the band
    uses now."""
    sectors = [job.plan.sectors[index] for index in band]
    widest = max(sectors, key=lambda sector: sector.noise_bandwidth_mhz)
    if len({sector.technology for sector in sectors}) > 1:
        raise InputError(
            f"The band at {widest.frequency_mhz:g} MHz has several technologies. Plan one, with network.channels."
        )
    in_use = Counter(filter(None, (_today(job, sector) for sector in sectors)))
    locked = [_today(job, job.plan.sectors[index]) for index in band if job.is_locked[index]]
    found = {}
    preferred = offered or [number for number, _ in in_use.most_common()]
    for number in (*filter(None, locked), *preferred):
        with suppress(ValueError):
            carrier = carrier_of(
                {
                    "technology": widest.technology,
                    "band": job.records[widest.name].values.get("band", ""),
                    "arfcn": number,
                },
                {},
            )
            if carrier and share_band(carrier.frequency_mhz, widest.frequency_mhz):
                found[number] = carrier.frequency_mhz
    numbers = list(found)[:count]
    if len(numbers) < (2 if offered else count) and len(numbers) < count:
        raise InputError(
            f"A label changes nothing on the air, and the {str(widest.technology).upper()} band at "
            f"{widest.frequency_mhz:g} MHz has only {len(numbers)} channel number(s) to choose from. List those that "
            f"you may use with {option('offer')}."
        )
    for first, second in pairwise(sorted(numbers, key=found.__getitem__)):
        if found[second] - found[first] < widest.noise_bandwidth_mhz - 1e-6:
            raise InputError(
                f"The channels {first} and {second} overlap, for {widest.name}'s {widest.noise_bandwidth_mhz:g} MHz. "
                f"Give {option('offer')} channels that lie apart."
            )
    return numbers


def _proposal(
    job: Optimisation,
    signals: Signals,
    bands: list[tuple[list[int], list[str]]],
    unit: str,
) -> Revision:
    sectors = job.plan.sectors
    edits = {}
    rows = list[dict[str, Any]]()
    good = signals.couplings.prizes * signals.states()[0]
    gains = -np.bincount(signals.top[0], good, len(sectors)).astype(float)
    for band, labels in bands:
        today = np.array([labels.index(own) if (own := _today(job, s)) in labels else -1 for s in sectors])
        start = np.where(today < 0, job.random.integers(len(labels), size=len(sectors)), today)
        crowding = Crowding(signals, band, start, len(labels))
        free = [i for i in band if not job.is_locked[i]]
        if free:
            anneal(job, crowding, free)
            nearest_to_today(crowding, free, today)
        for index in (index for index in free if crowding.channels[index] != today[index]):
            sector = sectors[index]
            channel = crowding.channels[index]
            served = crowding.served[index]
            gain = gains[index] + crowding.prizes[served] @ (crowding.burdens[channel, served] <= 1)
            edits[sector.name] = _cells(job, sector, labels[channel])
            old_channel = _today(job, sector) or sector.channel
            names = {"site": sector.site, "sector": sector.sector, "old_channel": old_channel}
            gained = {f"gain_{unit}": round(float(gain), 4)}
            rows.append(names | {"channel": labels[channel]} | gained)
    keys = {"network.channels": [label for _, labels in bands for label in labels]}
    rows.sort(key=lambda row: -row[f"gain_{unit}"])
    return Revision(edits, keys=keys if job.plan.settings.network.channels else {}, changes=rows)


def choose_channels(
    job: Optimisation, count: int, offered: list[str], people: bool, allow_worse: bool
) -> dict[str, Any]:
    unit, goal = ("people", "good_population") if people else ("km2", "good_km2")
    if job.is_locked.all():
        raise InputError("Every sector is locked, so no channel can be changed.")
    bands = list[tuple[list[int], list[str]]]()
    for band in bands_of([sector.frequency_mhz for sector in job.plan.sectors]):
        if any(_number_column(job, job.plan.sectors[index]) for index in band):
            bands.append((band, _numbers(job, band, count, offered)))
        else:
            taken = {label for _, labels in bands for label in labels}
            uses_offer = offered and not taken
            bands.append((band, offered[:count] if uses_offer else _labels(job, band, count, taken)))
    if unused := [
        number for number in offered if count >= len(offered) and not any(number in labels for _, labels in bands)
    ]:
        job.warnings.add(
            Concern.SEARCH,
            f"{option('offer')} {some_of(unused)}: no channel of any band that the plan has, so not used.",
        )
    if len(bands) > 1:
        job.warnings.add(
            Concern.SEARCH, f"The plan has {len(bands)} bands, and each gets up to {count} channel(s) of its own."
        )
    try:
        proposal = _proposal(job, job.signals(people), bands, unit)
    except CancelledError:
        proposal = Revision()
    after = job.prove(proposal) if proposal.edits else job.before
    if after.figures[goal] < job.before.figures[goal] and not allow_worse:
        job.warnings.add(
            Concern.SEARCH,
            f"The best plan found with {count} channel(s) makes {after.figures['good_percent']:.1f} % of the area "
            f"good, which is worse than today's, so today's is kept. To have it anyway, use {option('allow_worse')}.",
        )
        proposal = Revision()
        after = job.before
    heading = f"Good in its cell, {'people' if people else 'km²'}"
    columns = {"site": "Site", "sector": "Sector", f"gain_{unit}": heading}
    of_channels = columns | {"old_channel": "Channel was", "channel": "Channel"}
    return job.finish("channels", proposal, after, of_channels)
