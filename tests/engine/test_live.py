"""An engine that lives on gives what a fresh run gives, and computes only what a change touches."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest

import covermap
from covermap.sweep import records
from support.scenes import ALL_RASTERS, assert_same_pixels, hill_network, plan_of, site

RELAY = site("R", lat=36.60, lon=-84.28, radius_km=2, eirp_dbm=40, threshold_dbm=-150)
EDITS = [  # with the masts that must be swept again
    (lambda engine: engine.change("Lake/2", azimuth_deg=200), 1),
    (lambda engine: engine.change("North", lat=36.63, lon=np.float64(-84.25), height_m=np.int64(45)), 1),
    (lambda engine: engine.add(like="Lake", site="Alpha", lat=36.57, lon=-84.30), 1),
    (lambda engine: engine.change("Lake/1", enabled=False), 1),
    (lambda engine: engine.remove("North"), 0),
    (lambda engine: engine.change("R", height_m=20), 1),
]
_OWN = ("created", "stage_seconds", "masts_computed", "masts_from_cache")


def network(hills, layers=ALL_RASTERS, **area):
    output = {"layers": [*layers, "relay_extension", "report"]}
    relays = [RELAY | {"donor": "Summit/1"}]
    return plan_of(hill_network(), relays, dem=hills, radius_km=4, area=area, output=output)


def assert_as_fresh(engine, backend):
    live = engine.map()
    fresh = covermap.run(engine.plan, backend=backend)
    assert_same_pixels(live, fresh)
    assert live.summary | dict.fromkeys(_OWN) == fresh.summary | dict.fromkeys(_OWN)
    return live


@pytest.mark.parametrize(
    ("layers", "area"), [(ALL_RASTERS, {}), (["signal", "best_server"], {"bounds": [-84.30, 36.54, -84.20, 36.64]})]
)
def test_each_edit_gives_the_fresh_map(backend, hills, layers, area):
    engine = covermap.Engine(network(hills, layers, **area), backend=backend)
    first = engine.map()
    for edit, swept in EDITS:
        edit(engine)
        assert assert_as_fresh(engine, backend).summary["masts_computed"] == swept
    assert_same_pixels(first, covermap.run(network(hills, layers, **area), backend=backend))


def test_with_no_room_to_keep_anything_it_is_still_right(hills):
    engine = covermap.Engine(network(hills), memory_mb=1)
    engine.map()
    for edit, _ in EDITS:
        edit(engine)
        assert_same_pixels(engine.map(), covermap.run(engine.plan))


def test_the_users_own_server_ids_stay():
    engine = covermap.Engine(plan_of([site("B", server_id=7), site("C", 2000, server_id=3)]))
    engine.map()
    engine.add(like="B", site="A", lat=45.03)
    ids = {*np.unique(assert_as_fresh(engine, "auto").layers["best_server"])}
    assert ids == {0, 3, 7, 8, 65535}


def test_another_plan_is_mapped_afresh_where_it_must_be():
    engine = covermap.Engine(plan_of([site(), site("B", 9000)]))
    engine.map()
    engine.replace(plan_of([site(), site("B", 9000, eirp_dbm=44)]))
    assert assert_as_fresh(engine, "auto").summary["masts_computed"] == 1
    engine.replace(plan_of([site(), site("B", 9000, eirp_dbm=44)], receiver={"height_m": 3}))
    assert assert_as_fresh(engine, "auto").summary["masts_computed"] == 2


@pytest.mark.parametrize(
    ("name", "columns", "words"),
    [
        ("Lake/1", {"height_m": -4, "azimuth_deg": 10}, "height_m"),
        ("Lake/1", {"hieght": 4}, "no known column"),
        ("Lake/1", {"sector": "2"}, "duplicate"),
        ("Lake", {"lat": 10}, "off the terrain"),
        ("Lake", {"frequency_mhz": None}, "cannot be empty"),
        ("Lak", {"height_m": 4}, "Did you mean Lake"),
    ],
)
def test_a_refused_change_changes_nothing(hills, name, columns, words):
    engine = covermap.Engine(network(hills))
    before = engine.map()
    with pytest.raises(covermap.InputError, match=words):
        engine.change(name, **columns)
    assert_same_pixels(engine.map(), before)


def test_another_thread_cancels_one_engine_and_not_the_other(hills, monkeypatch):
    engines = [covermap.Engine(network(hills)) for _ in range(2)]
    has_begun = threading.Event()
    is_cancelled = threading.Event()
    pack = records.Packer.sweep

    def slowly(*arguments):
        has_begun.set()
        assert is_cancelled.wait(60)
        return pack(*arguments)

    monkeypatch.setattr(records.Packer, "sweep", slowly)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(engines[0].map)
        assert has_begun.wait(60)
        second = pool.submit(engines[1].map)
        engines[0].cancel()
        is_cancelled.set()
        with pytest.raises(covermap.CancelledError):
            first.result()
    assert_same_pixels(engines[0].map(), second.result())


def test_it_answers_for_places_and_paths_as_the_functions_do(hills):
    engine = covermap.Engine(network(hills))
    engine.change("Lake", height_m=50)
    places = pandas.DataFrame({"lat": [36.56, 36.6], "lon": [-84.2, -84.25]})
    assert engine.points(places).equals(covermap.points(engine.plan, places))
    for end in ({"lat": 36.56, "lon": -84.2}, {"to": "North/1"}):
        ours = engine.link("Lake/1", **end)
        theirs = covermap.link(engine.plan, "Lake/1", **end)
        assert ours == theirs
