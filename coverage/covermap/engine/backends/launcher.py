"""Compiling the CUDA source, and launching its kernels with every argument checked.

CuPy passes whatever it is given: a Python float for a C float, or a strided view, gives wrong numbers silently.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from .layout import TYPES, as_bytes, source_of

# No implicit fused multiply-add: every back end must agree on which cells are in reach.
OPTIONS = ("--std=c++17", "--fmad=false")
BLOCK_THREADS = 128
_ELEMENTS: dict[str, Any] = {"float": np.float32, "int": np.int32, "level_t": np.uint16}


@cache
def cuda_source() -> str:
    """entries.cu with its headers in place. CuPy keys its cache on this text, and would miss a changed header."""
    seen = set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        return re.sub(r'#include "(.+)"', lambda found: expand(found[1]), source_of(name).replace("#pragma once", ""))

    structs = [name for name, dtype in TYPES.items() if dtype.names]
    sizes = "".join(f'static_assert(sizeof({name}) == {TYPES[name].itemsize}, "{name}");\n' for name in structs)
    return expand("entries.cu") + sizes


@cache
def signatures() -> dict[str, list[tuple[str, bool, str]]]:
    """For each kernel, its parameters: type, whether it is a pointer, and name."""
    return {
        kernel: [(kind, bool(star), name) for kind, star, name in re.findall(r"(\w+)(\*?) (\w+)(?:,|$)", parameters)]
        for kernel, parameters in re.findall(r"CM_ENTRY (\w+)\((.*?)\)", source_of("entries.cu"), re.DOTALL)
    }


class DeviceRecords:
    """Structs on the device. CuPy has no structured arrays, so their type is remembered here."""

    def __init__(self, cupy: Any, records: Array) -> None:
        self.dtype, self.data = records.dtype, cupy.asarray(as_bytes(records))


class Launcher:
    def __init__(self, cupy: Any) -> None:
        module = cupy.RawModule(code=cuda_source(), options=OPTIONS)
        self.cupy, self.kernels = cupy, {name: module.get_function(name) for name in signatures()}

    def _checked(self, value: Any, kind: str, is_pointer: bool, what: str) -> Any:
        if not is_pointer:
            if isinstance(value, int if kind == "int" else float) and (kind != "int" or abs(value) < 2**31):
                return _ELEMENTS[kind](value)
        elif kind not in _ELEMENTS:
            if isinstance(value, DeviceRecords) and value.dtype == TYPES[kind]:
                return value.data
        elif isinstance(value, self.cupy.ndarray) and value.dtype == _ELEMENTS[kind] and value.flags.c_contiguous:
            return value
        raise TypeError(
            f"{what} must be {'contiguous device memory of ' * is_pointer}{kind}, not {type(value).__name__}"
        )

    def __call__(self, kernel: str, threads: int, rows: int, *arguments: Any) -> None:
        """Runs `threads` threads, rounded up to whole blocks, in each of `rows` rows."""
        parameters: Sequence[tuple[str, bool, str]] = signatures()[kernel]
        checked = tuple(
            self._checked(value, kind, is_pointer, f"{kernel}: {name}")
            for value, (kind, is_pointer, name) in zip(arguments, parameters, strict=True)
        )
        if threads and rows:
            self.kernels[kernel]((-(-threads // BLOCK_THREADS), rows), (BLOCK_THREADS,), checked)
