"""Ducting and layer reflection (section 4.5), and how often the air is ready for them (section
3.6)."""

import numpy as np

from ...arrays import Array
from .reading import Reading


def _tau(path: Reading) -> Array:
    return np.asarray(1 - np.exp(-4.12e-4 * path.inland_km**2.41))  # (3)


def beta0_percent(path: Reading) -> Array:
    """The share of time with strong refraction near the ground."""
    tau = _tau(path)
    latitude_deg = np.abs(path.latitude_deg)
    # (2)
    mixed = 10 ** (-path.land_km / (16 - 6.6 * tau)) + 10 ** (-5 * (0.496 + 0.354 * tau))
    mu1 = np.minimum(mixed**0.2, 1)
    # (4), (5)
    temperate = 10 ** (1.67 - 0.015 * latitude_deg) * mu1 * mu1 ** (-0.935 + 0.0176 * latitude_deg)
    return np.where(latitude_deg <= 70, temperate, 4.17 * mu1 * mu1**0.3)


def _shielding_db(angle_mrad: Array, horizon_km: Array, f_ghz: float) -> Array:
    excess_mrad = np.maximum(angle_mrad - 0.1 * horizon_km, 0)  # (48a)
    near_db = 20 * np.log10(1 + 0.361 * excess_mrad * np.sqrt(f_ghz * horizon_km))
    return np.asarray(near_db + 0.264 * excess_mrad * f_ghz ** (1 / 3))  # (48)


def _coast_db(path: Reading, coast_km: Array, horizon_km: Array, antenna_amsl_m: Array) -> Array:
    applies = (path.sea_share >= 0.75) & (coast_km <= horizon_km) & (coast_km <= 5)
    # (49)
    gain_db = -3 * np.exp(-0.25 * coast_km**2) * (1 + np.tanh(0.07 * (50 - antenna_amsl_m)))
    return np.where(applies, gain_db, 0)


def fixed_coupling_db(f_ghz: float) -> float:
    long_waves_db = 45.375 - 137 * f_ghz + 92.5 * f_ghz**2 if f_ghz < 0.5 else 0  # (47a)
    return float(102.45 + 20 * np.log10(f_ghz) + long_waves_db)


def ducting_db(path: Reading, f_ghz: float, time_percent: float, radius_km: float) -> Array:
    """Lba."""
    d_km = path.d_km
    first_km = path.mast_horizon_km
    last_km = path.receiver_horizon_km
    coupling_db = (  # (47)
        fixed_coupling_db(f_ghz)
        + 20 * np.log10(first_km + last_km)
        + _shielding_db(path.mast_angle_mrad, first_km, f_ghz)
        + _shielding_db(path.receiver_angle_mrad, last_km, f_ghz)
        + _coast_db(path, path.mast_coast_km, first_km, path.mast_amsl_m)
        + _coast_db(path, path.receiver_coast_km, last_km, path.receiver_amsl_m)
    )
    receiver_mrad = np.minimum(path.receiver_angle_mrad, 0.1 * last_km)
    ends_mrad = np.minimum(path.mast_angle_mrad, 0.1 * first_km) + receiver_mrad
    angle_mrad = 1000 * d_km / radius_km + ends_mrad  # (52)

    alpha = np.maximum(-0.6 - 3.5e-9 * d_km**3.1 * _tau(path), -3.4)  # (55a)
    roots = np.sqrt(path.mast_effective_m) + np.sqrt(path.receiver_effective_m)
    lg_mu2 = np.minimum(alpha * np.log10(500 * d_km**2 / (radius_km * roots**2)), 0)  # (55)
    between_km = np.minimum(d_km - first_km - last_km, 40)  # (56a)
    # (56)
    lg_mu3 = -4.6e-5 * np.maximum(path.roughness_m - 10, 0) * (43 + 6 * between_km) / np.log(10)
    lg_beta = np.log10(beta0_percent(path)) + lg_mu2 + lg_mu3  # (54)
    fading = np.exp(-1e-6 * d_km**1.13 * (9.51 - 4.8 * lg_beta + 0.198 * lg_beta**2))
    gamma = 1.076 * (2.0058 - lg_beta) ** -1.012 * fading  # (53a)
    lg_ratio = np.log10(time_percent) - lg_beta
    time_db = -12 + (1.2 + 0.0037 * d_km) * lg_ratio + 12 * 10 ** (gamma * lg_ratio)  # (53)
    # (46), (50), (51)
    return np.asarray(coupling_db + 5e-5 * radius_km * f_ghz ** (1 / 3) * angle_mrad + time_db)
