from types import SimpleNamespace

import numpy as np
import pytest

from covermap.errors import quietly
from covermap.geo.grid import Window
from covermap.geo.placement import empty_grid
from covermap.radio.diffraction import METHODS
from covermap.radio.profiles import Profiles, clearing_heights_m
from covermap.radio.smooth_earth import Wave
from covermap.study.land import Land
from covermap.study.masts import Mast
from covermap.study.receivers import Receivers
from covermap.sweep.backends import choose
from covermap.sweep.walks import Terms, Walks
from support.itu import itu_cases
from support.scenes import plan_of, site

FLAT_M = 1e15


def profile(x_m, ground_m, first_m, second_m, radius_m=FLAT_M, cover_m=0):
    x_m, ground_m = np.array(x_m, float)[:, None], np.array(ground_m, float)[:, None]
    counts = np.array([len(x_m)])
    return Profiles(x_m, ground_m, ground_m + cover_m, counts, first_m, second_m, radius_m)


def loss_db(backend, method, path, frequency_mhz, polarization="vertical"):
    """By an exact path over land that is the profile, which has equal steps."""
    count, k_factor = len(path.x_m), path.earth_radius_m / 6_371_000
    keys = {"model": "free-space", "diffraction": method, "k_factor": k_factor, "polarization": polarization}
    with quietly():
        plan = plan_of([site(height_m=path.mast_m, frequency_mhz=frequency_mhz)], propagation=keys)
    ground_m, surface_m = (
        np.tile(np.pad(each[:, 0], 1, "edge"), (3, 1)).astype("f4") for each in (path.ground_m, path.surface_m)
    )
    window = Window(-1, -1, count + 1, 2)
    grid = empty_grid("EPSG:32632", float(path.x_m[1, 0]))
    foot = SimpleNamespace(points_m=lambda _: [path.ground_m[0, 0]])
    land = Land(window, grid, ground_m, np.zeros(window.shape, "u1"), surface_m, foot, frozenset())
    antenna_m = np.array([path.receiver_m], float)
    end = Receivers(land, np.array([count - 0.5]), np.array([0.5]), path.ground_m[-1], antenna_m)
    mast = Mast.standing(plan.sectors[0], 0.5, 0.5)
    walks = Walks(plan.settings, mast, end, path.x_m[-1], np.zeros(1))
    terms = Terms(walks, choose(backend).run(lambda sweeper: sweeper.walk(walks)), 0)
    return float(terms.diffraction_db[0])


@pytest.mark.parametrize("method", ["knife-edge", "bullington", "deygout"])
@pytest.mark.parametrize(("nu", "expected_db"), [(-0.8, 0), (0, 6.03), (1, 13.93), (2**0.5, 16.34), (2.4, 20.54)])
def test_one_edge(backend, method, nu, expected_db):
    height_m = nu / np.sqrt(2 * (1 / 1000 + 1 / 1000))  # a wavelength of 1 m
    path = profile([0, 1000, 2000], [0, 50 + height_m, 0], 50, 50)
    assert loss_db(backend, method, path, 299.8) == pytest.approx(expected_db, abs=0.01)


def test_an_edge_25_m_above_the_line(backend):
    path = profile([0, 1000, 2000], [0, 35, 0], 10, 10)
    assert loss_db(backend, "knife-edge", path, 900) == pytest.approx(21.65, abs=0.01)


@pytest.mark.parametrize(("method", "expected_db"), [("knife-edge", 34.53), ("deygout", 61.42)])
def test_a_row_of_screens(backend, method, expected_db):
    path = profile(range(0, 2001, 50), [0, *[25, 0] * 20], 15, 1.5)
    frequency_mhz = 299.8 / 0.15  # the worked example rounds its wavelength
    assert loss_db(backend, method, path, frequency_mhz) == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize(("km", "mast_m"), [(50, 71.9), (100, 196.2), (150, 390.3)])
def test_equal_masts_that_clear_the_fresnel_zone(km, mast_m):
    path = profile(np.linspace(0, 1000 * km, 1001), np.zeros(1001), 10, mast_m, 8_548_000)
    assert clearing_heights_m(path, 0.1, 1)[0] == pytest.approx(mast_m, abs=0.1)


def itu_errors_db(loss_of, is_wanted=lambda logged, points: True):
    errors_db = {}
    for name, logged, points in itu_cases():
        if not is_wanted(logged, points):
            continue
        frequency_mhz = 1000 * logged("f (GHz)")
        wave = frequency_mhz, {1: "horizontal", 2: "vertical"}[logged("pol")], logged("w")
        beta, median = (
            profile(1000 * points[:, 0], points[:, 1], logged("htg (m)"), logged("hrg (m)"), 1000 * km, points[:, 3:4])
            for km in (19_113, logged("ae (km)"))
        )
        edge_db = loss_of("bullington", beta, wave)
        errors_db[name] = [
            edge_db + (1 - np.exp(-edge_db / 6)) * (10 + 0.02 * points[-1, 0]) - logged("Lbulla (dB)"),
            loss_of("delta-bullington", median, wave) - logged("Ld50 (dB)"),
            loss_of("delta-bullington", beta, wave) - logged("Ldb (dB)"),
        ]
    assert {name: errors for name, errors in errors_db.items() if not np.abs(errors).max() <= 0.01} == {}
    return errors_db


def test_the_63_itu_cases():
    assert len(itu_errors_db(lambda method, path, wave: METHODS[method].profile_loss_db(path, Wave.of(*wave))[0])) == 63


def test_the_itu_cases_over_land_in_equal_steps(backend):
    def is_wanted(logged, points):
        return logged("w") == 0 and np.ptp(np.diff(points[:, 0])) < 1e-9

    assert len(itu_errors_db(lambda method, path, wave: loss_db(backend, method, path, *wave[:2]), is_wanted)) > 30
