"""Three ways to run one algorithm, behind one protocol."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import Any, NamedTuple, Protocol, TypeVar

from ..arrays import Array
from ..errors import CovermapError, InputError, Warnings, log, option
from ..limits import usable_cores
from .walks import Walks
from .work import Sweep, Tile

NAMES = ("cuda", "cpu", "numpy")  # fastest first
CELLS_PER_CORE_S = 35e6  # the compiled sweep, with Hata and Bullington
GPU_START_S = 1.5  # a guess at importing CuPy, making a context and loading cached kernels
T = TypeVar("T")
_OUT_OF_MEMORY = 2  # the same status in CUDA's driver and in its runtime


class UnavailableError(Exception):
    """Why a back end cannot run here, and the remedy."""


class GpuError(UnavailableError):
    """There is a GPU, but it is full or at fault.

    That is worth a warning, as having none is not.
    """


class TileTooLargeError(MemoryError):
    """The device cannot hold this tile; smaller ones may fit."""


def is_of_cuda(error: BaseException) -> bool:
    return type(error).__module__.partition(".")[0] in ("cupy", "cupy_backends", "cuda")


def is_out_of_memory(error: BaseException) -> bool:
    """CuPy's pool has an error of its own.

    Without it, and for modules and streams, the runtime or driver says so.
    """
    if isinstance(error, TileTooLargeError):
        return True
    return is_of_cuda(error) and (isinstance(error, MemoryError) or getattr(error, "status", None) == _OUT_OF_MEMORY)


class OpenTile(Protocol):
    def sweep(self, sweeps: Sequence[Sweep]) -> Iterator[Any]:
        """Each sweep's patch of levels, in order.

        A patch may live on a device, and is valid until the next.
        """

    def to_host(self, patch: Any) -> Array: ...

    def fold(self, sweep: Sweep, patch: Any) -> None: ...

    def finish(self) -> Array:
        """The tile's planes, as kernels/sweep/tally.h leaves them."""

    def close(self) -> None: ...


class Sweeper(Protocol):
    """What one job computes with: the CPU, or a stream of one GPU."""

    name: str
    variant: str  # what else decides the last bit of a result

    def open(self, tile: Tile, sweeps: Sequence[Sweep]) -> OpenTile: ...

    def walk(self, walks: Walks) -> Array:
        """The terms of exact paths, as kernels/layout.h lays them out."""


class Backend(Protocol):
    name: str
    variant: str
    detail: str
    threads: int
    gpus: int

    def run(self, job: Callable[[Sweeper], T]) -> T:
        """Several threads may call this at once. A job whose GPU fails is run again elsewhere."""

    def shared_among(self, jobs: int) -> "Backend":
        """For one of so many jobs that run at once."""


class Seat(NamedTuple):
    """A process's place among those that share a machine's GPUs."""

    rank: int = 0
    of: int = 1
    most_gpus: int | None = None


def start(name: str, threads: int, **options: Any) -> Backend:
    backend: Backend = import_module(f".{name}", __package__).start(threads, **options)
    return backend


def _on_the_cpu(threads: int) -> tuple[Backend, str]:
    """Also gives the reason for any back end passed over."""
    try:
        return start("cpu", threads), ""
    except UnavailableError as reason:
        return start("numpy", threads), f" Not cpu: {reason}"


def _gpu_start_s() -> float:
    text = os.environ.get("COVERMAP_GPU_START_S") or GPU_START_S
    try:
        return float(text)
    except ValueError:
        raise InputError(f"COVERMAP_GPU_START_S is {text!r}. Give a number of seconds, or unset it.") from None


def _automatic(
    threads: int,
    warnings: Warnings,
    seat: Seat | None,
    site_cells: float,
) -> tuple[Backend, str]:
    if site_cells / (CELLS_PER_CORE_S * min(threads, usable_cores())) < _gpu_start_s():
        backend, is_slow = _on_the_cpu(threads)
        if not is_slow:
            has_card = import_module(".cuda.setup", __package__).has_card()
            return backend, " The CPU ends a job of this size before the GPU would have started." * has_card
    try:
        return start("cuda", threads, warnings=warnings, seat=seat, stand_in=lambda: _on_the_cpu(threads)[0]), ""
    except UnavailableError as reason:
        if isinstance(reason, GpuError):
            warnings.add_passing(f"The work was done on the CPU, because {reason}")
        backend, passed_over = _on_the_cpu(threads)
        is_not_set_up = not isinstance(reason, GpuError)
        if is_not_set_up and import_module(".cuda.setup", __package__).has_card():
            passed_over = f" The NVIDIA card is not used: {reason}{passed_over}"
        return backend, passed_over


def choose(
    name: str = "auto",
    threads: int | None = None,
    warnings: Warnings | None = None,
    seat: Seat | None = None,
    site_cells: float = math.inf,
) -> Backend:
    """`warnings` hears of any GPU that is passed over, now or later.

    `site_cells` is the size of the job.
    """
    if name not in ("auto", *NAMES):
        raise InputError(f"There is no back end {name!r}. Choose auto, {', '.join(NAMES)}.")
    if threads is not None and threads < 1:
        raise InputError("threads must be 1 or more.")
    threads = threads or usable_cores()
    warnings = Warnings() if warnings is None else warnings
    passed_over = ""
    try:
        if name == "auto":
            backend, passed_over = _automatic(threads, warnings, seat, site_cells)
        else:
            options = {"warnings": warnings, "seat": seat} if name == "cuda" else {}
            backend = start(name, threads, **options)
    except GpuError as reason:
        raise cannot_go_on(str(reason)) from None
    except UnavailableError as reason:
        raise InputError(f"The {name} back end cannot run: {reason}") from None
    log.info("Back end: %s.%s", backend.name, passed_over)
    return backend


def cannot_go_on(reason: str) -> CovermapError:
    return CovermapError(
        f"The cuda back end cannot go on: {reason} Use {option('backend')} cpu, or auto, which turns to the CPU "
        "when it must."
    )
