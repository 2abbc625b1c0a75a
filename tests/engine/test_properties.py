"""What must hold for any network. Each seed draws one."""

import numpy as np
import pytest

import covermap
from covermap.engine.map import memory
from covermap.radio.path import ENVIRONMENTS
from support.scenes import ALL_RASTERS, PLAIN_MODELS, assert_same_pixels, plan_of, polar, site


@pytest.fixture(params=[0, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in (1, 2))])
def network(request, hills):
    random = np.random.default_rng(request.param)
    rows = [
        site(
            f"S{index}",
            **place,
            sector=str(sector),
            azimuth_deg=random.uniform(0, 360),
            eirp_dbm=random.integers(30, 60),
            frequency_mhz=random.choice([450, 900, 1800]),
            tilt_deg=random.integers(0, 6),
            vertical_beamwidth_deg=random.uniform(5, 20),
            model=random.choice(list(PLAIN_MODELS)),
            environment=random.choice(ENVIRONMENTS),
            radius_km=random.uniform(1, 4),
        )
        for index in range(9)
        for place in [
            {
                "lat": random.uniform(36.54, 36.62),
                "lon": random.uniform(-84.32, -84.17),
                "height_m": random.uniform(5, 60),
            }
        ]
        for sector in range(random.integers(1, 4))
    ]

    def run(backend, rows=rows, layers=ALL_RASTERS, options=None, **sections):
        method = ("bullington", "deygout", "delta-bullington")[request.param]
        sections |= {
            "propagation": {"diffraction": method, "roof_height_m": 5},  # under the lowest mast
            "output": {"layers": layers},
        }
        plan = plan_of(rows, dem=hills, resolution_m=100, **sections)
        return covermap.run(plan, backend=backend, **options or {})

    return rows, run


def test_3_db_more_power_gives_3_db_more_signal(backend, network):
    rows, run = network
    louder = run(backend, [row | {"eirp_dbm": row["eirp_dbm"] + 3} for row in rows])
    expected_dbm = run(backend).layers["signal"] + 3
    np.testing.assert_allclose(louder.layers["signal"], expected_dbm, rtol=0, atol=1 / 64)


def test_neither_the_threshold_nor_interference_changes_the_signal(backend, network):
    _, run = network
    plain = run(backend, layers=["signal"])
    other = run(backend, receiver={"threshold_dbm": -70}, network={"load": 0.3})
    assert_same_pixels(plain, other, ["signal"])
    assert_same_pixels(plain, run(backend), plain.layers)


def test_row_order_and_threads_change_no_pixel(backend, network):
    rows, run = network
    shuffled = list(np.random.default_rng(0).permutation(rows))
    first = run(backend, options={"threads": 1}, fading={"servers": "any"})
    any_server = {"fading": {"servers": "any"}}
    assert_same_pixels(first, run(backend, shuffled, options={"threads": 2}, **any_server))
    assert_same_pixels(first, run(backend, shuffled, options={"threads": 5}, **any_server))


def test_how_the_area_is_cut_changes_no_pixel(backend, network, monkeypatch):
    _, run = network
    whole = run(backend)
    monkeypatch.setattr(memory, "TILE_SIDES", (64,))
    cut = run(backend, options={"memory_mb": 1})
    assert_same_pixels(whole, cut)
    assert cut.summary["masts_computed"] > 2 * whole.summary["masts_computed"]
    assert cut.summary["sectors"] == whole.summary["sectors"]


def test_every_cell_in_reach_is_finite_and_no_other(backend, network):
    rows, run = network
    result = run(backend)
    spare_km = np.max([row["radius_km"] - polar(result, row)[1] for row in rows], axis=0)
    for name in ("signal", "coverage_probability", "sinr", "uplink_power"):
        assert np.isfinite(result.layers[name][spare_km > 0.001]).all()
        assert np.isnan(result.layers[name][spare_km < -0.001]).all()


def test_bounds_only_crop_the_map(backend, network):
    _, run = network
    whole = run(backend)
    part = run(backend, area={"bounds": [-84.27, 36.56, -84.21, 36.59]})
    col, row = map(round, ~whole.transform * (part.transform.c, part.transform.f))
    for name, values in part.layers.items():
        same_cells = whole.layers[name][row:, col:][: len(values), : values.shape[1]]
        np.testing.assert_array_equal(values, same_cells, name)
