"""Which model `calibrate` takes, and two drive tests over real terrain."""

import json
from pathlib import Path

import numpy as np
import pytest

import covermap
from support import needs
from support.commands import succeed
from support.scenes import centres, mapped, site, write_csv, write_plan


def calibrated(plan, drive, *options):
    succeed("calibrate", plan, drive, "--out", "tuned", *options)
    return json.loads(Path("tuned/calibration.json").read_text())


@pytest.mark.parametrize(
    ("place", "environment", "untuned_db", "tuned_db"),
    [("scar-hill", "open", 7.6, 7.6), ("nottingham", "suburban", 9.9, 9.0)],
)
def test_ofcoms_drive_tests(place, environment, untuned_db, tuned_db):
    folder = needs.data(f"measured/{place}")
    options = "--floor-dbm", -121, "--set", f"propagation.environment={environment}"
    found = calibrated(folder / "plan.toml", folder / "drive.csv", *options)
    assert found["models"]["p1812 + p2108-height-gain"]["rmse_db"] <= untuned_db
    assert found["cross_validation"]["far_block_m"] == 2000
    assert found["after"]["cv_rmse_far_db"] <= tuned_db
    assert not covermap.load_plan("tuned/plan.toml").warnings


@pytest.mark.parametrize(
    ("truth", "asked", "taken"),
    [("itm", "auto", "itm"), ("hata", "auto", None), ("itm", "hata", None), ("itm", "itm", None)],
)
def test_another_model_is_taken_only_if_it_is_better_and_the_plan_leaves_it_open(
    hills,
    truth,
    asked,
    taken,
):
    rows = [site(lat=36.5858, lon=-84.2667)]
    sections = {"dem": hills, "radius_km": 7}
    true = mapped(rows, propagation={"model": truth, "offset_db": 4}, **sections)
    random = np.random.default_rng(3)
    lon, lat = centres(true)
    signal = true.layers["signal"]
    cells = map(tuple, random.permutation(np.argwhere(np.isfinite(signal)))[:400])
    readings = [
        {"site": "A", "lat": lat[at], "lon": lon[at], "rx_dbm": signal[at] + random.normal(0, 4)} for at in cells
    ]
    of_hata = {} if asked == "itm" else {"environment": "urban", "effective_height": "terrain"}
    keys = {"model": asked} | of_hata
    plan = write_plan(rows, propagation=keys, **sections)
    found = calibrated(plan, write_csv("drive.csv", readings))
    tuned = covermap.load_plan("tuned/plan.toml")
    assert found["model_choice"]["taken"] == taken
    assert tuned.sectors[0].model == (taken or asked)
    assert tuned.warnings == []
    if truth == (taken or asked).replace("auto", "hata"):
        assert np.nanmean(np.abs(covermap.run(tuned).layers["signal"] - signal)) < 1
