"""What P.1546 takes from a profile. None of it allows for the Earth's curve."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Numbers
from ..p1812.reading import zones
from ..path import ENVIRONMENTS
from ..profiles import Profiles

NEAREST_M = 3000.0
MAST_REACH_M = 15_000.0
RECEIVER_REACH_M = 16_000.0
SLACK_M = 0.05  # so that rounding cannot drop a sample that lies on one of those


class Reading(NamedTuple):
    d_km: Array
    effective_m: Array  # heff
    mast_m: Numbers
    receiver_m: Numbers
    fall_m: Array  # from the mast's antenna down to the receiver's
    mast_angle_deg: Array  # θ1
    receiver_angle_deg: Array  # θ2
    sea_share: Array  # ω
    is_at_sea: Array
    # These three are [mast, receiver][path].
    environments: Array  # indexes into ENVIRONMENTS; past its end means the plan's
    cover_m: Array
    clutter_m: Array  # R1 and R2, which is 0 in the open. `P1546.surrounded` works them out


def _mean_rise_m(profiles: Profiles, d_m: Array) -> Array:
    """By trapezoids, from 3 to 15 km, or over the last four fifths of a shorter path."""
    x_m, rise_m = profiles.x_m, profiles.rise_m
    from_m = np.minimum(0.2 * d_m, NEAREST_M)
    counts = (x_m >= from_m - SLACK_M) & (x_m <= MAST_REACH_M + SLACK_M)
    widths_m = np.diff(x_m, axis=0) * (counts[1:] & counts[:-1])
    area_m2 = (widths_m * (rise_m[1:] + rise_m[:-1]) / 2).sum(axis=0)
    lone_m = np.take_along_axis(rise_m, counts.argmax(axis=0)[None], 0)[0]
    length_m = widths_m.sum(axis=0)
    return np.asarray(np.where(length_m > 0, area_m2 / np.maximum(length_m, 1e-9), lone_m))


def _steepest_deg(over_m: Array, run_m: Array, reach_m: float) -> Array:
    counts = (run_m > 0) & (run_m <= reach_m + SLACK_M)
    slopes = np.where(counts, over_m / np.maximum(run_m, 1e-9), -np.inf)
    return np.asarray(np.degrees(np.arctan(slopes.max(axis=0))))


def read_profiles(profiles: Profiles) -> Reading:
    x_m = profiles.x_m
    rise_m = profiles.rise_m
    d_m = profiles.x_m[-1]
    is_sea = np.zeros(x_m.shape, bool) if profiles.is_sea is None else profiles.is_sea
    nothing = np.zeros((2, len(d_m)))
    antenna_m = rise_m[-1] + profiles.receiver_m
    return Reading(
        d_km=d_m / 1000,
        effective_m=profiles.mast_m - _mean_rise_m(profiles, d_m),
        mast_m=profiles.mast_m,
        receiver_m=profiles.receiver_m,
        fall_m=profiles.mast_m - antenna_m,
        mast_angle_deg=_steepest_deg(rise_m - profiles.mast_m, x_m, MAST_REACH_M),
        receiver_angle_deg=_steepest_deg(rise_m - antenna_m, d_m - x_m, RECEIVER_REACH_M),
        sea_share=zones(x_m, is_sea, ~is_sea)["sea_share"] if is_sea.any() else nothing[0],
        is_at_sea=is_sea[-1],
        environments=nothing + len(ENVIRONMENTS) if profiles.end_environments is None else profiles.end_environments,
        cover_m=nothing if profiles.end_cover_m is None else profiles.end_cover_m,
        clutter_m=nothing,
    )
