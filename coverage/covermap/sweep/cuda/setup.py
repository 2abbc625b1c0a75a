"""Finding out whether CUDA works here, and saying what to do when it does not."""

import atexit
import ctypes
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..backends import GpuError, UnavailableError, is_out_of_memory

_INSTALL = 'pip install "cupy-cuda{0}x>=14" "cuda-toolkit[nvrtc,cudart]=={0}.*"'
_FORKED = (
    "the GPU cannot be used in a process that was forked after CUDA had started. Start processes with "
    'multiprocessing.get_context("spawn").'
)
PCI_DEVICES = Path("/sys/bus/pci/devices")
_NVIDIA = "0x10de"
_NOT_INITIALISED = 3  # CUDA's status after such a fork
_started_in: set[int] = set()


def driver_version() -> int:
    """The newest CUDA that the driver supports, as 12040 for 12.4, or 0. Much quicker than
    importing CuPy."""
    version = ctypes.c_int(0)
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1").cuDriverGetVersion(
            ctypes.byref(version)
        )
    except OSError:
        return 0
    return version.value


def has_card() -> bool:
    """Whether there is an NVIDIA card, usable or not, that the user has not hidden."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    for device in PCI_DEVICES.glob("*"):
        with suppress(OSError):
            is_display = (device / "class").read_text().startswith("0x03")
            if is_display and (device / "vendor").read_text().strip() == _NVIDIA:
                return True
    return driver_version() > 0


def use_writable_kernel_cache() -> None:
    """CuPy makes its cache folder on import, and fails if it cannot."""
    try:
        name = os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache")
        folder = Path(name)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
        os.environ["CUPY_CACHE_DIR"] = tempfile.mkdtemp(prefix="covermap-cupy-")
        atexit.register(shutil.rmtree, os.environ["CUPY_CACHE_DIR"], ignore_errors=True)


def first_line(error: BaseException) -> str:
    lines = (line.strip() for line in str(error).splitlines() if line.strip("= "))
    return next(lines, type(error).__name__)


def working_cupy() -> Any:
    if _started_in - {os.getpid()}:
        raise GpuError(_FORKED)
    driver = driver_version()
    # CUDA 12 runs on newer drivers too, and compiles for cards that 13 has dropped
    install = _INSTALL.format(12)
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
            f"the CuPy wheel does not fit this machine ({first_line(error)}). {wrong_wheel}"
        ) from error
    if built_for > driver // 1000:
        raise UnavailableError(
            f"the CuPy wheel is for CUDA {built_for}, but the driver supports {supported}. {wrong_wheel}"
        )
    try:
        if not cupy.cuda.runtime.getDeviceCount():
            raise RuntimeError("no device")
    except RuntimeError as error:
        if is_out_of_memory(error):
            raise GpuError("the GPU has too little free memory to start. nvidia-smi shows what holds it.") from error
        if getattr(error, "status", None) == _NOT_INITIALISED:
            raise GpuError(_FORKED) from error
        raise UnavailableError(
            f"the driver offers no GPU ({first_line(error)}). Check nvidia-smi and CUDA_VISIBLE_DEVICES."
        ) from error
    try:
        cupy.cuda.nvrtc.getVersion()
    except Exception as error:
        raise UnavailableError(
            f"NVRTC, the CUDA compiler, is missing ({first_line(error)}). Run: {_INSTALL.format(built_for)}"
        ) from error
    _started_in.add(os.getpid())
    return cupy
