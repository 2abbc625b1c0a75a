"""Edits, tiles and saving, with no server between."""

import csv
import gc
import io
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import covermap
from covermap.engine import Options
from covermap.workflows.serve.drafts import STEPS_KEPT, Draft
from covermap.workflows.serve.session import Session
from support import textbook
from support.scenes import hill_network, landscape, position, site, write_plan
from support.serving import tile_at


def session_of(rows, backend="auto", **more):
    return Session(covermap.load_plan(write_plan(rows, **more)), Path("saved"), Options(backend))


def colour_at(session, layer, lat, lon, zoom=13):
    x, y, col, row = tile_at(lat, lon, zoom)
    picture = Image.open(io.BytesIO(session.tile(layer, zoom, x, y))).convert("RGBA")
    return "#" + bytes(picture.getpixel((col, row))).hex()


def moved(name, east_m, north_m):
    lat, lon = position(east_m, north_m)
    return lambda draft: draft.change(name, {"lat": lat, "lon": lon})


@pytest.mark.parametrize("zoom", [10, 13, 19])
def test_a_tile_has_each_place_in_its_class(zoom):
    session = session_of([site()])
    assert -85 < 50 - textbook.urban_hata_db(1.2) < -75
    assert -95 < 50 - textbook.urban_hata_db(2.4) < -85
    assert colour_at(session, "signal", *position(1200, 0), zoom) == "#fee090ff"
    assert colour_at(session, "signal", *position(0, -2400), zoom) == "#fc8d59ff"
    assert colour_at(session, "signal", *position(2500, 2500), zoom).endswith("00")


def test_a_map_across_the_date_line_has_tiles_on_both_sides():
    session = session_of([site(lat=-17.0, lon=179.9999)])
    assert [colour_at(session, "signal", -17, lon) for lon in (179.989, -179.989)] == ["#fee090ff"] * 2


def test_what_is_gained_and_lost_and_the_figures_at_the_start():
    session = session_of([site()], receiver={"threshold_dbm": -110})
    session.edit(moved("A", 4000, 0))
    colours = [colour_at(session, "coverage_change", *position(east_m, 0)) for east_m in (0, 2000, 4500)]
    assert colours == ["#b2182bff", "#f6e8a8ff", "#2166acff"]
    session.edit(lambda draft: draft.change("A/1", {"radius_km": 2}))
    (area,) = (figure for figure in session.figures()["figures"] if figure["key"] == "covered_km2")
    assert area["was"] == f"{np.pi * 9:.1f} km²"
    assert area["value"] == f"{np.pi * 4:.1f} km²"


def test_the_saved_plan_maps_to_the_same_pixels(hills, backend):
    rows = [row | {"owner": "=1+1"} for row in hill_network()]
    relays = [site("R", lat=36.60, lon=-84.31, radius_km=2)]
    output = {"layers": ["signal", "sinr"]}
    session = session_of(rows, backend, relays=relays, dem=hills, resolution_m=90, output=output)
    given = Path("plan-sites.csv").read_bytes()
    for edit in (
        lambda draft: draft.change("Lake", {"lat": 36.56}),
        lambda draft: draft.change("R", {"height_m": 12}),
        lambda draft: draft.change("North/2", {"azimuth_deg": 100, "tilt_deg": 5}),
        lambda draft: draft.add({"like": "Summit", "lat": 36.57, "lon": -84.24}),
        lambda draft: draft.change("Summit/3", {"enabled": False}),
        lambda draft: draft.remove("Lake/1"),
        Draft.undo,
        Draft.undo,
        Draft.redo,
    ):
        session.edit(edit)
        live = session._mapped().store
    assert not session.draft.is_saved
    session.edit(Draft.save)
    assert session.draft.is_saved
    assert Path("plan-sites.csv").read_bytes() == given
    again = covermap.run("saved/plan.toml", backend=backend)
    for name in ("signal", "sinr", "best_server", "relay_extension"):
        np.testing.assert_array_equal(again.layers[name], live[name])
    assert "owner" in Path("saved/sites.csv").read_text("utf-8-sig").splitlines()[0]
    lines = csv.reader(Path("saved/changes.csv").read_text("utf-8-sig").splitlines()[1:])
    changes = list(map(tuple, lines))
    assert ("North", "2", "changed", "azimuth_deg", "170.0", "100.0") in changes
    others = [row[:3] for row in changes if row[2] != "changed"]
    assert others == [("New 1", str(n), "added") for n in (1, 2, 3)]


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        ({"lat": 45.001, "height_m": -5}, "height_m"),
        ({"antenna": "plan.toml"}, "plan's own"),
        ({"Pattern file": "plan.toml"}, "no known column"),
        ({"eirp_dbm": [1]}, "eirp_dbm"),
        ({"eirp_dbm": float("nan")}, "eirp_dbm"),
        ({"eirp_dbm": None}, "cannot be empty"),
        ({"enabled": False}, "sector"),
        ({"lat": 45.3}, "terrain"),
        ([], "JSON object"),
    ],
)
def test_a_bad_edit_changes_nothing(cells, named):
    session = session_of([site()], dem=landscape(lambda east, north: 100 + 0 * east))
    before = session.point(*position(1000, 0))
    with pytest.raises(covermap.InputError, match=named):
        session.edit(lambda draft: draft.change("A", cells))
    assert session.point(*position(1000, 0)) == before
    assert session.draft.is_saved
    assert not session.draft.done


def test_the_folder_of_the_plans_own_files_is_refused():
    plan = covermap.load_plan(write_plan([site()]))
    with pytest.raises(covermap.InputError, match="own files"):
        Session(plan, Path(), Options())


def test_an_edit_cancels_a_question_which_is_then_asked_again():
    session = session_of([site()])
    is_asking = threading.Event()
    seen = []
    session.begin()

    def question(engine):
        seen.append(engine.study.plan.sectors[0].height_m)
        if not is_asking.is_set():
            is_asking.set()
            assert engine.resources.cancelling.wait(30)
        engine.resources.stop_if_cancelled()

    asker = threading.Thread(target=session._ask, args=[question])
    asker.start()
    assert is_asking.wait(30)
    session.edit(lambda draft: draft.change("A", {"height_m": 44}))
    asker.join(30)
    assert seen == [30, 44]


@pytest.mark.thorough
def test_edits_do_not_grow_the_memory():
    session = session_of([site(), site("B", 2000)], radius_km=1, resolution_m=100)
    held = []
    tracemalloc.start()
    try:
        for count in (STEPS_KEPT + 20, 300):
            for step in range(count):
                session.edit(moved("A", step + count, 0))
                colour_at(session, "signal", *position(0, 0), zoom=9)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 100_000
