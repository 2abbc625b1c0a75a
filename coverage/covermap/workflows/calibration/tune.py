"""The tuned model and its honest error, from readings held out in spatial blocks."""

from dataclasses import dataclass, replace

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import InputError
from ...inputs.correction import Correction
from ...study.study import Study
from . import kriging
from .fit import PLACE_M, Fit, fit_places, groups_of, is_tame, nearby_median_db, places_of
from .readings import FEWEST_READINGS, Readings

FOLDS = 10
FEW_BLOCKS = 300
LEAVE_ONE_OUT_BLOCKS = 60  # up to this many, each block is a fold
CONFIDENCE_Z = 1.645  # the correction is kept if its gain over the blocks is this many standard errors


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
    blocks: int
    folds: int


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


def _layouts(study: Study, places: Readings, block_m: float) -> list[Array]:
    """Each place's block. With few blocks the error depends on where their edges fall, so they are laid four ways."""
    cols, rows = study.grid.from_crs(places.lon, places.lat)
    block_cells = block_m / 1000 / np.sqrt(study.grid.area_at_km2(cols[:1], rows[:1])[0])
    layouts = [
        groups_of((cols / block_cells + x) // 1, (rows / block_cells + y) // 1) for x in (0, 0.5) for y in (0, 0.5)
    ]
    if len(places) < FEWEST_READINGS or (blocks := min(layout.max() + 1 for layout in layouts)) < 5:
        raise InputError(
            f"The readings come from {len(places)} place(s) {PLACE_M} m apart, in {layouts[0].max() + 1} block(s) of "
            f"{block_m:g} m; a fit needs {FEWEST_READINGS} places in 5 blocks. Measure over a wider area."
        )
    return layouts if blocks <= FEW_BLOCKS else layouts[:1]


def tune(study: Study, readings: Readings, block_m: float) -> Tuning:
    places, place = places_of(readings)
    layouts = _layouts(study, places, block_m)
    blocks = int(layouts[0].max()) + 1
    folds = blocks if blocks <= LEAVE_ONE_OUT_BLOCKS else FOLDS
    fit = fit_places(places, study.plan.settings.propagation, study.warnings)
    covariance = kriging.fit_covariance(list(_residuals(fit, places).values()))
    range_m, (plain_db, local_db) = covariance.range_m if covariance else 0, np.zeros((2, len(layouts), len(readings)))
    with progress.task("Cross-validating", folds * len(layouts)) as advance:
        for at, block in enumerate(layouts):
            fold = np.random.default_rng(0).permutation(block.max() + 1)[block] % folds
            for index in np.unique(fold):
                seen, held = places[fold != index], fold[place] == index
                trial = fit.refitted(seen)
                plain_db[at, held] = trial.loss_db(readings[held])
                if covariance:
                    local_db[at, held] = _corrected_db(trial, _knots(trial, seen, covariance), range_m, readings[held])
                advance(1)

    weights, by_place_db = 1 / np.bincount(place)[place], fit.loss_db(places) - places.measured_db
    errors_db, local_errors_db = plain_db - readings.measured_db, local_db - readings.measured_db
    tame = is_tame(errors_db.mean(axis=0), nearby_median_db(places, by_place_db)[place], by_place_db)
    gains = np.bincount(layouts[0][place], tame * weights * (errors_db**2 - local_errors_db**2).mean(axis=0))
    helps = gains.mean() > CONFIDENCE_Z * gains.std(ddof=1) / np.sqrt(blocks)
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
        folds=folds,
    )
