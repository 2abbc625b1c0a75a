"""Simple kriging of each site's residuals, with a covariance that ends at a fixed range."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from ...arrays import Array
from ...inputs.correction import spherical
from .fit import PLACE_M, groups_of

RANGES_M = np.geomspace(100, 2000, 14)  # shadowing is a matter of streets and hills, not of whole districts
KNOTS_IN_RANGE = 8
MOST_KNOTS = 4000
SAMPLED_PLACES = 1500


class Covariance(NamedTuple):
    range_m: float
    noise_share: float  # the nugget over the correlated variance


def fit_covariance(sites: list[tuple[Array, Array]]) -> Covariance | None:
    """From all sites' positions and residuals, by least squares on the variogram. None if they show no pattern."""
    edges_m = np.geomspace(PLACE_M, RANGES_M[-1], 25)
    counts, sums, lags_m = np.zeros((3, len(edges_m) + 1))
    for positions_m, residuals_db in sites:
        chosen = np.random.default_rng(0).permutation(len(residuals_db))[:SAMPLED_PLACES]
        gaps_m = pdist(positions_m[chosen])
        bins = np.searchsorted(edges_m, gaps_m)
        for total, weights in ((counts, None), (sums, pdist(residuals_db[chosen, None]) ** 2 / 2), (lags_m, gaps_m)):
            total += np.bincount(bins, weights, len(total))
    used = np.flatnonzero(counts[:-1] >= 10)
    if len(used) < 4:
        return None
    variances, lags_m, options = sums[used] / counts[used], lags_m[used] / counts[used], []
    weights = np.sqrt(counts[used] / lags_m**2)  # short lags matter most to kriging
    for range_m in RANGES_M:
        columns = np.column_stack([np.ones(len(used)), 1 - spherical(lags_m, range_m)]) * weights[:, None]
        nugget, sill = solution = np.linalg.lstsq(columns, variances * weights)[0]
        if sill > 0:
            covariance = Covariance(round(range_m), max(float(nugget / sill), 0.1))
            options.append((float(np.sum((columns @ solution - variances * weights) ** 2)), covariance))
    return min(options)[1] if options else None


def _covariances(from_m: Array, to_m: Array, range_m: float) -> sparse.coo_array:
    pairs = KDTree(from_m).sparse_distance_matrix(KDTree(to_m), range_m, output_type="ndarray")
    return sparse.coo_array((spherical(pairs["v"], range_m), (pairs["i"], pairs["j"])), (len(from_m), len(to_m)))


def knots_of(positions_m: Array, residuals_db: Array, covariance: Covariance) -> Array:
    """Rows of east, north and weight, as a Correction holds them. Close places are first merged."""
    spacing_m = max(covariance.range_m / KNOTS_IN_RANGE, PLACE_M)
    while (knot := groups_of(*(positions_m // spacing_m).T)).max() >= MOST_KNOTS:
        spacing_m *= 1.3
    counts = np.bincount(knot)
    east_m, north_m, means_db = (np.bincount(knot, values) / counts for values in (*positions_m.T, residuals_db))
    at_m = np.column_stack([east_m, north_m])
    system = _covariances(at_m, at_m, covariance.range_m) + sparse.diags_array(covariance.noise_share / np.sqrt(counts))
    return np.column_stack([at_m, cg(system.tocsr(), means_db, rtol=1e-6)[0]])


def kriged_db(knots: Array, positions_m: Array, range_m: float) -> Array:
    return np.asarray(_covariances(positions_m, knots[:, :2], range_m).tocsr() @ knots[:, 2])
