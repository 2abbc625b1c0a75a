"""From the curves to a path's field."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Numbers
from ..path import lg
from .curves import LOWEST_AT_SEA_M, Curves, clearance_km, edge_db, line, top_dbuv_m
from .reading import Reading

HIGHEST_M = 3000.0
FREE_SPACE_KM = 0.04  # nearer than this, nothing but distance counts


class Fields(NamedTuple):
    h1_m: Array
    max_dbuv_m: Array
    curves_dbuv_m: Array
    clearance_db: Array
    scatter_dbuv_m: Array
    receiver_db: Array
    mast_db: Array
    slope_db: Array
    field_dbuv_m: Array


def fixed_scatter_dbuv_m(frequency_mhz: float, time_percent: float) -> float:
    """The part of (36) that no path changes."""
    by_frequency_db = -5 * lg(frequency_mhz) + 2.5 * (lg(frequency_mhz) - 3.3) ** 2
    return float(73.15 + by_frequency_db + 10.1 * lg(50 / time_percent) ** 0.7)


def height_gain_db(frequency_mhz: float) -> float:
    """K of (28), for each tenfold height."""
    return 3.2 + 6.2 * lg(frequency_mhz)


def _clutter_db(frequency_mhz: float, over_m: Numbers) -> Array:
    """Of an antenna under clutter that stands this far over it, (28) and (30)."""
    angle_deg = np.degrees(np.arctan(over_m / 27))
    return edge_db(np.sign(over_m) * 0.0108 * np.sqrt(frequency_mhz * over_m * angle_deg))


def _receiver_db(path: Reading, frequency_mhz: float, h1_m: Array, x_km: Array) -> Array:
    """(27) to (29)."""
    gain_db = height_gain_db(frequency_mhz)
    h2_m = path.receiver_m
    usual_m = path.clutter_m[1]
    open_db = gain_db * np.log10(h2_m / 10)
    roofs_m = np.maximum((1000 * x_km * usual_m - 15 * h1_m) / (1000 * x_km - 15), 1)
    under_db = 6.03 - _clutter_db(frequency_mhz, roofs_m - h2_m)
    built_db = np.where(h2_m < roofs_m, under_db, gain_db * np.log10(h2_m / roofs_m))
    built_db = built_db + gain_db * np.log10(np.minimum(roofs_m, 10) / 10)

    near_km = clearance_km(frequency_mhz, h1_m, h2_m)
    far_km = clearance_km(frequency_mhz, h1_m, 10.0)
    nearer_db = np.where(x_km <= near_km, 0.0, line(x_km, near_km, 0.0, far_km, open_db))
    sea_db = np.where((h2_m < 10) & (x_km < far_km), nearer_db, open_db)
    return np.asarray(np.select([path.is_at_sea, usual_m > 0], [sea_db, built_db], open_db))


def _curves_dbuv_m(land: Curves, sea_sheets: Array, sea_share: Array, x_km: Array) -> Array:
    over_land = land.field_dbuv_m(x_km)
    if not sea_share.any():
        return over_land
    sea_height_m = np.maximum(land.height_m, LOWEST_AT_SEA_M)
    sea = land._replace(sheets=sea_sheets, is_sea=True, height_m=sea_height_m)
    gap_db = sea.field_dbuv_m(x_km) - over_land
    # (17) to (21)
    weight = (1 - np.maximum(1 - sea_share, 0) ** (2 / 3)) ** np.maximum(1 + gap_db / 40, 1)
    return np.asarray(over_land + weight * gap_db)


def fields_of(path: Reading, sheets: Array, frequency_mhz: float, time_percent: float) -> Fields:
    """`sheets` are those of land and of one kind of sea."""
    d_km = path.d_km
    x_km = np.maximum(path.d_km, 1)
    root_mhz = frequency_mhz**0.5

    def slant_km(level_km: Numbers) -> Array:
        return np.asarray(np.hypot(level_km, path.fall_m / 1000))

    h1_m = np.minimum(path.effective_m, HIGHEST_M)
    h1_m = np.where(path.sea_share >= 1 - 1e-6, np.maximum(h1_m, LOWEST_AT_SEA_M), h1_m)
    most = top_dbuv_m(d_km, path.sea_share, time_percent) + 20 * np.log10(d_km / slant_km(d_km))
    land = Curves(sheets[0], False, frequency_mhz, time_percent, h1_m, most)
    curves = _curves_dbuv_m(land, sheets[1], path.sea_share, x_km)

    angle_deg = np.clip(path.receiver_angle_deg, 0.55, 40)
    clearance_db = edge_db(0.036 * root_mhz) - edge_db(0.065 * angle_deg * root_mhz)  # (32)
    scatter_deg = np.maximum(
        path.mast_angle_deg + path.receiver_angle_deg + np.degrees(x_km / (6370 * 4 / 3)), 0
    )  # (35)
    # (36)
    on_level = fixed_scatter_dbuv_m(frequency_mhz, time_percent) - 20 * np.log10(x_km)
    scatter = on_level - 10 * scatter_deg
    receiver_db = _receiver_db(path, frequency_mhz, h1_m, x_km)
    mast_db = -_clutter_db(frequency_mhz, path.clutter_m[0] - path.mast_m)
    slope_db = 20 * np.log10(x_km / slant_km(x_km))  # (37)
    field = np.maximum(curves + clearance_db, scatter) + receiver_db + mast_db + slope_db

    nearest_km = slant_km(FREE_SPACE_KM)
    # (38)
    at_nearest = 106.9 - 20 * np.log10(nearest_km)
    short = line(slant_km(d_km), nearest_km, at_nearest, slant_km(1.0), field)
    in_free_space = 106.9 - 20 * np.log10(slant_km(d_km))
    field = np.select([d_km >= 1, d_km > FREE_SPACE_KM], [field, short], in_free_space)
    return Fields(h1_m, most, curves, clearance_db, scatter, receiver_db, mast_db, slope_db, np.minimum(field, most))
