"""P.1812 and the ITM on the map: against exact paths, and on one back end against another."""

import numpy as np
import pytest

import covermap
from support import needs
from support.exact import REAL, errors_against_exact_paths
from support.scenes import assert_same_pixels, hill_network, landscape, link, mapped, plan_of, site, value_at, warned

MODELS = ["p1812", "itm"]
OTHER_TIME = {"p1812": {"time_percent": 1}, "itm": {"time_percent": 90, "confidence_percent": 70}}
SUMMIT = site(lat=36.5858, lon=-84.2667)


def assert_close_to_exact(errors_db):
    print(f"mean {errors_db.mean():.3f} dB, 95th percentile {np.percentile(errors_db, 95):.2f} dB")
    assert errors_db.mean() <= 0.5
    assert np.percentile(errors_db, 95) <= 1.5


@pytest.mark.parametrize("is_median", [True, False])
@pytest.mark.parametrize("resolution_m", [30, 60])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("region", REAL)
@pytest.mark.thorough
def test_the_map_is_close_to_exact_paths_in_five_landscapes(region, model, resolution_m, is_median):
    name, lat, lon = REAL[region]
    propagation = {"model": model} | ({} if is_median else OTHER_TIME[model])
    sections = {"dem": needs.data(name), "propagation": propagation}
    plan = plan_of([site(lat=lat, lon=lon)], radius_km=12, resolution_m=resolution_m, **sections)
    assert_close_to_exact(errors_against_exact_paths(plan, "auto", 2000))


def patchwork(**classes):
    """Land cover in squares of 900 m."""
    codes = landscape(lambda e, n: (e // 900 + 2 * (n // 900)) % 4 + 1, "cover.tif", dtype="uint8")
    environments = {"1": "open", "2": "suburban", "3": "urban", "4": "metropolitan"}
    named = environments.items()
    table = {code: {"environment": name} | classes.get(name, {}) for code, name in named}
    return {"source": codes, "classes": table}


def rolling():
    return landscape(lambda e, n: 300 + 70 * np.sin(e / 500) * np.cos(n / 800) + 15 * np.sin(e / 110 + n / 170))


def coast():
    """An island, a strait, and land that rises from the far shore."""

    def heights(east, north):
        return np.maximum.reduce([60 - np.hypot(east, north) / 25, (east - 38_000) / 80, 0 * east])

    dem = landscape(heights, half_km=62, pixel_m=250)
    return {"dem": dem, "radius_km": 60, "resolution_m": 400}


def scene(name, model, hills):
    keys = {"model": model}
    if name == "hills":
        return [SUMMIT], {"dem": hills, "radius_km": 7, "propagation": keys | OTHER_TIME[model]}
    if name == "coast":
        at_sea = {"coastal": True} if model == "p1812" else {"ground": "sea-water"}
        keys |= {"time_percent": 10} | at_sea
        return [site(frequency_mhz=160)], coast() | {"propagation": keys}
    clutter = {
        "heights": lambda: patchwork(suburban={"height_m": 10}, urban={"height_m": 15}),
        "height gain": lambda: (
            patchwork(open={"height_m": 4}, urban={"height_m": 25}) | {"loss_model": "p2108-height-gain"}
        ),
        "statistical": lambda: patchwork() | {"loss_model": "p2108-statistical"},
    }[name]()
    return [site()], {"dem": rolling(), "radius_km": 5, "resolution_m": 50, "propagation": keys, "clutter": clutter}


SCENES = [(name, model) for name in ("hills", "coast", "height gain", "statistical") for model in MODELS]
SCENES += [("heights", "p1812"), ("height gain", "free-space"), ("statistical", "free-space")]


@pytest.mark.parametrize(("name", "model"), SCENES)
def test_back_ends_agree_with_each_other_and_with_exact_paths(compiled, hills, name, model):
    rows, sections = scene(name, model, hills)
    plan = plan_of(rows, **sections)
    ours, reference = (covermap.run(plan, backend=backend).layers["signal"] for backend in (compiled, "numpy"))
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(reference))
    assert np.nanpercentile(np.abs(ours - reference), 99) <= 0.1
    assert_close_to_exact(errors_against_exact_paths(plan, compiled, 2000))


@pytest.mark.parametrize("model", MODELS)
def test_every_vector_width_agrees(hills, monkeypatch, model):
    maps = []
    for width in needs.module("covermap._native").widths():
        monkeypatch.setenv("COVERMAP_VECTORS", width)
        result = mapped([SUMMIT], "cpu", dem=hills, propagation={"model": model})
        maps.append(result.layers["signal"])
    assert all(np.nanpercentile(np.abs(each - maps[0]), 99) <= 0.1 for each in maps)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.thorough
def test_tiles_with_and_without_sea_change_no_pixel(backend, monkeypatch, model):
    propagation = {"model": model, "time_percent": 10}
    sections = coast() | {"radius_km": 45, "resolution_m": 250, "propagation": propagation}
    sections["dem"] = landscape(
        lambda e, n: np.maximum(e / 90 + 300 + 20 * np.sin(n / 900), 0), half_km=47, pixel_m=250
    )
    whole = mapped([site()], backend, **sections)
    monkeypatch.setattr("covermap.engine.map.memory.LARGEST_WHOLE_CELLS", 0)
    monkeypatch.setattr("covermap.engine.map.memory.TILE_SIDES", (128,))
    assert_same_pixels(whole, mapped([site()], backend, **sections))


def test_sectors_of_one_mast_may_differ_in_their_model(backend, hills):
    pairs = zip(hill_network()[:3], ("hata", "itm", "p1812"), strict=True)
    rows = [row | {"model": model} for row, model in pairs]
    alone = [mapped([row], backend, dem=hills).layers["signal"] for row in rows]
    strongest_dbm = np.fmax.reduce(alone)
    np.testing.assert_array_equal(mapped(rows, backend, dem=hills).layers["signal"], strongest_dbm)


def test_the_sea_is_where_the_ground_is_at_0_m_and_the_land_cover_allows_it():
    """The published case of 80 km of sea at 160 MHz and 1 % of the time, in the northern
    hemisphere."""
    sea = landscape(lambda e, n: 0, half_km=82, pixel_m=1000)
    sections = {"dem": sea, "radius_km": 81, "resolution_m": 100, "receiver": {"height_m": 10}}

    def terms(clutter=None, **keys):
        propagation = {"model": "p1812", "time_percent": 1} | keys
        rows = [site(frequency_mhz=160)]
        plan = plan_of(rows, propagation=propagation, clutter=clutter or {}, **sections)
        return link(plan, 80_000, 0)["model_terms"]

    assert terms()["median_diffraction_db"] == pytest.approx(49.388, abs=0.002)
    assert terms()["sea_share"] == 1
    assert terms(sea="none")["sea_share"] == 0
    for code, share in ((80, 1), (40, 0)):
        cover = landscape(lambda e, n, code=code: code, "cover.tif", 82, 1000, "uint8")
        assert terms({"source": cover, "classes": "worldcover"})["sea_share"] == share


def test_the_published_level_path_by_link_and_on_the_map(backend):
    plan = plan_of([site()], radius_km=10.5, resolution_m=100, propagation={"model": "p1812"})
    terms = link(plan, 10_000, 0, backend)
    assert terms["path_loss_db"] == pytest.approx(127.468, abs=0.002)
    assert terms["mode"] == "line of sight"
    on_map_db = 50 - value_at(covermap.run(plan, backend=backend), "signal", 10_000, 0)
    assert on_map_db == pytest.approx(127.468, abs=0.15)


def test_link_names_the_itm_flags():
    terms = link(plan_of([site()], propagation={"model": "itm"}), 500, 0)
    assert terms["flags"] == ["the path is under 1 km"]
    assert terms["mode"] == "line of sight"


@pytest.mark.parametrize("model", MODELS)
def test_a_donor_link_takes_the_model(model):
    # A hop's step.
    sections = {"dem": rolling(), "radius_km": 4, "resolution_m": 15, "propagation": {"model": model}}
    relay = site("R", 3000, 1000, height_m=12, radius_km=1, donor_gain_dbi=0)
    donor_dbm = mapped([site()], relays=[relay], **sections).summary["relays"][0]["donor_level_dbm"]
    exact = link(plan_of([site()], receiver={"height_m": 12}, **sections), 3000, 1000)
    assert donor_dbm == pytest.approx(exact["signal_dbm"], abs=0.3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": "itm", "diffraction": "deygout"}, "propagation.diffraction has no effect"),
        ({"model": "p1812", "k_factor": 1}, "propagation.k_factor has no effect"),
        ({"model": "p1812", "environment": "open"}, "propagation.environment has no effect"),
        ({"model": "p1812", "climate": "desert"}, "propagation.climate has no effect"),
        ({"model": "hata", "time_percent": 10}, "propagation.time_percent has no effect"),
    ],
)
def test_keys_with_no_effect(keys, words):
    assert warned(plan_of([site()], propagation=keys), words)


@pytest.mark.parametrize("model", MODELS)
def test_a_clean_plan_draws_no_warning_and_idle_land_cover_one(model):
    horizontal = plan_of([site()], propagation={"model": model, "polarization": "horizontal"})
    assert not horizontal.warnings
    covered = plan_of([site()], propagation={"model": model}, clutter=patchwork())
    assert warned(covered, "adds no loss", "loss_model")


@pytest.mark.parametrize(
    ("row", "sections", "words"),
    [
        ({}, {"propagation": {"model": "p1812", "time_percent": 90}}, "from 1 to 50"),
        ({}, {"propagation": {"model": "itm", "sea_level_refractivity": 220}}, "from 250 to 400"),
        ({"frequency_mhz": 28_000}, {"propagation": {"model": "itm"}}, "row .*frequency_mhz is 2.8e\\+04, not 20"),
        ({}, {"clutter": {"loss_model": "p2108-statistical"}}, "does not go with the model auto"),
        ({}, {"receiver": {"building": "traditional", "indoor_loss_db": 10}}, "Keep one or the other"),
        ({}, {"propagation": {"model": "3gpp-rma", "roof_height_m": 80}}, "from 5 to 50"),
    ],
)
def test_what_cannot_be_computed_is_refused(row, sections, words):
    with pytest.raises(covermap.InputError, match=words):
        plan_of([site(**row)], **sections)
