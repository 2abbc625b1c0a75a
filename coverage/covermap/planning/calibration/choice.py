"""Taking another model where the plan leaves that open, and the readings clearly favour one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import Unsaid
from ...inputs.plan import Plan
from ...study.study import Study
from .candidates import Candidate
from .fit import Fit, fit_places, is_tame, places_of
from .folds import Blocks
from .readings import Readings
from .tune import blocks_for, rms

MOST_PLACES = 3000
FINALISTS = 4
LEAST_GAIN_DB = 0.2


class Choice(NamedTuple):
    taken: int | None  # among the candidates; None keeps the plan's model
    held_out_db: dict[str, float]  # of the plan's model and the finalists, each tuned


def is_open(plan: Plan) -> bool:
    """Rows that name their model, even as auto, would not follow the plan's key."""
    is_named = "model" in plan.settings.defaults or any("model" in table.columns for table in plan.tables.values())
    return plan.settings.propagation.model == "auto" and not is_named


def _is_valid(plan: Plan, candidate: Candidate, places: Readings) -> bool:
    """For every frequency of the plan, and for most of the distances measured."""
    validity = plan.settings.propagation.tuned(candidate.model).valid_for()
    (low_mhz, high_mhz), (near_km, far_km) = validity.frequency_mhz, validity.distance_km
    in_band = all(low_mhz <= sector.frequency_mhz <= high_mhz for sector in (*plan.sectors, *plan.relays))
    return in_band and near_km <= np.median(places.distance_m) / 1000 <= far_km


def choose_model(study: Study, candidates: Sequence[Candidate], readings: Readings, block_m: float) -> Choice:
    """By the error away from the roads driven, since most of a map lies there."""
    places = places_of(readings)[0]
    blocks_for(study, places, block_m)
    if not is_open(study.plan):
        return Choice(None, {})
    places = places[np.sort(np.random.default_rng(0).permutation(len(places))[:MOST_PLACES])]
    blocks, each = Blocks.far(study.grid, places, block_m), np.arange(len(places))
    trials: dict[int | None, Readings] = {None: places}
    trials |= {at: places.under(at, c.model) for at, c in enumerate(candidates) if _is_valid(study.plan, c, places)}
    fits: dict[int | None, Fit] = {
        at: fit_places(trial, study.plan.settings.propagation, Unsaid()) for at, trial in trials.items()
    }
    # A model that fits no better with all the readings in hand will not do so with fewer.
    seen_db = {at: rms(fits[at].loss_db(trial) - places.measured_db) for at, trial in trials.items()}
    finalists = sorted((at for at in trials if seen_db[at] < seen_db[None] - 0.01), key=seen_db.__getitem__)[:FINALISTS]
    errors_db: dict[int | None, Array] = {
        at: blocks.predicted_db(fits[at], trials[at], trials[at], each) - places.measured_db
        for at in (None, *finalists)
    }
    held_db = {at: rms(errors) for at, errors in errors_db.items()}
    best = min(held_db, key=held_db.__getitem__)
    is_sound = is_tame(errors_db[None].mean(axis=0)) | is_tame(errors_db[best].mean(axis=0))
    gains = is_sound * (errors_db[None] ** 2 - errors_db[best] ** 2).mean(axis=0)
    is_better = held_db[best] <= held_db[None] - LEAST_GAIN_DB and blocks.is_significant(gains, each)
    scores = {"auto" if at is None else candidates[at].label: round(db, 3) for at, db in held_db.items()}
    return Choice(best if is_better else None, scores)
