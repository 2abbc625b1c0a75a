"""Field strength in other units (ITU-R P.525), and scaled from a broadcaster's curves (ITU-R
P.1546)."""

from ..path import lg, wavelength_m

FIELD_OVER_FLUX_DB = 145.76  # dBµV/m less dBW/m²
VOLTAGE_OVER_LEVEL_DB = 106.99  # dBµV less dBm, across 50 Ω
CURVES_ERP_DBM, CURVES_RECEIVER_M = 60.0, 10.0


def far_field_m(frequency_mhz: float, antenna_m: float) -> float:
    """Fraunhofer's distance."""
    return 2 * antenna_m**2 / wavelength_m(frequency_mhz)


def height_gain_db(frequency_mhz: float, receiver_m: float) -> float:
    """P.1546, annex 5, section 9, in open country."""
    return (3.2 + 6.2 * lg(frequency_mhz)) * lg(receiver_m / CURVES_RECEIVER_M)
