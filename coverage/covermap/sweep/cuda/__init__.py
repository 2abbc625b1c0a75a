"""The kernels on NVIDIA GPUs: jobs are shared among them, and moved off one that is full or fails."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import Warnings
from ...radio.method import Method
from ...radio.profiles import Profiles
from ...radio.smooth_earth import Wave
from ...study.land import Land
from ..backends import Backend, GpuError, Seat, Sweeper, T, cannot_go_on, is_of_cuda, is_out_of_memory
from ..work import Sweep, Tile, walk_arguments
from .devices import Device, device_of
from .launcher import DeviceRecords, Grid, Variant, launcher_for, upload
from .setup import working_cupy
from .tile import CudaTile, OnDevice, upload_land

WALK_WORK = 300  # a generous count of instructions for each sample
_choosing = threading.Lock()


class Lane:
    """One job's use of one device."""

    name = "cuda"

    def __init__(self, backend: "Cuda", device: Device, is_alone: bool) -> None:
        self.variant, self.device, self.is_alone, self.kept = backend.variant, device, is_alone, backend.kept_land

    def _lacks_sea(self, tile: Tile) -> bool:
        return bool(tile.scene["has_sea"][0]) and self.kept[self.device][1]["sea"].size == 1

    def _land(self, tile: Tile) -> OnDevice:
        if self.device not in self.kept or self.kept[self.device][0] is not tile.land or self._lacks_sea(tile):
            self.kept.pop(self.device, None)
            land = upload_land(self.device.cupy, tile)
            self.device.cupy.cuda.get_current_stream().synchronize()  # other streams will read it
            self.kept[self.device] = tile.land, land
        return self.kept[self.device][1]

    def open(self, tile: Tile, sweeps: Sequence[Sweep]) -> CudaTile:
        return CudaTile(self.device, tile, sweeps, self._land(tile) if tile.keeps_land else None, self.is_alone)

    def walk(self, method: Method, profiles: Profiles, wave: Wave) -> Array:
        cupy, (walks, arrays) = self.device.cupy, walk_arguments(profiles, wave)
        loss_db = cupy.empty(len(walks), np.float32)
        launcher_for(self.device, Variant("walk.cu", method.name))(
            "walk_paths",
            Grid(len(walks), 1, WALK_WORK * len(profiles.x_m)),
            walks=DeviceRecords(cupy, walks),
            count=len(walks),
            earth_radius_m=float(profiles.earth_radius_m),
            **{name: upload(cupy, values) for name, values in arrays.items()},
            loss_db=loss_db,
        )
        return np.asarray(loss_db.get())


class Cuda:
    name = "cuda"

    def __init__(
        self, devices: Sequence[Device], threads: int, warnings: Warnings, stand_in: Callable[[], Backend] | None
    ) -> None:
        self.devices, self.gpus, self.threads, self.warnings = list(devices), len(devices), threads, warnings
        self.stand_in = stand_in and cache(stand_in)
        self.variant = "+".join(sorted({device.model for device in devices}))
        self.detail = "; ".join(f"{device.model}, {device.total_bytes / 1e9:.0f} GB" for device in devices)
        self.kept_land: dict[Device, tuple[Land, OnDevice]] = {}
        self._troubles: list[str] = []
        self._turns = Counter[Device]()

    def _take(self) -> Device | None:
        """The least busy device. Of idle ones, that which holds a search's land, or else has had fewest turns."""
        with _choosing:
            if not self.devices:
                return None
            device = min(self.devices, key=lambda d: (d.jobs, d not in self.kept_land, self._turns[d]))
            device.jobs += 1
            self._turns[device] += 1
            return device

    def _retire(self, device: Device, trouble: str) -> None:
        with _choosing:
            if device not in self.devices:
                return
            self.devices.remove(device)
            self.kept_land.pop(device, None)
            self._troubles.append(trouble)
            if self.devices or self.stand_in:
                heir = "the other GPUs" if self.devices else "the CPU"
                self.warnings.add_passing(f"The rest of the work was done on {heir}, because {trouble}")

    def run(self, job: Callable[[Sweeper], T]) -> T:
        is_alone = False
        while device := self._take():
            try:
                with device.stream():
                    return job(Lane(self, device, is_alone))
            except Exception as error:
                if not is_of_cuda(error) and not is_out_of_memory(error):
                    raise
                # Other threads may have held what was lacking, so the job has one try with the device to itself.
                is_alone = is_out_of_memory(error) and not is_alone
                if not is_alone:
                    self._retire(device, device.trouble(error))
            finally:
                with _choosing:
                    device.jobs -= 1
        if self.stand_in:
            return self.stand_in().run(job)
        raise cannot_go_on(" ".join(self._troubles))


def _share(count: int, seat: Seat) -> dict[int, int]:
    """The indexes of a process's devices, each with the number of processes that use it."""
    if seat.of <= count:
        return dict.fromkeys(range(seat.rank, count, seat.of)[: seat.most_gpus], 1)
    index = seat.rank % count
    return {index: len(range(index, seat.of, count))}


def _trouble_with(device: Device) -> str | None:
    if device.fault:
        return device.fault
    try:
        with device.stream():
            launcher_for(device, Variant("tally.cu"))
            upload(device.cupy, np.zeros(1024, np.float32)).get()
    except Exception as error:
        return device.trouble(error)
    return None


def start(
    threads: int,
    warnings: Warnings | None = None,
    seat: Seat | None = None,
    stand_in: Callable[[], Backend] | None = None,
) -> Cuda:
    """`stand_in` starts the back end that takes over when no GPU is left."""
    cupy: Any = working_cupy()
    warnings = Warnings() if warnings is None else warnings
    troubles: dict[Device, str | None] = {}
    for index, processes in _share(cupy.cuda.runtime.getDeviceCount(), seat or Seat()).items():
        with _choosing:
            device = device_of(cupy, index)
        device.processes, troubles[device] = processes, _trouble_with(device)
    working = [device for device, trouble in troubles.items() if not trouble]
    if not working:
        raise GpuError(" ".join(filter(None, troubles.values())))
    for trouble in filter(None, troubles.values()):
        warnings.add_passing(f"The work was done on the other GPUs, because {trouble}")
    return Cuda(working, threads, warnings, stand_in)
