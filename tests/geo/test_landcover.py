from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy.stats import norm

import covermap
from support import needs, textbook
from support.scenes import landscape, link, mapped, plan_of, polar, site, value_at, warned


def cover(codes, pixel_m=30):
    return landscape(codes, "cover.tif", 4, pixel_m, "uint8")


def test_a_class_sets_environment_loss_and_sigma(backend):
    classes = {"1": {"environment": "open", "sigma_db": 4}, "2": {"loss_db": 7}}
    source = cover(lambda e, n: np.select([e > 0, n > 0], [1, 2], 99))
    clutter = {"source": source, "classes": classes}
    result = mapped([site()], backend, clutter=clutter, receiver={"threshold_dbm": -70})
    bearing_deg, d = polar(result)
    for middle_deg, extra_db, sigma_db in ((90, -28.51, 4), (315, 7, 8), (225, 0, 8)):
        here = (np.abs(textbook.turn_deg(bearing_deg, middle_deg)) < 40) & (d > 1) & (d < 2.9)
        expected = (50 - textbook.urban_hata_db(d) - extra_db)[here]
        np.testing.assert_allclose(result.layers["signal"][here], expected, atol=0.02)
        probability = result.layers["coverage_probability"][here]
        np.testing.assert_allclose(probability, norm.cdf((expected + 70) / sigma_db), atol=0.002)
    assert warned(result, "codes 99", "25.0 %")


def test_trees_obstruct_but_do_not_lift_the_receiver(backend):
    belt = cover(lambda e, n: 1 + (np.abs(e - 2000) < 100))
    clutter = {"source": belt, "classes": {"1": {}, "2": {"height_m": 25}}}
    result = mapped([site()], backend, clutter=clutter, resolution_m=30)
    plain = mapped([site()], backend, resolution_m=30)
    loss_db = {
        east_m: value_at(plain, "signal", east_m, 0) - value_at(result, "signal", east_m, 0)
        for east_m in (1500, 2030, 2400)
    }
    assert loss_db[1500] < 0.05
    assert loss_db[2030] > 20
    over_m = 25 - 1.5 - 28.5 * 300 / 2400
    assert loss_db[2400] == pytest.approx(
        textbook.knife_edge_db(over_m * np.sqrt(2 / 0.333 * (1 / 2100 + 1 / 300))) - 2.3, abs=1.5
    )


def test_classes_are_never_averaged():
    source = cover(lambda e, n: np.where(e // 10 % 3 == 0, 10, 30), pixel_m=10)
    classes = {"10": {"loss_db": 1}, "30": {"loss_db": 3}}
    plan = plan_of([site()], clutter={"source": source, "classes": classes})
    assert link(plan, 1000, 500)["clutter_db"] == 3
    assert not warned(covermap.run(plan), "codes")


def test_a_table_of_classes_in_a_file():
    Path("classes.csv").write_text("Code;Environment;Loss (dB)\n5;suburban;2,5\n")
    by_table = {"source": cover(lambda e, n: 5), "classes": "classes.csv"}
    terms = link(plan_of([site()], clutter=by_table), 0, 2000)
    assert terms["environment"] == "suburban"
    assert terms["clutter_db"] == 2.5


def test_trees_are_not_counted_twice():
    clutter = {"source": cover(lambda e, n: 10), "classes": "worldcover", "heights": True}
    with pytest.raises(covermap.InputError, match="count them twice"):
        plan_of([site()], dem="copernicus-30", clutter=clutter)
    plan = plan_of([site()], dem=landscape(lambda e, n: 0, "srtm.tif"), clutter=clutter)
    assert warned(plan, "count them twice")


@pytest.mark.parametrize(
    ("name", "preset", "lat", "lon"),
    [("zion_nlcd*", "nlcd", 37.2, -112.99), ("CLC*", "corine", 50.55, 6.8), ("ESA*", "worldcover", 0.33, 6.7)],
)
def test_presets_know_every_code_of_real_files(name, preset, lat, lon):
    row = site(lat=lat, lon=lon)
    clutter = {"source": needs.data(f"landcover/{name}"), "classes": preset}
    result = mapped([row], radius_km=5, clutter=clutter)
    d = polar(result, row)[1]
    relief_db = (result.layers["signal"] - 50 + textbook.urban_hata_db(d))[(d > 1) & (d < 4.9)]
    matches = np.abs(relief_db[:, None] - [0, 9.94, 28.51]) < 0.03  # urban, suburban and open
    assert matches.any(axis=1).all()
    assert matches.any(axis=0).all()
    assert not warned(result, "codes")


def test_a_clipped_and_renamed_tile_is_known_by_its_colours():
    with rasterio.open(needs.data("landcover/ESA_WorldCover*.tif")) as whole:
        colours = whole.colormap(1)
    path = landscape(lambda east, north: 30, "clip.tif", dtype="uint8")
    with pytest.raises(covermap.InputError, match="what the codes mean"):
        plan_of([site()], clutter={"source": path})
    with rasterio.open(path, "r+") as clip:
        clip.write_colormap(1, colours)
    assert plan_of([site()], clutter={"source": path}).cover_classes[30].environment == "open"
