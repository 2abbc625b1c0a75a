"""Compiling the CUDA sources, and launching their kernels with every argument checked.

CuPy passes whatever it is given: a Python float for a C float, or a strided view, gives wrong
numbers silently.
"""

import atexit
import re
import threading
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...radio.catalogue import stem_of
from ...radio.diffraction import METHODS
from ...radio.models import MODELS
from ..layout import CONSTANTS, LAND_PLANES, TYPES, as_bytes, source_of
from .devices import Device, keep_until_copied

# No implicit fused multiply-add: every back end must agree on which cells are in reach.
# Warning 177 is of unused constants, and a variant need not use them all.
OPTIONS = ("--std=c++17", "--fmad=false", "--prec-sqrt=false", "--diag-suppress=177")
BLOCK_THREADS = CONSTANTS["BLOCK_THREADS"]
MOST_ROWS = 65_535  # of blocks in a launch
_compiling = threading.Lock()
_ELEMENTS: dict[str, Any] = {"float": np.float32, "int": np.int32, "level_t": np.uint16}


class Variant(NamedTuple):
    """A file of kernels/cuda, with the method or survey, and the models, that it is
    compiled for."""

    file: str
    method: str | None = None
    models: frozenset[str] = frozenset()


class LaunchShape(NamedTuple):
    threads: int  # in each row
    rows: int
    work: int  # instructions in each thread, at most

    def parts(self, most_work: float, resident_blocks: int = 1) -> Iterator[tuple[range, range]]:
        """Blocks and rows for launches that each stay short.

        Blocks that run side by side take no longer than one, so a launch is never cut smaller than
        that.
        """
        blocks = -(-self.threads // BLOCK_THREADS)
        most_blocks = max(int(most_work / (self.work * BLOCK_THREADS)), resident_blocks, 1)
        across = min(max(blocks, 1), most_blocks)
        down = min(most_blocks // across, MOST_ROWS)
        for row in range(0, self.rows, down):
            for block in range(0, blocks, across):
                own_blocks = range(block, min(block + across, blocks))
                yield own_blocks, range(row, min(row + down, self.rows))


class Parameter(NamedTuple):
    kind: str
    is_pointer: bool
    name: str


def _catalogue(variant: Variant) -> str:
    """What CMakeLists.txt generates for the CPU, cut down to one variant."""
    numbered = enumerate(MODELS.items())
    models = {number: model for number, (name, model) in numbered if name in variant.models}
    lines = [f'#include "radio/models/{stem_of(model)}.h"' for model in models.values()]
    lines.append(
        "#define CM_MODELS(X) " + " ".join(f"X({number}, {model.__name__})" for number, model in models.items())
    )
    if variant.method not in METHODS:
        lines.append("#define CM_METHODS(X)")
    else:
        method = type(METHODS[variant.method])
        lines.append(f'#include "radio/diffraction/{stem_of(method)}.h"')
        lines.append(f"#define CM_METHODS(X) X(0, {method.__name__})")
    return "\n".join(lines) + "\n"


def _surveys(variant: Variant) -> str:
    if variant.method not in MODELS:
        return "#define CM_SURVEYS(X)\n"
    model = MODELS[variant.method]
    return f'#include "sweep/surveys/{stem_of(model)}_survey.h"\n#define CM_SURVEYS(X) X(0, {model.__name__}Survey)\n'


_GENERATED = {"catalogue.h": _catalogue, "surveys.h": _surveys}


@cache
def cuda_source(variant: Variant) -> str:
    """With its headers in place. CuPy keys its cache on this text, and would miss a
    changed header."""
    seen = set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        if name in _GENERATED:
            text = _GENERATED[name](variant)
        else:
            text = source_of(name).replace("#pragma once", "")
        return re.sub(r'#include "(.+)"', lambda found: expand(found[1]), text)

    structs = [name for name, dtype in TYPES.items() if dtype.names]
    sizes = "".join(f'static_assert(sizeof({name}) == {TYPES[name].itemsize}, "{name}");\n' for name in structs)
    return expand(f"cuda/{variant.file}") + sizes


@cache
def signatures(file: str) -> dict[str, list[Parameter]]:
    found = {}
    entries = re.findall(r"CM_ENTRY (\w+)\((.*?)\)", source_of(f"cuda/{file}"), re.DOTALL)
    for kernel, listed in entries:
        words = re.findall(r"(\w+)(\*?) (\w+)(?:,|$)", listed)
        found[kernel] = [Parameter(kind, bool(star), name) for kind, star, name in words]
    return found


def upload(cupy: Any, values: Array) -> Any:
    """`cupy.asarray` would copy through a pool of pinned memory, which grows beyond any limit and
    never shrinks."""
    array = cupy.empty(values.shape, values.dtype)
    values = np.ascontiguousarray(values)
    array.set(values, stream=cupy.cuda.get_current_stream())
    keep_until_copied(cupy, values)
    return array


class DeviceRecords:
    """Structs on the device. CuPy has no structured arrays, so their type is remembered here."""

    def __init__(self, cupy: Any, records: Array) -> None:
        self.dtype = records.dtype
        self.data = upload(cupy, as_bytes(records))


class DeviceLand:
    """The planes of some land on the device, and the struct of their addresses that a
    kernel takes."""

    def __init__(self, cupy: Any, planes: Mapping[str, Array], earlier: "DeviceLand | None" = None) -> None:
        """`earlier` lends the planes that it has."""
        self._copies: dict[int, tuple[Array, Any]] = dict(earlier._copies) if earlier else {}
        for values in planes.values():
            if not self.holds(values):
                self._copies[id(values)] = values, upload(cupy, values)
        addresses = tuple(self._copies[id(planes[name])][1].data.ptr for name in LAND_PLANES)
        self.struct = np.array([addresses], [(name, np.uint64) for name in LAND_PLANES])

    def holds(self, values: Array) -> bool:
        return id(values) in self._copies


class Launcher:
    def __init__(self, device: Device, variant: Variant) -> None:
        module = device.cupy.RawModule(code=cuda_source(variant), options=OPTIONS)
        self.device = device
        self.cupy = device.cupy
        self.signatures = signatures(variant.file)
        self.kernels = {name: module.get_function(name) for name in self.signatures}

    def _checked(self, value: Any, parameter: Parameter, kernel: str) -> Any:
        kind, is_pointer, name = parameter
        if kind == "Land":
            if isinstance(value, DeviceLand):
                return value.struct
        elif not is_pointer:
            has_type = isinstance(value, int if kind == "int" else float)
            if has_type and (kind != "int" or abs(value) < 2**31):
                return _ELEMENTS[kind](value)
        elif kind not in _ELEMENTS:
            if isinstance(value, DeviceRecords) and value.dtype == TYPES[kind]:
                return value.data
        elif isinstance(value, self.cupy.ndarray) and value.dtype == _ELEMENTS[kind] and value.flags.c_contiguous:
            return value
        wanted = f"contiguous device memory of {kind}" if is_pointer else kind
        raise TypeError(f"{kernel}: {name} must be {wanted}, not {type(value).__name__}")

    def __call__(self, kernel: str, grid: LaunchShape, /, **arguments: Any) -> None:
        """Threads are rounded up to whole blocks.

        A kernel's last two parameters say where its launch starts.
        """
        parameters = self.signatures[kernel][:-2]
        if arguments.keys() != {parameter.name for parameter in parameters}:
            raise TypeError(f"{kernel} takes {[parameter.name for parameter in parameters]}")
        checked = tuple(self._checked(arguments[parameter.name], parameter, kernel) for parameter in parameters)
        for blocks, rows in grid.parts(self.device.most_work, self.device.resident_blocks):
            start = np.int32(blocks.start * BLOCK_THREADS), np.int32(rows.start)
            self.kernels[kernel]((len(blocks), len(rows)), (BLOCK_THREADS,), (*checked, *start))


_launchers = cache(Launcher)
atexit.register(_launchers.cache_clear)  # while CuPy is still whole enough to unload them


def launcher_for(device: Device, variant: Variant) -> Launcher:
    with _compiling:  # or each thread would compile its own
        return _launchers(device, variant)
