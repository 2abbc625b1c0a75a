"""The measured curves, taken to a path's distance, height, frequency and time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Numbers
from ..p1812.losses import deviate
from ..path import lg

NOMINAL_MHZ, NOMINAL_PERCENT = (100.0, 600.0, 2000.0), (1.0, 10.0, 50.0)
HEIGHTS_M = np.array([10, 20, 37.5, 75, 150, 300, 600, 1200])
DISTANCES_KM = np.array([*range(1, 20), *range(20, 100, 5), *range(100, 200, 10), *range(200, 1001, 25)], float)
LAND, COLD_SEA, WARM_SEA = range(3)
SHAPE = (3, len(NOMINAL_MHZ), len(NOMINAL_PERCENT), len(DISTANCES_KM), len(HEIGHTS_M))  # by kind of path first
_SHADOW_WEIGHTS = (1.35, 3.31, 6.0)  # Kν of (12), at each nominal frequency
LOWEST_AT_SEA_M = 3.0


class Workbook(str):
    """The name of the user's workbook, with its fields. They go wherever the plan's settings do."""

    fields_dbuv_m: Array

    def __eq__(self, other: object) -> bool:
        is_same_name = super().__eq__(other) is True
        return is_same_name and (
            not isinstance(other, Workbook) or np.array_equal(self.fields_dbuv_m, other.fields_dbuv_m)
        )

    def __hash__(self) -> int:
        return super().__hash__()


def line(x: Numbers, a: Numbers, at_a: Numbers, b: Numbers, at_b: Numbers) -> Array:
    """Straight in the logarithm of x."""
    with np.errstate(divide="ignore", invalid="ignore"):  # where a is b, another branch is taken
        return np.asarray(at_a + (at_b - at_a) * np.log(x / a) / np.log(b / a))


def edge_db(nu: Numbers) -> Array:
    """J, (12a)."""
    shifted = np.maximum(nu, -0.7806) - 0.1
    return np.where(nu > -0.7806, 6.9 + 20 * np.log10(np.hypot(shifted, 1) + shifted), 0.0)


def clearance_km(frequency_mhz: float, first_m: Numbers, second_m: Numbers) -> Array:
    """The path that just keeps 0.6 of its Fresnel zone over a smooth Earth, (41)."""
    first_m = np.maximum(first_m, 0)
    by_zone_km = 3.89e-5 * frequency_mhz * first_m * second_m
    by_horizon_km = 4.1 * (np.sqrt(first_m) + np.sqrt(second_m))
    return np.asarray(np.maximum(by_zone_km * by_horizon_km / (by_zone_km + by_horizon_km), 0.001))


def top_dbuv_m(x_km: Numbers, sea_share: Numbers, time_percent: float) -> Array:
    """The largest field, (1) to (3) and (42)."""
    at_sea_db = 2.38 * sea_share * (1 - np.exp(-x_km / 8.94)) * lg(50 / time_percent)
    return np.asarray(106.9 - 20 * np.log10(x_km) + at_sea_db)


def _below(axis: Sequence[float] | Array, value: Numbers) -> Array:
    """The lower of the two tabulated neighbours. Beyond either end, the last two serve."""
    return np.asarray(np.clip(np.searchsorted(axis, value, "right") - 1, 0, len(axis) - 2))


def frequency_step(frequency_mhz: float) -> tuple[int, float]:
    """The lower nominal frequency, and the share of the way to the next, (14)."""
    low = int(_below(NOMINAL_MHZ, frequency_mhz))
    return low, lg(frequency_mhz / NOMINAL_MHZ[low]) / lg(NOMINAL_MHZ[low + 1] / NOMINAL_MHZ[low])


def time_step(time_percent: float) -> tuple[int, float]:
    """Likewise, (16)."""
    low = int(_below(NOMINAL_PERCENT, time_percent))
    percents = (NOMINAL_PERCENT[low], time_percent, NOMINAL_PERCENT[low + 1])
    first, own, second = (deviate(each / 100) for each in percents)
    return low, float((first - own) / (first - second))


def _tabulated(sheet: Array, column: Array | int, x_km: Array) -> Array:
    """(13)."""
    row = _below(DISTANCES_KM, x_km)
    farther = sheet[row + 1, column]
    return line(x_km, DISTANCES_KM[row], sheet[row, column], DISTANCES_KM[row + 1], farther)


def _shadow_db(nominal: int, height_m: Numbers) -> Array:
    """For a mast under the ground ahead of it, (12)."""
    return 6.03 - edge_db(_SHADOW_WEIGHTS[nominal] * np.degrees(np.arctan(-height_m / 9000)))


class Curves(NamedTuple):
    """Of land or of sea, for some paths."""

    sheets: Array  # [frequency][time][distance][height]
    is_sea: bool
    frequency_mhz: float
    time_percent: float
    height_m: Array  # h1
    most_dbuv_m: Array

    def _top(self, x_km: Numbers) -> Array:
        return top_dbuv_m(x_km, 1.0, self.time_percent)

    def _under_10_m(self, sheet: Array, nominal: int, x_km: Array) -> Array:
        h_m = self.height_m
        at_10_m = _tabulated(sheet, 0, x_km)
        at_20_m = _tabulated(sheet, 1, x_km)
        at_0_m = at_10_m + (at_10_m - at_20_m + _shadow_db(nominal, -10.0)) / 2
        low = at_0_m + h_m * (at_10_m - at_0_m) / 10  # (9)
        if not self.is_sea:
            return np.asarray(np.where(h_m >= 0, low, at_0_m + _shadow_db(nominal, h_m)))
        near_km = clearance_km(NOMINAL_MHZ[nominal], h_m, 10.0)  # (10)
        far_km = clearance_km(NOMINAL_MHZ[nominal], 20.0, 10.0)
        at_far = line(h_m, 10, _tabulated(sheet, 0, far_km), 20, _tabulated(sheet, 1, far_km))
        between = line(x_km, near_km, self._top(near_km), far_km, at_far)  # (11)
        beyond = low + (line(h_m, 10, at_10_m, 20, at_20_m) - low) * far_km / x_km
        conditions = [x_km <= near_km, x_km < far_km]
        return np.asarray(np.select(conditions, [self.most_dbuv_m, between], beyond))

    def _at_height(self, nominal: int, time: int, x_km: Array) -> Array:
        sheet = self.sheets[nominal, time]
        h_m = np.maximum(self.height_m, 10)
        column = _below(HEIGHTS_M, h_m)
        lower = _tabulated(sheet, column, x_km)
        upper = _tabulated(sheet, column + 1, x_km)
        # (8)
        at_height = line(h_m, HEIGHTS_M[column], lower, HEIGHTS_M[column + 1], upper)
        field = np.minimum(at_height, self.most_dbuv_m)
        is_low = self.height_m < 10
        if is_low.any():
            return np.where(is_low, self._under_10_m(sheet, nominal, x_km), field)
        return np.asarray(field)

    def _between_frequencies(self, time: int, x_km: Array) -> Array:
        low, share = frequency_step(self.frequency_mhz)
        lower = self._at_height(low, time, x_km)
        upper = self._at_height(low + 1, time, x_km)
        field = lower + (upper - lower) * share
        is_extended = self.frequency_mhz > NOMINAL_MHZ[-1]
        return np.asarray(np.minimum(field, self.most_dbuv_m) if is_extended else field)

    def _at_frequency(self, time: int, x_km: Array) -> Array:
        field = self._between_frequencies(time, x_km)
        if not self.is_sea or self.frequency_mhz >= NOMINAL_MHZ[0]:
            return field
        near_km = clearance_km(self.frequency_mhz, self.height_m, 10.0)  # (15)
        far_km = clearance_km(600.0, self.height_m, 10.0)
        at_far = self._between_frequencies(time, far_km)
        between = line(x_km, near_km, self._top(near_km), far_km, at_far)
        conditions = [x_km >= far_km, x_km <= near_km]
        return np.asarray(np.select(conditions, [field, self._top(x_km)], between))

    def field_dbuv_m(self, x_km: Array) -> Array:
        low, share = time_step(self.time_percent)
        weights = ((low, 1 - share), (low + 1, share))
        weighted = (weight * self._at_frequency(time, x_km) for time, weight in weights if weight)
        return np.asarray(sum(weighted))
