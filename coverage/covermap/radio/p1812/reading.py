"""What P.1812 takes from a profile: its horizons, smooth surfaces, edges and zones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Numbers
from ..edges import Chord, edge_by_horizons
from ..profiles import Profiles
from ..smooth_earth import EARTH_RADIUS_M, SmoothEnds

BETA_RADIUS_M = 3 * EARTH_RADIUS_M  # (7b): exceeded for β0 % of the time
COASTAL_M = 100  # land below this can be coastal
NO_COAST_KM = 500.0


class Reading(NamedTuple):
    d_km: Array
    mast_amsl_m: Array  # hts
    receiver_amsl_m: Array  # hrs
    latitude_deg: Array
    has_interior: Array
    is_hidden: Array
    mast_angle_mrad: Array  # θt
    receiver_angle_mrad: Array  # θr
    mast_horizon_km: Array  # dlt
    receiver_horizon_km: Array  # dlr
    mast_over_smooth_m: Array  # hts − hstd
    receiver_over_smooth_m: Array  # hrs − hsrd
    mast_effective_m: Array  # hte
    receiver_effective_m: Array  # hre
    roughness_m: Array  # hm
    edge: Array  # Bullington's, of the surface at the median radius
    smooth_edge: Array
    beta_edge: Array  # the same two at BETA_RADIUS_M
    beta_smooth_edge: Array
    sea_share: Array  # ω
    land_km: Array  # dtm
    inland_km: Array  # dlm
    mast_coast_km: Array  # dct
    receiver_coast_km: Array  # dcr


def elevation_mrad(rise_m: Numbers, run_m: Array, radius_m: float) -> Array:
    return np.asarray(1000 * np.arctan(rise_m / np.maximum(run_m, 1e-9) - run_m / (2 * radius_m)))


def _last_largest(values: Array) -> Array:
    return np.asarray(len(values) - 1 - values[::-1].argmax(axis=0))


def _longest_m(owned_m: Array, holds: Array) -> Array:
    so_far_m = np.cumsum(owned_m * holds, axis=0)
    return np.asarray((so_far_m - np.maximum.accumulate(so_far_m * ~holds, axis=0)).max(axis=0))


def zones(x_m: Array, is_sea: Array, is_inland: Array) -> dict[str, Array]:
    """Each sample owns the stretch from halfway to the one before to halfway to the next."""
    owned_m = np.diff(np.concatenate([x_m[:1], (x_m[1:] + x_m[:-1]) / 2, x_m[-1:]]), axis=0)
    has_sea = is_sea.any(axis=0)
    before_m = (owned_m * ~np.logical_or.accumulate(is_sea)).sum(axis=0)
    after_m = (owned_m * ~np.logical_or.accumulate(is_sea[::-1])[::-1]).sum(axis=0)
    return {
        "sea_share": (owned_m * is_sea).sum(axis=0) / x_m[-1],
        "land_km": _longest_m(owned_m, ~is_sea) / 1000,
        "inland_km": _longest_m(owned_m, is_inland) / 1000,
        "mast_coast_km": np.where(has_sea, before_m / 1000, NO_COAST_KM),
        "receiver_coast_km": np.where(has_sea, after_m / 1000, NO_COAST_KM),
    }


def inland_zones(d_km: Array) -> dict[str, Array]:
    far_km = np.full_like(d_km, NO_COAST_KM)
    coasts = {"mast_coast_km": far_km, "receiver_coast_km": far_km}
    return {"sea_share": np.zeros_like(d_km), "land_km": d_km, "inland_km": d_km, **coasts}


def _edges(profiles: Profiles, over_smooth_m: tuple[Array, Array], radius_m: float) -> tuple[Array, Array]:
    """Of the surface, and of the smooth Earth at the same samples: (13) to (19)."""
    bent = replace(profiles, earth_radius_m=radius_m)
    x_m, drop_m = bent.x_m, bent.drop_m
    smooth_line = Chord(0.0, over_smooth_m[0], x_m[-1], over_smooth_m[1] - drop_m[-1])
    by_horizons = edge_by_horizons(bent.line_of_sight(), x_m, bent.lowered_m())
    return by_horizons, edge_by_horizons(smooth_line, x_m, -drop_m)


def read_profiles(
    profiles: Profiles,
    radius_m: float,
    has_coast: bool,
    needs_beta: bool = True,
) -> Reading:
    x_m = profiles.x_m
    z_m = profiles.rise_m
    d_m = profiles.x_m[-1]
    inside = profiles.is_interior
    y_m = d_m - x_m
    paths = np.arange(len(d_m))
    mast_m, receiver_m = profiles.mast_m, z_m[-1] + profiles.receiver_m  # over the mast's foot

    from_mast = np.where(inside, elevation_mrad(z_m - mast_m, x_m, radius_m), -np.inf)  # (75)
    # (80)
    from_receiver = np.where(inside, elevation_mrad(z_m - receiver_m, y_m, radius_m), -np.inf)
    direct_mrad = elevation_mrad(receiver_m - mast_m, d_m, radius_m)  # (76)
    is_hidden = from_mast.max(axis=0) > direct_mrad  # (73)
    over_line_m = z_m - (mast_m * y_m + receiver_m * x_m) / d_m  # (87d)
    spans_m2 = np.maximum(x_m * y_m, 1e-9)
    highest = _last_largest(np.where(inside, (over_line_m + spans_m2 / (2 * radius_m)) / np.sqrt(spans_m2), -np.inf))
    first = np.where(is_hidden, from_mast.argmax(axis=0), highest)  # (77), (78a)
    last = np.where(is_hidden, _last_largest(from_receiver), highest)

    line = SmoothEnds.through(x_m, z_m)  # (83) to (86)
    lowered = line.lowered(d_m, x_m, over_line_m * inside)  # (87), (88)
    # (89), (37), (38)
    over_smooth_m = lowered.antennas_over_m(z_m[-1], mast_m, profiles.receiver_m)
    effective_m = line.antennas_over_m(z_m[-1], mast_m, profiles.receiver_m)  # (90), (92)
    start_m, end_m = mast_m - effective_m[0], receiver_m - effective_m[1]
    index = np.arange(len(x_m))[:, None]
    between = (index >= np.minimum(first, last)) & (index <= np.maximum(first, last))
    # (93)
    over_base_m = np.where(between, z_m - (start_m + (end_m - start_m) * x_m / d_m), -np.inf)
    roughness_m = over_base_m.max(axis=0)

    is_sea = np.zeros(x_m.shape, bool) if profiles.is_sea is None else profiles.is_sea
    is_inland = ~is_sea & (profiles.ground_m >= COASTAL_M) if has_coast else ~is_sea
    edges = _edges(profiles, over_smooth_m, radius_m)
    beta_edges = _edges(profiles, over_smooth_m, BETA_RADIUS_M) if needs_beta else edges
    return Reading(
        d_km=d_m / 1000,
        mast_amsl_m=profiles.ground_m[0] + mast_m,
        receiver_amsl_m=profiles.ground_m[0] + receiver_m,
        latitude_deg=np.broadcast_to(profiles.latitude_deg, d_m.shape),
        has_interior=profiles.points > 2,
        is_hidden=is_hidden,
        mast_angle_mrad=np.where(is_hidden, from_mast[first, paths], direct_mrad),  # (77)
        receiver_angle_mrad=np.where(  # (79), (80)
            is_hidden, from_receiver[last, paths], elevation_mrad(mast_m - receiver_m, d_m, radius_m)
        ),
        mast_horizon_km=x_m[first, paths] / 1000,  # (78)
        receiver_horizon_km=y_m[last, paths] / 1000,  # (81)
        mast_over_smooth_m=over_smooth_m[0],
        receiver_over_smooth_m=over_smooth_m[1],
        mast_effective_m=effective_m[0],
        receiver_effective_m=effective_m[1],
        roughness_m=roughness_m,
        edge=edges[0],
        smooth_edge=edges[1],
        beta_edge=beta_edges[0],
        beta_smooth_edge=beta_edges[1],
        **(inland_zones(d_m / 1000) if is_inland.all() else zones(x_m, is_sea, is_inland)),
    )
