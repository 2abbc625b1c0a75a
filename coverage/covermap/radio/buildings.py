"""The loss of entering a building (ITU-R P.2109-2, and 3GPP TR 38.901 section 7.4.3). f
is in GHz."""

import math
from typing import NamedTuple

from .fading import normal_quantile
from .path import lg

# r, s, t, u, v, then w, x, y and z of P.2109's table 1.
_P2109 = {
    "traditional": (12.64, 3.72, 0.96, 9.6, 2.0, 9.1, -3.0, 4.5, -2.0),
    "thermally-efficient": (28.19, -3.00, 8.48, 13.5, 3.8, 27.8, -2.9, 9.4, -2.1),
}
VALID_MHZ = {**dict.fromkeys(_P2109, (80, 100_000)), "3gpp-low": (500, 100_000), "3gpp-high": (500, 100_000)}


class Indoors(NamedTuple):
    loss_db: float
    sigma_db: float


def entry_loss_db(building: str, f_ghz: float, deviate: float = 0.0, elevation_deg: float = 0.0) -> float:
    """P.2109's loss, not exceeded with the probability that has this normal deviate."""
    r, s, t, u, v, w, x, y, z = _P2109[building]
    lg_f = lg(f_ghz)
    a_db = (
        r + s * lg_f + t * lg_f**2 + 0.212 * abs(elevation_deg) + deviate * (u + v * lg_f)
    )  # (2), (5), (7), (9), (10)
    b_db = w + x * lg_f + deviate * (y + z * lg_f)  # (3), (6), (8)
    return 10 * lg(10 ** (a_db / 10) + 10 ** (b_db / 10) + 10**-0.3)  # (1), (4)


def wall_db(building: str, f_ghz: float) -> float:
    """TR 38.901's tables 7.4.3-1 and 7.4.3-2, with coated glass as it was before Release 19."""
    if building == "3gpp-low":
        glass_share, glass_db = (0.3, 2 + 0.2 * f_ghz)
    else:
        glass_share, glass_db = (0.7, 23 + 0.3 * f_ghz)
    concrete_db = 5 + 4 * f_ghz
    through = glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (-concrete_db / 10)
    return 5 - 10 * lg(through)


def indoors(building: str, frequency_mhz: float, deepest_m: float) -> Indoors:
    f_ghz = frequency_mhz / 1000
    if building in _P2109:
        # The loss is not normal. A σ that gives its 90th percentile keeps the usual margins within
        # 0.5 dB.
        median_db = entry_loss_db(building, f_ghz)
        deviate = normal_quantile(0.9)
        return Indoors(median_db, (entry_loss_db(building, f_ghz, deviate) - median_db) / deviate)
    # 0.5 dB a metre, over the lesser of two uniform depths.
    spread_db = 4.4 if building == "3gpp-low" else 6.5
    sigma_db = math.hypot(spread_db, deepest_m / math.sqrt(72))
    return Indoors(wall_db(building, f_ghz) + deepest_m / 6, sigma_db)
