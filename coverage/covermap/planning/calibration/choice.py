"""Taking another model, or giving up the priors, where readings that are held out clearly favour
that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import Unsaid
from ...inputs.plan import Plan
from ...study.study import Study
from . import sites
from .candidates import Candidate
from .carriers import evened, offsets_apart_db
from .fit import Fit, fit_places, is_tame, places_of
from .folds import LEAST_GAIN_DB, Blocks
from .readings import DriveTest
from .tune import blocks_for, rms

MOST_PLACES = 3000
FINALISTS = 4
TWO_SITES_GAIN_DB = 2.0  # among so many models, one gains less than this at two sites by chance


class ModelChoice(NamedTuple):
    taken: int | None  # among the candidates; None keeps the plan's model
    has_priors: bool
    held_out_db: dict[str, float]  # of the plan's model and the finalists, each tuned


class _Judge:
    """By sites left out, or with only one site by ground away from the roads driven."""

    def __init__(self, study: Study, places: DriveTest, block_m: float) -> None:
        self.study = study
        self.places = places
        self.has_sites = bool(sites.folds_of(places))
        self.blocks = Blocks.far(study.grid, places, block_m)
        self.each = np.arange(len(places))

    def fitted(self, trial: DriveTest, has_priors: bool) -> tuple[Fit, DriveTest]:
        trial = evened(self.study.plan, trial, offsets_apart_db(self.study, trial))
        return fit_places(trial, self.study.plan.settings.propagation, Unsaid(), has_priors), trial

    def seen_db(self, trial: DriveTest) -> float:
        fit, trial = self.fitted(trial, self.has_sites)
        return rms(fit.loss_db(trial) - trial.measured_db)

    def errors_db(self, trial: DriveTest, has_priors: bool) -> Array:
        """As [layout][place]."""
        if self.has_sites:
            return sites.errors_db(self.study, trial, trial, has_priors)[None]
        fit, trial = self.fitted(trial, has_priors)
        predicted_db = self.blocks.predicted_db(fit, trial, trial, self.each)
        return np.asarray(predicted_db - trial.measured_db)

    def wins(self, new_db: Array, old_db: Array) -> bool:
        if rms(new_db) > rms(old_db) - LEAST_GAIN_DB:
            return False
        if self.has_sites:
            return sites.wins(self.places, new_db[0], old_db[0])
        is_sound = is_tame(old_db.mean(axis=0)) | is_tame(new_db.mean(axis=0))
        gains = is_sound * (old_db**2 - new_db**2).mean(axis=0)
        return self.blocks.is_significant(gains, self.each)

    def needs_priors(self, trial: DriveTest) -> bool:
        """Several sites must agree to give them up.

        One cannot speak for the next, so there the better is taken.
        """
        free_db, held_db = (self.errors_db(trial, has_priors) for has_priors in (False, True))
        return not self.wins(free_db, held_db) if self.has_sites else self.wins(held_db, free_db)


def is_open(plan: Plan) -> bool:
    """Rows that name their model, even as auto, would not follow the plan's key."""
    has_default = "model" in plan.settings.defaults
    is_named = has_default or any("model" in table.columns for table in plan.tables.values())
    return plan.settings.propagation.model == "auto" and not is_named


def _is_valid(plan: Plan, candidate: Candidate, places: DriveTest) -> bool:
    """For every frequency of the plan, and for most of the distances measured."""
    validity = plan.settings.propagation.tuned(candidate.model).valid_for()
    (low_mhz, high_mhz), (near_km, far_km) = validity.frequency_mhz, validity.distance_km
    nodes = (*plan.sectors, *plan.relays)
    in_band = all(low_mhz <= sector.frequency_mhz <= high_mhz for sector in nodes)
    return in_band and near_km <= np.median(places.distance_m) / 1000 <= far_km


def choose_model(
    study: Study,
    candidates: Sequence[Candidate],
    readings: DriveTest,
    block_m: float,
) -> ModelChoice:
    places = places_of(readings)[0]
    blocks_for(study, places, block_m)
    places = places[np.sort(np.random.default_rng(0).permutation(len(places))[:MOST_PLACES])]
    judge = _Judge(study, places, block_m)
    plan = study.plan
    # A model that knows the buildings is not given up on the word of one site.
    if not is_open(plan) or (plan.settings.obstacles.are_given and not judge.has_sites):
        return ModelChoice(None, judge.needs_priors(places), {})
    trials: dict[int | None, DriveTest] = {None: places}
    numbered = enumerate(candidates)
    trials |= {at: places.under(at, c.model) for at, c in numbered if _is_valid(plan, c, places)}
    # A model that fits no better with all the readings in hand will not do so with fewer.
    seen_db = {at: judge.seen_db(trial) for at, trial in trials.items()}
    better = (at for at in trials if seen_db[at] < seen_db[None] - 0.01)
    finalists = sorted(better, key=seen_db.__getitem__)[:FINALISTS]
    errors_db = {at: judge.errors_db(trials[at], judge.has_sites) for at in (None, *finalists)}
    held_db = {at: rms(errors) for at, errors in errors_db.items()}
    best = min(held_db, key=held_db.__getitem__)
    has_two_sites = len(sites.folds_of(places)) == 2
    is_chance = has_two_sites and held_db[None] - held_db[best] < TWO_SITES_GAIN_DB
    taken = best if judge.wins(errors_db[best], errors_db[None]) and not is_chance else None
    scores = {"auto" if at is None else candidates[at].label: round(db, 3) for at, db in held_db.items()}
    return ModelChoice(taken, judge.needs_priors(trials[taken]), scores)
