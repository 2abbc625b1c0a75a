"""Finding out whether Sionna RT can run here, before it is imported: with an old LLVM it would
crash the process."""

import ctypes
import os
import re
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from ...sweep.cuda.setup import driver_version

OLDEST_LLVM = 19
LLVM_VARIABLE = "DRJIT_LIBLLVM_PATH"
_LLVM_FILES = (
    "/usr/lib/*/libLLVM*.so*",
    "/usr/lib*/libLLVM*.so*",
    "/opt/homebrew/opt/llvm/lib/libLLVM.dylib",
    "/usr/local/opt/llvm/lib/libLLVM.dylib",
    "/Program Files/LLVM/bin/LLVM-C.dll",
)
_LLVM_CURE = f"Install it (on Debian or Ubuntu: apt install libllvm{OLDEST_LLVM}), or name it in {LLVM_VARIABLE}."


def _llvm_version(path: str) -> int:
    """0 if it cannot be loaded, or is too old to say."""
    major = ctypes.c_uint(0)
    minor = ctypes.c_uint(0)
    patch = ctypes.c_uint(0)
    try:
        ctypes.CDLL(path).LLVMGetVersion(ctypes.byref(major), ctypes.byref(minor), ctypes.byref(patch))
    except (OSError, AttributeError):
        return 0
    return major.value


def _usable_llvm() -> str | None:
    if named := os.environ.get(LLVM_VARIABLE):
        return named if _llvm_version(named) >= OLDEST_LLVM else None
    for path in sorted(path for pattern in _LLVM_FILES for path in Path("/").glob(pattern[1:])):
        number = re.search(r"\d+", path.name)
        may_be_new = not number or int(number[0]) >= OLDEST_LLVM
        if may_be_new and _llvm_version(str(path)) >= OLDEST_LLVM:
            return str(path)
    return None


@cache
def state() -> tuple[bool, str]:
    """Whether it can run; and on what, or else what to install."""
    try:
        release = version("sionna-rt")
    except PackageNotFoundError:
        return False, "Sionna RT is not installed. Install covermap with its extra `rays`, or: pip install sionna-rt"
    if not (llvm := _usable_llvm()):  # a GPU's variant loads LLVM too
        named = f"{LLVM_VARIABLE} names no" if os.environ.get(LLVM_VARIABLE) else "there is no"
        return False, f"{named} LLVM {OLDEST_LLVM} or newer. {_LLVM_CURE}"
    os.environ[LLVM_VARIABLE] = llvm
    where = ", on the GPU if it can" * bool(driver_version())
    return True, f"Sionna RT {release}, with {llvm}" + where
