import sys

import pytest

from covermap.sweep import backends
from covermap.sweep.cuda import setup as cuda_setup
from covermap.workflows.examples import write_demo
from support import needs
from support.host_cupy import HostCupy, has_sanitizers


def pytest_addoption(parser):
    parser.addoption("--require-gpu", action="store_true", help="run the cuda back end on a real GPU, or fail")


def pytest_sessionstart(session):
    if session.config.getoption("--require-gpu"):
        try:
            backends.start("cuda", 1)
        except backends.UnavailableError as reason:
            pytest.exit(f"--require-gpu: {reason}", 1)


@pytest.fixture(autouse=True)
def _private_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("COVERMAP_DATA_DIR", str(tmp_path / "downloaded"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def _host_cupy(tmp_path_factory, pytestconfig):
    needs.program("g++")
    base = tmp_path_factory.getbasetemp()
    if not has_sanitizers(base):
        needs.lacking("g++ with AddressSanitizer and UBSan")
    cupy = HostCupy(pytestconfig.cache.mkdir("host-device"))  # workers and later runs share the builds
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


def _ready(name, request):
    if name == "cuda" and not request.config.getoption("--require-gpu"):
        request.getfixturevalue("host_cupy")
    if name == "cpu":
        needs.module("covermap._native")
    return name


@pytest.fixture(params=["cpu", "numpy", "cuda"])
def backend(request):
    return _ready(request.param, request)


@pytest.fixture(params=["cpu", "cuda"])
def compiled(request):
    return _ready(request.param, request)


@pytest.fixture(scope="session")
def hills(tmp_path_factory):
    """The demo's real terrain: 36.45 to 36.73 N, 84.41 to 84.08 W."""
    return write_demo(tmp_path_factory.mktemp("demo")).parent / "jacksboro.tif"
