"""The kernels compiled for the CPU, on the widest vectors that it has."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from importlib import import_module
from typing import Any

import numpy as np

from ...arrays import Array
from ...radio.diffraction import METHODS
from ...radio.profiles import Profiles
from ...radio.smooth_earth import Wave
from . import UnavailableError
from .layout import as_bytes
from .work import Task, Tile, walk_arguments


class CpuTile:
    def __init__(self, backend: "Cpu", tile: Tile) -> None:
        self.native, self.width, self.threads, self.tile = backend.native, backend.width, backend.threads, tile
        self.planes = np.zeros((tile.planes, *tile.window.shape), np.float32)
        self.is_pooled = False
        # Buffers are used again, since fresh pages cost more than the arithmetic that fills them.
        self.spare_polar: list[Array] = []
        self.spare_patches: list[Array] = []

    @staticmethod
    def _take(spares: list[Array], size: int, dtype: type) -> Array:
        try:
            buffer = spares.pop()
        except IndexError:
            buffer = np.empty(0)
        return buffer if buffer.size >= size else np.empty(size + size // 16, dtype)

    def _sweep(self, task: Task, threads: int) -> Array:
        polar = self._take(self.spare_polar, task.polar_floats + 16, np.float32)
        size = int(np.prod(task.patch_shape))
        patch = self._take(self.spare_patches, size, np.uint16)[:size].reshape(task.patch_shape)
        on_cache_line = polar[-polar.ctypes.data % 64 // 4 :]
        self.native.sweep(
            self.width,
            threads,
            *map(as_bytes, (self.tile.scene, task.job, task.sectors)),
            *self.tile.land_arrays(),
            task.patterns_db,
            task.corrections_db(),
            on_cache_line,
            patch,
        )
        self.spare_polar.append(polar)
        return patch

    def _lend(self, patch: Any) -> Iterator[Array]:
        yield patch
        self.spare_patches.append(patch.base)

    def sweep(self, tasks: Sequence[Task]) -> Iterator[Array]:
        if self.threads == 1 or len(tasks) < 4 * self.threads:  # too few masts to go round: threads share each one
            for task in tasks:
                yield from self._lend(self._sweep(task, self.threads))
            return
        self.is_pooled = True
        with ThreadPoolExecutor(self.threads) as pool:
            running: deque[Future[Array]] = deque()
            for task in tasks:
                running.append(pool.submit(self._sweep, task, 1))
                if len(running) > self.threads + 2:
                    yield from self._lend(running.popleft().result())
            while running:
                yield from self._lend(running.popleft().result())

    def to_host(self, patch: Array) -> Array:
        return patch

    def fold(self, task: Task, patch: Array) -> None:
        left, top, width, height = (int(task.job[key][0]) for key in ("left", "top", "width", "height"))
        threads = 1 if self.is_pooled and self.threads < 4 else self.threads
        self.native.fold(
            self.width,
            threads,
            *map(as_bytes, (self.tile.tally, task.job, task.sectors)),
            int(task.merged),
            left,
            top,
            width,
            height,
            patch,
            self.tile.sigmas_db,
            self.planes,
        )

    def finish(self) -> Array:
        self.native.finish(self.width, self.threads, as_bytes(self.tile.tally), self.tile.sigmas_db, self.planes)
        return self.planes


class Cpu:
    name = "cpu"

    def __init__(self, native: Any, threads: int) -> None:
        widths = native.widths()
        wanted = os.environ.get("COVERMAP_VECTORS") or widths[0]
        if wanted not in widths:
            raise UnavailableError(f"COVERMAP_VECTORS is {wanted}, but this CPU has {', '.join(widths)}. Unset it.")
        self.native, self.width, self.threads = native, widths.index(wanted), threads
        self.variant, self.detail = wanted, f"{wanted}, {threads} thread{'s' * (threads > 1)}"

    def open(self, tile: Tile) -> CpuTile:
        return CpuTile(self, tile)

    def walk(self, method: str, profiles: Profiles, wave: Wave) -> Array:
        paths, arrays = walk_arguments(profiles, wave)
        loss_db = np.empty(len(paths), np.float32)
        self.native.walk(
            self.threads, as_bytes(paths), METHODS.index(method), profiles.earth_radius_m, *arrays, loss_db
        )
        return loss_db


def start(threads: int) -> Cpu:
    try:
        return Cpu(import_module("covermap._native"), threads)
    except ImportError as error:
        raise UnavailableError(
            "covermap was installed without its compiled kernels, so maps are the same but take about 40 times the "
            f"computing. Install a C++ compiler (g++, Xcode tools or MSVC), then reinstall covermap. ({error})"
        ) from error
