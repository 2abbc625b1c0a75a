"""Longley-Rice against NTIA's library."""

import csv
import math
from itertools import pairwise

import numpy as np
import pytest

from covermap.radio.itm.flags import flags_of
from covermap.radio.itm.reading import read_profiles
from covermap.radio.itm.reference import Radio, reference_db
from covermap.radio.itm.variability import CLIMATES, Quantile, attenuation_db
from covermap.radio.models.itm import Itm
from covermap.radio.profiles import Profiles
from support import needs


def paths(step_m, grounds_m, mast_m, receiver_m):
    points = np.array(list(map(len, grounds_m)))
    index = np.minimum(np.arange(points.max())[:, None], points - 1)
    columns = [np.asarray(each, float)[at] for each, at in zip(grounds_m, index.T, strict=True)]
    ground_m = np.column_stack(columns)
    return Profiles(index * step_m, ground_m, ground_m, points, mast_m, receiver_m, math.nan)


def ntia_cases():
    with needs.data("itm/cases.csv").open() as file:
        for row in csv.DictReader(file):
            ground_m = np.array(row.pop("profile_m").split(), float)
            yield {key: float(value) for key, value in row.items() if key != "terrain"}, ground_m


def test_the_291_cases():
    wrong, count = {}, 0
    for case, ground_m in ntia_cases():
        profiles = paths(case["step_m"], [ground_m], case["h1_m"], case["h2_m"])
        path = read_profiles(profiles, case["n0"])
        radio = Radio.of(case["frequency_mhz"], case["permittivity"], case["conductivity_s_m"], case["polarization"])
        climate = list(CLIMATES.values())[int(case["climate"]) - 1]
        mdvar = int(case["mdvar"])
        asked = Quantile.of(case["time"], case["location"], case["situation"], mdvar)
        median = Quantile.of(50, 50, 50, 3)
        usual_db, mode = reference_db(path, radio)
        found = {
            "ns": (path.refractivity, 1e-5),
            "delta_h_m": (path.irregularity_m, 1e-5),
            **{f"theta{end + 1}_rad": (path.angles_rad[end], 1e-8) for end in (0, 1)},
            **{f"horizon{end + 1}_m": (path.horizons_m[end], 1e-3) for end in (0, 1)},
            **{f"effective{end + 1}_m": (path.effective_m[end], 1e-5) for end in (0, 1)},
            "reference_db": (usual_db, 1e-5),
            "median_loss_db": (case["free_space_db"] + attenuation_db(path, radio, usual_db, climate, median), 1e-5),
            "loss_db": (case["free_space_db"] + attenuation_db(path, radio, usual_db, climate, asked), 1e-5),
            "mode": (mode + 1, 0),
            "warnings": (flags_of(path, radio.f_mhz, asked), 0),
        }
        wrong |= {
            (case["case"], k): v[0] - case[k] for k, (v, most) in found.items() if not abs(v[0] - case[k]) <= most
        }
        expected_db = pytest.approx(case["free_space_db"], abs=1e-5)
        assert Itm().predict(path, radio.f_mhz).terms["free_space_db"] == expected_db
        count += 1
    assert count == 291
    assert wrong == {}


def test_paths_of_many_lengths_in_one_batch_lose_what_each_does_alone():
    ground_m = 300 + np.cumsum(np.random.default_rng(0).normal(0, 4, 900))
    grounds_m = [ground_m[first:last] for first, last in pairwise((0, 3, 20, 110, 400, 900))]
    model = Itm()
    alone_db = [model.predict(model.read(paths(90, [each], 30, 2)), 450).loss_db[0] for each in grounds_m]
    expected_db = pytest.approx(alone_db, abs=1e-9)
    assert model.predict(model.read(paths(90, grounds_m, 30, 2)), 450).loss_db == expected_db


def test_sea_water_behind_a_near_ridge_still_loses():
    """NTIA's library gives no attenuation at all here, by way of a NaN."""
    model, ground_m = Itm(ground="sea-water"), np.zeros(200)
    ground_m[[1, -2]] = 40
    # A grazed edge.
    assert model.predict(model.read(paths(30, [ground_m], 10, 2)), 30).terms["reference_db"][0] > 6
