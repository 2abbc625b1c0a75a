"""The kernels on NVIDIA GPUs: jobs are shared among them, and moved off one that is full
or fails."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import Warnings
from ...radio.models import MODELS
from ..backends import Backend, GpuError, Seat, Sweeper, T, cannot_go_on, is_of_cuda, is_out_of_memory
from ..walks import Walks
from ..work import Stage, Sweep, Tile
from .devices import Device, device_of
from .launcher import DeviceLand, DeviceRecords, LaunchShape, Variant, launcher_for, upload
from .setup import working_cupy
from .tile import CudaTile

WALK_WORK = 300  # a generous count of instructions for each sample
_choosing = threading.Lock()


class KeptLand:
    """The land that stays on one device from job to job."""

    def __init__(self, cupy: Any) -> None:
        self.cupy = cupy
        self.land: DeviceLand | None = None
        self._lock = threading.Lock()

    def under(self, stage: Stage) -> DeviceLand:
        """Jobs that start together wait for one upload, and share it."""
        planes = stage.land_arrays()
        with self._lock:
            if self.land and not self.land.holds(stage.land.ground_m):
                self.land = None  # so that the new land can have its memory
            land = DeviceLand(self.cupy, planes, self.land)
            self.cupy.cuda.get_current_stream().synchronize()  # other streams will read it
            self.land = land
        return land


class DeviceSweeper:
    """One job's use of one device."""

    name = "cuda"

    def __init__(self, backend: "Cuda", device: Device, is_alone: bool) -> None:
        self.variant = backend.variant
        self.device = device
        self.is_alone = is_alone
        self.kept = backend.kept[device]

    def open(self, tile: Tile, sweeps: Sequence[Sweep]) -> CudaTile:
        land = self.kept.under(tile) if tile.keeps_land else None
        return CudaTile(self.device, tile, sweeps, land, self.is_alone)

    def walk(self, walks: Walks) -> Array:
        cupy = self.device.cupy
        stage, sweep, ends = walks.packed()
        land = self.kept.under(stage)
        terms = cupy.empty(walks.shape, np.float32)
        # One module serves every model of a method, since `calibrate` tries them all.
        models = [sweep.reader.name] if sweep.reader.is_survey else MODELS
        launcher_for(self.device, Variant("walk.cu", sweep.reader.name, frozenset(models)))(
            "walk_paths",
            LaunchShape(walks.shape[1], 1, WALK_WORK * (int(walks.steps.max()) + 500)),
            shared=DeviceRecords(cupy, stage.shared),
            sweep=DeviceRecords(cupy, sweep.record),
            sectors=DeviceRecords(cupy, sweep.sectors),
            land=land,
            patterns_db=upload(cupy, sweep.patterns_db),
            ends=upload(cupy, ends),
            terms=terms,
            count=walks.shape[1],
        )
        return np.asarray(terms.get())


class Cuda:
    name = "cuda"

    def __init__(
        self,
        devices: Sequence[Device],
        threads: int,
        warnings: Warnings,
        stand_in: Callable[[], Backend] | None,
    ) -> None:
        self.devices = list(devices)
        self.gpus = len(devices)
        self.threads = threads
        self.warnings = warnings
        self.stand_in = stand_in and cache(stand_in)
        self.variant = "+".join(sorted({device.model for device in devices}))
        cards = (f"{device.model}, {device.total_bytes / 1e9:.0f} GB" for device in devices)
        self.detail = "; ".join(cards)
        self.kept = {device: KeptLand(device.cupy) for device in devices}
        self._troubles: list[str] = []
        self._turns = Counter[Device]()

    def shared_among(self, jobs: int) -> "Cuda":
        """Each job has a stream of its own already."""
        return self

    def _take(self) -> Device | None:
        """The least busy device.

        Of idle ones, that which holds a search's land, or else has had fewest turns.
        """
        with _choosing:
            if not self.devices:
                return None
            device = min(self.devices, key=lambda d: (d.jobs, not self.kept[d].land, self._turns[d]))
            device.jobs += 1
            self._turns[device] += 1
            return device

    def _retire(self, device: Device, trouble: str) -> None:
        with _choosing:
            if device not in self.devices:
                return
            self.devices.remove(device)
            self.kept[device].land = None
            self._troubles.append(trouble)
            if self.devices or self.stand_in:
                heir = "the other GPUs" if self.devices else "the CPU"
                text = f"The rest of the work was done on {heir}, because {trouble}"
                self.warnings.add_passing(text)

    def run(self, job: Callable[[Sweeper], T]) -> T:
        is_alone = False
        while device := self._take():
            try:
                with device.stream():
                    return job(DeviceSweeper(self, device, is_alone))
            except Exception as error:
                if not is_of_cuda(error) and not is_out_of_memory(error):
                    raise
                # Other threads may have held what was lacking, so the job has one try with the
                # device to itself.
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
