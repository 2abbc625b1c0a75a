"""Line of sight, diffraction and troposcatter (sections 4.2 to 4.4), and their blend with ducting
(section 4.6)."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Numbers
from ..edges import knife_edge_db, tapered_db
from ..smooth_earth import Wave, spherical_earth_db
from .ducting import beta0_percent, ducting_db
from .reading import BETA_RADIUS_M, Reading


class Losses(NamedTuple):
    beta0_percent: Array
    angle_mrad: Array  # θ
    free_space_db: Array  # Lbfs
    line_of_sight_db: Array  # Lb0p
    median_diffraction_db: Array  # Ld50
    diffraction_db: Array  # Ldp
    troposcatter_db: Array  # Lbs
    ducting_db: Array  # Lba
    blend_db: Array  # Lbam
    combined_db: Array  # Lbc


def deviate(share: Numbers) -> Array:
    """I, the normal deviate exceeded with this probability, up to a half: (94) and (95)."""
    t = np.sqrt(-2 * np.log(np.maximum(share, 1e-6)))
    denominator = 1 + 1.432788 * t + 0.189269 * t**2 + 0.001308 * t**3
    correction = (2.515516698 + 0.802853 * t + 0.010328 * t**2) / denominator
    return np.asarray(t - correction)


def delta_bullington_db(
    path: Reading,
    edge: Array,
    smooth_edge: Array,
    radius_m: float,
    wave: Wave,
) -> Array:
    correction_db = 10 + 0.02 * path.d_km
    actual_db = tapered_db(knife_edge_db(edge, wave.wavelength_m), correction_db)  # (21)
    smooth_db = tapered_db(knife_edge_db(smooth_edge, wave.wavelength_m), correction_db)
    heights_m = path.mast_over_smooth_m, path.receiver_over_smooth_m
    sphere_db = spherical_earth_db(*heights_m, 1000 * path.d_km, radius_m, wave)  # (22) to (36)
    return np.asarray(actual_db + np.maximum(sphere_db - smooth_db, 0))  # (39)


def fixed_troposcatter_db(f_ghz: float, time_percent: float, refractivity: float) -> float:
    frequency_db = 25 * np.log10(f_ghz) - 2.5 * np.log10(f_ghz / 2) ** 2  # (45)
    time_db = 10.125 * np.log10(50 / time_percent) ** 0.7  # of (44)
    return float(190.1 + frequency_db - 0.15 * refractivity - time_db)


def losses_of(
    path: Reading,
    wave: Wave,
    time_percent: float,
    radius_m: float,
    refractivity: float,
) -> Losses:
    f_ghz = 0.2998 / wave.wavelength_m
    d_km = path.d_km
    wave = wave._replace(sea_share=path.sea_share)
    beta0 = beta0_percent(path)
    angle_mrad = 1e6 * d_km / radius_m + path.mast_angle_mrad + path.receiver_angle_mrad  # (82)

    slant_km2 = d_km**2 + ((path.mast_amsl_m - path.receiver_amsl_m) / 1000) ** 2
    free_space_db = 92.4 + 20 * np.log10(f_ghz) + 10 * np.log10(slant_km2)  # (8)
    # (9)
    focusing_db = 2.6 * (1 - np.exp(-0.1 * (path.mast_horizon_km + path.receiver_horizon_km)))
    sight_db = free_space_db + focusing_db * np.log10(time_percent / 50)  # (10)
    beta_sight_db = free_space_db + focusing_db * np.log10(beta0 / 50)  # (11)

    diffraction_db = median_db = delta_bullington_db(path, path.edge, path.smooth_edge, radius_m, wave)
    # (40)
    share = np.where(time_percent > beta0, deviate(time_percent / 100) / deviate(beta0 / 100), 1)
    if time_percent < 50:
        beta_db = delta_bullington_db(path, path.beta_edge, path.beta_smooth_edge, BETA_RADIUS_M, wave)
        diffraction_db = median_db + share * (beta_db - median_db)  # (41)
    # (42), (43)
    median_total_db, diffracted_db = free_space_db + median_db, sight_db + diffraction_db

    distance_db = fixed_troposcatter_db(f_ghz, time_percent, refractivity) + 20 * np.log10(d_km)
    scatter_db = distance_db + 0.573 * angle_mrad
    duct_db = ducting_db(path, f_ghz, time_percent, radius_m / 1000)

    over_land_db = (1 - path.sea_share) * diffraction_db
    usual_db = median_total_db + share * (beta_sight_db + over_land_db - median_total_db)
    least_sight_db = np.where(time_percent < beta0, sight_db + over_land_db, usual_db)  # (59)
    least_duct_db = 2.5 * np.logaddexp(duct_db / 2.5, sight_db / 2.5)  # (60)
    in_sight = 0.5 - 0.5 * np.tanh(8 * (angle_mrad - 0.3))  # (57)
    is_short = 0.5 - 0.5 * np.tanh(0.075 * (d_km - 20))  # (58)
    # (61)
    beyond_db = diffracted_db - (1 - is_short) * np.maximum(diffracted_db - least_duct_db, 0)
    blend_db = beyond_db + in_sight * (least_sight_db - beyond_db)  # (62)
    gain_db = 5 * np.log10(1 + 10 ** (-0.2 * np.abs(scatter_db - blend_db)))
    return Losses(
        beta0_percent=beta0,
        angle_mrad=angle_mrad,
        free_space_db=free_space_db,
        line_of_sight_db=np.where(path.has_interior, sight_db, free_space_db),
        median_diffraction_db=median_db,
        diffraction_db=diffraction_db,
        troposcatter_db=scatter_db,
        ducting_db=duct_db,
        blend_db=blend_db,
        # (63)
        combined_db=np.where(path.has_interior, np.minimum(scatter_db, blend_db) - gain_db, free_space_db),
    )
