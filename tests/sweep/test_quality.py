"""Probability, interference, handover, uplink and traffic."""

import numpy as np
import pytest
import rasterio
from scipy import stats

from support import textbook
from support.scenes import ALL_RASTERS, LAT, LON, link, mapped, plan_of, polar, site, value_at, warned, write_raster

EVERYTHING = {"layers": ALL_RASTERS}


def levels_dbm(result, rows):
    """Each omnidirectional sector's level on level ground, and the cells that all reach from over
    200 m."""
    distances = np.array([polar(result, row)[1] for row in rows])
    losses_db = textbook.urban_hata_db(distances)
    levels = np.array([row["eirp_dbm"] for row in rows])[:, None, None] - losses_db
    return levels, (distances.min(axis=0) > 0.2) & (
        distances.max(axis=0) < result.summary["plan"]["area"]["radius_km"] - 0.01
    )


def test_probability_and_coverage(backend):
    result = mapped([site()], backend, radius_km=5)
    d = polar(result)[1]
    expected = stats.norm.cdf((50 - textbook.urban_hata_db(d) + 100) / 8)
    assert np.nanmax(np.abs(result.layers["coverage_probability"] - expected)) < 0.001
    edge_km = textbook.hata_range_km(150 - 10.25)
    servers = result.layers["best_server"]
    assert (servers[d < edge_km - 0.01] == 1).all()
    assert (servers[(d > edge_km + 0.01) & (d < 4.99)] == 0).all()
    assert result.summary["covered_km2"] == pytest.approx(np.pi * edge_km**2, rel=0.005)
    assert not warned(result, "radius")


def test_no_shadowing_gives_a_step(backend):
    result = mapped([site()], backend, radius_km=6, resolution_m=100, fading={"sigma_db": 0})
    reached = np.isfinite(result.layers["signal"])
    np.testing.assert_array_equal(
        result.layers["coverage_probability"][reached], result.layers["signal"][reached] >= -100
    )


@pytest.mark.parametrize(("target", "radius_km"), [(0.9, 2.547), (0.95, 2.104), (0.99, 1.470)])
def test_a_cell_shrinks_with_the_target(backend, target, radius_km):
    # 50 % at 5 km
    model = {"model": "simplified", "reference_distance_m": 500, "reference_loss_db": 115}
    fading = {"target_probability": target}
    result = mapped([site()], backend, resolution_m=30, propagation=model, fading=fading)
    assert np.sqrt(result.summary["covered_km2"] / np.pi) == pytest.approx(radius_km, abs=0.003)


@pytest.mark.parametrize(("margin_db", "share"), [(0, 0.7170), (7.06, 0.9), (24.42, 0.999)])
def test_the_mean_over_a_disc_is_jakes(backend, margin_db, share):
    model = {"model": "simplified", "exponent": 3, "reference_distance_m": 30, "reference_loss_db": 90 - margin_db}
    result = mapped([site()], backend, resolution_m=30, propagation=model, fading={"sigma_db": 9})
    assert np.nanmean(result.layers["coverage_probability"]) == pytest.approx(share, abs=0.0005)


def test_two_sites_at_the_threshold_give_two_thirds(backend):
    rows = [site(name, eirp_dbm=-100 + textbook.urban_hata_db(2)) for name in "AB"]
    result = mapped(rows, backend, resolution_m=30, fading={"servers": "any"})
    at_threshold = result.layers["signal"] == -100
    assert at_threshold.any()
    probability = result.layers["coverage_probability"][at_threshold]
    np.testing.assert_allclose(probability, 2 / 3, atol=0.0005)


@pytest.mark.parametrize(("correlation", "indoor_db"), [(0, 0), (0.5, 0), (0.95, 0), (1, 0), (0.3, 6)])
def test_any_server_against_monte_carlo(backend, correlation, indoor_db):
    third = site("C", 1000, 2000, eirp_dbm=36)
    rows = [site("A", eirp_dbm=35), site("B", 2500, eirp_dbm=33), third]
    # A second mast of one site shares its shadowing.
    twin = rows[0] | {"height_m": 29.999, "eirp_dbm": 34}
    fading = {"servers": "any", "correlation": correlation}
    result = mapped(
        [*rows, twin], backend, radius_km=5, resolution_m=200, fading=fading, receiver={"indoor_sigma_db": indoor_db}
    )
    levels, usable = levels_dbm(result, rows)
    random = np.random.default_rng(0)
    shadow_db = 8 * (
        correlation**0.5 * random.normal(size=200_000) + (1 - correlation) ** 0.5 * random.normal(size=(3, 200_000))
    )
    shadow_db += indoor_db * random.normal(size=200_000)
    for row, col in random.permutation(np.argwhere(usable))[:12]:
        passed = (levels[:, row, col, None] + shadow_db >= -100).any(axis=0).mean()
        assert result.layers["coverage_probability"][row, col] == pytest.approx(passed, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "margin_db"),
    [
        ({"fast": "rayleigh"}, 9.77),
        ({"fast": "rayleigh", "target_probability": 0.99}, 19.98),
        ({"fast": "rice", "rice_k_db": 10}, -20 * np.log10(stats.rice.ppf(0.1, 20**0.5, scale=22**-0.5))),
        ({"fast": "nakagami", "nakagami_m": 3}, -20 * np.log10(stats.nakagami.ppf(0.1, 3))),
    ],
)
def test_fast_fading_and_indoor_spread(backend, keys, margin_db):
    sections = {"fading": keys, "receiver": {"indoor_loss_db": 10, "indoor_sigma_db": 6}}
    expected_db = pytest.approx(margin_db, abs=0.006)
    assert link(plan_of([site()], **sections), 0, 1000)["fast_fading_margin_db"] == expected_db
    result = mapped([site()], backend, **sections)
    deviates = (40 - textbook.urban_hata_db(polar(result)[1]) + 100 - margin_db) / 10
    expected = stats.norm.cdf(deviates)
    assert np.nanmax(np.abs(result.layers["coverage_probability"] - expected)) < 0.001


def test_the_quality_layers_against_sums(backend):
    rows = [
        site("A", channel="x", bandwidth_mhz=5),
        site("B", 2500, eirp_dbm=47, channel="x", bandwidth_mhz=5, gain_dbi=17, feeder_loss_db=2),
        site("C", 1000, 2000, channel="y", bandwidth_mhz=20),
        site("D", -500, 1500, eirp_dbm=44, channel="x", bandwidth_mhz=5),
    ]
    result = mapped(rows, backend, radius_km=6, resolution_m=100, output=EVERYTHING, network={"load": 0.5})
    levels, usable = levels_dbm(result, rows)
    best = levels.argmax(axis=0)
    second_dbm, best_dbm = np.sort(levels, axis=0)[-2:]
    # Cells within rounding of a limit could go either way.
    usable &= (
        (best_dbm - second_dbm > 0.05)
        & (np.abs(best_dbm - second_dbm - 3) > 0.05)
        & (np.abs(levels + 100) > 0.05).all(axis=0)
    )
    milliwatts = 10 ** (levels / 10)
    others = np.where(best == 2, 0, milliwatts[[0, 1, 3]].sum(axis=0) - milliwatts.max(axis=0))
    noise = 10 ** ((-174 + 7) / 10) * np.where(best == 2, 20e6, 5e6)
    coupling_db = (levels - np.array([50, 32, 50, 44])[:, None, None]).max(axis=0)
    expected = {
        "signal": best_dbm,
        "sinr": best_dbm - 10 * np.log10(0.5 * others + noise),
        "overlap": (levels >= -100).sum(axis=0),
        "handover": (second_dbm >= -100) & (best_dbm - second_dbm <= 3),
        "uplink_power": -110 + textbook.MARGIN_DB - coupling_db,
    }
    for name, values in expected.items():
        expected_values = values[usable].astype(float)
        np.testing.assert_allclose(result.layers[name][usable], expected_values, atol=0.04, err_msg=name)
    covered = usable & (best_dbm > -89.7)
    np.testing.assert_array_equal(result.layers["best_server"][covered], best[covered] + 1)
    neighbours = result.summary["neighbours"]
    pairs = {(pair["name"], pair["neighbour"]): pair["area_km2"] for pair in neighbours}
    assert ("A/1", "B/1") in pairs
    assert ("B/1", "A/1") in pairs
    zone_km2 = pytest.approx((result.layers["handover"] == 1).sum() * 0.01, rel=0.002)
    assert sum(pairs.values()) == zone_km2


def test_reuse_7_at_the_corner_of_a_cell(backend):
    radius_m, turn = 1000, np.arctan2(3**0.5, 5)  # of the co-channel ring against a row of cells
    corner = radius_m * np.exp(1j * np.pi / 6)
    ring = radius_m * 21**0.5 * np.exp(1j * (turn + np.arange(6) * np.pi / 3))
    nearby = radius_m * 3**0.5 * np.exp(1j * np.arange(6) * np.pi / 3)
    centres = [0, *ring]
    rows = [site(f"S{n}", z.real, z.imag, eirp_dbm=70, channel="1") for n, z in enumerate(centres)]
    rows += [site(f"T{n}", z.real, z.imag, eirp_dbm=69, channel=str(n + 2)) for n, z in enumerate(nearby)]
    sections = {"propagation": {"model": "simplified", "exponent": 4}, "output": EVERYTHING}
    area = {"bounds": [9.1105, 45.004, 9.1115, 45.005]}
    result = mapped(rows, backend, radius_km=6, resolution_m=5, area=area, **sections)
    by_hand_db = -10 * np.log10(((np.abs(ring - corner) / radius_m) ** -4).sum())
    assert 17.27 < by_hand_db < 18.66
    assert value_at(result, "sinr", corner.real, corner.imag) == pytest.approx(by_hand_db, abs=0.08)


def test_the_uplink_limit_is_reported():
    result = mapped([site()], output=EVERYTHING, resolution_m=20)
    uplink_km = textbook.hata_range_km(23 + 110 - 10.25)
    downlink_km = textbook.hata_range_km(150 - 10.25)
    ring_km2 = pytest.approx(np.pi * (downlink_km**2 - uplink_km**2), rel=0.005)
    assert result.summary["uplink_limited_km2"] == ring_km2


def test_a_short_radius_is_warned_of():
    rows = [site("A"), site("B", 2000)]
    short, long = (mapped(rows, radius_km=km, resolution_m=100, output=EVERYTHING) for km in (1.5, 12))
    assert warned(short, "The radius, not the signal", "A/1, B/1")
    assert warned(short, "cuts off interference")
    assert not warned(long, "radius")


def test_a_layer_not_asked_for_is_not_computed():
    assert set(mapped([site()]).layers) == {"signal", "best_server", "coverage_probability"}


@pytest.mark.parametrize("choice", [{"channels": [1800]}, {"band_mhz": [1700, 1900]}])
def test_one_band_of_a_table(choice):
    result = mapped([site("A"), site("B", 500, frequency_mhz=1800)], network=choice)
    assert [sector["name"] for sector in result.summary["sectors"]] == ["B/1"]


def test_traffic_and_blocking():
    people = np.zeros((40, 40), "float32")
    people[20, 20] = 400
    corner = rasterio.Affine(0.004, 0, LON - 0.08, 0, -0.004, LAT + 0.08)
    path = write_raster("people.tif", people, 4326, corner)
    traffic = {"erlangs_per_person": 0.025, "channels": 15}
    result = mapped([site()], area={"population": path}, traffic=traffic)
    sector = result.summary["sectors"][0]
    assert (sector["traffic_erl"], sector["overloaded"]) == (pytest.approx(10), True)
    assert sector["blocking"] == pytest.approx(0.0365, abs=0.00005)
    assert "Overloaded sectors" in (result.write("out") / "report.html").read_text("utf-8")
