"""Clear-air multipath fading on a fixed link in the worst month (ITU-R P.530, sections 2.3.1 to
2.3.3).

Chances are in percent here, as they are there.
"""

import math
from typing import NamedTuple

from ..path import lg

EDITIONS = (10, 17)
MOST_OCCURRENCE_PERCENT = 100_000.0  # a little above this, the shallow fades' formula has no value


class Hop(NamedTuple):
    frequency_ghz: float
    distance_km: float
    # The refractivity gradient of the lowest 65 m that is not exceeded for 1 % of a year, in N/km.
    dn1: float
    altitudes_m: tuple[float, float]
    roughness_m: float | None = None


def occurrence_percent(hop: Hop, edition: int) -> float:
    """p0."""
    f = hop.frequency_ghz
    d = hop.distance_km
    lower_m = min(hop.altitudes_m)
    slope = 1 + (max(hop.altitudes_m) - lower_m) / d  # 1 + |ε|, with ε in milliradians
    if edition == 10:
        climate = 10 ** (-4.2 - 0.0029 * hop.dn1)
        return float(climate * d**3 * slope**-1.2 * 10 ** (0.033 * f - 0.001 * lower_m))
    if hop.roughness_m is None:
        climate = 10 ** (-4.6 - 0.0027 * hop.dn1)
        return float(climate * d**3.1 * slope**-1.29 * f**0.8 * 10 ** (-0.00089 * lower_m))
    climate = 10 ** (-4.4 - 0.0027 * hop.dn1) * (10 + hop.roughness_m) ** -0.46
    return float(climate * d**3.4 * slope**-1.03 * f**0.8 * 10 ** (-0.00076 * lower_m))


def _u(fade_db: float) -> float:
    return (1 + 0.3 * 10 ** (-fade_db / 20)) * 10 ** (-0.016 * fade_db)


def _v(fade_db: float) -> float:
    return 4.3 * (10 ** (-fade_db / 20) + fade_db / 800)


def outage_percent(occurrence: float, fade_db: float) -> float:
    deep_db = 25 + 1.2 * lg(occurrence)
    if fade_db >= deep_db:
        return occurrence * 10 ** (-fade_db / 10)
    deep_q = -20 * lg(-math.log1p(-outage_percent(occurrence, deep_db) / 100)) / deep_db
    q = 2 + _u(fade_db) * ((deep_q - 2) / _u(deep_db) - _v(deep_db) + _v(fade_db))
    return -100 * math.expm1(-(10 ** (-q * fade_db / 20)))


def margin_db(occurrence: float, percent: float) -> float:
    from scipy.optimize import brentq

    if percent >= outage_percent(occurrence, 0):
        return 0.0
    return float(brentq(lambda fade_db: lg(outage_percent(occurrence, fade_db) / percent), 0, 500))


def enhancement_db(occurrence: float, percent: float) -> float | None:
    """The rise that is exceeded as often as the fade. The formula holds only above 10 dB."""
    rise_db = -1.7 + 0.2 * margin_db(occurrence, 0.01) - 3.5 * lg(percent)
    return rise_db if rise_db > 10 else None
