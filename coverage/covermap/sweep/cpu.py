"""The kernels compiled for the CPU, on the widest vectors that it has."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from copy import copy
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from ..arrays import Array
from ..radio.diffraction import METHODS
from ..radio.model import ProfileModel
from ..radio.models import MODELS
from .backends import Sweeper, T, UnavailableError
from .layout import as_bytes
from .walks import Walks
from .work import NOTHING, Sweep, Tile

# As the compiled module numbers them, with the names of their structs.
_READERS = {name: type(method).__name__ for name, method in METHODS.items()}
_READERS |= {name: f"{model.__name__}Survey" for name, model in MODELS.items() if issubclass(model, ProfileModel)}


def _number_of(reader: str) -> int:
    return list(_READERS).index(reader)


class CpuTile:
    def __init__(self, backend: "Cpu", tile: Tile) -> None:
        self.native = backend.native
        self.width = backend.width
        self.threads = backend.threads
        self.tile = tile
        self.is_pooled = False
        self.levels_to_beat = self._levels_to_beat()
        # Buffers are used again, since fresh pages cost more than the arithmetic that fills them.
        self.spare_rays: list[Array] = []
        self.spare_patches: list[Array] = []

    @cached_property
    def planes(self) -> Array:
        """Made only for a tile that is folded."""
        planes = np.empty((self.tile.planes, *self.tile.window.shape), np.float32)
        self.native.clear(planes, self.threads)
        return planes

    def _levels_to_beat(self) -> Array:
        tile = self.tile
        if tile.only_winners:
            return np.asarray(self.planes[tile.tally["level"][0]])
        if tile.least_level:
            return np.full(tile.window.shape, tile.least_level, np.float32)
        return NOTHING

    @staticmethod
    def _take(spares: list[Array], size: int, dtype: type) -> Array:
        try:
            buffer = spares.pop()
        except IndexError:
            buffer = np.empty(0)
        return buffer if buffer.size >= size else np.empty(size + size // 16, dtype)

    def _rivals_at(self, sweep: Sweep) -> int:
        """Where the sweep's window starts among the levels to beat, or -1 if all its cells are
        wanted."""
        is_plain = sweep.sectors["same_path"][1:].all() and not sweep.sectors["shift"].any()
        if self.levels_to_beat is NOTHING or sweep.mast.first.relay or not is_plain:
            return -1
        rows, cols = sweep.window.within(self.tile.window)
        return int(rows.start * self.tile.window.width + cols.start)

    def _wanted(self, sweep: Sweep) -> Array:
        if self.tile.wanted is None:
            return np.zeros(0, np.uint16)
        return np.ascontiguousarray(self.tile.wanted(sweep.window), np.uint16)

    def _sweep(self, sweep: Sweep, threads: int) -> Array:
        rays = self._take(self.spare_rays, sweep.ray_floats + 16, np.float32)
        size = int(np.prod(sweep.patch_shape))
        patch = self._take(self.spare_patches, size, np.uint16)[:size].reshape(sweep.patch_shape)
        on_cache_line = rays[-rays.ctypes.data % 64 // 4 :]
        self.native.sweep(
            width=self.width,
            method=_number_of(sweep.reader.name),
            threads=threads,
            shared=as_bytes(self.tile.shared),
            sweep=as_bytes(sweep.record),
            sectors=as_bytes(sweep.sectors),
            land=list(self.tile.land_arrays().values()),
            patterns_db=sweep.patterns_db,
            corrections_db=sweep.corrections_db(),
            rays=on_cache_line,
            patch=patch,
            rivals=self.levels_to_beat,
            rivals_at=self._rivals_at(sweep),
            wanted=self._wanted(sweep),
        )
        self.spare_rays.append(rays)
        return patch

    def _lend(self, patch: Any) -> Iterator[Array]:
        yield patch
        self.spare_patches.append(patch.base)

    def sweep(self, sweeps: Sequence[Sweep]) -> Iterator[Array]:
        # Too few masts to go round: threads share each one.
        if self.threads == 1 or len(sweeps) < 4 * self.threads:
            for sweep in sweeps:
                yield from self._lend(self._sweep(sweep, self.threads))
            return
        self.is_pooled = True
        with ThreadPoolExecutor(self.threads) as pool:
            running: deque[Future[Array]] = deque()
            for sweep in sweeps:
                running.append(pool.submit(self._sweep, sweep, 1))
                if len(running) > self.threads + 2:
                    yield from self._lend(running.popleft().result())
            while running:
                yield from self._lend(running.popleft().result())

    def to_host(self, patch: Array) -> Array:
        return patch

    def fold(self, sweep: Sweep, patch: Array) -> None:
        self.native.fold(
            width=self.width,
            threads=1 if self.is_pooled and self.threads < 4 else self.threads,
            tally=as_bytes(self.tile.tally),
            sweep=as_bytes(sweep.record),
            sectors=as_bytes(sweep.sectors),
            patch=np.ascontiguousarray(patch),
            surroundings=self.tile.surroundings,
            planes=self.planes,
        )

    def finish(self) -> Array:
        tally = as_bytes(self.tile.tally)
        self.native.finish(self.width, self.threads, tally, self.tile.surroundings, self.planes)
        return self.planes

    def close(self) -> None:
        self.spare_rays = []
        self.spare_patches = []


class Cpu:
    name, gpus = "cpu", 0

    def __init__(self, native: Any, threads: int) -> None:
        listed = [model.__name__ for model in MODELS.values()], list(_READERS.values())
        if listed != (native.models(), native.methods()):
            raise UnavailableError("its kernels were compiled for other models. Reinstall covermap.")
        widths = native.widths()
        if not widths:
            raise UnavailableError("its kernels were compiled for a newer CPU. Reinstall covermap on this machine.")
        wanted = os.environ.get("COVERMAP_VECTORS") or widths[0]
        if wanted not in widths:
            raise UnavailableError(f"COVERMAP_VECTORS is {wanted}, but there is only {', '.join(widths)}. Unset it.")
        self.native = native
        self.width = widths.index(wanted)
        self.threads = threads
        self.variant = wanted
        self.detail = f"{wanted}, {threads} thread{'s' * (threads > 1)}"

    def run(self, job: Callable[[Sweeper], T]) -> T:
        return job(self)

    def shared_among(self, jobs: int) -> "Cpu":
        share = copy(self)
        share.threads = math.ceil(self.threads / jobs)
        return share

    def open(self, tile: Tile, sweeps: Sequence[Sweep]) -> CpuTile:
        return CpuTile(self, tile)

    def walk(self, walks: Walks) -> Array:
        stage, sweep, ends = walks.packed()
        terms = np.empty(walks.shape, np.float32)
        structs = map(as_bytes, (stage.shared, sweep.record, sweep.sectors))
        land = list(stage.land_arrays().values())
        self.native.walk(self.width, _number_of(sweep.reader.name), 1, *structs, land, sweep.patterns_db, ends, terms)
        return terms


def start(threads: int) -> Cpu:
    try:
        return Cpu(import_module("covermap._native"), threads)
    except ImportError as error:
        raise UnavailableError(
            "covermap was installed without its compiled kernels, so maps are the same but take about 40 times the "
            f"computing. Install a C++ compiler (g++, Xcode tools or MSVC), then reinstall covermap. ({error})"
        ) from error
