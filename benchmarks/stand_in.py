"""A GPU whose kernels take no time, and whose tiles come from files. gpu_host.py runs it."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from covermap.sweep import backends, cuda
from covermap.sweep.cuda.tile import CudaTile
from covermap.sweep.work import Sweep, Tile

CARD = {"name": b"stand-in", "totalGlobalMem": 24e9, "major": 8, "minor": 9, "multiProcessorCount": 128}
STAGING = np.empty(4_000_000, np.uint8)


def nothing(*_: Any, **__: Any) -> int:
    return 0


class DeviceArray:
    """It has a shape and no memory."""

    flags, data = SimpleNamespace(c_contiguous=True), SimpleNamespace(ptr=0)

    def __init__(self, shape: Any, dtype: Any) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)

    def __getitem__(self, _: slice) -> "DeviceArray":
        return self

    def reshape(self, shape: Any) -> "DeviceArray":
        return DeviceArray(shape, self.dtype)

    def set(self, values: Any, stream: Any) -> None:
        """A driver sends ordinary memory through a small pinned buffer of its own."""
        data = values.reshape(-1).view(np.uint8)
        for start_at in range(0, len(data), len(STAGING)):
            part = data[start_at : start_at + len(STAGING)]
            STAGING[: len(part)] = part

    def get(self) -> None:
        pass


class StandIn:
    ndarray = empty = zeros = DeviceArray
    cuda = SimpleNamespace(
        Device=lambda _: nullcontext(),
        Stream=lambda non_blocking: nullcontext(),
        get_current_stream=lambda: SimpleNamespace(synchronize=nothing),
        runtime=SimpleNamespace(
            memGetInfo=lambda: (24e9, 24e9), getDeviceCount=lambda: 1, getDeviceProperties=lambda _: CARD
        ),
    )

    def get_default_memory_pool(self) -> Any:
        return SimpleNamespace(free_all_blocks=nothing, get_limit=nothing, set_limit=nothing, total_bytes=nothing)

    def RawModule(self, **_: Any) -> Any:
        return SimpleNamespace(get_function=lambda _: nothing)


def on_the_cpu(tile: Tile, sweeps: Sequence[Sweep]) -> Any:
    def job(sweeper: backends.Sweeper) -> Any:
        opened = sweeper.open(tile, sweeps)
        for sweep, patch in zip(sweeps, opened.sweep(sweeps), strict=True):
            opened.fold(sweep, patch)
        return opened.finish()[: tile.finished_planes]

    return backends.choose("cpu").run(job)


def install(mode: str, folder: Path) -> None:
    class KeptTile(CudaTile):
        def __init__(self, device: Any, tile: Tile, sweeps: Sequence[Sweep], *rest: Any) -> None:
            super().__init__(device, tile, sweeps, *rest)
            self.path = folder / "{}_{}_{}_{}.npy".format(*tile.window)
            if mode == "record":
                np.save(self.path, on_the_cpu(tile, sweeps))

        def finish(self) -> Any:
            super().finish()
            return np.load(self.path)

    folder.mkdir(exist_ok=True)
    vars(cuda).update(working_cupy=StandIn, CudaTile=KeptTile)
