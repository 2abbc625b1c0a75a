"""How fast a moving receiver's signal fades (T. S. Rappaport, Wireless Communications, 2002,
chapter 5)."""

import math
from typing import NamedTuple

from ...path import wavelength_m

DECORRELATION_WAVES = 0.3827  # the first zero of J0(2πx)


class Fades(NamedTuple):
    """Of one level. `ratio` is its power over the mean, ρ²."""

    below: float
    above: float  # kept apart, since 1 − below loses the small values
    crossings_per_cycle: float  # upward, in one period of the largest Doppler shift


def doppler_hz(frequency_mhz: float, speed_kmh: float) -> float:
    return speed_kmh / 3.6 / wavelength_m(frequency_mhz)


def coherence_s(largest_hz: float) -> float:
    """For a correlation above 0.5."""
    return 9 / (16 * math.pi * largest_hz)


def nakagami(ratio: float, m: float = 1.0) -> Fades:
    """With m = 1 this is Rayleigh fading."""
    from scipy.special import gammainc, gammaincc

    ln_density = (m - 0.5) * math.log(m * ratio) - m * ratio - math.lgamma(m)
    crossings = math.sqrt(2 * math.pi) * math.exp(ln_density)
    return Fades(float(gammainc(m, m * ratio)), float(gammaincc(m, m * ratio)), crossings)


def rice(ratio: float, k: float) -> Fades:
    """The direct ray comes from the side."""
    from scipy.special import i0e
    from scipy.stats import ncx2

    scaled = (k + 1) * ratio
    power = ncx2(2, 2 * k)
    # i0e is I0 without its exponential growth, which completes the square in the exponent.
    peak = math.exp(-((math.sqrt(scaled) - math.sqrt(k)) ** 2))
    density = peak * float(i0e(2 * math.sqrt(k * scaled)))
    crossings = math.sqrt(2 * math.pi * scaled) * density
    return Fades(float(power.cdf(2 * scaled)), float(power.sf(2 * scaled)), crossings)
