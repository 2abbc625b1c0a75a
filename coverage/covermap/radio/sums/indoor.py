"""Loss inside a building (S. Y. Seidel and T. S. Rappaport, IEEE Trans.

Antennas Propag. 40, 1992).
"""

from ..path import free_space_db, lg

FLOORS_DB = (0.0, 12.9, 18.7, 24.4, 27.0)  # an office at 914 MHz
LIGHT_WALL_DB, HEAVY_WALL_DB = 3.4, 6.9  # COST 231
_ERICSSON_LOW = ((40, -115, 120), (20, -19, 60), (10, 20, 30), (0, 30, 20))  # from m, dB at 1 m, dB a decade


def distance_db(frequency_mhz: float, distance_m: float, exponent: float) -> float:
    return float(free_space_db(frequency_mhz, 0.001)) + 10 * exponent * lg(distance_m)


def floors_db(floors: int) -> float:
    return FLOORS_DB[min(floors, len(FLOORS_DB) - 1)]


def walls_db(light: int, heavy: int) -> float:
    return light * LIGHT_WALL_DB + heavy * HEAVY_WALL_DB


def ericsson_db(distance_m: float) -> tuple[float, float]:
    """The bounds of Ericsson's multiple-breakpoint model, for 900 MHz (D. Åkerberg, 1988)."""
    low_db = next(fixed + slope * lg(distance_m) for start_m, fixed, slope in _ERICSSON_LOW if distance_m >= start_m)
    return low_db, low_db + 20 * min(lg(distance_m), 1)
