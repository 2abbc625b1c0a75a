"""The commands as functions, and results as the ecosystem's own types."""

import base64
import io
import re
import tracemalloc
from pathlib import Path

import geopandas
import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from PIL import Image

import covermap
from support import needs, textbook
from support.commands import succeed
from support.scenes import mapped, plan_of, position, read, site, true_km2, write_plan

ODD = "<b>A&B</b> $x^$"
FORMAT_1 = needs.ROOT / "tests/release/format-1/result"


def level_dbm(distance_km):
    return 50 - textbook.urban_hata_db(np.asarray(distance_km))


@pytest.fixture(params=["fresh", "stored"])
def result(request):
    made = mapped([site(ODD), site("B", 5000)], receiver={"threshold_dbm": -100})
    return made if request.param == "fresh" else covermap.open_result(made.write("out"))


def test_sampling_gives_each_layer_and_nothing_beyond_the_map(result):
    places = [position(0, 1000), position(5000, -2000), position(90_000, 0), (np.nan, np.nan)]
    frame = pandas.DataFrame(places, columns=["lat", "lon"], index=list("wxyz"))
    found = result.sample(frame["lat"], frame["lon"])
    assert list(found.index) == list("wxyz")
    assert set(result.layers) < set(found.columns)
    # Half a cell's diagonal.
    assert found["signal"][:2].tolist() == pytest.approx(level_dbm([1, 2]), abs=0.7)
    assert found["server_name"][:2].tolist() == [f"{ODD}/1", "B/1"]
    assert found[2:].isna().all(axis=None)
    assert result.sample([], []).empty
    assert len(result.sample(*places[0])) == 1
    with pytest.raises(covermap.InputError, match="as many latitudes"):
        result.sample([1, 2], [3])


def test_cells_sectors_and_holes_are_geodataframes(result):
    frames = (result.cells, result.sectors, result.holes)
    assert all(isinstance(frame, geopandas.GeoDataFrame) for frame in frames)
    assert true_km2(result.cells).sum() == pytest.approx(result.summary["covered_km2"], rel=0.01)
    lons = pytest.approx([site()["lon"], position(5000, 0)[1]])
    assert result.sectors.to_crs(4326).geometry.x.tolist() == lons
    holes_km2 = pytest.approx(np.pi * 18 - 2.25 - result.summary["covered_km2"], rel=0.03)
    assert true_km2(result.holes).sum() == holes_km2


def test_a_plot_has_the_layer_and_its_legend(result):
    axes = result.plot("best_server", Figure().subplots())
    axes.figure.savefig(io.BytesIO())
    labels = [text.get_text().replace(r"\$", "$") for text in axes.get_legend().get_texts()]
    assert axes.images
    assert labels == [f"{ODD}/1", "B/1"]
    with pytest.raises(covermap.InputError, match="It has signal"):
        result.plot("sinr")


def test_a_notebook_shows_the_map_and_the_headline(result):
    page = result._repr_html_()
    picture = Image.open(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)', page)[1])))
    assert len(picture.convert("RGB").getcolors(1 << 20)) > 10
    assert f"{result.summary['covered_percent']:.1f} %" in page


def test_cells_come_even_if_the_plan_writes_none():
    made = mapped([site()], output={"layers": ["signal"]})
    assert true_km2(made.cells).sum() == pytest.approx(made.summary["covered_km2"], rel=0.01)
    with pytest.raises(covermap.InputError, match=r"Add cells to output\.layers"):
        _ = covermap.open_result(made.write("out")).cells


def test_a_result_of_format_1_opens_whole():
    stored = covermap.open_result(FORMAT_1)
    assert set(stored.layers) == {path.stem for path in FORMAT_1.glob("*.tif")}
    for name, values in stored.layers.items():
        np.testing.assert_array_equal(values, read(FORMAT_1 / f"{name}.tif"))
        assert stored.plot(name, Figure().subplots()).images
    assert "<img" in stored._repr_html_()
    copy = covermap.open_result(stored.write("copy"))
    assert copy.summary["covered_km2"] == stored.summary["covered_km2"]


def test_sampling_a_stored_result_reads_little_of_it():
    # 36 MB
    mapped([site()], radius_km=15, resolution_m=10, output={"layers": ["signal"]}).write("out")
    tracemalloc.start()
    found = covermap.open_result("out").sample(*position(3000, 0))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found["signal"][0] == pytest.approx(level_dbm(3), abs=0.1)
    assert peak_bytes < 12e6


def test_a_folder_that_is_no_result_or_has_changed_is_refused():
    with pytest.raises(covermap.InputError, match=r"holds no summary\.json"):
        covermap.open_result(".")
    stored = covermap.open_result(mapped([site()]).write("out"))
    Path("out/signal.tif").unlink()
    with pytest.raises(covermap.InputError, match=r"signal\.tif is missing"):
        stored.layers["signal"]


def test_link_has_the_keys_of_the_command():
    plan = write_plan([site(), site("B", 2000)])
    lat, lon = position(0, 2000)
    found = covermap.link(plan, "A/1", lat, lon)
    assert found["signal_dbm"] == pytest.approx(level_dbm(2), abs=0.01)
    outcome = succeed("link", plan, "--sector", "A/1", "--to", f"{lat},{lon}", "--json")
    assert found.keys() == outcome.json.keys()
    assert covermap.link(plan, "A/1", to="B/1")["distance_m"] == pytest.approx(2000)
    with pytest.raises(covermap.InputError, match="Give lat and lon"):
        covermap.link(plan, "A/1", lat)


def test_points_keep_a_frames_index_and_types():
    lat, lon = zip(position(0, 1000), position(2000, 0), strict=True)
    points = geopandas.points_from_xy(lon, lat)
    homes = geopandas.GeoDataFrame({"floors": [2, 7]}, geometry=points, crs=4326)
    found = covermap.points(plan_of([site()]), homes.set_axis(["x", "y"]).to_crs(3857), "out.csv")
    assert found["signal_dbm"].tolist() == pytest.approx(level_dbm([1, 2]), abs=0.01)
    assert found["floors"].to_dict() == {"x": 2, "y": 7}
    assert len(pandas.read_csv("out.csv")) == 2


def test_calibrate_takes_a_frame():
    distances_km = np.geomspace(0.4, 2.8, 60)
    numbered = enumerate(distances_km)
    rows = [position(1000 * km * np.sin(n), 1000 * km * np.cos(n)) for n, km in numbered]
    weaker_dbm = level_dbm(distances_km) - 7
    drive = pandas.DataFrame(rows, columns=["lat", "lon"]).assign(site="A", rx_dbm=weaker_dbm)
    found = covermap.calibrate(plan_of([site()], propagation={"model": "hata"}), drive, "tuned")
    assert abs(found["before"]["bias_db"]) == pytest.approx(7, abs=0.02)
    tuned = covermap.link("tuned/plan.toml", "A/1", *position(0, 1000))
    assert tuned["signal_dbm"] == pytest.approx(level_dbm(1) - 7, abs=0.1)


def test_proposed_relays_go_back_into_a_plan_and_diff_sees_them():
    sections = {"radius_km": 4, "receiver": {"threshold_dbm": -80}}
    relays = covermap.propose_relays(plan_of([site()], **sections), best=1, tries=20, power_dbm=40)
    before = mapped([site()], **sections)
    after = mapped([site()], relays=relays, **sections)
    change = covermap.diff(before.write("before"), after.write("after"))
    assert len(relays) == 1
    assert change["gained_km2"] == pytest.approx(after.summary["relay_extension_km2"])
    assert change["gained_km2"] > 0


def test_a_spreadsheet_needs_no_plan(hills):
    pandas.DataFrame([site(lat=36.5858, lon=-84.2667)]).to_excel("sites.xlsx", index=False)
    Path("dem.tif").write_bytes(hills.read_bytes())
    terrain = "terrain.source=dem.tif"
    succeed("run", "sites.xlsx", "--set", terrain, "--set", "area.radius_km=3", "--out", "out")
    plan = covermap.make_plan("sites.xlsx", terrain={"source": hills}, area={"radius_km": 3})
    twin = covermap.run(plan)
    np.testing.assert_array_equal(read("out/signal.tif"), twin.layers["signal"])
