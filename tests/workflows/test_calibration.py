import csv
import json
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio

import covermap
from covermap.study.study import prepare
from support import needs, textbook
from support.commands import refuse, succeed
from support.exact import exact_paths
from support.scenes import GEOD, hill_network, link, polar, position, site, write_csv, write_plan, write_raster

KHARTOUM = needs.ROOT / "configs" / "khartoum"


def calibrate(plan, drive, *options):
    succeed("calibrate", plan, drive, "--out", "tuned", *options)
    return json.loads(Path("tuned/calibration.json").read_text("utf-8"))


def level_drive(count=400, noise_db=4.0, extra_db=lambda east, north: 0, seed=0):
    random = np.random.default_rng(seed)
    places = 300 * 9 ** random.uniform(size=count) * np.exp(2j * np.pi * random.uniform(size=count))
    losses_db = textbook.urban_hata_db(np.abs(places) / 1000) + random.normal(0, noise_db, count)
    return [
        dict(
            zip(("lat", "lon"), position(z.real, z.imag), strict=True),
            site="A",
            rx_dbm=50 - loss_db - extra_db(z.real, z.imag),
        )
        for z, loss_db in zip(places, losses_db, strict=True)
    ]


def test_khartoum(backend):
    found = calibrate(KHARTOUM / "khartoum.toml", KHARTOUM / "readings.csv", "--backend", backend)
    assert found["points"] == 45
    assert found["before"] == pytest.approx({"bias_db": 2.31, "rmse_db": 6.77}, abs=0.005)
    assert found["models"]["cost231"]["rmse_db"] == pytest.approx(6.40, abs=0.005)
    assert found["simplified"] == pytest.approx({"exponent": 4.91, "rmse_db": 8.51}, abs=0.005)
    assert found["after"]["exponent"] == pytest.approx(1.37, abs=0.005)
    assert found["after"]["rmse_db"] == pytest.approx(4.76, abs=0.005)
    assert found["after"]["rmse_db"] < found["after"]["cv_rmse_db"] <= 5.0
    assert any("flatter than free space" in warning for warning in found["warnings"])

    # Beyond the readings the flat slope must not go on.
    tuned = covermap.load_plan("tuned/plan.toml")
    near_db, far_db = (
        covermap.link(tuned, "Al-Mamora", *GEOD.fwd(32.571691, 15.539468, 180, metres)[1::-1])["path_loss_db"]
        for metres in (5000, 50_000)
    )
    assert far_db - near_db == pytest.approx(35.22, abs=0.01)
    assert "Sudan University" in Path("tuned/plan.toml").read_text("utf-8")
    assert len(pyogrio.read_dataframe("tuned/residuals.gpkg", layer="residuals")) == 45


def test_covenant():
    plan = write_plan([site(lat=6.67503, lon=3.162861, frequency_mhz=1800)], resolution_m=30)
    found = calibrate(plan, needs.data("drive/covenant_1800mhz.csv"))
    assert found["models"]["cost231"]["rmse_db"] == pytest.approx(26, abs=0.5)
    assert found["after"]["cv_rmse_db"] <= 8.0
    assert found["points"] + sum(found["left_out"].values()) == 3616


def test_known_parameters_come_back_over_real_terrain(backend, hills):
    random = np.random.default_rng(3)
    cover = write_raster(
        "cover.tif",
        random.choice([1, 1, 2], (60, 60)).astype("uint8"),
        4326,
        rasterio.Affine(0.005, 0, -84.4, 0, -0.005, 36.73),
    )
    clutter = {"source": str(cover), "classes": {"1": {"loss_db": 0}, "2": {"loss_db": 0}}}
    plan = write_plan(hill_network()[:3], dem=hills, radius_km=7, clutter=clutter)
    truth = {"offset_db": 7, "slope_db": 5, "diffraction_weight": 0.6}
    true_plan = covermap.load_plan(plan, {"propagation": truth, "clutter.overrides.2.loss_db": 9})
    study = prepare(true_plan)
    lon, lat, _ = GEOD.fwd(
        [-84.2667] * 3000, [36.5858] * 3000, random.uniform(0, 360, 3000), random.uniform(400, 6900, 3000)
    )
    paths = exact_paths(study, *study.grid.from_crs(np.array(lon), np.array(lat)))
    levels_dbm = np.max([terms.signal_dbm for terms in paths], axis=0) + random.normal(0, 5, 3000)
    rows = [
        {"site": "Summit", "lat": y, "lon": x, "rx_dbm": level}
        for x, y, level in zip(lon, lat, levels_dbm, strict=True)
    ]

    found = calibrate(plan, write_csv("drive.csv", rows), "--backend", backend)
    tuned = covermap.load_plan("tuned/plan.toml")
    fitted = tuned.settings.propagation
    # About three standard errors.
    assert fitted.offset_db == pytest.approx(7, abs=0.6)
    assert fitted.slope_db == pytest.approx(5, abs=1)
    assert fitted.diffraction_weight == pytest.approx(0.6, abs=0.03)
    assert tuned.cover_classes[2].loss_db == pytest.approx(9, abs=0.6)
    assert tuned.settings.fading.sigma_db == pytest.approx(5, abs=0.2)
    assert not found["after"]["correction_kept"]  # the noise has no pattern
    passed_percent = {row["promised_percent"]: row["passed_percent"] for row in found["reliability"]}
    assert passed_percent[90] == pytest.approx(90, abs=2)


def test_a_parked_car_and_wild_values_do_not_bend_the_fit():
    plan, rows = write_plan([site()]), level_drive()
    clean = calibrate(plan, write_csv("clean.csv", rows))["tuned"]
    parked = [rows[0] | {"rx_dbm": rows[0]["rx_dbm"] + 9 + n % 7 / 10} for n in range(800)]
    wild = [row | {"lat": row["lat"] + 0.0004, "rx_dbm": row["rx_dbm"] - 50} for row in rows[1:13]]
    dirty = calibrate(plan, write_csv("dirty.csv", rows + parked + wild))["tuned"]
    for key, within in (("propagation.offset_db", 0.15), ("propagation.slope_db", 0.4), ("fading.sigma_db", 0.15)):
        assert dirty[key] == pytest.approx(clean[key], abs=within)


def test_a_local_correction_is_mapped_and_fades(backend):
    def shadow_db(east, north):
        return 14 * np.exp(-((east - 600) ** 2 + north**2) / 300**2)

    drive = write_csv("drive.csv", level_drive(1200, 2, shadow_db))
    found = calibrate(write_plan([site()], radius_km=6), drive)
    assert found["after"]["correction_kept"]
    assert found["after"]["cv_rmse_db"] < found["after"]["cv_rmse_without_correction_db"]
    tuned = covermap.load_plan("tuned/plan.toml")
    assert link(tuned, 600, 0)["correction_db"] > 9
    assert link(tuned, 5500, 0)["correction_db"] == link(tuned, 0, 5500)["correction_db"]  # only the site's own level
    result = covermap.run(tuned, backend=backend)
    bearing_deg, d = polar(result)
    truth = (
        50
        - textbook.urban_hata_db(d)
        - shadow_db(1000 * d * np.sin(np.radians(bearing_deg)), 1000 * d * np.cos(np.radians(bearing_deg)))
    )
    assert np.abs(result.layers["signal"] - truth)[(d > 0.4) & (d < 0.9)].mean() < 1


def test_unusable_readings_are_counted():
    rows = level_drive(100)
    rows += [rows[0] | dict(zip(("lat", "lon"), position(east_m, 0), strict=True)) for east_m in (5, 8, 9000)]
    rows += [row | {"rx_dbm": -140} for row in rows[:8]]
    found = calibrate(write_plan([site()]), write_csv("drive.csv", rows))
    assert found["left_out"] == {"too_near": 2, "out_of_reach": 1, "at_floor": 8, "bad_rows": 0}
    assert found["points"] == 100
    assert sum("left out" in warning for warning in found["warnings"]) == 3


def test_too_few_readings_or_an_unknown_site():
    plan, rows = write_plan([site()]), level_drive(30)
    few = write_csv("few.csv", rows[:4])
    refuse("calibrate", plan, few, "--out", "tuned", saying=["few.csv", "at least 10"])
    rows = [row | {"site": "B"} for row in rows]
    refuse(
        "calibrate",
        plan,
        write_csv("other.csv", rows),
        "--out",
        "tuned",
        saying=["other.csv", "30 are of cells that the plan lacks: 'B'"],
    )
    assert not Path("tuned").exists()


def test_the_shipped_readings_are_the_published_ones():
    ours, published = (
        list(csv.reader(p.read_text().splitlines()))
        for p in (KHARTOUM / "readings.csv", needs.data("drive/khartoum_415mhz.csv"))
    )
    assert ours == published
