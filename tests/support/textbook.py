"""Published formulas, written here apart from the product so that they can check it."""

import numpy as np
from scipy.stats import norm

lg = np.log10
MARGIN_DB = 8 * norm.ppf(0.9)  # of the default plan


def free_space_db(f_mhz, d_km):
    return 32.448 + 20 * lg(f_mhz) + 20 * lg(d_km)


def urban_hata_db(d_km, f_mhz=900, hb_m=30, hm_m=1.5):
    a = (1.1 * lg(f_mhz) - 0.7) * hm_m - (1.56 * lg(f_mhz) - 0.8)
    return 69.55 + 26.16 * lg(f_mhz) - 13.82 * lg(hb_m) - a + (44.9 - 6.55 * lg(hb_m)) * lg(d_km)


def hata_range_km(loss_db, **case):
    at_1_km, at_10_km = urban_hata_db(1, **case), urban_hata_db(10, **case)
    return 10 ** ((loss_db - at_1_km) / (at_10_km - at_1_km))


def knife_edge_db(nu):
    return np.where(nu > -0.78, 6.9 + 20 * lg(np.hypot(nu - 0.1, 1) + nu - 0.1), 0)


def turn_deg(bearing_deg, azimuth_deg):
    return (bearing_deg - azimuth_deg + 180) % 360 - 180


def depression_deg(d_km, fall_m=28.5):
    angle_rad = np.arctan2(fall_m + (1000 * d_km) ** 2 / (2 * 6_371_000 * 4 / 3), 1000 * d_km)
    return np.degrees(angle_rad)
