"""A real Dask scheduler and worker processes, on loopback."""

import os
import signal
import socket
from pathlib import Path

import pytest

import covermap
from covermap.schedule import cluster
from support import needs
from support.scenes import ALL_RASTERS, assert_same_pixels, hill_network, plan_of, site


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
    import covermap.schedule.cluster as module

    real, done = module.Tiler.compute, []

    def compute_tile(*arguments):
        done.append(1)
        if len(done) == 2 and not os.path.exists(marker):
            Path(marker).touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return real(*arguments)

    module.Tiler.compute = compute_tile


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
    monkeypatch.setattr("covermap.study.study.checksum", lambda path: "sha256:what the workers do not have")
    with pytest.raises(covermap.CovermapError, match=r"does not see the same .*jacksboro\.tif.*shared storage"):
        covermap.run(plan_of(hill_network(), dem=hills), scheduler=client.scheduler.address)


def test_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "WAIT_S", 1)
    with socket.socket() as silent, pytest.raises(covermap.CovermapError, match="No Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        covermap.run(plan_of([site()]), scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
