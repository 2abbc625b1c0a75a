import gc
import os

import pytest

from covermap.sweep import backends
from covermap.workflows.examples import write_demo
from support import needs
from support.qgis_installs import of_conda, of_debian

ON_A_GPU = pytest.param("cuda", marks=pytest.mark.gpu)


def pytest_configure():
    # As in the command. Set here, it reaches the workers before they import NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["COVERMAP_GPU_START_S"] = "0"  # or `auto` would find every test too small for a GPU
    gc.set_threshold(100_000, 20, 100)


def pytest_addoption(parser):
    about = "fail if there is no GPU, real or simulated"
    parser.addoption("--require-gpu", action="store_true", help=about)


def _why_no_gpu():
    try:
        backends.start("cuda", 1)
    except backends.UnavailableError as reason:
        return str(reason)


def pytest_sessionstart(session):
    if session.config.getoption("--require-gpu") and (reason := _why_no_gpu()):
        pytest.exit(f"--require-gpu: {reason}", 1)


@pytest.fixture(scope="session")
def _gpu():
    if reason := _why_no_gpu():
        pytest.skip(f"needs a GPU, or the simulator of docs/developers/gpu.md: {reason}")


@pytest.fixture(autouse=True)
def _private_folders(tmp_path, monkeypatch, request):
    if request.node.get_closest_marker("gpu"):
        request.getfixturevalue("_gpu")
    monkeypatch.setenv("COVERMAP_DATA_DIR", str(tmp_path / "downloaded"))
    monkeypatch.chdir(tmp_path)


def _ready(name):
    if name == "cpu":
        needs.module("covermap._native")
    return name


@pytest.fixture(params=["cpu", "numpy", ON_A_GPU])
def backend(request):
    return _ready(request.param)


@pytest.fixture(params=["cpu", ON_A_GPU])
def compiled(request):
    return _ready(request.param)


@pytest.fixture(scope="session", params=[of_debian, pytest.param(of_conda, marks=pytest.mark.thorough)])
def qgis(request):
    return request.param()


@pytest.fixture(scope="session")
def hills(tmp_path_factory):
    """The demo's real terrain: 36.45 to 36.73 N, 84.41 to 84.08 W."""
    return write_demo(tmp_path_factory.mktemp("demo")).parent / "jacksboro.tif"
