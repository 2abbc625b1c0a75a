import json
from pathlib import Path

import numpy as np
import pyogrio
import pytest

import covermap
from covermap.engine import cache
from covermap.figures import polygons
from support.commands import succeed
from support.scenes import ALL_RASTERS, assert_same_pixels, landscape, read, site, write_csv, write_plan


def pattern(back_db):
    cuts = [
        f"{cut} 8\n" + "".join(f"{45 * n} {back_db * (n == 4)}\n" for n in range(8))
        for cut in ("HORIZONTAL", "VERTICAL")
    ]
    Path("panel.msi").write_text("GAIN 10 dBi\n" + "".join(cuts))


def correction(weight_db):
    found = {"lat": 45.0, "lon": 9.1, "range_m": 500, "knots": [[900, 0, weight_db]]}
    Path("local.json").write_text(json.dumps({"format_version": 1, "sites": {"A": found}}))


def ground(height_m):
    landscape(lambda e, n: height_m * np.sin(e / 500) * np.sin(n / 300), pixel_m=60)


def cover(edge_m):
    landscape(lambda e, n: 1 + (e > edge_m), "cover.tif", 6, 60, "uint8")


SITES = [site(antenna="panel.msi", azimuth_deg=0), site("B", 1500, azimuth_deg=90), site("B", 1500, azimuth_deg=200)]


@pytest.fixture
def plan():
    pattern(20), correction(5), ground(80), cover(0)
    write_csv("classes.csv", [{"code": 1, "loss_db": 3}, {"code": 2, "loss_db": 0}])
    return write_plan(
        SITES,
        [site("R", -2000, radius_km=2, eirp_dbm=45)],
        dem="dem.tif",
        resolution_m=100,
        clutter={"source": "cover.tif", "classes": "classes.csv"},
        propagation={"correction": "local.json"},
        output={"layers": [*ALL_RASTERS, "relay_probability"]},
    )


def run(plan, out, *options):
    succeed("run", plan, "--out", out, *options)
    layers = {path.stem: read(path) for path in Path(out).glob("*.tif")}
    return layers, json.loads(Path(out, "summary.json").read_text("utf-8"))


def same(first, second):
    return first.keys() == second.keys() and all(
        np.array_equal(first[name], second[name], equal_nan=True) for name in first
    )


def with_site(**changes):
    return lambda: write_csv("plan-sites.csv", [*SITES[:2], SITES[2] | changes])


CHANGES = {
    "terrain": lambda: ground(90),
    "land cover": lambda: cover(500),
    "classes": lambda: write_csv("classes.csv", [{"code": 1, "loss_db": 4}, {"code": 2, "loss_db": 0}]),
    "pattern": lambda: pattern(25),
    "correction": lambda: correction(9),
    "relay": lambda: write_csv("plan-relays.csv", [site("R", -2000, radius_km=2, eirp_dbm=48)]),
    **{
        key: with_site(**{key: value})
        for key, value in {
            "azimuth_deg": 210,
            "lat": 45.00001,
            "height_m": 31,
            "eirp_dbm": 51,
            "frequency_mhz": 901,
            "channel": "9",
            "gain_dbi": 4,
            "bandwidth_mhz": 5,
            "model": "ccir",
            "environment": "open",
            "radius_km": 2,
            "beamwidth_deg": 90,
            "enabled": "no",
            "site": "0",
        }.items()
    },
    **dict.fromkeys(
        [
            "area.resolution_m=90",
            "area.crs=32633",
            "terrain.height_unit=ft",
            "propagation.diffraction=deygout",
            "propagation.k_factor=0.5",
            "propagation.offset_db=1",
            "propagation.slope_db=1",
            "propagation.diffraction_weight=0.5",
            "propagation.effective_height=mast",
            "receiver.height_m=2",
            "receiver.gain_dbi=1",
            "receiver.threshold_dbm=-99",
            "receiver.noise_figure_db=5",
            "fading.sigma_db=7",
            "fading.servers=any",
            "network.load=0.5",
            "clutter.overrides.2.height_m=9",
        ]
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_every_kind_of_input_invalidates(plan, change):
    before, _ = run(plan, "out", "--cache", "cache")
    options = [] if CHANGES[change] else ["--set", change]
    if not options:
        CHANGES[change]()
    after, _ = run(plan, "out", "--cache", "cache", *options)
    assert same(after, run(plan, "fresh", *options)[0])
    assert not same(after, before)


def test_only_what_changed_is_computed(plan, backend, monkeypatch):
    def computed():
        return run(plan, "out", "--cache", "cache", "--backend", backend)[1]["masts_computed"]

    assert [computed(), computed()] == [3, 0]
    with_site(azimuth_deg=250)()
    assert computed() == 1
    cached = run(plan, "out", "--cache", "cache", "--backend", backend)
    assert same(cached[0], run(plan, "fresh", "--backend", backend)[0])
    for module in ("covermap.engine.cache", "covermap.workflows.reuse"):
        monkeypatch.setattr(f"{module}.code_version", lambda: "another")
    assert computed() == 3


def test_a_new_site_that_enlarges_the_map_leaves_the_others_cached():
    rows = [site(), site("C", 1000)]
    covermap.run(covermap.load_plan(write_plan(rows)), cache="cache")
    wider = covermap.load_plan(write_plan([*rows, site("B", -30_000)]))
    result = covermap.run(wider, cache="cache")
    assert result.summary["masts_from_cache"] == 2
    assert_same_pixels(result, covermap.run(wider))


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-5], lambda data: data[:50] + b"\xa5\x5a" + data[52:]]
)
def test_damaged_entries_are_computed_again(plan, backend, damage):
    before, _ = run(plan, "out", "--cache", "cache", "--backend", backend)
    for path in Path("cache").rglob("*"):
        if path.is_file():
            path.write_bytes(damage(path.read_bytes()))
    after, summary = run(plan, "out", "--cache", "cache", "--backend", backend)
    assert same(before, after)
    assert summary["masts_computed"] == 3


def test_the_cache_keeps_to_its_limit():
    plan = write_plan([site()], resolution_m=15)  # a patch of 0.32 MB
    for gain_dbi in range(5):
        variant = covermap.load_plan(plan, {"receiver.gain_dbi": gain_dbi})
        covermap.run(variant, cache="cache", cache_mb=1)
    size_bytes = sum(path.stat().st_size for path in cache.Cache(Path("cache")).folder.iterdir())
    assert 0.6e6 < size_bytes <= 1e6
    again = covermap.run(covermap.load_plan(plan, {"receiver.gain_dbi": 4}), cache="cache")
    assert again.summary["masts_computed"] == 0


def test_polygons_from_the_cache_are_the_same(plan, monkeypatch):
    monkeypatch.setattr(polygons, "BLOCK_CELLS", 16)
    options = ["--set", "output.layers=[cells]"]
    run(plan, "out", "--cache", "cache", *options)
    with_site(azimuth_deg=250)()
    run(plan, "out", "--cache", "cache", *options)
    run(plan, "fresh", *options)
    for layer in ("cells", "relay_cells"):
        kept, fresh = (pyogrio.read_dataframe(f"{folder}/cells.gpkg", layer=layer) for folder in ("out", "fresh"))
        assert len(fresh)
        assert kept.equals(fresh)
