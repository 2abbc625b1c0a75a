"""What a model is told of a path, and the quantities that several models share."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Numbers

ENVIRONMENTS = ("metropolitan", "urban", "suburban", "open")
HIGHEST_EFFECTIVE_M = 200.0  # the top of Hata's range
lg = math.log10


class Path(NamedTuple):
    frequency_mhz: float
    mast_m: float
    receiver_m: float
    environment: str
    distance_km: Numbers = 1.0
    effective_height_m: Numbers = 1.0
    latitude_deg: float = 45.0


def wavelength_m(frequency_mhz: float) -> float:
    return 299.8 / frequency_mhz


def free_space_db(frequency_mhz: float, distance_km: Numbers) -> Array:
    """ITU-R P.525."""
    return np.asarray(32.448 + 20 * lg(frequency_mhz) + 20 * np.log10(distance_km))


def field_over_level_db(frequency_mhz: float, gain_dbi: float) -> float:
    """dBµV/m less dBm (ITU-R P.525)."""
    return 77.22 + 20 * lg(frequency_mhz) - gain_dbi


def effective_height_m(mast_m: float, mean_rise_m: Numbers) -> Array:
    """`mean_rise_m` is the mean ground along the path less the ground at the site."""
    return np.asarray(np.clip(mast_m - mean_rise_m, mast_m, max(mast_m, HIGHEST_EFFECTIVE_M)))
