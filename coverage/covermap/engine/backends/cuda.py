"""The kernels on an NVIDIA GPU. A tile's land is uploaded once, and its running results stay on the device."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...radio.diffraction import METHODS
from ...radio.profiles import Profiles
from ...radio.smooth_earth import Wave
from . import TileTooLargeError, UnavailableError
from .cuda_setup import working_cupy
from .launcher import DeviceRecords, Launcher
from .layout import BUNDLE, CONSTANTS
from .work import NOTHING, Task, Tile, walk_arguments

RAYS_IN_FLIGHT = 300_000  # about what the largest GPUs keep resident
SHARE_OF_FREE_MEMORY = 0.6
MOST_ROWS = 65_535  # of blocks in a launch
MOST_FLOATS = 2**31 - 1  # the kernels index with int


def _rays(task: Task) -> int:
    return int(task.job["bundles"].sum()) * BUNDLE


def _scratch_floats(task: Task) -> int:
    return _rays(task) * int(task.job["depth"][0]) * CONSTANTS["TRAIL_PLANES"]


class CudaTile:
    def __init__(self, backend: "Cuda", tile: Tile) -> None:
        self.cupy, self.launch = cupy, _ = backend.cupy, backend.launch
        if tile.window.height > MOST_ROWS:
            raise TileTooLargeError("A tile has more rows than a launch can take.")
        with self._in_memory():
            cupy.get_default_memory_pool().free_all_blocks()
            uploaded = {id(values): values for values in (NOTHING, tile.sigmas_db, *tile.land_arrays())}
            uploaded = {key: cupy.asarray(values) for key, values in uploaded.items()}
            self.ground, self.surface, self.environment, self.loss = (
                uploaded[id(values)] for values in tile.land_arrays()
            )
            self.nothing, self.sigmas = uploaded[id(NOTHING)], uploaded[id(tile.sigmas_db)]
            self.scene, self.tally = DeviceRecords(cupy, tile.scene), DeviceRecords(cupy, tile.tally)
            self.planes = cupy.zeros((tile.planes, *tile.window.shape), np.float32)
        self.batch_floats = min(int(cupy.cuda.runtime.memGetInfo()[0] * SHARE_OF_FREE_MEMORY / 4), MOST_FLOATS)
        self.shaded: tuple[Task, DeviceRecords, int, DeviceRecords] | None = None

    @contextmanager
    def _in_memory(self) -> Iterator[None]:
        try:
            yield
        except self.cupy.cuda.memory.OutOfMemoryError as error:
            raise TileTooLargeError("The GPU is out of memory. Free some, or use --backend cpu.") from error

    def _batch(self, tasks: Sequence[Task]) -> Sequence[Task]:
        floats = rays = 0
        for count, task in enumerate(tasks):
            floats, rays = floats + task.polar_floats + _scratch_floats(task), rays + _rays(task)
            if floats > MOST_FLOATS and not count:
                raise TileTooLargeError("One mast's rays do not fit on the GPU. Lower radius_km, or use --backend cpu.")
            if count and (floats > self.batch_floats or rays > RAYS_IN_FLIGHT or count == 4096):
                return tasks[:count]
        return tasks

    def _trace(self, batch: Sequence[Task]) -> tuple[DeviceRecords, DeviceRecords, Any, Any]:
        """One launch follows the rays of all the masts in a batch."""
        cupy, jobs = self.cupy, np.concatenate([task.job for task in batch])
        polar_at, scratch_at, sector_at = np.cumsum(
            [(0, 0, 0), *((task.polar_floats, _scratch_floats(task), len(task.sectors)) for task in batch)], axis=0
        ).T
        jobs["polar_at"] += polar_at[:-1, None].astype(np.int32)
        jobs["scratch_at"], jobs["first_sector"] = scratch_at[:-1], sector_at[:-1]
        polar, scratch = (cupy.empty(max(int(ends[-1]), 1), np.float32) for ends in (polar_at, scratch_at))
        patch = cupy.empty(max(int(np.prod(task.patch_shape)) for task in batch), np.uint16)
        device_jobs, sectors = (
            DeviceRecords(cupy, jobs),
            DeviceRecords(cupy, np.concatenate([t.sectors for t in batch])),
        )
        self.launch(
            "trace_rays",
            max(map(_rays, batch)),
            len(batch),
            self.scene,
            device_jobs,
            self.ground,
            self.surface,
            scratch,
            polar,
        )
        return device_jobs, sectors, polar, patch

    def sweep(self, tasks: Sequence[Task]) -> Iterator[Any]:
        while tasks:
            batch = self._batch(tasks)
            try:
                with self._in_memory():
                    jobs, sectors, polar, patch = self._trace(batch)
            except TileTooLargeError:
                if len(batch) == 1:
                    raise
                self.batch_floats = sum(task.polar_floats + _scratch_floats(task) for task in batch) // 2
                continue
            for index, task in enumerate(batch):
                with self._in_memory():
                    extras = [
                        self.nothing if v is NOTHING else self.cupy.asarray(v)
                        for v in (task.patterns_db, task.corrections_db())
                    ]
                self.launch(
                    "shade_cells",
                    task.window.width,
                    task.window.height,
                    self.scene,
                    jobs,
                    index,
                    sectors,
                    self.ground,
                    self.surface,
                    self.environment,
                    self.loss,
                    *extras,
                    polar,
                    patch,
                )
                self.shaded = task, jobs, index, sectors
                yield patch[: int(np.prod(task.patch_shape))].reshape(task.patch_shape)
            tasks = tasks[len(batch) :]
            del polar, patch  # so that the next batch can have their memory

    def to_host(self, patch: Any) -> Array:
        return np.asarray(self.cupy.asnumpy(patch))

    def fold(self, task: Task, patch: Any) -> None:
        if self.shaded is None or self.shaded[0] is not task:  # a patch from the cache
            with self._in_memory():
                patch = self.cupy.asarray(patch)
                self.shaded = task, DeviceRecords(self.cupy, task.job), 0, DeviceRecords(self.cupy, task.sectors)
        left, top, width, height = (int(task.job[key][0]) for key in ("left", "top", "width", "height"))
        self.launch(
            "fold_cells",
            width,
            height,
            self.tally,
            *self.shaded[1:],
            int(task.merged),
            left,
            top,
            width,
            patch,
            self.sigmas,
            self.planes,
        )

    def finish(self) -> Array:
        self.launch("finish_cells", self.planes.shape[2], self.planes.shape[1], self.tally, self.sigmas, self.planes)
        return self.to_host(self.planes)


class Cuda:
    name = "cuda"

    def __init__(self, cupy: Any, launch: Launcher, threads: int) -> None:
        self.cupy, self.launch, self.threads = cupy, launch, threads
        device = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())
        self.variant = device["name"].decode()
        self.detail = f"{self.variant}, {device['totalGlobalMem'] / 1e9:.0f} GB"

    def open(self, tile: Tile) -> CudaTile:
        return CudaTile(self, tile)

    def walk(self, method: str, profiles: Profiles, wave: Wave) -> Array:
        cupy, (paths, arrays) = self.cupy, walk_arguments(profiles, wave)
        loss_db = cupy.empty(len(paths), np.float32)
        self.launch(
            "walk_paths",
            len(paths),
            1,
            DeviceRecords(cupy, paths),
            len(paths),
            METHODS.index(method),
            float(profiles.earth_radius_m),
            *map(cupy.asarray, arrays),
            loss_db,
        )
        return np.asarray(cupy.asnumpy(loss_db))


_launcher = cache(Launcher)


def start(threads: int) -> Cuda:
    cupy = working_cupy()
    try:
        return Cuda(cupy, _launcher(cupy), threads)
    except Exception as error:
        raise UnavailableError(
            f"the kernels do not compile or load on this GPU ({str(error).strip()[:300]}). Update the NVIDIA driver, "
            "and install the covermap[cuda12] or covermap[cuda13] extra that matches it."
        ) from error
