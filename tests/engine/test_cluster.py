"""A real Dask scheduler and worker processes, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import covermap
from covermap.engine.map import cluster
from covermap.engine.store import Store
from covermap.progress import Stopwatch
from covermap.workflows.run import Options, run_to_folder
from support import needs
from support.commands import finish, spawn
from support.scenes import ALL_RASTERS, assert_same_pixels, assert_same_raster, hill_network, plan_of, site, write_plan

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module")
def client():
    distributed = needs.module("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_port": 0,
    }
    with (
        distributed.LocalCluster(**options, scheduler_kwargs={"dashboard": False}) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def die_on_second_tile(marker):
    import covermap.engine.map.worker as module

    real, done = module.Tiler.compute, []

    def compute_tile(*arguments):
        done.append(1)
        if len(done) == 2 and not os.path.exists(marker):
            Path(marker).touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return real(*arguments)

    module.Tiler.compute = compute_tile


def test_a_large_map_from_a_cluster_shrinks_and_gives_the_same_rasters(client, monkeypatch):
    places_m = [(0, 0), (190_000, -130_000), (54_000, -55_000), (58_000, -59_000)]
    rows = [site(f"S{n}", *place_m) for n, place_m in enumerate(places_m)]
    plan = plan_of(rows, radius_km=4, resolution_m=30, output={"layers": ["signal", "best_server", "cells"]})
    local = covermap.run(plan).write("local")
    shrunk, shrink = set(), Store.shrink
    monkeypatch.setattr(Store, "shrink", lambda store, name, *rest: (shrunk.add(name), shrink(store, name, *rest)))
    run_to_folder(plan, Path("far"), Options(memory_mb=6000, scheduler=client.scheduler.address), Stopwatch())
    assert {"signal", "best_server"} <= shrunk
    for name in ("signal.tif", "best_server.tif"):
        assert_same_raster(Path("far", name), local / name)


def test_pixels_are_the_same_even_if_a_worker_is_killed(client, hills, tmp_path):
    relays = [site("R", lat=36.60, lon=-84.31, radius_km=3)]
    plan = plan_of(hill_network(), relays, dem=hills, radius_km=7, resolution_m=30, output={"layers": ALL_RASTERS})
    local, address = covermap.run(plan), client.scheduler.address
    assert_same_pixels(covermap.run(plan, scheduler=address), local)

    needs.module("cloudpickle").register_pickle_by_value(needs.module(__name__))
    client.run(die_on_second_tile, str(tmp_path / "killed"))
    assert_same_pixels(covermap.run(plan, scheduler=address, cache="cache"), local)
    assert (tmp_path / "killed").exists()


def test_workers_must_see_the_same_terrain(client, hills, monkeypatch):
    checksum = "covermap.study.study.checksum"
    monkeypatch.setattr(checksum, lambda path: "sha256:what the workers do not have")
    words = r"does not see the same .*jacksboro\.tif.*shared storage"
    with pytest.raises(covermap.CovermapError, match=words):
        covermap.run(plan_of(hill_network(), dem=hills), scheduler=client.scheduler.address)


def test_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "WAIT_S", 1)
    with socket.socket() as silent, pytest.raises(covermap.CovermapError, match="No Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        covermap.run(plan_of([site()]), scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


NO_COVERMAP = "sys.modules['covermap'] = None"
OTHER_NUMPY = "import covermap.engine.cache as c; c.versions()['NumPy'] = '1.0'"
OTHER_COMPILER = "import covermap.engine.cache as c; c.code_version = lambda: 'other bytes'"


def wait_for(text, log, times=1):
    deadline = time.monotonic() + 100
    while not (Path(log).exists() and Path(log).read_text().count(text) >= times):
        assert time.monotonic() < deadline, f"no {text} in {log}"
        time.sleep(0.05)


@pytest.fixture
def machines():
    """Starts a scheduler and workers, each after its own line of Python. Gives the address and the
    processes."""
    needs.module("distributed")
    started = []

    def dask(prelude, role, *arguments):
        code = f"import sys\n{prelude}\nfrom dask.__main__ import main\nmain()"
        flags = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"
        with open(f"{role}.log", "a") as log:
            command = [sys.executable, "-c", code, role, *arguments, *flags]
            started.append(subprocess.Popen(command, stderr=log))

    def start(scheduler, *workers):
        dask(scheduler, "scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_for("\n}", "scheduler.json")
        address = json.loads(Path("scheduler.json").read_text())["address"]
        for prelude in workers:
            dask(prelude, "worker", address, "--nthreads", "1", "--no-nanny")
        wait_for("Register worker", "scheduler.log", len(workers))
        return address, started

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            process.kill()
        process.wait()


@pytest.mark.parametrize(
    ("scheduler", "worker", "saying"),
    [
        (NO_COVERMAP, "", "The scheduler at .* Install"),
        ("", NO_COVERMAP, "The worker .* Install"),
        ("", OTHER_NUMPY, "The worker .* NumPy 1.0, not"),
    ],
    ids=["scheduler", "worker", "version"],
)
def test_an_unfit_machine_is_named_and_left_running(machines, scheduler, worker, saying):
    address, processes = machines(scheduler, worker)
    with pytest.raises(covermap.CovermapError, match=saying):
        covermap.run(plan_of([site()]), scheduler=address)
    assert all(process.poll() is None for process in processes)


def test_an_unfit_worker_is_passed_over_and_another_compiler_is_accepted(machines):
    address, processes = machines("", NO_COVERMAP, OTHER_COMPILER)
    plan = plan_of([site(), site("B", 9000)], resolution_m=20)
    result = covermap.run(plan, scheduler=address)
    assert_same_pixels(result, covermap.run(plan))
    assert any("Install" in warning for warning in result.warnings)
    assert all(process.poll() is None for process in processes)


def test_a_scheduler_that_dies_is_explained(machines):
    stuck = "import time, covermap.engine.map.worker as w\n"
    stuck += "w.Tiler.compute = lambda *_: (print('busy', file=sys.stderr), time.sleep(99))"
    address, (scheduler, _) = machines("", stuck)
    prelude = "import covermap.engine.map.cluster as c; c.WAIT_S = 2"
    plan = write_plan([site()])
    run = spawn("run", plan, "--out", "out", "--scheduler", address, prelude=prelude)
    wait_for("busy", "worker.log")
    scheduler.kill()
    outcome = finish(run)
    assert outcome.status == 1, outcome.err
    assert "stopped answering" in outcome.err, outcome.err
    assert "Traceback" not in outcome.err, outcome.err
