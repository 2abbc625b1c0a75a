"""Cell splitting and handover (T. S. Rappaport, Wireless Communications, 2002, chapter 3)."""

import math
from typing import NamedTuple

from ..path import lg


class Rectangle(NamedTuple):
    crossings: float
    first_side_km: float
    second_side_km: float


def nearer_db(factor: float, exponent: float) -> float:
    """How much less is lost at a distance `factor` times shorter."""
    return 10 * exponent * lg(factor)


def factor_for(power_db: float, exponent: float) -> float:
    """What divides the radius when the power changes by so much."""
    return 10 ** (-power_db / (10 * exponent))


def handover_margin_db(radius_m: float, travelled_m: float, exponent: float) -> float:
    """Over the least usable level, for a call that travels so far before it has been
    handed over."""
    return nearer_db(radius_m / (radius_m - travelled_m), exponent)


def fewest_crossings(area_km2: float, flows: tuple[float, float], angle_deg: float) -> Rectangle:
    """The cell that two flows at right angles cross least: a R1 + b R2 is least where its two terms
    are equal."""
    cosine, sine = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    a = flows[0] * cosine + flows[1] * sine
    b = flows[0] * sine + flows[1] * cosine
    crossings = 2 * math.sqrt(area_km2 * a * b)
    return Rectangle(crossings, math.sqrt(area_km2 * b / a), math.sqrt(area_km2 * a / b))
