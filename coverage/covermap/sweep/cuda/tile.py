"""One tile on one GPU. Its land is uploaded once, and its running results stay on the device."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..backends import TileTooLargeError, is_out_of_memory
from ..layout import BUNDLE, CONSTANTS, in_a_row
from ..work import NOTHING, Sweep, Tile
from .devices import Device
from .launcher import DeviceLand, DeviceRecords, Launcher, LaunchShape, Variant, launcher_for, upload

RAYS_IN_FLIGHT = 300_000  # about what the largest GPUs keep resident
MOST_MASTS = 4096  # in one batch
MOST_FLOATS = 2**31 - 1  # the kernels index with int
MOST_BATCH_FLOATS = 2**30 - 1  # likewise, with two levels to a float
# Generous counts of instructions, which only bound the length of a launch.
SAMPLE_WORK = 1000
CELL_WORK = 1000
SECTOR_WORK = 300
NODE_WORK = 300


def _rays(sweep: Sweep) -> int:
    return int(sum(sweep.record["bundles"][0].tolist())) * BUNDLE


def _trail_floats(sweep: Sweep) -> int:
    return _rays(sweep) * int(sweep.record["depth"][0]) * CONSTANTS["TRAIL_PLANES"]


def _levels(sweep: Sweep) -> int:
    return math.prod(sweep.patch_shape)


def _floats(sweep: Sweep) -> int:
    """Its rays and their trails, its patch, and its corrections."""
    cell_floats = (_levels(sweep) + 1) // 2 + sweep.window.cells * sweep.has_corrections
    return sweep.ray_floats + _trail_floats(sweep) + cell_floats


def _effort(sweep: Sweep) -> int:
    """Surveys, and methods that search the whole hull, cost several times what Bullington does."""
    return 4 if sweep.reader.is_survey or sweep.reader.searches_hull else 1


def _shading_work(sweep: Sweep) -> int:
    paths = int(np.count_nonzero(sweep.sectors["same_path"] == 0))
    return _effort(sweep) * CELL_WORK * paths + SECTOR_WORK * len(sweep.sectors)


def _joined(batch: Sequence[Sweep]) -> tuple[Array, Array, Array]:
    """The structs of its sweeps and of their sectors, each pointing into arrays that they share.

    And the patterns.
    """
    records = in_a_row([sweep.record for sweep in batch])
    sectors = in_a_row([sweep.sectors for sweep in batch])

    def starts(sizes: Iterable[int]) -> Array:
        return np.cumsum([0, *sizes], dtype=np.int32)[:-1]

    for name in ("rays_at", "origins"):
        records[name] += starts(sweep.ray_floats for sweep in batch)[:, None]
    records["trail_at"] = starts(map(_trail_floats, batch))
    records["patch_at"] = starts(map(_levels, batch))
    records["first_sector"] = starts(records["sectors"])
    is_corrected = records["correction_at"] >= 0
    corrected_cells = records["width"] * records["height"] * is_corrected
    records["correction_at"] += starts(corrected_cells) * is_corrected

    patterns_db = {id(sweep.patterns_db): sweep.patterns_db for sweep in batch}
    pattern_starts = dict(zip(patterns_db, starts(map(len, patterns_db.values())), strict=True))
    records["tables_at"] = [pattern_starts[id(sweep.patterns_db)] for sweep in batch]
    shifts = np.repeat(records["tables_at"], records["sectors"])
    sectors["antenna"]["pattern_at"] += shifts * (sectors["antenna"]["pattern_at"] >= 0)
    return records, sectors, np.concatenate(list(patterns_db.values()))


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
        self.device = device
        self.cupy = device.cupy
        self.tile = tile
        self.launch_tally = launcher_for(device, Variant("tally.cu"))
        self.shaded: tuple[Sweep, _Packed] | None = None
        floats = list(map(_floats, sweeps))
        if max(floats) > MOST_FLOATS:
            raise TileTooLargeError
        planes_bytes = 4 * tile.planes * tile.window.cells + tile.surroundings.nbytes
        fixed_bytes = planes_bytes + 2 * max(map(_levels, sweeps))
        fixed_bytes += 0 if land else sum(values.nbytes for values in _distinct_land(tile).values())
        with ExitStack() as stack:
            most_bytes = fixed_bytes + 4 * sum(floats)
            room = device.room(fixed_bytes + 4 * max(floats), most_bytes, is_alone)
            spare_floats = (stack.enter_context(room) - fixed_bytes) // 4
            self.batch_floats = min(spare_floats, MOST_BATCH_FLOATS)
            stack.callback(vars(self).clear)  # the arrays go before their room does
            self.land = land or DeviceLand(self.cupy, tile.land_arrays())
            self.nothing = upload(self.cupy, NOTHING)
            self.surroundings = upload(self.cupy, tile.surroundings)
            self.shared = DeviceRecords(self.cupy, tile.shared)
            self.tally = DeviceRecords(self.cupy, tile.tally)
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

    def _swept(self, launch: Launcher, batch: Sequence[Sweep]) -> tuple[_Packed, Any]:
        """All the masts of a batch are traced in one launch, and shaded in another.

        Gives their patches in a row.
        """
        cupy = self.cupy
        records, sectors, patterns_db = _joined(batch)
        packed = _Packed(DeviceRecords(cupy, records), DeviceRecords(cupy, sectors))
        common = {"shared": self.shared, "sweeps": packed.sweeps, "sectors": packed.sectors, "land": self.land}
        rays = cupy.empty(sum(sweep.ray_floats for sweep in batch), np.float32)
        trails = cupy.empty(max(sum(map(_trail_floats, batch)), 1), np.float32)
        patches = cupy.empty(sum(map(_levels, batch)), np.uint16)
        corrections_db = [sweep.corrections_db().ravel() for sweep in batch if sweep.has_corrections]
        corrections = upload(cupy, np.concatenate(corrections_db)) if corrections_db else self.nothing
        extras = {
            "patterns_db": upload(cupy, patterns_db),
            "corrections_db": corrections,
        }
        ray_work = _effort(batch[0]) * SAMPLE_WORK * int(records["depth"].max())
        shape = LaunchShape(max(map(_rays, batch)), len(batch), ray_work)
        launch("trace_rays", shape, **common, trails=trails, rays=rays)
        rows = int(records["height"].max())
        cell_work = max(map(_shading_work, batch))
        cells = LaunchShape(int(records["width"].max()), rows * len(batch), cell_work)
        launch("shade_cells", cells, **common, **extras, rows=rows, rays=rays, patches=patches)
        return packed, patches

    def sweep(self, sweeps: Sequence[Sweep]) -> Iterator[Any]:
        models = defaultdict[str, set[str]](set)
        for sweep in sweeps:
            models[sweep.reader.name].update(sector.model for sector in sweep.mast.sectors)
        while sweeps:
            reader = sweeps[0].reader.name
            variant = Variant("sweep.cu", reader, frozenset(models[reader]))
            launch = launcher_for(self.device, variant)
            batch = self._batch(sweeps)
            try:
                packed, patches = self._swept(launch, batch)
            except Exception as error:  # another program may have taken memory since it was measured
                if len(batch) == 1 or not is_out_of_memory(error):
                    raise
                self.batch_floats = sum(map(_floats, batch)) // 2
                continue
            start = 0
            for which, sweep in enumerate(batch):
                self.shaded = sweep, packed._replace(which=which)
                yield patches[start : start + _levels(sweep)].reshape(sweep.patch_shape)
                start += _levels(sweep)
            sweeps = sweeps[len(batch) :]
            del patches  # so that the next batch can have that memory

    def to_host(self, patch: Any) -> Array:
        return patch if isinstance(patch, np.ndarray) else np.asarray(patch.get())

    def fold(self, sweep: Sweep, patch: Any) -> None:
        if isinstance(patch, np.ndarray):  # from the cache, or changed on the host
            patch = upload(self.cupy, patch)
        if self.shaded is None or self.shaded[0] is not sweep:
            sectors = DeviceRecords(self.cupy, sweep.sectors)
            packed = _Packed(DeviceRecords(self.cupy, sweep.record), sectors)
            self.shaded = sweep, packed
        self.launch_tally(
            "fold_cells",
            LaunchShape(sweep.window.width, sweep.window.height, SECTOR_WORK * len(sweep.sectors)),
            tally=self.tally,
            **self.shaded[1]._asdict(),
            patch=patch,
            surroundings=self.surroundings,
            planes=self.planes,
        )

    def finish(self) -> Array:
        window = self.tile.window
        tally = self.tile.tally[0]
        work = CELL_WORK + NODE_WORK * (2 * int(tally["nodes"]) + 1) * int(tally["sites"] >= 0)
        grid = LaunchShape(window.width, window.height, work * len(self.tile.tally))
        self.launch_tally("finish_cells", grid, tally=self.tally, surroundings=self.surroundings, planes=self.planes)
        return self.to_host(self.planes[: self.tile.finished_planes])
