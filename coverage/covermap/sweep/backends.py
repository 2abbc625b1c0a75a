"""Three ways to run one algorithm, behind one protocol."""

import os
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any, Protocol

from ..arrays import Array
from ..errors import InputError, log
from ..radio.method import Method
from ..radio.profiles import Profiles
from ..radio.smooth_earth import Wave
from .work import Sweep, Tile

NAMES = ("cuda", "cpu", "numpy")  # fastest first


class UnavailableError(Exception):
    """Why a back end cannot run here, and the remedy."""


class TileTooLargeError(MemoryError):
    """The device cannot hold this tile; smaller ones may fit."""


class OpenTile(Protocol):
    def sweep(self, sweeps: Sequence[Sweep]) -> Iterator[Any]:
        """Each sweep's patch of levels, in order. A patch may live on a device, and is valid until the next."""

    def to_host(self, patch: Any) -> Array: ...

    def fold(self, sweep: Sweep, patch: Any) -> None: ...

    def finish(self) -> Array:
        """The tile's planes, as kernels/sweep/tally.h leaves them."""


class Backend(Protocol):
    name: str
    variant: str  # what else decides the last bit of a result
    detail: str
    threads: int

    def open(self, tile: Tile) -> OpenTile: ...

    def walk(self, method: Method, profiles: Profiles, wave: Wave) -> Array: ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start(name: str, threads: int) -> Backend:
    backend: Backend = import_module(f".{name}", __package__).start(threads)
    return backend


def choose(name: str = "auto", threads: int | None = None) -> Backend:
    if name not in ("auto", *NAMES):
        raise InputError(f"There is no back end {name!r}. Choose auto, {', '.join(NAMES)}.")
    if threads is not None and threads < 1:
        raise InputError("threads must be 1 or more.")
    passed_over = ""
    for candidate in NAMES if name == "auto" else [name]:
        try:
            backend = start(candidate, threads or usable_cores())
            break
        except UnavailableError as reason:
            if name != "auto":
                raise InputError(f"The {name} back end cannot run: {reason}") from None
            passed_over += f" Not {candidate}: {reason}"
    log.info("Back end: %s (%s).%s", backend.name, backend.detail, passed_over)
    return backend
