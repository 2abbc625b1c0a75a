"""Absorption by oxygen and water vapour at sea level, 15 °C and 7.5 g/m³ (the approximation of CCIR Report 719)."""

VAPOUR_G_M3 = 7.5


def _oxygen_db_per_km(f: float) -> float:
    if f < 57:
        return (7.19e-3 + 6.09 / (f**2 + 0.227) + 4.81 / ((f - 57) ** 2 + 1.5)) * f**2 * 1e-3
    if f <= 63:  # many lines merge here, and the report gives no formula
        return 15.0
    return (3.79e-7 * f + 0.265 / ((f - 63) ** 2 + 1.59) + 0.028 / ((f - 118) ** 2 + 1.47)) * (f + 198) ** 2 * 1e-3


def _vapour_db_per_km(f: float) -> float:
    lines = 3.6 / ((f - 22.2) ** 2 + 8.5) + 10.6 / ((f - 183.3) ** 2 + 9) + 8.9 / ((f - 325.4) ** 2 + 26.3)
    return (0.05 + 0.0021 * VAPOUR_G_M3 + lines) * f**2 * VAPOUR_G_M3 * 1e-4


def absorption_db_per_km(frequency_mhz: float) -> float:
    frequency_ghz = frequency_mhz / 1000
    return _oxygen_db_per_km(frequency_ghz) + _vapour_db_per_km(frequency_ghz)
