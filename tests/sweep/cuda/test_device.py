"""How the cuda back end uses a device."""

import multiprocessing
import time
import weakref
from types import SimpleNamespace

import numpy as np
import pytest

import covermap
from covermap.radio.diffraction import METHODS
from covermap.radio.models import MODELS
from covermap.sweep import backends
from covermap.sweep.cuda import launcher, tile
from covermap.sweep.cuda.launcher import (
    BLOCK_THREADS,
    DeviceLand,
    DeviceRecords,
    Launcher,
    LaunchShape,
    Variant,
    cuda_source,
    upload,
)
from covermap.sweep.layout import LAND_PLANES, TYPES
from support.commands import succeed
from support.scenes import assert_same_pixels, landscape, mapped, plan_of, site

pytestmark = pytest.mark.gpu


def network(count):
    dem = landscape(lambda e, n: 60 * np.sin(e / 400) * np.cos(n / 700))
    rows = [site(f"S{n:02}", 1500 * np.cos(n), 1500 * np.sin(n)) for n in range(count)]
    area = {"bounds": [9.05, 44.97, 9.15, 45.03]}
    return mapped(rows, "cuda", dem=dem, radius_km=2, resolution_m=30, area=area)


@pytest.fixture
def device(monkeypatch):
    monkeypatch.setattr("covermap.sweep.cuda._share", lambda *_: {0: 1})
    return backends.start("cuda", 1).devices[0]


@pytest.fixture
def seen(device, monkeypatch):
    seen = SimpleNamespace(uploads=[], launches=[])
    launch = Launcher.__call__
    real_upload = launcher.upload

    def upload(cupy, values):
        seen.uploads.append(values.shape)
        return real_upload(cupy, values)

    def launch_and_note(self, kernel, grid, /, **arguments):
        seen.launches.append((kernel, grid, self))
        launch(self, kernel, grid, **arguments)

    monkeypatch.setattr(tile, "upload", upload)
    monkeypatch.setattr(launcher, "upload", upload)
    monkeypatch.setattr(Launcher, "__call__", launch_and_note)
    return seen


def test_land_is_uploaded_once_and_rays_of_many_sites_fly_together(seen):
    network(8)
    assert len([shape for shape in seen.uploads if len(shape) == 2]) == 1
    assert [grid.rows for kernel, grid, _ in seen.launches if kernel == "trace_rays"] == [8]
    assert [kernel for kernel, *_ in seen.launches].count("shade_cells") == 1


def test_threads_that_start_together_share_one_upload_of_the_land(seen, monkeypatch):
    noting_upload = launcher.upload

    def slow_upload(cupy, values):
        time.sleep(0.05)  # the other threads come meanwhile
        return noting_upload(cupy, values)

    monkeypatch.setattr(launcher, "upload", slow_upload)
    dem = landscape(lambda east, north: 60 * np.sin(east / 400))
    rows = [site(f"S{n}", 400 * n) for n in range(5)]
    plan = plan_of(rows, dem=dem, output={"layers": ["links"]})
    assert len(covermap.run(plan, backend="cuda", threads=4).links) >= 10
    assert len([shape for shape in seen.uploads if len(shape) == 2 and min(shape) >= 256]) == 1


def test_a_launch_of_long_rays_still_fills_the_card():
    parts = list(LaunchShape(128 * 2000, 1, 10**9).parts(1e9, resident_blocks=512))
    assert [len(blocks) for blocks, _ in parts] == [512, 512, 512, 464]


def test_the_pool_has_a_limit_only_while_a_tile_is_open(device):
    pool = device.cupy.get_default_memory_pool()
    with device.stream(), device.room(1000, 1000, is_alone=False):
        assert 0 < pool.get_limit() < device.total_bytes
    assert pool.get_limit() == 0


def test_a_host_array_outlives_its_copy(device):
    with device.stream():
        values = np.zeros(16, np.float32)
        alive = weakref.ref(values)
        upload(device.cupy, values)
        del values
        assert alive() is not None
    assert alive() is None


@pytest.mark.parametrize(("site_cells", "name"), [(1e6, "cpu"), (1e11, "cuda")])
def test_auto_takes_the_gpu_only_for_a_large_job(device, monkeypatch, site_cells, name):
    monkeypatch.delenv("COVERMAP_GPU_START_S")
    assert backends.choose("auto", site_cells=site_cells).name == name


def test_no_pinned_memory_is_taken(device):
    pool = device.cupy.get_default_pinned_memory_pool()
    pool.free_all_blocks()
    network(2)
    assert pool.n_free_blocks() == 0


def test_short_launches_give_the_same_pixels(device, monkeypatch):
    whole = network(3)
    monkeypatch.setattr(device, "most_work", 400_000)
    monkeypatch.setattr(device, "resident_blocks", 1)
    assert_same_pixels(whole, network(3))


@pytest.mark.parametrize(
    "grid", [LaunchShape(1000, 7, 50), LaunchShape(129, 70_000, 1), LaunchShape(5000, 2, 900), LaunchShape(0, 3, 1)]
)
def test_the_parts_of_a_launch_cover_it_once_and_stay_short(grid):
    times = np.zeros((grid.rows, -(-grid.threads // BLOCK_THREADS)), int)
    for blocks, rows in grid.parts(2e7 if grid.work == 1 else 2e5):
        times[rows.start : rows.stop, blocks.start : blocks.stop] += 1
        assert len(rows) <= 65_535
        assert grid.work == 1 or len(rows) * len(blocks) * BLOCK_THREADS * grid.work <= 2e5
    assert (times == 1).all()


def test_memory_that_another_program_takes_meanwhile_shrinks_the_work(device, seen):
    roomy, pool = network(8), device.cupy.get_default_memory_pool()
    seen.launches.clear()
    pool.free_all_blocks()
    pool.set_limit(size=2_400_000)
    try:
        assert_same_pixels(roomy, network(8))
    finally:
        pool.set_limit(size=0)
    assert len([kernel for kernel, *_ in seen.launches if kernel == "trace_rays"]) > 1


def test_the_launcher_refuses_what_cupy_would_pass_silently(device):
    launch = Launcher(device, Variant("walk.cu", "bullington", frozenset(["hata"])))
    cupy = device.cupy
    floats = cupy.zeros(4, np.float32)
    structs = {"shared": "SharedSettings", "sweep": "Sweep", "sectors": "Sector"}
    good = {name: DeviceRecords(cupy, np.zeros(1, TYPES[struct])) for name, struct in structs.items()}
    good |= dict.fromkeys(("patterns_db", "ends", "terms"), floats)
    land = DeviceLand(cupy, dict.fromkeys(LAND_PLANES, np.zeros(4, np.float32)), None)
    good |= {"count": 0, "land": land}
    launch("walk_paths", LaunchShape(1, 1, 1), **good)
    for name, bad in (
        ("shared", good["sweep"]),
        ("land", floats),
        ("count", 1.0),
        ("count", 2**31),
        ("ends", np.zeros(4, "f4")),
        ("ends", cupy.zeros(4, float)),
        ("ends", floats[::2]),
        ("no_such_parameter", 1),
    ):
        with pytest.raises(TypeError, match="walk_paths"):
            launch("walk_paths", LaunchShape(1, 1, 1), **good | {name: bad})


def test_only_what_a_plan_uses_is_compiled(monkeypatch):
    variants = set()

    def launcher_for(device, variant):
        variants.add(variant)
        return launcher.launcher_for(device, variant)

    monkeypatch.setattr(tile, "launcher_for", launcher_for)
    sites = [site(), site("B", 900, model="two-ray")]
    mapped(sites, "cuda", propagation={"model": "hata", "diffraction": "knife-edge"})
    code = "".join(map(cuda_source, variants))
    methods = {type(method).__name__ for method in METHODS.values()}
    structs = methods | {model.__name__ for model in MODELS.values()}
    compiled_structs = {name for name in structs if f"struct {name} " in code}
    assert compiled_structs == {"Hata", "TwoRay", "KnifeEdge"}


def test_auto_takes_the_gpu():
    assert mapped([site()]).summary["backend"] == "cuda"


def _doctor(answers):
    answers.put(succeed("doctor", "--json").json["backends"]["cuda"]["detail"])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_is_not_blamed_on_the_driver(device):
    forks = multiprocessing.get_context("fork")
    child = forks.Process(target=_doctor, args=[answers := forks.Queue()])
    child.start()
    detail = answers.get(timeout=100)
    child.join()
    assert "forked" in detail
    assert "spawn" in detail
    assert "driver" not in detail
