"""Real processes that die or are hindered: the previous result stays whole, and the next run clears
up."""

import json
import signal
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from support.commands import finish, refuse, spawn, succeed
from support.scenes import landscape, read, site, write_plan

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if not path.name.startswith(".covermap")}


def interrupting(module, name, action, call=1):
    """Code that makes the process act on the given call of a function."""
    owner, _, function = f"home.{name}".rpartition(".")
    return f"""
import importlib, itertools, os, pathlib, signal, time
home, calls = importlib.import_module("{module}"), itertools.count(1)
real = {owner}.{function}
def wrapper(*arguments, **options):
    if next(calls) == {call}:
        {action}
    return real(*arguments, **options)
{owner}.{function} = wrapper
"""


@pytest.fixture
def scene():
    plan = write_plan(
        [site(), site("B", 1500), site("C", 0, 1500)],
        dem=landscape(lambda e, n: 80 * np.sin(e / 500) * np.sin(n / 300)),
    )
    succeed("run", plan, "--out", "out")
    Path("out/notes.txt").write_text("mine")
    before, signal_dbm = contents(), read("out/signal.tif")
    command = ["run", plan, "--out", "out", "--set", "receiver.gain_dbi=2"]

    def recovers(*options):
        succeed(*command, *options)
        np.testing.assert_allclose(read("out/signal.tif"), signal_dbm + 2, atol=1 / 64)
        assert {path.name for path in Path("out").iterdir()} - {".covermap.lock"} == set(before)

    return command, before, recovers


KILL = "os.kill(os.getpid(), signal.SIGKILL)"
STAGES = {
    "terrain": ("covermap.study.keeper", "Keeper.read"),
    "compute": ("covermap.sweep.records", "Packer.sweep"),
    "statistics": ("covermap.figures.statistics", "_sum_block"),
    "rasters": ("covermap.export.qgis.styles", "raster_style"),
    "polygons": ("covermap.export.geopackage", "GeoPackage.store_styles"),
    "report": ("covermap.export.page", "map_of"),
    "flushing": ("os", "fsync"),
}


@posix
@pytest.mark.parametrize("stage", STAGES)
def test_sigkill_at_each_stage(scene, stage):
    command, before, recovers = scene
    killed = finish(spawn(*command, prelude=interrupting(*STAGES[stage], KILL)))
    assert killed.status == -signal.SIGKILL
    assert contents() == before
    recovers()


@posix
@pytest.mark.parametrize("rename", [3, 16])
def test_sigkill_between_two_renames_is_undone(scene, rename):
    command, before, recovers = scene
    process = spawn(*command, prelude=interrupting("pathlib", "Path.replace", KILL, rename))
    assert finish(process).status == -signal.SIGKILL
    assert not Path("out/summary.json").exists()  # so nothing takes the folder for a result
    early = finish(spawn(*command, prelude=interrupting(*STAGES["terrain"], KILL)))
    assert early.status == -signal.SIGKILL
    assert contents() == before
    recovers()


@posix
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.thorough
def test_ctrl_c_and_a_second_run_meanwhile(scene, number, status):
    command, before, recovers = scene
    waiting = "pathlib.Path('waiting').touch(); time.sleep(100)"
    process = spawn(
        *command,
        prelude="import signal; signal.signal(2, signal.default_int_handler)"
        + interrupting(*STAGES["polygons"], waiting),
    )
    while not Path("waiting").exists() and process.poll() is None:
        time.sleep(0.05)
    rival = finish(spawn(*command))
    process.send_signal(number)
    outcome = finish(process)
    assert rival.status == 1
    assert "Another run is writing" in rival.err
    assert outcome.status == status
    assert "Traceback" not in outcome.err
    assert contents() == before
    assert not Path("out/.covermap-work").exists()
    recovers()


@posix
@pytest.mark.parametrize("limit_bytes", [2000, 80_000, 140_000])
def test_a_full_disk(scene, limit_bytes):
    command, before, recovers = scene
    prelude = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit_bytes},) * 2)"
    outcome = finish(spawn(*command, prelude=prelude))
    assert outcome.status == 1
    assert "Traceback" not in outcome.err
    assert "disk full" in outcome.err or "Free some space" in outcome.err
    assert contents() == before
    recovers()


def test_a_corrupt_terrain_tile(scene):
    command, before, recovers = scene
    whole = Path("dem.tif").read_bytes()
    Path("dem.tif").write_bytes(whole[: len(whole) // 2])
    outcome = finish(spawn(*command))
    assert outcome.status == 2
    assert "dem.tif: cannot be read" in outcome.err
    assert "Traceback" not in outcome.err
    assert contents() == before
    Path("dem.tif").write_bytes(whole)
    recovers()


@posix
def test_a_reader_holding_the_old_geopackage(scene):
    command, _, recovers = scene
    query = "select sum(area_km2) from cells"
    with closing(sqlite3.connect("out/cells.gpkg")) as reader:
        reader.execute("pragma journal_mode = wal")  # as QGIS does
        old_km2 = reader.execute(query).fetchone()[0]
        assert finish(spawn(*command)).status == 0
        assert reader.execute(query).fetchone()[0] == old_km2
    with closing(sqlite3.connect("out/cells.gpkg")) as reader:
        assert reader.execute(query).fetchone()[0] > old_km2
    recovers()


def test_a_file_in_use_on_windows_rolls_back(scene):
    command, before, recovers = scene
    in_use = "raise PermissionError(13, 'x', 'cells.gpkg')"
    outcome = finish(spawn(*command, prelude=interrupting("pathlib", "Path.replace", in_use, 5)))
    assert outcome.status == 1
    assert "cells.gpkg is in use" in outcome.err
    assert contents() == before
    recovers()


@posix
def test_a_killed_run_resumes_from_the_cache(scene):
    command, _, recovers = scene
    prelude = interrupting("covermap.engine.cache", "Cache.save", KILL, 3)
    finish(spawn(*command, "--cache", "cache", prelude=prelude))
    recovers("--cache", "cache")
    summary = json.loads(Path("out/summary.json").read_text("utf-8"))
    assert summary["masts_from_cache"] == 2
    assert summary["masts_computed"] == 1


def test_stale_layers_go_and_strangers_stay(scene):
    command, _, _ = scene
    Path("out/signal.tif.aux.xml").write_text("old statistics")
    Path("out/sinr.tif").write_text("mine")
    succeed(*command, "--set", "output.layers=[signal]")
    assert set(contents()) == {"signal.tif", "signal.qml", "summary.json", "notes.txt", "sinr.tif"}
    refuse(*command, "--set", "output.layers=[sinr]", saying="sinr.tif")
    assert Path("out/sinr.tif").read_text() == "mine"
