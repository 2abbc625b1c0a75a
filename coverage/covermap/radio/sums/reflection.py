"""Reflection from ground and walls (T. S. Rappaport, Wireless Communications, 2002, sections 4.5
and 4.8)."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Numbers


class Material(NamedTuple):
    permittivity: float
    conductivity_s_m: float

    def coefficient(self, sine: Numbers, wavelength_m: float, is_parallel: bool) -> Array:
        """Γ, for the sine of the grazing angle. Both polarisations tend to −1 at grazing."""
        epsilon = self.permittivity - 60j * wavelength_m * self.conductivity_s_m
        z = np.sqrt(epsilon - (1 - sine**2)) / (epsilon if is_parallel else 1)
        return np.asarray((sine - z) / (sine + z))

    def brewster_deg(self) -> float:
        return math.degrees(math.asin(1 / math.sqrt(self.permittivity + 1)))


MATERIALS = {
    "poor": Material(4, 0.001),
    "typical": Material(15, 0.005),
    "good": Material(25, 0.02),
    "sea": Material(81, 5),
    "fresh": Material(81, 0.001),
    "brick": Material(4.44, 0.001),
    "limestone": Material(7.51, 0.028),
}


def smooth_below_m(sine: float, wavelength_m: float) -> float:
    """Rayleigh's criterion."""
    return wavelength_m / (8 * sine)


def roughness_factor(rms_height_m: float, sine: float, wavelength_m: float) -> float:
    """Boithias' exp(−g) I0(g)."""
    from scipy.special import i0e

    return float(i0e(8 * (math.pi * rms_height_m * sine / wavelength_m) ** 2))
