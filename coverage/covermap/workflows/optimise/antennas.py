"""Tilts, azimuths and powers for the most good area, with no loss of covered area."""

import math
from collections import defaultdict
from typing import Any

from ...errors import CancelledError, Concern, InputError, some_of
from ...inputs.builder import HEIGHTS
from ...planning.aims import TODAY, Aims, Limits
from ...planning.descent import PRICES, Descent, search, settle
from .job import Optimisation, Revision
from .scores import Score

PROOFS = 4


def _panels(job: Optimisation) -> list[list[str]]:
    """The rows of different carriers that face one way from one height on a site."""
    carriers = {sector.name: sector.spectrum for sector in job.plan.sectors}
    panels = defaultdict(list)
    for name, (_, row, _) in job.records.items():
        if isinstance(row.get("azimuth_deg"), int | float):
            panels[row["site"], *map(row.get, HEIGHTS), row["azimuth_deg"] % 360].append(name)
    return [names for names in panels.values() if 1 < len(names) == len({carriers.get(name, name) for name in names})]


def _join_panels(job: Optimisation, aims: dict[int, Aims]) -> None:
    """A panel does not turn if any of its rows cannot."""
    indexes = {sector.name: index for index, sector in enumerate(job.plan.sectors)}
    for panel in _panels(job):
        members = [indexes[name] for name in panel if indexes.get(name) in aims]
        is_locked = any(map(job.is_row_locked, panel))
        is_held = is_locked or any(len(aims[index].turns_deg) == 1 for index in members)
        for index in members:
            aims[index].turns_deg = [0] if is_held else aims[index].turns_deg
            aims[index].partners = [] if is_held else [other for other in members if other != index]


def _aims(job: Optimisation, limits: Limits) -> dict[int, Aims]:
    builder = job.builder()
    sectors = job.before.study.plan.sectors
    free = {
        index: Aims(sector, job.records[sector.name], builder, limits)
        for index, sector in enumerate(sectors)
        if not job.is_locked[index]
    }
    _join_panels(job, free)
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
        job.warnings.add(
            Concern.SEARCH, f"{some_of(untilted)}: no vertical_beamwidth_deg or pattern file, so the tilt stays."
        )
    return aims


def _proposal(descent: Descent, unit: str) -> Revision:
    sectors = descent.signals.couplings.sectors
    edits = {}
    rows = []
    for index in descent.changed:
        aims, aim = descent.aims[index], descent.chosen[index]
        gain, covered_km2 = descent.gains(index)
        edits[sectors[index].name] = aims.cells(aim)
        gains = {f"gain_{unit}": round(gain, 4), "covered_gain_km2": round(covered_km2, 4)}
        rows.append(aims.described(aim) | gains)
    return Revision(edits, changes=sorted(rows, key=lambda row: -row[f"gain_{unit}"]))


def _proved(
    job: Optimisation,
    descent: Descent,
    most: int | None,
    unit: str,
) -> tuple[Revision, Score]:
    """The search sees only sample points, so the whole map may show a small loss.

    Then it must hold more in hand.
    """
    before = job.before.figures
    goal = "good_km2" if unit == "km2" else "good_population"
    goal = f"carriers_{goal}" if f"carriers_{goal}" in before else goal
    floor_km2 = descent.start_km2 + 2 * descent.noise_km2()
    for attempt in range(PROOFS):
        is_short = descent.covered_km2 < floor_km2
        if is_short and not job.is_stopping and (attempt or len(descent.changed) > 10):
            descent.raise_floor(floor_km2)
            settle(descent, most, PRICES[2:])
        if not descent.changed:
            break
        proposal = _with_panels(job, _proposal(descent, unit))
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
    return Revision(), job.before


def _with_panels(job: Optimisation, proposal: Revision) -> Revision:
    """Rows that the map leaves out, such as those of other bands, turn with their panel too."""
    edits, rows = dict(proposal.edits), list(proposal.changes)
    for panel in _panels(job):
        turned = next((edits[name]["azimuth_deg"] for name in panel if "azimuth_deg" in edits.get(name, {})), None)
        for name in (name for name in panel if turned is not None and "azimuth_deg" not in edits.get(name, {})):
            edits[name] = {**edits.get(name, {}), "azimuth_deg": turned}
            row = job.records[name].values
            names = {"site": row["site"], "sector": row["sector"]}
            rows.append(names | {"old_azimuth_deg": row["azimuth_deg"], "azimuth_deg": turned})
    return Revision(edits, changes=rows)


def aim_antennas(
    job: Optimisation, limits: Limits, most: int | None, least_gain_percent: float, people: bool
) -> dict[str, Any]:
    job.by_carrier = True
    unit = "people" if people else "km2"
    aims = _aims(job, limits)
    proposal = Revision()
    after = job.before
    try:
        signals = job.signals(people)
    except CancelledError:
        pass
    else:
        if aims := {index: own for index, own in aims.items() if index in signals.couplings.views}:
            for own in aims.values():
                own.partners = [index for index in own.partners if index in aims]
            descent = Descent(job, signals, aims, least_gain_percent / 100)
            search(descent, most)
            proposal, after = _proved(job, descent, most, unit)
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
