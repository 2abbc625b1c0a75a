"""The map against closed forms, at true distance and bearing."""

import numpy as np
import pytest

from covermap.radio.diffraction import METHODS
from support import textbook
from support.scenes import landscape, link, mapped, plan_of, polar, site, value_at

PLACES = {
    "north-east": (48.2, 16.4, None),
    "north-west": (44.5, -71.5, None),
    "south-east": (-33.9, 151.2, None),
    "south-west": (-34.6, -58.4, None),
    "Greenwich": (51.5, -0.01, None),
    "the equator": (0.01, 32.6, None),
    "180°": (-16.8, 179.99, None),
    "70° N at a zone's edge": (70.0, 23.99, None),
    "Web Mercator": (60.0, 10.7, "EPSG:3857"),
    "a CRS in feet": (40.7, -74.0, "EPSG:2263"),
    "near the pole": (86.0, 40.0, None),
}


@pytest.mark.parametrize("place", PLACES)
def test_level_ground_follows_the_formula(backend, place):
    lat, lon, crs = PLACES[place]
    row = site(lat=lat, lon=lon, azimuth_deg=50)
    result = mapped([row], backend, radius_km=12, resolution_m=200, area={"crs": crs})
    bearing_deg, d = polar(result, row)
    antenna_db = np.minimum(12 * (textbook.turn_deg(bearing_deg, 50) / 65) ** 2, 30)
    expected = 50 - textbook.urban_hata_db(d) - antenna_db
    signal = result.layers["signal"]
    assert np.isfinite(signal[d < 11.99]).all()
    assert np.isnan(signal[d > 12.01]).all()
    assert np.nanmax(np.abs(signal - expected)[d > 0.1]) < 0.05
    assert result.summary["area_km2"] == pytest.approx(np.pi * 144, rel=0.005)


@pytest.mark.parametrize("method", METHODS)
def test_a_plateau_is_the_same_as_no_terrain(backend, method):
    # Beyond the horizon.
    sections = {"radius_km": 28, "resolution_m": 400, "propagation": {"diffraction": method}}
    high = landscape(lambda e, n: 2000, half_km=32, pixel_m=400)
    plateau = mapped([site()], backend, dem=high, **sections)
    d = polar(plateau)[1]
    np.testing.assert_allclose(
        plateau.layers["signal"], mapped([site()], backend, **sections).layers["signal"], atol=0.016
    )
    errors_db = np.abs(plateau.layers["signal"] - 50 + textbook.urban_hata_db(d))
    assert np.nanmax(errors_db[d > 0.2]) < 0.02


@pytest.mark.parametrize("bearing_deg", [0, 45, 110, 250])
def test_a_round_hill_casts_a_symmetric_shadow(backend, bearing_deg):
    sin, cos = np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))
    dem = landscape(lambda e, n: 150 * np.exp(-((e - 1500 * sin) ** 2 + (n - 1500 * cos) ** 2) / 400**2))
    result = mapped([site()], backend, dem=dem, radius_km=4, resolution_m=40)
    bearings, d = polar(result)
    extra_db = 50 - textbook.urban_hata_db(d) - result.layers["signal"]
    shadow_db = np.where((d > 2.5) & (d < 3.9), extra_db, 0)
    turn = textbook.turn_deg(bearings, bearing_deg)
    assert shadow_db.max() > 25
    assert shadow_db[np.abs(turn) > 60].max() < 0.05
    assert abs(np.average(turn, weights=shadow_db.clip(min=0))) < 0.1
    assert shadow_db[turn > 0].sum() == pytest.approx(shadow_db[turn < 0].sum(), rel=0.03)


def test_a_ridge_adds_the_knife_edge_loss(backend):
    dem = landscape(lambda e, n: 120 * np.clip(1 - np.abs(e - 1995) / 150, 0, 1), pixel_m=10, half_km=5)
    area = {"bounds": [9.14, 44.998, 9.152, 45.002]}
    sections = {"dem": dem, "radius_km": 4.2, "resolution_m": 15, "area": area}
    over_m = 120 - (30 + 1.5) / 2 + 1995**2 / (2 * 8_494_667)
    edge_db = textbook.knife_edge_db(over_m * np.sqrt(2 / 0.3331 * 2 / 1995))
    expected = 50 - textbook.free_space_db(900, 3.99) - edge_db
    sections["propagation"] = {"model": "free-space"}
    # Sampling blunts the crest by a few metres.
    on_map = value_at(mapped([site()], backend, **sections), "signal", 3990, 0)
    assert on_map == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    ("fall", "rule", "height_m"),
    [(0.04, "terrain", 70), (0.3, "terrain", 200), (-0.04, "terrain", 30), (0.04, "mast", 30)],
)
def test_effective_height_on_a_slope(backend, fall, rule, height_m):
    sections = {
        "dem": landscape(lambda e, n: 2000 - fall * e),
        "propagation": {"effective_height": rule, "diffraction": "none"},
    }
    expected_m = pytest.approx(height_m, abs=0.05)
    assert link(plan_of([site()], **sections), 2000, 0, backend)["effective_height_m"] == expected_m
    result = mapped([site()], backend, **sections)
    bearing_deg, d = polar(result)
    unclipped_m = 30 + (rule == "terrain") * fall * 500 * d * np.sin(np.radians(bearing_deg))
    heights_m = np.clip(unclipped_m, 30, 200)
    errors_db = np.abs(result.layers["signal"] - 50 + textbook.urban_hata_db(d, hb_m=heights_m))
    assert np.nanmax(errors_db[d > 0.5]) < 0.05


def test_electrical_tilt_lowers_the_beam_all_round(backend):
    result = mapped([site(azimuth_deg=90, beamwidth_deg=120, vertical_beamwidth_deg=8, electrical_tilt_deg=5)], backend)
    bearing_deg, d = polar(result)
    across_db = 12 * (textbook.turn_deg(bearing_deg, 90) / 120) ** 2
    off_db = across_db + 12 * ((textbook.depression_deg(d) - 5) / 8) ** 2
    expected = 50 - textbook.urban_hata_db(d) - np.minimum(off_db, 30)
    assert np.nanmax(np.abs(result.layers["signal"] - expected)[d > 0.1]) < 0.03


def test_mechanical_tilt_raises_the_back_lobe(backend):
    rows = [site(azimuth_deg=0, beamwidth_deg=360, vertical_beamwidth_deg=10, tilt_deg=6)]
    result = mapped(rows, backend)
    bearing_deg, d = polar(result)
    off_db = 50 - textbook.urban_hata_db(d) - result.layers["signal"]
    down_deg = textbook.depression_deg(d)
    for direction_deg, beam_deg in ((0, 6), (90, 0), (180, -6)):
        along = (np.abs(textbook.turn_deg(bearing_deg, direction_deg)) < 1) & (d > 1) & (d < 2.9)
        expected_db = 12 * ((down_deg[along] - beam_deg) / 10) ** 2
        np.testing.assert_allclose(off_db[along], expected_db, atol=0.05)
