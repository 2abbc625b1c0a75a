import numpy as np
import pytest

from covermap.radio.diffraction import METHODS
from covermap.radio.profiles import Profiles, clearing_mast_m
from covermap.radio.smooth_earth import Wave
from covermap.sweep.backends import choose
from support.itu import itu_cases

FLAT_M = 1e15


def profile(x_m, ground_m, first_m, second_m, radius_m=FLAT_M, cover_m=0):
    x_m, ground_m = np.array(x_m, float)[:, None], np.array(ground_m, float)[:, None]
    return Profiles(x_m, ground_m, ground_m + cover_m, np.array([len(x_m)]), first_m, second_m, radius_m)


def loss_db(backend, method, path, wave):
    return float(choose(backend).run(lambda sweeper: sweeper.walk(METHODS[method], path, wave))[0])


@pytest.mark.parametrize("method", ["knife-edge", "bullington", "deygout"])
@pytest.mark.parametrize(("nu", "expected_db"), [(-0.8, 0), (0, 6.03), (1, 13.93), (2**0.5, 16.34), (2.4, 20.54)])
def test_one_edge(backend, method, nu, expected_db):
    height_m = nu / np.sqrt(2 * (1 / 1000 + 1 / 1000))  # a wavelength of 1 m
    path = profile([0, 1000, 2000], [0, 50 + height_m, 0], 50, 50)
    assert loss_db(backend, method, path, Wave.of(299.8)) == pytest.approx(expected_db, abs=0.01)


def test_an_edge_25_m_above_the_line(backend):
    path = profile([0, 1000, 2000], [0, 35, 0], 10, 10)
    assert loss_db(backend, "knife-edge", path, Wave.of(900)) == pytest.approx(21.65, abs=0.01)


@pytest.mark.parametrize(("method", "expected_db"), [("knife-edge", 34.53), ("deygout", 61.42)])
def test_a_row_of_screens(backend, method, expected_db):
    path = profile([0, *range(50, 2000, 100), 2000], [0, *[25] * 20, 0], 15, 1.5)
    wave = Wave.of(2000)._replace(wavelength_m=0.15)  # the worked example rounds it
    assert loss_db(backend, method, path, wave) == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize(("km", "mast_m"), [(50, 71.9), (100, 196.2), (150, 390.3)])
def test_equal_masts_that_clear_the_fresnel_zone(km, mast_m):
    path = profile(np.linspace(0, 1000 * km, 1001), np.zeros(1001), 10, mast_m, 8_548_000)
    assert clearing_mast_m(path, 0.1, 1) == pytest.approx(mast_m, abs=0.1)


def test_the_63_itu_cases(backend):
    errors_db = {}
    for name, logged, points in itu_cases():
        wave = Wave.of(1000 * logged("f (GHz)"), {1: "horizontal", 2: "vertical"}[logged("pol")], logged("w"))
        beta, median = (
            profile(1000 * points[:, 0], points[:, 1], logged("htg (m)"), logged("hrg (m)"), 1000 * km, points[:, 3:4])
            for km in (19_113, logged("ae (km)"))
        )
        edge_db = loss_db(backend, "bullington", beta, wave)
        errors_db[name] = [
            edge_db + (1 - np.exp(-edge_db / 6)) * (10 + 0.02 * points[-1, 0]) - logged("Lbulla (dB)"),
            loss_db(backend, "delta-bullington", median, wave) - logged("Ld50 (dB)"),
            loss_db(backend, "delta-bullington", beta, wave) - logged("Ldb (dB)"),
        ]
    assert len(errors_db) == 63
    assert {name: errors for name, errors in errors_db.items() if not np.abs(errors).max() <= 0.01} == {}
