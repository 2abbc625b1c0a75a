"""Fitting a plan's own terms to readings, undisturbed by parked cars and wild values."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from ...arrays import Array
from ...errors import Concern, Warnings
from ...geo.landcover import NO_CODE
from ...inputs.settings import Propagation
from ...radio.models.obstacle_depth import ObstacleDepth
from ...study.budget import floored_db
from .readings import FEWEST_READINGS, DriveTest

PLACE_M = 20  # readings of a sector within one such square count as one
WILD_SIGMAS = 3.5
NEIGHBOURS = 7
FEWEST_FOR_A_TERM = 30  # places
LARGEST_WEIGHT = 2.0
OFFSET, SLOPE, WEIGHT, DEPTH = range(4)  # places in a fit's values

# Readings along a road are not independent, so each site's square counts as one observation against
# the priors.
SQUARE_M, SQUARE_DB = 500, 7.0
SLOPE_SPREAD_DB, DEPTH_SPREAD_DB = 5.0, 4.0


def groups_of(*keys: Array) -> Array:
    """A number from 0 for each distinct combination of whole numbers."""
    whole = [(key - key.min()).astype(np.int64) for key in keys]
    flat = np.ravel_multi_index(whole, [key.max() + 1 for key in whole])
    return np.unique(flat, return_inverse=True)[1]


def places_of(readings: DriveTest) -> tuple[DriveTest, Array]:
    """One reading for each place, with the median of its losses; and each reading's place."""
    place = groups_of(readings.server, readings.east_m // PLACE_M, readings.north_m // PLACE_M)
    first = np.unique(place, return_index=True)[1]
    errors_db = readings.measured_db - readings.planned_db
    excess_db = ndimage.median(errors_db, place, np.arange(len(first)))
    return replace(readings[first], measured_db=readings.planned_db[first] + excess_db), place


def robust_sigma_db(errors_db: Array) -> float:
    return max(1.4826 * float(np.median(np.abs(errors_db - np.median(errors_db)))), 0.1)


def is_tame(
    errors_db: Array,
    nearby_db: Array | None = None,
    usual_db: Array | None = None,
) -> Array:
    """Near the median of the usual errors, or of those nearby: a shadow that the neighbours confirm
    is real."""
    usual_db = errors_db if usual_db is None else usual_db
    limit_db = WILD_SIGMAS * max(robust_sigma_db(usual_db), 1)
    tame = np.abs(errors_db - np.median(usual_db)) <= limit_db
    return np.asarray(tame if nearby_db is None else tame | (np.abs(errors_db - nearby_db) <= limit_db))


def nearby_median_db(places: DriveTest, errors_db: Array) -> Array:
    # Each site has its own shadows.
    numbers = {site: number for number, site in enumerate(sorted(set(places.site)))}
    apart_m = [1e7 * numbers[site] for site in places.site]
    positions_m = np.column_stack([places.east_m, places.north_m, apart_m])
    nearest = KDTree(positions_m).query(positions_m, min(NEIGHBOURS, len(places)), workers=-1)[1]
    return np.asarray(np.median(errors_db[nearest], axis=1))


def _loss_db(readings: DriveTest, columns: Array, values: Array) -> Array:
    added_db = columns[:, WEIGHT] * values[WEIGHT]
    median_db = readings.fixed_db + columns @ values - added_db
    return floored_db(median_db, added_db, readings.free_space_db, readings.is_whole)


def _within_sites_db(places: DriveTest, errors_db: Array) -> Array:
    """Less each site's median, so that a whole site is never taken for wild values."""
    site = np.unique(places.site, return_inverse=True)[1]
    medians_db = np.asarray(ndimage.median(errors_db, site, np.arange(site.max() + 1)))
    of_site_db = np.where(np.bincount(site) >= FEWEST_READINGS, medians_db, 0)
    return np.asarray(errors_db - of_site_db[site])


def _square_weights(places: DriveTest) -> Array:
    site = np.unique(places.site, return_inverse=True)[1]
    square = groups_of(site, places.east_m // SQUARE_M, places.north_m // SQUARE_M)
    return np.asarray(1 / (SQUARE_DB * np.sqrt(np.bincount(square)[square])))


@dataclass(frozen=True)
class Fit:
    """`values` are the offset, the slope, the diffraction weight, a change of `depth_db`, then an
    extra loss for each of `codes`."""

    values: Array
    is_free: Array
    codes: list[int]
    span_km: tuple[float, float]
    # The prior's change of `depth_db`; None for a fit with no priors.
    usual_depth_db: float | None = None

    def _columns(self, readings: DriveTest) -> Array:
        decades = np.log10(np.clip(readings.distance_m / 1000, *self.span_km))
        classes = (readings.code == code for code in self.codes)
        return np.column_stack([np.ones(len(readings)), decades, readings.diffraction_db, readings.by_depth, *classes])

    def loss_db(self, readings: DriveTest) -> Array:
        return _loss_db(readings, self._columns(readings), self.values)

    def refitted(self, places: DriveTest) -> "Fit":
        """A Huber fit finds the wild values; least squares then fits the rest."""
        columns = self._columns(places)
        held_db = places.fixed_db + columns[:, ~self.is_free] @ self.values[~self.is_free]
        free = columns[:, self.is_free]

        def values_with(x: Array) -> Array:
            values = self.values.copy()
            values[self.is_free] = x
            return values

        def errors_db(x: Array, rows: Array) -> Array:
            predicted_db = _loss_db(places, columns, values_with(x))
            return np.asarray((predicted_db - places.measured_db)[rows])

        def gradient(x: Array, rows: Array) -> Array:
            values = values_with(x)
            unfloored_db = places.fixed_db + columns @ values + 1e-9
            is_floored = _loss_db(places, columns, values) > unfloored_db
            slopes = columns * ~is_floored[:, None]
            slopes[:, WEIGHT] = columns[:, WEIGHT] * ~(is_floored & places.is_whole)
            return np.asarray(slopes[rows][:, self.is_free])

        rows = np.ones(len(places), bool)
        x = np.linalg.lstsq(free, places.measured_db - held_db)[0]
        scale_db = robust_sigma_db(errors_db(x, rows))
        x = least_squares(errors_db, x, gradient, loss="huber", f_scale=scale_db, args=(rows,)).x
        rows = is_tame(_within_sites_db(places, errors_db(x, rows)))
        if self.usual_depth_db is None:
            best = least_squares(errors_db, x, gradient, args=(rows,))
            return replace(self, values=values_with(best.x))

        weights = _square_weights(places[rows])
        priors = np.zeros((2, len(self.values)))
        priors[0, SLOPE], priors[1, DEPTH] = 1 / SLOPE_SPREAD_DB, 1 / DEPTH_SPREAD_DB
        usual = np.array([0, self.usual_depth_db / DEPTH_SPREAD_DB])
        found = least_squares(
            lambda x: np.concatenate([weights * errors_db(x, rows), priors @ values_with(x) - usual]),
            x,
            lambda x: np.vstack([weights[:, None] * gradient(x, rows), priors[:, self.is_free]]),
        )
        return replace(self, values=values_with(found.x))


def depth_db_of(propagation: Propagation) -> float:
    model = propagation.tuned(ObstacleDepth.name)
    assert isinstance(model, ObstacleDepth)
    return model.depth_db


def exponent_of(fit: Fit, places: DriveTest) -> float:
    """The path-loss exponent of the tuned model on level ground, over the distances measured."""
    decades = np.log10(places.distance_m)
    if np.ptp(decades) > 0.01:
        return float(np.polyfit(decades, places.fixed_db, 1)[0] + fit.values[SLOPE]) / 10
    return 0.0


def fit_places(places: DriveTest, propagation: Propagation, warnings: Warnings, has_priors: bool = False) -> Fit:
    """Frees only the terms that the readings can tell apart."""
    distance_km = places.distance_m / 1000
    near_km, low_km, high_km, far_km = np.percentile(distance_km, [0, 5, 95, 100]).tolist()
    has_slope = high_km / low_km >= 1.5
    if high_km / low_km < 3:
        outcome = "the slope is uncertain" if has_slope else "the slope is left as it was"
        warnings.add(
            Concern.CALIBRATION,
            f"The readings span too little distance, mostly {low_km:.2f} to {high_km:.2f} km, so {outcome}.",
        )
    has_shadows = (places.diffraction_db > 3).sum() >= FEWEST_FOR_A_TERM
    has_weight = has_shadows and places.diffraction_db.std() >= 2
    codes, counts = np.unique(places.code[places.code != NO_CODE], return_counts=True)
    # The commonest class keeps its loss; otherwise the offset could not be told from them.
    codes = codes[np.argsort(-counts, kind="stable")][1 : (counts >= FEWEST_FOR_A_TERM).sum()]
    starts = [0, propagation.slope_db, propagation.diffraction_weight, 0, *[0] * len(codes)]
    values = np.array(starts, float)
    low, high = (1e-9, 1e9) if has_slope else propagation.slope_range_km or (1e-9, 1e9)
    has_depth = bool(places.by_depth.any())
    is_free = np.array([True, has_slope, has_weight, has_depth, *[True] * len(codes)])
    if has_priors or has_depth:
        usual_depth_db = ObstacleDepth().depth_db - depth_db_of(propagation)
    else:
        usual_depth_db = None
    fit = Fit(values, is_free, codes.tolist(), (low, high), usual_depth_db).refitted(places)

    if has_weight and not 0 <= fit.values[WEIGHT] <= LARGEST_WEIGHT:
        weight = float(np.clip(fit.values[WEIGHT], 0, LARGEST_WEIGHT))
        warnings.add(
            Concern.CALIBRATION,
            f"The fitted diffraction weight, {fit.values[WEIGHT]:.2f}, is unphysical, so it is held at {weight:g}.",
        )
        fit.values[WEIGHT], fit.is_free[WEIGHT] = weight, False
        fit = fit.refitted(places)
    exponent = exponent_of(fit, places)
    is_unphysical = (
        has_slope and not 2 <= exponent <= 6 and not has_depth
    )  # there the depth grows with the distance too
    if is_unphysical:
        warnings.add(
            Concern.CALIBRATION,
            f"The fitted exponent, {exponent:.2f}, is unphysical: "
            f"{'flatter than free space' if exponent < 2 else 'steeper than 6'}. "
            f"It is applied only from {near_km:.2f} to {far_km:.2f} km, where it was measured; beyond, "
            "the model's own slope resumes.",
        )
    if abs(fit.values[OFFSET]) > 20:
        warnings.add(
            Concern.CALIBRATION,
            f"The offset of {fit.values[OFFSET]:+.1f} dB is large. Check the powers, "
            "gains and environment of the plan.",
        )
    if has_slope and (is_unphysical or fit.values[SLOPE] < 0 or high_km / low_km < 3):
        return replace(fit, span_km=(near_km, far_km))
    return fit
