"""Tilts, azimuths and powers for the most good area, with no loss of covered area."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from .... import progress
from ....errors import InputError, some_of
from ..job import Job, Proposal, Stopped
from ..scores import Score
from ..signals import Signals
from ..survey import survey
from .aims import TODAY, Aims, Limits
from .descent import FORBIDDEN, JOINT_WORK, PRICES, Descent

PROOFS = 4
SETTLED = 0.002  # a large network's search ends with a pass that gains a smaller share
MOST_STARTS = 12


def _aims(job: Job, limits: Limits) -> dict[int, Aims]:
    builder, sectors = job.builder(), job.before.study.plan.sectors
    free = {
        index: Aims(sector, job.records[sector.name], builder, limits)
        for index, sector in enumerate(sectors)
        if not job.is_locked[index]
    }
    aims = {index: own for index, own in free.items() if math.prod(own.shape) > 1}
    if not aims:
        raise InputError(
            "No antenna can be changed. A sector needs azimuth_deg to be turned, vertical_beamwidth_deg or a pattern "
            "file to be tilted, limits that leave room, and must not be locked."
        )
    untilted = [
        sectors[i].name
        for i, own in free.items()
        if not own.tilted[0].antenna.pattern and not own.tilted[0].antenna.vertical_weight
    ]
    if "tilt" in limits.vary and untilted:
        job.warnings.add(f"{some_of(untilted)}: no vertical_beamwidth_deg or pattern file, so the tilt stays.")
    return aims


def _settle(descent: Descent, most: int | None, prices: Sequence[float]) -> None:
    with progress.task("Aiming the antennas", len(prices)) as advance:
        for number, price in enumerate(prices):
            if most:
                descent.add_greedily(most)
            was_good = descent.good
            has_moved = descent.visit(descent.changed if most else descent.aims, price)
            advance(1)
            is_settled = not has_moved or (
                descent.work > JOINT_WORK and 0 <= descent.good - was_good < SETTLED * was_good
            )
            if is_settled and descent.covered_km2 >= descent.floor_km2 and (number or not most):
                return


def _search(descent: Descent, most: int | None) -> None:
    """A small network is searched again from other starts, since single moves can get stuck."""
    job, today = descent.job, dict(descent.chosen)
    _settle(descent, most, PRICES)
    starts = min(int(2 * JOINT_WORK / descent.work), MOST_STARTS)
    with progress.hushed():
        if descent.covered_km2 < descent.floor_km2 - 1e-6 or starts:
            descent.restore(today)
            _settle(descent, most, [FORBIDDEN] * 4)
        for _ in range(0 if job.is_stopping else starts):
            shaken = job.random.permutation(list(today))[: most or len(today)].tolist()
            aims = {index: job.random.integers(descent.aims[index].shape).tolist() for index in shaken}
            descent.restore(today | {index: (turn, tilt, boost) for index, (turn, tilt, boost) in aims.items()})
            _settle(descent, most, PRICES)
    descent.restore(descent.best)


def _proposal(descent: Descent, unit: str) -> Proposal:
    sectors, edits, rows = descent.signals.survey.sectors, {}, []
    for index in descent.changed:
        aims, aim = descent.aims[index], descent.chosen[index]
        gain, covered_km2 = descent.gains(index)
        edits[sectors[index].name] = aims.cells(aim)
        rows.append(aims.described(aim) | {f"gain_{unit}": round(gain, 4), "covered_gain_km2": round(covered_km2, 4)})
    return Proposal(edits, changes=sorted(rows, key=lambda row: -row[f"gain_{unit}"]))


def _proved(job: Job, descent: Descent, most: int | None, unit: str) -> tuple[Proposal, Score]:
    """The search sees only sample points, so the whole map may show a small loss. Then it must hold more in hand."""
    before, goal = job.before.figures, "good_km2" if unit == "km2" else "good_population"
    floor_km2 = descent.start_km2 + 2 * descent.noise_km2()
    for attempt in range(PROOFS):
        if descent.covered_km2 < floor_km2 and not job.is_stopping and (attempt or len(descent.changed) > 10):
            descent.raise_floor(floor_km2)
            _settle(descent, most, PRICES[2:])
        if not descent.changed:
            break
        proposal = _proposal(descent, unit)
        after = job.prove(proposal)
        short_km2 = before["covered_km2"] - after.figures["covered_km2"]
        if short_km2 <= 0 and after.figures[goal] > before[goal]:
            return proposal, after
        if short_km2 <= 0:
            break
        floor_km2 = max(descent.covered_km2, floor_km2) + 1.5 * 2**attempt * short_km2
        if job.is_stopping:  # there is no time to search on, so undo what cost the most coverage
            for index in sorted(descent.changed, key=lambda each: descent.gains(each)[1]):
                if descent.covered_km2 < floor_km2:
                    descent.take(index, TODAY)
    return Proposal(), job.before


def _warn_of_shared_panels(job: Job, proposal: Proposal) -> None:
    panels = defaultdict(set)
    for sector in job.plan.sectors:
        turned_deg = proposal.edits.get(sector.name, {}).get("azimuth_deg")
        panels[sector.site, sector.height_m, sector.antenna.azimuth_deg].add(turned_deg)
    if sites := sorted({key[0] for key, azimuths in panels.items() if len(azimuths) > 1}):
        job.warnings.add(
            f"{some_of(sites)}: sectors that faced the same way are turned apart. If they share an antenna, use "
            "--vary tilt, or lock them."
        )


def aim_antennas(job: Job, limits: Limits, most: int | None, least_gain_percent: float, people: bool) -> dict[str, Any]:
    unit, aims = "people" if people else "km2", _aims(job, limits)
    proposal, after = Proposal(), job.before
    try:
        signals = Signals(survey(job, people), job.plan.settings, job.sinr_db)
    except Stopped:
        pass
    else:
        if aims := {index: own for index, own in aims.items() if index in signals.survey.views}:
            descent = Descent(job, signals, aims, least_gain_percent / 100)
            _search(descent, most)
            proposal, after = _proved(job, descent, most, unit)
    _warn_of_shared_panels(job, proposal)
    columns = {
        "site": "Site",
        "sector": "Sector",
        f"gain_{unit}": f"Good, {'people' if people else 'km²'}",
        "covered_gain_km2": "Covered, km²",
        "old_azimuth_deg": "Azimuth was, °",
        "azimuth_deg": "Azimuth, °",
        "old_electrical_tilt_deg": "Tilt was, °",
        "electrical_tilt_deg": "Electrical tilt, °",
        "power_change_db": "Power, dB",
    }
    return job.finish("antennas", proposal, after, columns)
