"""What no simulator shows: the kernels under sanitizers and in a shuffled order, and other drivers
and wheels."""

import os
import sys

import numpy as np
import pytest

import covermap
from covermap.radio.diffraction import METHODS
from covermap.sweep import backends
from covermap.sweep.cuda import setup as cuda_setup
from covermap.sweep.cuda.devices import Device
from covermap.sweep.cuda.launcher import DeviceRecords, LaunchShape, Variant, launcher_for
from covermap.sweep.layout import TYPES
from support import needs
from support.commands import refuse, succeed
from support.host_cupy import HostCupy, has_sanitizers
from support.scenes import ALL_RASTERS, hill_network, mapped, site, write_plan

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="session")
def _host_cupy(tmp_path_factory, pytestconfig):
    needs.program("g++")
    if not has_sanitizers(tmp_path_factory.getbasetemp()):
        needs.lacking("g++ with AddressSanitizer and UBSan")
    # Workers and later runs share the builds.
    cupy = HostCupy(pytestconfig.cache.mkdir("host-device"))
    yield cupy
    cupy.device.close()


@pytest.fixture
def host_cupy(_host_cupy, monkeypatch):
    """Makes the cuda back end run on the host."""
    monkeypatch.setitem(sys.modules, "cupy", _host_cupy)
    monkeypatch.setattr(cuda_setup, "driver_version", lambda: 12080)
    monkeypatch.setattr(cuda_setup, "use_writable_kernel_cache", lambda: None)
    _host_cupy.device.reset()
    return _host_cupy


@pytest.mark.parametrize(
    "keys",
    [*({"diffraction": name} for name in METHODS), {"model": "itm"}, {"model": "p1812", "time_percent": 5}],
    ids=str,
)
def test_nothing_is_undefined_or_depends_on_the_order_of_threads(host_cupy, hills, keys):
    sections = {"propagation": keys, "output": {"layers": ALL_RASTERS}}
    sections |= {"relays": [site("R", lat=36.59, lon=-84.28)], "dem": hills, "resolution_m": 150}
    ours, reference = (mapped(hill_network(), backend, **sections) for backend in ("cuda", "numpy"))
    expected_dbm = reference.layers["signal"]
    assert np.isclose(ours.layers["signal"], expected_dbm, 0, 0.1, equal_nan=True).mean() > 0.999


def test_the_stand_in_catches_a_stray_access(host_cupy):
    launch = launcher_for(Device(host_cupy, 0), Variant("tally.cu"))
    planes = host_cupy.zeros(8, np.float32)
    tally = np.zeros(1, TYPES["Tally"])
    tally["width"], tally["height"] = 9, 1
    arguments = {"tally": DeviceRecords(host_cupy, tally), "surroundings": planes, "planes": planes}
    with pytest.raises(AssertionError, match="the kernel crashed"):
        launch("finish_cells", LaunchShape(9, 1, 1), **arguments)
    host_cupy.device.process.wait()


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


def test_an_old_card_is_sent_to_cuda_12(host_cupy, monkeypatch):
    def refuse_the_card(**_):
        raise type("NVRTCError", (RuntimeError,), {})("NVRTC_ERROR_INVALID_OPTION")

    monkeypatch.setattr("covermap.sweep.cuda.device_of", Device)
    monkeypatch.setattr(host_cupy, "RawModule", refuse_the_card)
    monkeypatch.setattr(host_cupy.cuda.nvrtc, "getVersion", lambda: (13, 0))
    with pytest.raises(backends.GpuError, match="install the cuda12 extra"):
        backends.start("cuda", 1)


def test_an_unwritable_kernel_cache_is_replaced(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(os, "environ", {"CUPY_CACHE_DIR": str(tmp_path / "file" / "cache")})
    cuda_setup.use_writable_kernel_cache()
    assert os.path.isdir(os.environ["CUPY_CACHE_DIR"])
    assert os.environ["CUPY_CACHE_IN_MEMORY"] == "1"
