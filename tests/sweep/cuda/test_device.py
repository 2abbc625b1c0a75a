"""How the cuda back end uses a device, seen through the host stand-in."""

import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import covermap
from covermap.radio.diffraction import METHODS
from covermap.radio.models import MODELS
from covermap.sweep import backends, cuda
from covermap.sweep.cuda import setup as cuda_setup
from covermap.sweep.cuda.launcher import DeviceRecords, Launcher, Variant, launcher_for
from covermap.sweep.layout import TYPES
from support import needs
from support.commands import refuse, succeed
from support.scenes import assert_same_pixels, landscape, mapped, site, write_plan


def network(count):
    dem = landscape(lambda e, n: 60 * np.sin(e / 400) * np.cos(n / 700))
    rows = [site(f"S{n:02}", 1500 * np.cos(n), 1500 * np.sin(n)) for n in range(count)]
    return mapped(rows, "cuda", dem=dem, radius_km=2, resolution_m=30, area={"bounds": [9.05, 44.97, 9.15, 45.03]})


def test_land_is_uploaded_once_and_rays_of_many_sites_fly_together(host_cupy):
    network(8)
    assert len([shape for shape in host_cupy.device.uploads if len(shape) == 2]) == 1
    assert [grid[1] for name, grid in host_cupy.device.launches if name == "trace_rays"] == [8]


def test_device_memory_does_not_grow_with_the_sites(host_cupy, monkeypatch):
    monkeypatch.setattr(cuda, "RAYS_IN_FLIGHT", 1200)
    peaks = []
    for count in (8, 24):
        host_cupy.device.reset()
        network(count)
        peaks.append(host_cupy.device.peak_bytes)
    assert peaks[1] < 1.05 * peaks[0]


@pytest.mark.parametrize("free_bytes", [4_000_000, 2_400_000])
def test_running_out_of_memory_shrinks_the_work_and_goes_on(host_cupy, free_bytes):
    roomy = network(8)
    host_cupy.device.reset()
    host_cupy.device.free_bytes = free_bytes  # less than it reports, as when another program takes some
    assert_same_pixels(roomy, network(8))
    assert len([name for name, _ in host_cupy.device.launches if name == "trace_rays"]) > 1


def test_a_device_with_no_room_at_all(host_cupy):
    host_cupy.device.free_bytes = 1000
    with pytest.raises(MemoryError, match="--backend cpu"):
        network(1)


def test_the_launcher_refuses_what_cupy_would_pass_silently(host_cupy):
    launch = Launcher(host_cupy, Variant("walk.cu", "bullington"))
    floats, walks = host_cupy.zeros(4, np.float32), DeviceRecords(host_cupy, np.zeros(1, TYPES["Walk"]))
    good = {"walks": walks, "count": 1, "earth_radius_m": 1.0} | dict.fromkeys(
        ("x_m", "ground_m", "surface_m", "loss_db"), floats
    )
    strided = host_cupy.zeros(4, np.float32)
    strided.flags = SimpleNamespace(c_contiguous=False)
    other_struct = DeviceRecords(host_cupy, np.zeros(1, TYPES["Sweep"]))
    for name, bad in (
        ("walks", other_struct),
        ("count", 1.0),
        ("count", 2**31),
        ("x_m", np.zeros(4, "f4")),
        ("x_m", host_cupy.zeros(4, float)),
        ("x_m", strided),
        ("no_such_parameter", 1),
    ):
        with pytest.raises(TypeError, match="walk_paths"):
            launch("walk_paths", 1, 1, **good | {name: bad})


def test_only_what_a_plan_uses_is_compiled(host_cupy):
    launcher_for.cache_clear()
    host_cupy.device.compiled.clear()
    mapped(
        [site(), site("B", 900, model="two-ray")], "cuda", propagation={"model": "hata", "diffraction": "knife-edge"}
    )
    code = "".join(host_cupy.device.compiled)
    structs = {type(method).__name__ for method in METHODS.values()} | {model.__name__ for model in MODELS.values()}
    assert {name for name in structs if f"struct {name} " in code} == {"Hata", "TwoRay", "KnifeEdge"}


def test_the_stand_in_catches_a_stray_access(host_cupy):
    launch, planes = backends.start("cuda", 1).launch_tally, host_cupy.zeros(8, np.float32)
    tally = np.zeros(1, TYPES["Tally"])
    tally["width"], tally["height"] = 9, 1
    with pytest.raises(AssertionError, match="the kernel crashed"):
        launch("finish_cells", 9, 1, tally=DeviceRecords(host_cupy, tally), sigmas_db=planes, planes=planes)
    host_cupy.device.process.wait()


def test_every_call_of_the_stand_in_exists_in_cupy(_host_cupy):
    cuda_setup.use_writable_kernel_cache()
    cupy = needs.module("cupy")
    assert all(hasattr(cupy, name) for name in dir(type(_host_cupy)) if name[0] != "_")
    for module, members in vars(_host_cupy.cuda).items():
        assert all(hasattr(getattr(cupy.cuda, module), name) for name in vars(members))


def fail(message):
    def call():
        raise RuntimeError(message)

    return call


TROUBLES = {
    "CuPy is not installed": lambda patch, cupy: (
        patch.delitem(sys.modules, "cupy"),
        patch.setattr(cuda_setup, "find_spec", lambda _: None),
    ),
    "there is no NVIDIA driver": lambda patch, cupy: patch.setattr(cuda_setup, "driver_version", lambda: 0),
    "driver is too old: it supports CUDA 11.4": lambda patch, cupy: patch.setattr(
        cuda_setup, "driver_version", lambda: 11040
    ),
    "wheel is for CUDA 13": lambda patch, cupy: patch.setattr(cupy.cuda.driver, "get_build_version", lambda: 13000),
    "wheel does not fit": lambda patch, cupy: patch.setitem(sys.modules, "cupy", None),
    "offers no GPU": lambda patch, cupy: patch.setattr(cupy.cuda.runtime, "getDeviceCount", fail("cudaErrorNoDevice")),
    "NVRTC, the CUDA compiler, is missing": lambda patch, cupy: patch.setattr(
        cupy.cuda.nvrtc, "getVersion", fail("libnvrtc")
    ),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_trouble_is_told_apart(host_cupy, monkeypatch, trouble):
    TROUBLES[trouble](monkeypatch, host_cupy)
    assert trouble in succeed("doctor", "--json").json["backends"]["cuda"]["detail"]
    refuse("run", write_plan([site()]), "--backend", "cuda", saying=trouble)
    assert covermap.run(covermap.load_plan("plan.toml")).summary["backend"] != "cuda"


def test_doctor_maps_on_each_back_end(backend):
    assert succeed("doctor", "--json").json["backends"][backend]["works"]


def test_auto_takes_the_gpu(host_cupy):
    assert mapped([site()]).summary["backend"] == "cuda"


def test_an_unwritable_kernel_cache_is_replaced(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(os, "environ", {"CUPY_CACHE_DIR": str(tmp_path / "file" / "cache")})
    cuda_setup.use_writable_kernel_cache()
    assert os.path.isdir(os.environ["CUPY_CACHE_DIR"]) and os.environ["CUPY_CACHE_IN_MEMORY"] == "1"
