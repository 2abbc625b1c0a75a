"""One tile on one GPU. Its land is uploaded once, and its running results stay on the device."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..backends import TileTooLargeError, is_out_of_memory
from ..layout import BUNDLE, CONSTANTS
from ..work import NOTHING, Sweep, Tile
from .devices import Device
from .launcher import DeviceLand, DeviceRecords, Grid, Launcher, Variant, launcher_for, upload

RAYS_IN_FLIGHT = 300_000  # about what the largest GPUs keep resident
MOST_MASTS = 4096  # in one batch
MOST_FLOATS = 2**31 - 1  # the kernels index with int
# Generous counts of instructions, which only bound the length of a launch.
SAMPLE_WORK, CELL_WORK, SECTOR_WORK, NODE_WORK = 1000, 1000, 300, 300


def _rays(sweep: Sweep) -> int:
    return int(sweep.record["bundles"].sum()) * BUNDLE


def _trail_floats(sweep: Sweep) -> int:
    return _rays(sweep) * int(sweep.record["depth"][0]) * CONSTANTS["TRAIL_PLANES"]


def _floats(sweep: Sweep) -> int:
    return sweep.ray_floats + _trail_floats(sweep)


def _effort(sweep: Sweep) -> int:
    """Surveys, and methods that search the whole hull, cost several times what Bullington does."""
    return 4 if sweep.reader.is_survey or sweep.reader.searches_hull else 1


def _cell_bytes(sweep: Sweep) -> int:
    """Its patch, and its corrections."""
    return 2 * math.prod(sweep.patch_shape) + 4 * sweep.window.cells * sweep.has_corrections


def _distinct_land(tile: Tile) -> dict[int, Array]:
    return {id(values): values for values in tile.land_arrays().values()}


class _Packed(NamedTuple):
    """Some sweeps on the device, and the one that is meant."""

    sweeps: DeviceRecords
    sectors: DeviceRecords
    which: int = 0


class CudaTile:
    def __init__(
        self, device: Device, tile: Tile, sweeps: Sequence[Sweep], land: DeviceLand | None, is_alone: bool
    ) -> None:
        """`land` is given if it is on the device already."""
        self.device, self.cupy, self.tile = device, device.cupy, tile
        self.launch_tally = launcher_for(device, Variant("tally.cu"))
        self.shaded: tuple[Sweep, _Packed] | None = None
        floats = list(map(_floats, sweeps))
        if max(floats) > MOST_FLOATS:
            raise TileTooLargeError
        fixed_bytes = 4 * tile.planes * tile.window.cells + tile.surroundings.nbytes + max(map(_cell_bytes, sweeps))
        fixed_bytes += 0 if land else sum(values.nbytes for values in _distinct_land(tile).values())
        with ExitStack() as stack:
            room = device.room(fixed_bytes + 4 * max(floats), fixed_bytes + 4 * sum(floats), is_alone)
            self.batch_floats = min((stack.enter_context(room) - fixed_bytes) // 4, MOST_FLOATS)
            stack.callback(vars(self).clear)  # the arrays go before their room does
            self.land = land or DeviceLand(self.cupy, tile.land_arrays())
            self.nothing, self.surroundings = upload(self.cupy, NOTHING), upload(self.cupy, tile.surroundings)
            self.scene, self.tally = DeviceRecords(self.cupy, tile.scene), DeviceRecords(self.cupy, tile.tally)
            self.planes = self.cupy.zeros((tile.planes, *tile.window.shape), np.float32)
            self._held = stack.pop_all()

    def close(self) -> None:
        self._held.close()

    def _batch(self, sweeps: Sequence[Sweep]) -> Sequence[Sweep]:
        floats = rays = 0
        for count, sweep in enumerate(sweeps):
            floats, rays = floats + _floats(sweep), rays + _rays(sweep)
            is_full = floats > self.batch_floats or rays > RAYS_IN_FLIGHT or count == MOST_MASTS
            if count and (is_full or sweep.reader != sweeps[0].reader):
                return sweeps[:count]
        return sweeps

    def _trace(self, launch: Launcher, batch: Sequence[Sweep]) -> tuple[_Packed, Any]:
        """The rays of all the masts in a batch fly together."""
        cupy, records = self.cupy, np.concatenate([sweep.record for sweep in batch])
        sizes = [(sweep.ray_floats, _trail_floats(sweep), len(sweep.sectors)) for sweep in batch]
        rays_at, trail_at, sector_at = np.cumsum([(0, 0, 0), *sizes], axis=0).T
        for name in ("rays_at", "origins"):
            records[name] += rays_at[:-1, None].astype(np.int32)
        records["trail_at"], records["first_sector"] = trail_at[:-1], sector_at[:-1]
        rays, trails = (cupy.empty(max(int(ends[-1]), 1), np.float32) for ends in (rays_at, trail_at))
        sectors = np.concatenate([sweep.sectors for sweep in batch])
        packed = _Packed(DeviceRecords(cupy, records), DeviceRecords(cupy, sectors))
        launch(
            "trace_rays",
            Grid(max(map(_rays, batch)), len(batch), _effort(batch[0]) * SAMPLE_WORK * int(records["depth"].max())),
            scene=self.scene,
            sweeps=packed.sweeps,
            sectors=packed.sectors,
            land=self.land,
            trails=trails,
            rays=rays,
        )
        return packed, rays

    def _shade(self, launch: Launcher, sweep: Sweep, packed: _Packed, rays: Any, patch: Any) -> None:
        extras = {"patterns_db": sweep.patterns_db, "corrections_db": sweep.corrections_db()}
        extras = {name: self.nothing if v is NOTHING else upload(self.cupy, v) for name, v in extras.items()}
        paths = int(np.count_nonzero(sweep.sectors["same_path"] == 0))
        work = _effort(sweep) * CELL_WORK * paths + SECTOR_WORK * len(sweep.sectors)
        launch(
            "shade_cells",
            Grid(sweep.window.width, sweep.window.height, work),
            scene=self.scene,
            **packed._asdict(),
            land=self.land,
            **extras,
            rays=rays,
            patch=patch,
        )
        self.shaded = sweep, packed

    def sweep(self, sweeps: Sequence[Sweep]) -> Iterator[Any]:
        models = defaultdict[str, set[str]](set)
        for sweep in sweeps:
            models[sweep.reader.name].update(sector.model for sector in sweep.mast.sectors)
        while sweeps:
            reader = sweeps[0].reader.name
            launch = launcher_for(self.device, Variant("sweep.cu", reader, frozenset(models[reader])))
            batch = self._batch(sweeps)
            try:
                patch = self.cupy.empty(max(math.prod(sweep.patch_shape) for sweep in batch), np.uint16)
                packed, rays = self._trace(launch, batch)
            except Exception as error:  # another program may have taken memory since it was measured
                if len(batch) == 1 or not is_out_of_memory(error):
                    raise
                self.batch_floats = sum(map(_floats, batch)) // 2
                continue
            for which, sweep in enumerate(batch):
                self._shade(launch, sweep, packed._replace(which=which), rays, patch)
                yield patch[: math.prod(sweep.patch_shape)].reshape(sweep.patch_shape)
            sweeps = sweeps[len(batch) :]
            del rays, patch  # so that the next batch can have their memory

    def to_host(self, patch: Any) -> Array:
        return patch if isinstance(patch, np.ndarray) else np.asarray(patch.get())

    def fold(self, sweep: Sweep, patch: Any) -> None:
        if isinstance(patch, np.ndarray):  # from the cache, or changed on the host
            patch = upload(self.cupy, patch)
        if self.shaded is None or self.shaded[0] is not sweep:
            packed = _Packed(DeviceRecords(self.cupy, sweep.record), DeviceRecords(self.cupy, sweep.sectors))
            self.shaded = sweep, packed
        self.launch_tally(
            "fold_cells",
            Grid(sweep.window.width, sweep.window.height, SECTOR_WORK * len(sweep.sectors)),
            tally=self.tally,
            **self.shaded[1]._asdict(),
            patch=patch,
            surroundings=self.surroundings,
            planes=self.planes,
        )

    def finish(self) -> Array:
        window, tally = self.tile.window, self.tile.tally[0]
        work = CELL_WORK + NODE_WORK * (2 * int(tally["nodes"]) + 1) * int(tally["sites"] >= 0)
        grid = Grid(window.width, window.height, work * len(self.tile.tally))
        self.launch_tally("finish_cells", grid, tally=self.tally, surroundings=self.surroundings, planes=self.planes)
        return self.to_host(self.planes)
