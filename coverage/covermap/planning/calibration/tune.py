"""The tuned model and its honest error, from readings held out in spatial blocks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import InputError
from ...inputs.correction import Correction, Covariance
from ...study.study import Study
from . import kriging, sites
from .carriers import evened
from .fit import PLACE_M, Fit, fit_places, is_tame, nearby_median_db, places_of
from .folds import FEWEST_BLOCKS, LEAST_GAIN_DB, Blocks
from .readings import FEWEST_READINGS, DriveTest


@dataclass(frozen=True)
class Tuning:
    fit: Fit
    corrections: dict[str, Correction]
    places: DriveTest
    fitted_db: Array  # each reading's loss by the tuned plan
    held_out_db: Array  # and by a tuning that never saw its block, as [layout of the blocks][reading]
    weights: Array  # that make each place count once
    plain_cv_db: float  # without the local correction
    kriged_cv_db: float
    sigma_db: float
    wild: int
    blocks: Blocks
    far_block_m: float
    far_cv_db: float  # away from the roads driven
    # Each reading's error by a tuning that never saw its site, if there are several.
    by_site_db: Array | None


def rms(errors_db: Array, weights: Array | None = None) -> float:
    return float(np.sqrt(np.average(errors_db**2, axis=-1, weights=weights).mean()))


def _corrections(
    study: Study,
    fit: Fit,
    places: DriveTest,
    covariance: Covariance,
) -> dict[str, Correction]:
    residuals_db = places.measured_db - fit.loss_db(places)
    tame = is_tame(residuals_db, nearby_median_db(places, residuals_db))
    masts = {sector.site: sector for sector in study.plan.sectors}
    own = {site: tame & (places.site == site) for site in sorted(set(places.site[tame]))}
    return {
        site: kriging.kriged(masts[site], places[here], residuals_db[here], covariance) for site, here in own.items()
    }


def _corrected_db(fit: Fit, corrections: dict[str, Correction], readings: DriveTest) -> Array:
    local_db = np.zeros(len(readings))
    for server, first in zip(*np.unique(readings.server, return_index=True), strict=True):
        if correction := corrections.get(readings.site[first]):
            here = readings.server == server
            own = correction.of_sector(readings.sector[first])
            local_db[here] = own.loss_db(readings.east_m[here], readings.north_m[here])
    return fit.loss_db(replace(readings, fixed_db=readings.fixed_db + local_db))


def blocks_for(study: Study, places: DriveTest, block_m: float) -> Blocks:
    blocks = Blocks.of(study.grid, places, block_m)
    if len(places) < FEWEST_READINGS or blocks.fewest < FEWEST_BLOCKS:
        raise InputError(
            f"The readings come from {len(places)} place(s) {PLACE_M} m apart, in {blocks.total} block(s) of "
            f"{block_m:g} m; a fit needs {FEWEST_READINGS} places in {FEWEST_BLOCKS} blocks. Measure over a wider area."
        )
    return blocks


def tune(study: Study, given: DriveTest, apart_db: Mapping[str, float], block_m: float, has_priors: bool) -> Tuning:
    """`apart_db` are the carriers' own offsets."""
    readings = evened(study.plan, given, apart_db)
    places, place = places_of(readings)
    blocks = blocks_for(study, places, block_m)
    far = Blocks.far(study.grid, places, block_m)
    fit = fit_places(places, study.plan.settings.propagation, study.warnings, has_priors)

    covariances = kriging.IN_TOWN, kriging.IN_COUNTRY
    plain_db, *kriged_db = np.zeros((3, len(blocks.layouts), len(readings)))
    with progress.task("Cross-validating", blocks.folds * len(blocks.layouts)) as advance:
        for at, is_held in blocks.held_out(blocks.folds):
            seen, held = places[~is_held], is_held[place]
            trial = fit.refitted(seen)
            plain_db[at, held] = trial.loss_db(readings[held])
            for covariance, own_db in zip(covariances, kriged_db, strict=True):
                own_db[at, held] = _corrected_db(trial, _corrections(study, trial, seen, covariance), readings[held])
            advance(1)

    weights = 1 / np.bincount(place)[place]
    by_place_db = fit.loss_db(places) - places.measured_db
    town_db, country_db = (rms(own_db - readings.measured_db, weights) for own_db in kriged_db)
    is_country = country_db < town_db - LEAST_GAIN_DB
    local_db, covariance = kriged_db[is_country], covariances[is_country]
    errors_db, local_errors_db = plain_db - readings.measured_db, local_db - readings.measured_db
    mean_errors_db = errors_db.mean(axis=0)
    tame = is_tame(mean_errors_db, nearby_median_db(places, by_place_db)[place], by_place_db)
    gains = tame * weights * (errors_db**2 - local_errors_db**2).mean(axis=0)
    helps = blocks.is_significant(gains, place)
    helps = helps and len(places) >= kriging.FEWEST_PLACES
    corrections = _corrections(study, fit, places, covariance) if helps else {}
    if sites.folds_of(places):
        by_site_db = sites.errors_db(study, places_of(given)[0], given, has_priors)
    else:
        by_site_db = None
    # Most of a map lies away from the roads driven, and the next site has none.
    held_out = (errors_db, by_site_db)
    sigma_db = max(rms(each_db, tame * weights) for each_db in held_out if each_db is not None)
    return Tuning(
        fit=fit,
        corrections=corrections,
        places=places,
        fitted_db=_corrected_db(fit, corrections, readings),
        held_out_db=local_db if corrections else plain_db,
        weights=weights,
        plain_cv_db=rms(errors_db),
        kriged_cv_db=rms(local_errors_db),
        sigma_db=sigma_db,
        wild=int((~tame).sum()),
        blocks=blocks,
        far_block_m=far.side_m,
        far_cv_db=rms(far.predicted_db(fit, places, readings, place) - readings.measured_db),
        by_site_db=by_site_db,
    )
