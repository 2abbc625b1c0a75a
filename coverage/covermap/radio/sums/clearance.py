"""The Earth's bulge under a refracted ray (ITU-R P.834, section 3, and P.530, section 2.2)."""

from ..smooth_earth import EARTH_RADIUS_M


def curvature(gradient: float) -> float:
    """1/k, for a refractivity gradient in N/km.

    Below zero the ray bends more than the Earth, and is trapped.
    """
    return 1 + 0.006371 * gradient


def bulge_m(near_m: float, far_m: float, gradient: float) -> float:
    return near_m * far_m * curvature(gradient) / (2 * EARTH_RADIUS_M)
