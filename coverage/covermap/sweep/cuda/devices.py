"""The GPUs of this process: how their memory is shared among threads, and what their
errors mean."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import TracebackType
from typing import Any

from ...arrays import Array
from ..backends import TileTooLargeError, is_of_cuda, is_out_of_memory
from .setup import first_line

USABLE_SHARE = 0.85  # of the free memory; the rest is for the driver, the display and rounding
POOL_SHARE = 0.95
# Instructions in a launch: some 50 ms, against a display card's watchdog of 2 s.
WORK_PER_MULTIPROCESSOR = 1e9
RESIDENT_BLOCKS = 4  # on one multiprocessor, whatever registers a kernel takes
MOST_PENDING_BYTES = 64_000_000


class _Pending(threading.local):
    """The host's arrays that this thread's stream may still be copying."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self.bytes = 0

    def release(self, cupy: Any) -> None:
        try:
            cupy.cuda.get_current_stream().synchronize()
        finally:
            self.arrays = []
            self.bytes = 0


_pending = _Pending()


def keep_until_copied(cupy: Any, values: Array) -> None:
    _pending.arrays.append(values)
    _pending.bytes += values.nbytes
    if _pending.bytes > MOST_PENDING_BYTES:
        _pending.release(cupy)


@cache
def _hush_destructors() -> None:
    """On a dead device every release of memory fails too, and Python would print each with a
    traceback."""
    unraisable, uncaught = sys.unraisablehook, sys.excepthook

    def is_noise(error: BaseException | None, trace: TracebackType | None) -> bool:
        return bool(error and is_of_cuda(error) and trace and trace.tb_frame.f_code.co_filename.endswith(".pyx"))

    sys.unraisablehook = lambda event: None if is_noise(event.exc_value, event.exc_traceback) else unraisable(event)
    sys.excepthook = lambda kind, error, trace: None if is_noise(error, trace) else uncaught(kind, error, trace)


class Device:
    def __init__(self, cupy: Any, index: int) -> None:
        _hush_destructors()
        self.cupy = cupy
        self.index = index
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        self.model = properties["name"].decode()
        self.total_bytes = properties["totalGlobalMem"]
        self.capability = 10 * properties["major"] + properties["minor"]
        self.most_work = WORK_PER_MULTIPROCESSOR * properties["multiProcessorCount"]
        self.resident_blocks = RESIDENT_BLOCKS * properties["multiProcessorCount"]
        self._own_limit_bytes = 0
        self.fault: str | None = None  # CUDA's errors stick, so this lasts as long as the process
        self.jobs = 0
        self.processes = 1  # that share it
        self._change = threading.Condition()
        self._budget_bytes = self._held_bytes = 0
        self._streams: list[Any] = []

    def __str__(self) -> str:
        return f"GPU {self.index} ({self.model})"

    def trouble(self, error: BaseException) -> str:
        """Words for an error. Any but a lack of memory rules the device out."""
        if is_out_of_memory(error):
            return f"{self} has too little free memory. nvidia-smi shows what holds it."
        self.fault = self.fault or f"{self} failed ({first_line(error)[:300]}). {self._cure(error)}"
        return self.fault

    def _cure(self, error: BaseException) -> str:
        is_other_error = type(error).__name__ not in ("CompileException", "NVRTCError")
        if is_other_error and "PTX" not in str(error).upper():
            return "Check it with nvidia-smi and covermap doctor."
        if self.capability < 75 and self.cupy.cuda.nvrtc.getVersion()[0] >= 13:
            return "CUDA 13 does not compile for cards this old: install the cuda12 extra in place of cuda13."
        return "Update the NVIDIA driver, and install the CuPy that matches it, cupy-cuda12x or cupy-cuda13x."

    @contextmanager
    def stream(self) -> Iterator[None]:
        """Makes this the thread's device, with a stream to itself, so that its copies overlap
        others' kernels."""
        with self.cupy.cuda.Device(self.index):
            with self._change:
                if self._streams:
                    stream = self._streams.pop()
                else:
                    stream = self.cupy.cuda.Stream(non_blocking=True)
            try:
                with stream:
                    try:
                        yield
                    finally:
                        _pending.release(self.cupy)
            finally:
                self._streams.append(stream)

    def _measure(self) -> None:
        pool = self.cupy.get_default_memory_pool()
        pool.free_all_blocks()
        free_bytes, _ = self.cupy.cuda.runtime.memGetInfo()
        usable_bytes = int(USABLE_SHARE * min(free_bytes, self.total_bytes / self.processes))
        self._budget_bytes = max(usable_bytes, 1)
        # The pool keeps what each stream frees, so with no limit it could fill the card. A user's
        # own limit stands.
        if pool.get_limit() in (0, self._own_limit_bytes):
            pool_bytes = int(POOL_SHARE / USABLE_SHARE * self._budget_bytes)
            self._own_limit_bytes = pool.total_bytes() + pool_bytes
            pool.set_limit(size=self._own_limit_bytes)

    def _lift_limit(self) -> None:
        """The pool is shared with the rest of the user's program."""
        pool = self.cupy.get_default_memory_pool()
        if pool.get_limit() == self._own_limit_bytes:
            pool.set_limit(size=0)

    @contextmanager
    def room(self, least_bytes: int, most_bytes: int, is_alone: bool) -> Iterator[int]:
        """Waits for at least so much memory, and gives how much the thread may use."""
        with self._change:
            self._change.wait_for(
                lambda: not self._held_bytes or (not is_alone and self._held_bytes + least_bytes <= self._budget_bytes)
            )
            if not self._held_bytes:
                self._measure()
            if least_bytes > self._budget_bytes:
                raise TileTooLargeError
            # Half is left for the tile that is uploaded while this one is swept.
            free_bytes = self._budget_bytes - self._held_bytes
            share_bytes = min(most_bytes, self._budget_bytes // 2, free_bytes)
            taken_bytes = self._budget_bytes if is_alone else max(least_bytes, share_bytes)
            self._held_bytes += taken_bytes
        try:
            yield taken_bytes
        finally:
            with self._change:
                self._held_bytes -= taken_bytes
                if not self._held_bytes:
                    self._lift_limit()
                self._change.notify_all()


device_of = cache(Device)
