"""The plugin in real QGIS: from a script, and through qgis_process."""

import json
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pytest

from support import needs, textbook
from support.commands import refuse, succeed
from support.scenes import landscape, position, read, site, write_csv

pytestmark = pytest.mark.thorough
PROBE = needs.ROOT / "tests/support/plugin_probe.py"


def level_dbm(eirp_dbm, distance_km=2):
    return eirp_dbm - textbook.urban_hata_db(distance_km)


def write_layer(path, rows):
    places = geopandas.points_from_xy([row.pop("lon") for row in rows], [row.pop("lat") for row in rows])
    geopandas.GeoDataFrame(rows, geometry=places, crs=4326).to_crs(3857).to_file(path)


def place(east_m, north_m, **more):
    return dict(zip(("lat", "lon"), position(east_m, north_m), strict=True), **more)


def prepare(home, plugins):
    succeed("qgis-plugin", "--out", home / "plugin.zip")
    with zipfile.ZipFile(home / "plugin.zip") as archive:
        archive.extractall(plugins)
    landscape(lambda e, n: 100, home / "dem.tif", 9)
    write_layer(home / "sites.gpkg", [site()])


def test_the_algorithms(qgis, tmp_path):
    prepare_studies(tmp_path)
    found = json.loads(qgis.run(tmp_path, qgis.python, PROBE))
    check_the_algorithms(found)


def test_the_desktop_opens_results_in_turn_and_runs_the_algorithms(qgis, tmp_path):
    prepare_studies(tmp_path)
    for folder in ("first", "second"):
        succeed("demo", "--out", folder, "--set", "area.resolution_m=120")
    script = needs.ROOT / "tests/support/desktop_probe.py"
    desktop = [qgis.program("qgis"), "--nologo", "--noversioncheck", "--code", script]
    xvfb = needs.program("xvfb-run")
    qgis.run(tmp_path, xvfb, "-a", *desktop, QT_QPA_PLATFORM="xcb", PROBE=str(PROBE))
    found = json.loads(Path("found.json").read_text("utf-8"))
    opened, closed, another, added, closed_again = found.pop("rows")
    assert opened == another == added - 1 > 10
    assert closed == closed_again == 0
    assert {"RECEIVER_GAIN_DBI", "LAYERS"} <= set(found.pop("widgets"))
    check_the_algorithms(found)


def prepare_studies(tmp_path):
    prepare(tmp_path, tmp_path)
    write_layer("places.gpkg", [place(0, 2000, name="=1+1"), place(-1000, 0, name="near")])
    distances_km = np.geomspace(0.4, 2.8, 60)
    write_layer(
        "drive.gpkg",
        [
            place(1000 * km * np.sin(n), 1000 * km * np.cos(n), site="A", rx_dbm=level_dbm(46, km))
            for n, km in enumerate(distances_km)
        ],
    )
    Path("typed").mkdir()
    cuts = "".join(f"{cut} 360\n" + "".join(f"{deg} 0\n" for deg in range(360)) for cut in ("HORIZONTAL", "VERTICAL"))
    Path("typed/whip.msi").write_text(f"NAME whip\nFREQUENCY 900\nGAIN 2 dBi\n{cuts}")
    typed = [site(sector=1, tilt_deg=0, antenna="whip.msi", eirp_dbm=None, power_dbm=48)]
    write_csv("typed/sites.csv", typed)
    landscape(lambda e, n: 50, "clipped.tif", 9, dtype="uint8")  # WorldCover's code for a town


def check_the_algorithms(found):
    failed = {label for label, run in found.items() if not run["done"]}
    assert failed == {"bad", "cancelled", "missing"}, found

    first, edited = found["first"], found["edited"]
    assert first["level"] == pytest.approx(level_dbm(50), abs=0.25)
    assert first["renderer"] == "singlebandpseudocolor"
    assert any("urban" in warning for warning in first["warnings"])
    assert first["progress"][-1] == 100
    assert edited["level"] == pytest.approx(level_dbm(53), abs=0.25)
    assert edited["groups"] == ["covermap: carte d'été"]
    assert edited["layers"] == first["layers"]

    assert "eirp_dbm" in found["bad"]["errors"]
    assert "Traceback" not in found["bad"]["errors"]
    assert "Cancelled" in found["cancelled"]["errors"]
    assert "uv tool install" in found["missing"]["errors"]
    # The plan beside the result is still the one that made it.
    np.testing.assert_array_equal(read("nightly/signal.tif"), read("carte d'été/signal.tif"))

    assert found["link"]["results"]["SIGNAL_DBM"] == pytest.approx(level_dbm(53), abs=0.02)
    answers = geopandas.read_file("answers.gpkg", layer="points")
    assert answers["name"].tolist() == ["=1+1", "near"]
    assert found["points"]["features"] == [2]
    expected = pytest.approx([level_dbm(53), level_dbm(53, 1)], abs=0.02)
    assert answers["signal_dbm"].tolist() == expected
    fit = json.loads(Path("tuned/calibration.json").read_text("utf-8"))
    assert fit["before"]["rmse_db"] == pytest.approx(7, abs=0.02)
    assert found["calibrate"]["features"] == [60]
    assert found["relays"]["features"] == [1]
    assert found["relays"]["sectors"] == ["1"]

    typed = json.loads(Path("of_csv/summary.json").read_text("utf-8"))
    assert [row["name"] for row in typed["sectors"]] == ["A/1"]
    assert not found["of_csv"]["warnings"]
    assert found["of_csv"]["level"] == pytest.approx(level_dbm(48 + 2 + 6), abs=0.25)
    assert sorted(name for name in typed["files"] if name.endswith(".tif")) == [
        "hillshade.tif",
        "signal.tif",
        "sinr.tif",
    ]


def test_through_qgis_process(qgis, tmp_path):
    program = qgis.program("qgis_process")
    prepare(tmp_path, tmp_path / ".local/share/QGIS/QGIS3/profiles/default/python/plugins")
    qgis.run(tmp_path, program, "plugins", "enable", "covermap_qgis")
    values = ["SITES=sites.gpkg", "TERRAIN=dem.tif", "RADIUS_KM=1", "RESOLUTION_M=20", "OUTPUT=map"]
    printed = qgis.run(tmp_path, program, "run", "covermap:coverage", "--json", "--", *values)
    assert json.loads(printed)["results"]["COVERED_KM2"] == pytest.approx(np.pi, rel=0.01)


def test_the_plugin_is_a_zip():
    refuse("qgis-plugin", "--out", "plugin.tar", saying="must end in .zip")
