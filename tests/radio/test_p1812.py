"""ITU-R P.1812 against the ITU's own logs, and against Py1812 where those leave gaps."""

import math

import numpy as np
import pytest

from covermap.radio.models.p1812 import P1812
from covermap.radio.p1812.reading import read_profiles, zones
from covermap.radio.profiles import Profiles
from support.itu import itu_cases

LOGGED = {
    "mast_angle_mrad": "th_t (mrad)",
    "receiver_angle_mrad": "th_r (mrad)",
    "angle_mrad": "th (mrad)",
    "mast_horizon_km": "dlt (km)",
    "receiver_horizon_km": "dlr (km)",
    "mast_effective_m": "hte (m)",
    "receiver_effective_m": "hre (m)",
    "roughness_m": "hm (m)",
    "sea_share": "w",
    "beta0_percent": "b0 (%)",
    "free_space_db": "Lbfs",
    "line_of_sight_db": "Lb0p",
    "median_diffraction_db": "Ld50 (dB)",
    "diffraction_db": "Ldp (dB)",
    "troposcatter_db": "Lbs (dB)",
    "ducting_db": "Lba (dB)",
    "blend_db": "Lbam (dB)",
    "combined_db": "Lbc (dB)",
}


def one_path(x_km, ground_m, clutter_m, mast_m, receiver_m, latitude_deg, is_sea=None):
    columns = (1000 * x_km, ground_m, ground_m + clutter_m)
    x_m, ground_m, surface_m = (np.asarray(v, float)[:, None] for v in columns)
    is_sea = None if is_sea is None else is_sea[:, None]
    return Profiles(x_m, ground_m, surface_m, np.array([len(x_m)]), mast_m, receiver_m, math.nan, latitude_deg, is_sea)


def test_the_63_itu_logs():
    errors = {}
    for name, logged, points in itu_cases():
        x_km, ground_m, _, clutter_m, zone = points.T
        polarization = {1: "horizontal", 2: "vertical"}[logged("pol")]
        model = P1812(logged("p (%)"), logged("DN"), logged("N0"), polarization=polarization)
        path = one_path(x_km, ground_m, clutter_m, logged("htg (m)"), logged("hrg (m)"), logged("phi (deg)"))
        given = zones(path.x_m, zone[:, None] == 1, zone[:, None] == 4)
        given |= dict.fromkeys(("mast_coast_km", "receiver_coast_km"), np.array([500.0]))  # as in every log
        reading = read_profiles(path, model.earth_radius_m(), False)._replace(**given)
        found = model.predict(reading, 1000 * logged("f (GHz)"))
        errors[name] = {key: abs(found.terms[key][0] - logged(row)) for key, row in LOGGED.items()}
        errors[name]["loss_db"] = abs(found.loss_db[0] - logged("Lb (dB)"))
    assert len(errors) == 63
    assert {(name, key): e for name, each in errors.items() for key, e in each.items() if not e <= 1e-6} == {}


def hill(x_km):
    return np.maximum(0, 100 - 50 * np.abs(x_km - 6))


@pytest.mark.parametrize(
    ("km", "case", "keys", "expected"),
    [
        (10, {}, {}, (7.6555, 15.983, 159.905, 186.589, 127.468)),
        (30, {}, {"time_percent": 10}, (3.3737, 33.413, 161.676, 146.566, 149.422)),
        (100, {"latitude": -75}, {"time_percent": 10}, (0.3274, 88.703, 176.624, 188.503, 176.615)),
        (
            100,
            {"latitude": 10},
            {"refractivity_gradient": 60, "sea_level_refractivity": 380},
            (20.6609, 82.173, 175.521, 203.727, 175.521),
        ),
        (
            80,
            {"sea": (0, 80), "mhz": 160, "receiver_m": 10, "latitude": -35},
            {"time_percent": 1},
            (13.9637, 49.388, 144.624, 122.914, 122.933),
        ),
        (
            80,
            {"sea": (1, 78), "mhz": 1800, "receiver_m": 10},
            {"time_percent": 10, "coastal": True},
            (9.4284, 62.756, 180.699, 148.505, 148.514),
        ),
        (10, {"ground": hill}, {}, (7.6555, 35.812, 181.018, 240.753, 147.297)),
        (10, {"ground": hill, "clutter_m": 15}, {}, (7.6555, 44.407, 181.018, 240.753, 155.892)),
    ],
)
def test_what_the_logs_leave_out(km, case, keys, expected):
    x_km = np.arange(10 * km + 1) / 10
    sea_from, sea_to = case.get("sea", (-2, -1))
    model = P1812(**keys)
    ground_m = case.get("ground", np.zeros_like)(x_km)
    is_sea = (x_km >= sea_from) & (x_km <= sea_to)
    path = one_path(
        x_km, ground_m, case.get("clutter_m", 0), 30, case.get("receiver_m", 1.5), case.get("latitude", 45), is_sea
    )
    found = model.predict(model.read(path), case.get("mhz", 900))
    names = ("beta0_percent", "median_diffraction_db", "troposcatter_db", "ducting_db")
    terms = [found.terms[key][0] for key in names]
    assert [*terms, found.loss_db[0]] == pytest.approx(expected, abs=5.1e-4)


def test_a_path_with_no_interior_sample_loses_free_space():
    reading = P1812().read(one_path(np.array([0, 0.03]), np.zeros(2), 0, 41.5, 1.5, 45))
    found = P1812().predict(reading, 1000)
    assert found.loss_db[0] == pytest.approx(92.4 + 20 * math.log10(0.05))
