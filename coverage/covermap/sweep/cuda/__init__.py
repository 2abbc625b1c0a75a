"""The kernels on an NVIDIA GPU. A tile's land is uploaded once, and its running results stay on the device."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...radio.method import Method
from ...radio.profiles import Profiles
from ...radio.smooth_earth import Wave
from ..backends import TileTooLargeError, UnavailableError
from ..layout import BUNDLE, CONSTANTS
from ..work import NOTHING, Sweep, Tile, walk_arguments
from .launcher import DeviceRecords, Launcher, Variant, launcher_for
from .setup import working_cupy

RAYS_IN_FLIGHT = 300_000  # about what the largest GPUs keep resident
SHARE_OF_FREE_MEMORY = 0.6
MOST_ROWS = 65_535  # of blocks in a launch
MOST_FLOATS = 2**31 - 1  # the kernels index with int


def _rays(sweep: Sweep) -> int:
    return int(sweep.record["bundles"].sum()) * BUNDLE


def _trail_floats(sweep: Sweep) -> int:
    return _rays(sweep) * int(sweep.record["depth"][0]) * CONSTANTS["TRAIL_PLANES"]


class _Packed(NamedTuple):
    """Some sweeps on the device, and the one that is meant."""

    sweeps: DeviceRecords
    sectors: DeviceRecords
    which: int = 0


class CudaTile:
    def __init__(self, backend: "Cuda", tile: Tile) -> None:
        self.cupy = cupy = backend.cupy
        self.launch_tally, self.method = backend.launch_tally, tile.settings.propagation.diffraction
        if tile.window.height > MOST_ROWS:
            raise TileTooLargeError("A tile has more rows than a launch can take.")
        with self._in_memory():
            cupy.get_default_memory_pool().free_all_blocks()
            uploaded = {id(values): values for values in (NOTHING, tile.sigmas_db, *tile.land_arrays().values())}
            uploaded = {key: cupy.asarray(values) for key, values in uploaded.items()}
            self.land = {name: uploaded[id(values)] for name, values in tile.land_arrays().items()}
            self.nothing, self.sigmas = uploaded[id(NOTHING)], uploaded[id(tile.sigmas_db)]
            self.scene, self.tally = DeviceRecords(cupy, tile.scene), DeviceRecords(cupy, tile.tally)
            self.planes = cupy.zeros((tile.planes, *tile.window.shape), np.float32)
        self.batch_floats = min(int(cupy.cuda.runtime.memGetInfo()[0] * SHARE_OF_FREE_MEMORY / 4), MOST_FLOATS)
        self.shaded: tuple[Sweep, _Packed] | None = None

    @contextmanager
    def _in_memory(self) -> Iterator[None]:
        try:
            yield
        except self.cupy.cuda.memory.OutOfMemoryError as error:
            raise TileTooLargeError("The GPU is out of memory. Free some, or use --backend cpu.") from error

    def _batch(self, sweeps: Sequence[Sweep]) -> Sequence[Sweep]:
        floats = rays = 0
        for count, sweep in enumerate(sweeps):
            floats, rays = floats + sweep.ray_floats + _trail_floats(sweep), rays + _rays(sweep)
            if floats > MOST_FLOATS and not count:
                raise TileTooLargeError("One mast's rays do not fit on the GPU. Lower radius_km, or use --backend cpu.")
            if count and (floats > self.batch_floats or rays > RAYS_IN_FLIGHT or count == 4096):
                return sweeps[:count]
        return sweeps

    def _trace(self, launch: Launcher, batch: Sequence[Sweep]) -> tuple[_Packed, Any]:
        """One launch follows the rays of all the masts in a batch."""
        cupy, records = self.cupy, np.concatenate([sweep.record for sweep in batch])
        sizes = [(sweep.ray_floats, _trail_floats(sweep), len(sweep.sectors)) for sweep in batch]
        rays_at, trail_at, sector_at = np.cumsum([(0, 0, 0), *sizes], axis=0).T
        records["rays_at"] += rays_at[:-1, None].astype(np.int32)
        records["trail_at"], records["first_sector"] = trail_at[:-1], sector_at[:-1]
        rays, trails = (cupy.empty(max(int(ends[-1]), 1), np.float32) for ends in (rays_at, trail_at))
        sectors = np.concatenate([sweep.sectors for sweep in batch])
        packed = _Packed(DeviceRecords(cupy, records), DeviceRecords(cupy, sectors))
        launch(
            "trace_rays",
            max(map(_rays, batch)),
            len(batch),
            scene=self.scene,
            sweeps=packed.sweeps,
            ground_m=self.land["ground_m"],
            surface_m=self.land["surface_m"],
            trails=trails,
            rays=rays,
        )
        return packed, rays

    def _shade(self, launch: Launcher, sweep: Sweep, packed: _Packed, rays: Any, patch: Any) -> None:
        extras = {"patterns_db": sweep.patterns_db, "corrections_db": sweep.corrections_db()}
        with self._in_memory():
            extras = {name: self.nothing if v is NOTHING else self.cupy.asarray(v) for name, v in extras.items()}
        launch(
            "shade_cells",
            sweep.window.width,
            sweep.window.height,
            scene=self.scene,
            **packed._asdict(),
            **self.land,
            **extras,
            rays=rays,
            patch=patch,
        )
        self.shaded = sweep, packed

    def sweep(self, sweeps: Sequence[Sweep]) -> Iterator[Any]:
        models = frozenset(sector.model for sweep in sweeps for sector in sweep.mast.sectors)
        while sweeps:
            launch, batch = launcher_for(self.cupy, Variant("sweep.cu", self.method, models)), self._batch(sweeps)
            try:
                with self._in_memory():
                    patch = self.cupy.empty(max(int(np.prod(sweep.patch_shape)) for sweep in batch), np.uint16)
                    packed, rays = self._trace(launch, batch)
            except TileTooLargeError:
                if len(batch) == 1:
                    raise
                self.batch_floats = sum(sweep.ray_floats + _trail_floats(sweep) for sweep in batch) // 2
                continue
            for which, sweep in enumerate(batch):
                self._shade(launch, sweep, packed._replace(which=which), rays, patch)
                yield patch[: int(np.prod(sweep.patch_shape))].reshape(sweep.patch_shape)
            sweeps = sweeps[len(batch) :]
            del rays, patch  # so that the next batch can have their memory

    def to_host(self, patch: Any) -> Array:
        return np.asarray(self.cupy.asnumpy(patch))

    def fold(self, sweep: Sweep, patch: Any) -> None:
        if self.shaded is None or self.shaded[0] is not sweep:  # a patch from the cache
            with self._in_memory():
                patch = self.cupy.asarray(patch)
                packed = _Packed(DeviceRecords(self.cupy, sweep.record), DeviceRecords(self.cupy, sweep.sectors))
                self.shaded = sweep, packed
        self.launch_tally(
            "fold_cells",
            sweep.window.width,
            sweep.window.height,
            tally=self.tally,
            **self.shaded[1]._asdict(),
            merged=int(sweep.merged),
            patch=patch,
            sigmas_db=self.sigmas,
            planes=self.planes,
        )

    def finish(self) -> Array:
        _, height, width = self.planes.shape
        self.launch_tally("finish_cells", width, height, tally=self.tally, sigmas_db=self.sigmas, planes=self.planes)
        return self.to_host(self.planes)


class Cuda:
    name = "cuda"

    def __init__(self, cupy: Any, threads: int) -> None:
        self.cupy, self.threads = cupy, threads
        self.launch_tally = launcher_for(cupy, Variant("tally.cu"))
        device = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())
        self.variant = device["name"].decode()
        self.detail = f"{self.variant}, {device['totalGlobalMem'] / 1e9:.0f} GB"

    def open(self, tile: Tile) -> CudaTile:
        return CudaTile(self, tile)

    def walk(self, method: Method, profiles: Profiles, wave: Wave) -> Array:
        cupy, (walks, arrays) = self.cupy, walk_arguments(profiles, wave)
        loss_db = cupy.empty(len(walks), np.float32)
        launcher_for(cupy, Variant("walk.cu", method.name))(
            "walk_paths",
            len(walks),
            1,
            walks=DeviceRecords(cupy, walks),
            count=len(walks),
            earth_radius_m=float(profiles.earth_radius_m),
            **{name: cupy.asarray(values) for name, values in arrays.items()},
            loss_db=loss_db,
        )
        return np.asarray(cupy.asnumpy(loss_db))


def start(threads: int) -> Cuda:
    cupy = working_cupy()
    try:
        return Cuda(cupy, threads)
    except Exception as error:
        raise UnavailableError(
            f"the kernels do not compile or load on this GPU ({str(error).strip()[:300]}). Update the NVIDIA driver, "
            "and install the CuPy that matches it, cupy-cuda12x or cupy-cuda13x."
        ) from error
