"""The loss among the clutter round a receiver (ITU-R P.2108-1, sections 3.1 and 3.2). f
is in GHz."""

import numpy as np

from ..arrays import Array, Numbers
from .edges import knife_edge_db
from .path import lg

HEIGHT_GAIN, STATISTICAL = "p2108-height-gain", "p2108-statistical"
LOSS_MODELS = ("none", HEIGHT_GAIN, STATISTICAL)  # numbered as in kernels/radio/clutter.h
VALID_MHZ = {HEIGHT_GAIN: (30, 3000), STATISTICAL: (500, 67_000)}
# R. A path is worked out down to a receiver in the open, so that has no clutter unless its class
# has a height.
HEIGHTS_M = {"metropolitan": 20.0, "urban": 15.0, "suburban": 10.0, "open": 0.0}


def height_gain_db(
    f_ghz: float, antenna_m: Numbers, clutter_m: Numbers, is_open: Array | bool, street_m: float
) -> Array:
    """Ah, which adds to the loss of a path that ends at the clutter's height."""
    below_m = np.maximum(clutter_m - antenna_m, 0)
    open_db = (21.8 + 6.2 * lg(f_ghz)) * np.log10(1 + below_m / antenna_m)  # (2b), (2f)
    angle_deg = np.degrees(np.arctan(below_m / street_m))  # (2d), (2e)
    nu = 0.342 * np.sqrt(f_ghz * below_m * angle_deg)  # (2c), (2g)
    # (2a); at this wavelength an edge is ν itself
    street_db = knife_edge_db(nu, wavelength_m=2) - 6.03
    return np.where(is_open | (below_m == 0), open_db, street_db)


def statistical_db(f_ghz: float, d_km: Numbers, deviate: float = 0.0) -> Array:
    """The loss not exceeded at the share of locations that has this normal deviate."""

    def at(d_km: Numbers) -> Array:
        long_db = -2 * lg(10 ** (-5 * lg(f_ghz) - 12.5) + 10**-16.5)  # (4)
        short_db = 32.98 + 23.9 * np.log10(d_km) + 3 * lg(f_ghz)  # (5)
        long, short = 10 ** (-0.2 * long_db), 10 ** (-0.2 * short_db)
        sigma_db = np.sqrt((16 * long + 36 * short) / (long + short))  # (3b)
        return np.asarray(-5 * np.log10(long + short) + sigma_db * deviate)  # (3a)

    return np.asarray(np.minimum(at(d_km), at(2.0)))  # (6)
