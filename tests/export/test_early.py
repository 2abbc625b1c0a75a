"""Work that begins while a map is computed changes no file, and lets go of the cells it has used."""

import json
import re
import zipfile
from collections import Counter
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from covermap.engine.store import Store
from covermap.engine.workshop import Workshop
from covermap.export.cog import packing, shrunk
from covermap.geo.grid import Grid, Window
from covermap.progress import Stopwatch
from covermap.sweep.cpu import Cpu
from covermap.workflows.run import Options, run_to_folder
from support.scenes import assert_same_raster, layer, plan_of, position, site

# The first two set the map's corners. The others lie round the point where four tiles meet.
PLACES_M = [(0, 0), (190_000, -130_000), (54_000, -55_000), (58_000, -59_000), (60_000, -52_000)]
SITES = [site(f"S{n}", *place_m) for n, place_m in enumerate(PLACES_M)]
USUAL = ["signal", "best_server", "coverage_probability", "cells", "report", "kmz", "geojson"]


@pytest.fixture
def seen(monkeypatch):
    seen = SimpleNamespace(shrunk=set(), unpacked=0, ids_unpacked=Counter())
    shrink = Store.shrink

    def shrink_and_note(self, name, block, unpacker):
        seen.shrunk.add(name)
        shrink(self, name, block, unpacker)

    def unpack_and_note(data, shape, dtype):
        if dtype.kind == "f":
            seen.unpacked += 1
        else:
            seen.ids_unpacked[id(data)] += 1
        return packing.unpacked(data, shape, dtype)

    monkeypatch.setattr(Store, "shrink", shrink_and_note)
    monkeypatch.setattr(shrunk, "unpacked", unpack_and_note)
    return seen


def written(folder, plan, backend, **options):
    options = Options(backend, **{"threads": 1, "memory_mb": 6000} | options)
    run_to_folder(plan, Path(folder), options, Stopwatch())
    return Path(folder)


def assert_same_files(early, late):
    assert [file.name for file in sorted(early.iterdir())] == [file.name for file in sorted(late.iterdir())]
    for file in late.glob("*.tif"):
        assert_same_raster(early / file.name, file)
    assert (early / "coverage.geojson").read_bytes() == (late / "coverage.geojson").read_bytes()
    summaries = [json.loads((folder / "summary.json").read_bytes()) for folder in (early, late)]
    for key in ("covered_km2", "area_km2", "sectors", "warnings"):
        assert summaries[0][key] == summaries[1][key], key
    for name in ("cells", "holes", "signal_classes"):
        assert layer(early, name).geometry.equals(layer(late, name).geometry), name
    reports = [(folder / "report.html").read_text("utf-8") for folder in (early, late)]
    pictures = [re.findall(r"data:image/png[^\"']+", report) for report in reports]
    assert pictures[0] == pictures[1] != []
    with zipfile.ZipFile(early / "coverage.kmz") as ours, zipfile.ZipFile(late / "coverage.kmz") as theirs:
        assert ours.read("signal.png") == theirs.read("signal.png")


def boundary():
    corners = [position(east_m, north_m)[::-1] for east_m, north_m in ((52_000, -51_000), (61_000, -61_000))]
    Path("county.geojson").write_text(shapely.to_geojson(shapely.box(*corners[0], *corners[1])))
    return {"boundary": "county.geojson"}


@pytest.mark.parametrize(
    ("more_layers", "has_boundary", "options", "shrinks"),
    [
        ([], False, {}, {"signal", "coverage_probability"}),
        ([], True, {}, {"signal", "coverage_probability"}),
        ([], False, {"cache": Path("cache")}, {"signal", "coverage_probability"}),
        (["sinr"], False, {}, {"coverage_probability"}),
    ],
    ids=["plain", "boundary", "cache", "sinr"],
)
def test_shrunk_blocks_give_the_same_files_and_are_seldom_unpacked(
    compiled, monkeypatch, seen, more_layers, has_boundary, options, shrinks
):
    area = boundary() if has_boundary else {}
    plan = plan_of(SITES, radius_km=4, resolution_m=30, area=area, output={"layers": USUAL + more_layers})
    with monkeypatch.context() as patch:
        patch.setattr(Workshop, "begin", lambda *_: None)
        late = written("late", plan, compiled)
    assert not seen.shrunk
    monkeypatch.setattr(Cpu, "gpus", 1)  # so that the map is made as it is beside one
    early = written("early", plan, compiled, **options)
    assert_same_files(early, late)
    assert seen.shrunk == {"server", "best_server", *shrinks}
    assert seen.unpacked == 0
    # At most once for the model's validity, and once for each rim that is looked at.
    assert max(seen.ids_unpacked.values()) <= 2 + ("sinr" in more_layers)


def test_nothing_shrinks_unless_it_surely_fits(monkeypatch, seen):
    monkeypatch.setattr(Cpu, "gpus", 1)
    plan = plan_of(SITES, radius_km=4, resolution_m=30, output={"layers": ["signal"]})
    tight = written("tight", plan, "cpu", memory_mb=600)
    assert not seen.shrunk
    roomy = written("roomy", plan, "cpu")
    assert "signal" in seen.shrunk
    assert_same_raster(tight / "signal.tif", roomy / "signal.tif")


def test_any_read_of_a_shrunk_block_is_exact(seen):
    whole = Window(-70, 1000, 530, 1700)
    values = np.random.default_rng(0).normal(-90, 20, whole.shape).astype(np.float32)
    values[100:300, 50:90] = np.nan
    store = Store(Grid("EPSG:32632", 30, 30, whole), {"signal": "float32"})
    for part in whole.blocks(256):
        store.write("signal", part, values[part.within(whole)])
    kept = [shrunk.Thinning.of(whole, 7), shrunk.Thinning.of(whole.moved(3, 5), 600)]
    for block in store.blocks("signal"):
        left, top = store.window_of(block)[:2]
        window = Window(left, top, left + 512, top + 512)
        cells = store.read("signal", window)
        store.shrink("signal", block, shrunk.Shrunk(window, cells, packing.compressed(cells), kept))

    np.testing.assert_array_equal(store.read("signal", whole, 7), values[::7, ::7])
    np.testing.assert_array_equal(store.read("signal", whole.grown(-7), 21), values[7:-7:21, 7:-7:21])
    assert seen.unpacked == 0
    windows = whole, whole.grown(-3), whole.moved(3, 5) & whole, Window(0, 1007, 99, 1100)
    for window, stride in product(windows, (1, 2, 7, 21, 600)):
        expected = values[window.within(whole)][::stride, ::stride]
        np.testing.assert_array_equal(store.read("signal", window, stride), expected)
