"""Holding whole sites out, which is what a plan must do for the next mast."""

import numpy as np

from ...arrays import Array
from ...errors import Unsaid
from ...radio.fading import normal_quantile
from ...study.study import Study
from .carriers import evened, offsets_apart_db
from .fit import fit_places, is_tame
from .folds import CHANCE, FOLDS
from .readings import FEWEST_READINGS, DriveTest

FEW_SITES = 5  # up to this many, a change must gain at every one


def folds_of(places: DriveTest) -> list[list[str]]:
    """The sites that are held out together. None if only one has been driven properly."""
    names, counts = np.unique(places.site, return_counts=True)
    if (counts >= FEWEST_READINGS).sum() < 2:
        return []
    largest_first = names[np.argsort(-counts, kind="stable")].tolist()
    return [largest_first[first::FOLDS] for first in range(min(FOLDS, len(names)))]


def errors_db(study: Study, places: DriveTest, readings: DriveTest, has_priors: bool) -> Array:
    """Of each reading, by a fit to the places of other sites.

    Neither holds its carrier's offset yet.
    """
    plan = study.plan
    found_db = np.zeros(len(readings))
    for held in folds_of(places):
        seen = places[~np.isin(places.site, held)]
        is_held = np.isin(readings.site, held)
        apart_db = offsets_apart_db(study, seen)
        evened_seen = evened(plan, seen, apart_db)
        fit = fit_places(evened_seen, plan.settings.propagation, Unsaid(), has_priors)
        predicted_db = fit.loss_db(evened(plan, readings[is_held], apart_db))
        found_db[is_held] = predicted_db - readings.measured_db[is_held]
    return found_db


def wins(places: DriveTest, new_db: Array, old_db: Array) -> bool:
    """Whether the new errors are smaller by more than chance, site by site."""
    is_sound = is_tame(new_db) | is_tame(old_db)
    site = np.unique(places.site, return_inverse=True)[1]
    counts = np.bincount(site)
    mean_gains = np.bincount(site, is_sound * (old_db**2 - new_db**2)) / counts
    gains = mean_gains[counts >= FEWEST_READINGS]
    if len(gains) <= FEW_SITES:
        return bool((gains > 0).all())
    return bool(gains.mean() > normal_quantile(1 - CHANCE) * gains.std(ddof=1) / np.sqrt(len(gains)))
