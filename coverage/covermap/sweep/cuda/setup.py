"""Finding out whether CUDA works here, and saying what to do when it does not."""

import atexit
import ctypes
import os
import shutil
import sys
import tempfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..backends import UnavailableError

_INSTALL = 'pip install "cupy-cuda{0}x>=14" "cuda-toolkit[nvrtc,cudart]=={0}.*"'


def driver_version() -> int:
    """The newest CUDA that the driver supports, as 12040 for 12.4, or 0. Much quicker than importing CuPy."""
    version = ctypes.c_int(0)
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1").cuDriverGetVersion(
            ctypes.byref(version)
        )
    except OSError:
        return 0
    return version.value


def use_writable_kernel_cache() -> None:
    """CuPy makes its cache folder on import, and fails if it cannot."""
    try:
        folder = Path(os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache"))
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
        os.environ["CUPY_CACHE_DIR"] = tempfile.mkdtemp(prefix="covermap-cupy-")
        atexit.register(shutil.rmtree, os.environ["CUPY_CACHE_DIR"], ignore_errors=True)


def _first_line(error: Exception) -> str:
    return next((line.strip() for line in str(error).splitlines() if line.strip("= ")), type(error).__name__)


def working_cupy() -> Any:
    driver = driver_version()
    install = _INSTALL.format(13 if driver >= 13000 else 12)
    if "cupy" not in sys.modules and not find_spec("cupy"):
        raise UnavailableError(f"CuPy is not installed. With an NVIDIA GPU: {install}")
    if not driver:
        raise UnavailableError("there is no NVIDIA driver. Install one, or start the container with --gpus all.")
    supported = f"CUDA {driver // 1000}.{driver % 1000 // 10}"
    if driver < 12000:
        raise UnavailableError(f"the NVIDIA driver is too old: it supports {supported}, and 12 is needed. Update it.")
    wrong_wheel = f"Uninstall every cupy package, then: {install}"
    use_writable_kernel_cache()
    try:
        cupy = import_module("cupy")
        built_for = cupy.cuda.driver.get_build_version() // 1000
    except Exception as error:
        raise UnavailableError(
            f"the CuPy wheel does not fit this machine ({_first_line(error)}). {wrong_wheel}"
        ) from error
    if built_for > driver // 1000:
        raise UnavailableError(
            f"the CuPy wheel is for CUDA {built_for}, but the driver supports {supported}. {wrong_wheel}"
        )
    try:
        if not cupy.cuda.runtime.getDeviceCount():
            raise RuntimeError("no device")
    except RuntimeError as error:
        raise UnavailableError(
            f"the driver offers no GPU ({_first_line(error)}). Check nvidia-smi and CUDA_VISIBLE_DEVICES."
        ) from error
    try:
        cupy.cuda.nvrtc.getVersion()
    except Exception as error:
        raise UnavailableError(
            f"NVRTC, the CUDA compiler, is missing ({_first_line(error)}). Run: {_INSTALL.format(built_for)}"
        ) from error
    return cupy
