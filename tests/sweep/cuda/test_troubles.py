"""Several, small, full and failing GPUs. Only the simulator can stage these; each process reads its
own knobs."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import covermap
from covermap.sweep import backends
from support import needs
from support.commands import finish, spawn
from support.scenes import landscape, read, site, write_plan

pytestmark = pytest.mark.gpu


@pytest.fixture(autouse=True)
def _simulator():
    if "Simulated" not in backends.start("cuda", 1).variant:
        pytest.skip("needs the simulator of docs/developers/gpu.md, since a real GPU cannot be made to fail")


def network(name="plan", apart_m=800):
    dem = landscape(lambda east, north: 600 + 60 * np.sin(east / 300) * np.cos(north / 500), half_km=18, pixel_m=90)
    rows = [site(f"S{n}", (n - 2.5) * apart_m) for n in range(6)]
    return write_plan(rows, name=name, dem=dem, resolution_m=30)


def knobs(**values):
    Path("profile.json").write_text('{"devices": [], "kernels": {}, "largest_launch_instructions": 0}')
    values["profile"] = Path("profile.json").absolute()
    return os.environ | {f"SIM_{name.upper()}": str(value) for name, value in values.items()}


def simulated(*arguments, status=0, prelude="", **values):
    outcome = finish(spawn(*arguments, env=knobs(**values), prelude=prelude))
    assert outcome.status == status, outcome.err
    assert "Traceback" not in outcome.err, outcome.err
    assert "ignored" not in outcome.err, outcome.err
    return outcome


def profile():
    return json.loads(Path("profile.json").read_text())


def each_gpu(figure):
    return [device[figure] for device in profile()["devices"]]


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def assert_as_on_the_cpu(signal, plan="plan.toml"):
    on_cpu = covermap.run(plan, backend="cpu")
    np.testing.assert_allclose(signal, on_cpu.layers["signal"], rtol=0, atol=0.05)


@pytest.mark.parametrize("apart_m", [800, 5000], ids=["dense", "spread"])
def test_two_gpus_share_a_map_and_change_no_pixel(apart_m):
    simulated("run", network(apart_m=apart_m), "--out", "two", "--backend", "cuda", gpus=2)
    assert np.count_nonzero(each_gpu("peak_bytes")) == np.count_nonzero(each_gpu("launches")) == 2
    on_one_gpu = covermap.run("plan.toml", backend="cuda")
    np.testing.assert_array_equal(read("two/signal.tif"), on_one_gpu.layers["signal"])


@pytest.mark.parametrize("pool", [1, 0])
def test_a_small_gpu_takes_the_work_in_parts(pool):
    simulated("run", network(apart_m=5000), "--out", "out", "--backend", "cuda", mb=4, pool=pool)
    assert_as_on_the_cpu(read("out/signal.tif"))


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ({"mb": 0}, "too little free memory"),
        ({"mb": 1}, "too little free memory"),
        ({"mb": 1, "pool": 0}, "too little free memory"),
        ({"fail_at": 5}, "timed out"),
        ({"fail_at": 5, "pool": 0}, "timed out"),
    ],
    ids=str,
)
def test_auto_ends_on_the_cpu_and_cuda_explains(trouble, words):
    simulated("run", network(), "--out", "out", **trouble)
    assert_as_on_the_cpu(read("out/signal.tif"))
    assert summary("out")["backend"] == "cpu"
    warnings = summary("out")["warnings"]
    assert any("on the CPU" in warning and words in warning for warning in warnings)
    said = simulated("run", "plan.toml", "--out", "asked", "--backend", "cuda", status=1, **trouble).err
    assert words in said
    assert "--backend cpu" in said


def test_the_other_gpu_takes_over():
    simulated("run", network(apart_m=5000), "--out", "out", "--backend", "cuda", gpus=2, fail_at=5)
    assert_as_on_the_cpu(read("out/signal.tif"))
    assert any("on the other GPUs" in warning for warning in summary("out")["warnings"])


def test_a_dead_gpu_is_not_chosen_again_and_its_warning_is_not_cached():
    simulated("batch", network(), network("second", 900), "--out", "nights", fail_at=5)
    assert each_gpu("launches")[0] <= 5
    assert any("timed out" in warning for warning in summary("nights/second/latest")["warnings"])
    simulated("batch", "plan.toml", "--out", "nights")
    assert not any("GPU" in warning for warning in summary("nights/plan/latest")["warnings"])


def test_an_exact_path_outlives_the_gpu():
    arguments = "link", network(), "--sector", "S0/1", "--to", "45.01,9.1", "--json"
    rescued = simulated(*arguments, fail_at=1).json
    usual = simulated(*arguments, "--backend", "cpu").json
    assert "done on the CPU" in rescued["warnings"].pop()
    assert rescued == usual


def test_doctor_does_not_blame_a_full_card_on_the_driver():
    detail = simulated("doctor", "--json", mb=0).json["backends"]["cuda"]["detail"].lower()
    assert "memory" in detail
    assert "update" not in detail


def test_a_search_keeps_the_land_on_the_device():
    threshold = "receiver.threshold_dbm=-85"
    search = ["--best", "1", "--radius-km", "0.5", "--set", threshold, "--backend", "cuda"]
    uploaded = []
    for tries in (10, 60):
        plan = network(apart_m=5000)
        simulated("relays", plan, "--out", f"{tries}.csv", "--tries", tries, *search)
        uploaded += each_gpu("bytes_up")
    assert uploaded[1] - uploaded[0] < 100_000  # the land alone is over a megabyte


def test_no_launch_does_more_than_its_bound():
    prelude = "import covermap.sweep.cuda.devices as devices; devices.WORK_PER_MULTIPROCESSOR = 1e8 / 32"
    # A real card would hold all of so small a job at once.
    prelude += "; devices.RESIDENT_BLOCKS = 0"
    for method in ("bullington", "deygout"):
        options = "--backend", "cuda", "--set", f"propagation.diffraction={method}"
        simulated("run", network(), "--out", "out", *options, prelude=prelude)
        assert 1e7 < profile()["largest_launch_instructions"] < 1e8


@contextmanager
def cluster(workers, threads, **values):
    distributed = needs.module("distributed")
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(**options) as local, distributed.Client(local, set_as_default=False) as client:
        flags = f"--nworkers {workers} --nthreads {threads} --host 127.0.0.1 --dashboard-address 127.0.0.1:0".split()
        command = [sys.executable, "-m", "dask", "worker", local.scheduler_address, *flags]
        process = subprocess.Popen(command, env=knobs(**values))
        try:
            client.wait_for_workers(workers, timeout=100)
            yield local.scheduler_address
        finally:
            process.terminate()
            process.wait(30)


def test_two_workers_on_a_machine_take_a_gpu_each():
    with cluster(2, 1, gpus=2) as address:
        covermap.run(network(apart_m=5000), backend="cuda", scheduler=address)
    assert np.count_nonzero(each_gpu("launches")) == 2


def test_the_threads_of_a_worker_share_a_small_gpu():
    with cluster(1, 8, mb=4) as address:
        result = covermap.run(network(apart_m=5000), backend="cuda", scheduler=address)
    assert_as_on_the_cpu(result.layers["signal"])


def test_a_failed_gpu_on_a_worker_does_not_cost_the_run():
    with cluster(1, 1, fail_at=5) as address:
        result = covermap.run(network(), scheduler=address)
    assert_as_on_the_cpu(result.layers["signal"])
    assert any("On the worker" in warning and "on the CPU" in warning for warning in result.warnings)
