"""Simple kriging of a site's residuals.

The covariances are fixed, since a few roads cannot give their own.
"""

import numpy as np
from scipy.linalg import solve
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...inputs.correction import BETWEEN_SECTORS, Correction, Covariance
from ...inputs.sectors import Sector
from .fit import PLACE_M, groups_of
from .readings import DriveTest

# Streets, districts, and the site as a whole. In open country hills cast longer shadows, and the
# second suits.
IN_TOWN = Covariance(((150.0, 0.35), (800.0, 0.35)), 0.2)
IN_COUNTRY = Covariance(((2000.0, 0.9),), 0.0)
NUGGET = 0.1
MOST_KNOTS = 1500
FEWEST_PLACES = 60  # with fewer, a correction is a spot round each reading


def kriged(site: Sector, places: DriveTest, residuals_db: Array, covariance: Covariance) -> Correction:
    """From the places of one site. Close ones are first merged."""
    spacing_m = float(PLACE_M)
    while (
        knot := groups_of(places.server, places.east_m // spacing_m, places.north_m // spacing_m)
    ).max() >= MOST_KNOTS:
        spacing_m *= 1.3
    counts = np.bincount(knot)
    firsts = np.unique(knot, return_index=True)[1]
    columns = (places.east_m, places.north_m, residuals_db)
    east_m, north_m, means_db = (np.bincount(knot, v) / counts for v in columns)
    at_m = np.column_stack([east_m, north_m])
    servers = places.server[firsts]
    alike = np.where(servers[:, None] == servers, 1, BETWEEN_SECTORS)
    system = covariance.at(cdist(at_m, at_m)) * alike
    weights_db = solve(system + np.diag(NUGGET / np.sqrt(counts)), means_db, assume_a="pos")
    knots = np.column_stack([at_m, weights_db])
    return Correction(site.lat, site.lon, covariance, knots, tuple(places.sector[firsts]))
