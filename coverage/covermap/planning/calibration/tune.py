"""The tuned model and its honest error, from readings held out in spatial blocks."""

from dataclasses import dataclass, replace

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import InputError
from ...inputs.correction import Correction
from ...study.study import Study
from . import kriging
from .fit import PLACE_M, Fit, fit_places, is_tame, nearby_median_db, places_of
from .folds import FEWEST_BLOCKS, Blocks
from .readings import FEWEST_READINGS, Readings


@dataclass(frozen=True)
class Tuning:
    fit: Fit
    corrections: dict[str, Correction]
    places: Readings
    fitted_db: Array  # each reading's loss by the tuned plan
    held_out_db: Array  # and by a tuning that never saw its block, as [layout of the blocks][reading]
    weights: Array  # that make each place count once
    plain_cv_db: float  # without the local correction
    kriged_cv_db: float | None
    sigma_db: float
    wild: int
    blocks: Blocks
    far_block_m: float
    far_cv_db: float  # away from the roads driven


def rms(errors_db: Array, weights: Array | None = None) -> float:
    return float(np.sqrt(np.average(errors_db**2, axis=-1, weights=weights).mean()))


def _residuals(fit: Fit, places: Readings) -> dict[str, tuple[Array, Array]]:
    residuals_db, positions_m = (
        places.measured_db - fit.loss_db(places),
        np.column_stack([places.east_m, places.north_m]),
    )
    tame = is_tame(residuals_db, nearby_median_db(places, residuals_db))
    return {
        site: (positions_m[here], residuals_db[here])
        for site in sorted(set(places.site[tame]))
        for here in [tame & (places.site == site)]
    }


def _knots(fit: Fit, places: Readings, covariance: kriging.Covariance) -> dict[str, Array]:
    return {site: kriging.knots_of(*known, covariance) for site, known in _residuals(fit, places).items()}


def _corrected_db(fit: Fit, knots: dict[str, Array], range_m: float, readings: Readings) -> Array:
    local_db, positions_m = np.zeros(len(readings)), np.column_stack([readings.east_m, readings.north_m])
    for site in knots.keys() & set(readings.site):
        local_db[readings.site == site] = kriging.kriged_db(knots[site], positions_m[readings.site == site], range_m)
    return fit.loss_db(replace(readings, fixed_db=readings.fixed_db + local_db))


def blocks_for(study: Study, places: Readings, block_m: float) -> Blocks:
    blocks = Blocks.of(study.grid, places, block_m)
    if len(places) < FEWEST_READINGS or blocks.fewest < FEWEST_BLOCKS:
        raise InputError(
            f"The readings come from {len(places)} place(s) {PLACE_M} m apart, in {blocks.total} block(s) of "
            f"{block_m:g} m; a fit needs {FEWEST_READINGS} places in {FEWEST_BLOCKS} blocks. Measure over a wider area."
        )
    return blocks


def tune(study: Study, readings: Readings, block_m: float) -> Tuning:
    places, place = places_of(readings)
    blocks, far = blocks_for(study, places, block_m), Blocks.far(study.grid, places, block_m)
    fit = fit_places(places, study.plan.settings.propagation, study.warnings)
    covariance = kriging.fit_covariance(list(_residuals(fit, places).values()))
    range_m = covariance.range_m if covariance else 0
    plain_db, local_db = np.zeros((2, len(blocks.layouts), len(readings)))
    with progress.task("Cross-validating", blocks.folds * len(blocks.layouts)) as advance:
        for at, is_held in blocks.held_out(blocks.folds):
            seen, held = places[~is_held], is_held[place]
            trial = fit.refitted(seen)
            plain_db[at, held] = trial.loss_db(readings[held])
            if covariance:
                local_db[at, held] = _corrected_db(trial, _knots(trial, seen, covariance), range_m, readings[held])
            advance(1)

    weights, by_place_db = 1 / np.bincount(place)[place], fit.loss_db(places) - places.measured_db
    errors_db, local_errors_db = plain_db - readings.measured_db, local_db - readings.measured_db
    tame = is_tame(errors_db.mean(axis=0), nearby_median_db(places, by_place_db)[place], by_place_db)
    helps = blocks.is_significant(tame * weights * (errors_db**2 - local_errors_db**2).mean(axis=0), place)
    knots = _knots(fit, places, covariance) if covariance and helps else {}
    sites = {sector.site: sector for sector in study.plan.sectors}
    return Tuning(
        fit=fit,
        corrections={site: Correction(sites[site].lat, sites[site].lon, range_m, knots[site]) for site in knots},
        places=places,
        fitted_db=_corrected_db(fit, knots, range_m, readings),
        held_out_db=local_db if knots else plain_db,
        weights=weights,
        plain_cv_db=rms(errors_db),
        kriged_cv_db=rms(local_errors_db) if covariance else None,
        # Most of a map lies away from the roads driven, so its σ is the one that holds without the correction.
        sigma_db=rms(errors_db, tame * weights),
        wild=int((~tame).sum()),
        blocks=blocks,
        far_block_m=far.side_m,
        far_cv_db=rms(far.predicted_db(fit, places, readings, place) - readings.measured_db),
    )
