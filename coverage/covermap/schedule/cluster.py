"""Tiles computed by the workers of a Dask cluster."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache as remembered
from itertools import islice
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple, Self

from ..errors import CovermapError, InputError
from ..geo.grid import Window
from ..progress import Advance
from ..study.masts import Mast
from ..study.scene import Scene
from ..study.study import Study, checksum
from ..sweep import backends
from .cache import Cache, code_version
from .memory import TILE_SIDES
from .tiles import Tiler, TileResult

WAIT_S = 30  # for the scheduler, and for a worker whenever there is none
LARGEST_TILE_CELLS = 2048  # a worker needs about 400 MB for one


@remembered
def _verify(version: str, checksums: tuple[tuple[str, str], ...]) -> None:
    """On a worker, before its first tile of a run; workers that join later are checked too."""
    from distributed import get_worker

    worker = f"The worker {get_worker().address}"
    if version != code_version():
        raise CovermapError(f"{worker} has another version of covermap, NumPy, GDAL or PROJ. Install the same ones.")
    for name, expected in checksums:
        if not Path(name).is_file() or checksum(Path(name)) != expected:
            raise CovermapError(
                f"{worker} does not see the same {name}. Workers need the terrain and land cover on shared storage, "
                "at the same paths as here."
            )


class _Order(NamedTuple):
    """What every tile of a run shares."""

    scene: Scene
    backend: str
    cache: Cache | None
    version: str
    checksums: tuple[tuple[str, str], ...]


def _work(order: _Order, tile: Window, masts: Sequence[Mast]) -> tuple[str, list[TileResult]]:
    _verify(order.version, order.checksums)
    if (cache := order.cache) and not cache.folder.is_dir():
        raise CovermapError(f"A worker does not see the cache {cache.folder}. Put it on shared storage, or use none.")
    backend = backends.choose(order.backend, threads=1)  # Dask runs one tile on each of a worker's threads
    return backend.name, Tiler(order.scene, backend, cache).compute(tile, masts)


class Cluster:
    def __init__(self, address: str, study: Study, cache: Cache | None) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("--scheduler needs Dask. Install it with: pip install distributed") from error
        try:
            self.client = Client(address, timeout=WAIT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise CovermapError(
                f"No Dask scheduler answers at {address} ({error}). Start one: dask scheduler"
            ) from error
        self.address, self.study, self.cache = address, study, cache

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()

    def _slots(self) -> int:
        try:
            self.client.wait_for_workers(1, timeout=WAIT_S)
        except TimeoutError as error:
            raise CovermapError(f"The cluster has no worker. Start some: dask worker {self.address}") from error
        return int(sum(self.client.nthreads().values()))

    def tile_side(self, whole: Window, largest: int | None) -> int:
        """Small enough that every worker has several tiles."""
        sides, slots = [side for side in TILE_SIDES if side <= min(largest or 10**9, LARGEST_TILE_CELLS)], self._slots()
        return next((side for side in sides if whole.cells / side**2 >= 3 * slots), sides[-1])

    def compute(
        self,
        tiles: Mapping[Window, Sequence[Mast]],
        asked: str,
        keep: Callable[[Window, list[TileResult]], None],
        advance: Advance,
    ) -> str:
        """Returns the back ends that the workers used."""
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        needed = {str(file.resolve()) for source in self.study.scene.sources for file in source.files}
        checksums = tuple(item for item in self.study.checksums.items() if item[0] in needed)
        order, used = _Order(self.study.scene, asked, self.cache, code_version(), checksums), set[str]()
        waiting, running, news = iter(tiles), dict[Any, Window](), Event()
        try:
            while True:
                # Only a few tiles are out at once, so that finished ones do not pile up on the workers.
                for tile in islice(waiting, max(2 * self._slots() - len(running), 0)):
                    future = self.client.submit(_work, order, tile, _Opaque(tiles[tile]), pure=False)
                    future.add_done_callback(lambda _: news.set())
                    running[future] = tile
                if not running:
                    return "+".join(sorted(used))
                news.wait(5)  # not for ever, so that a cluster with no workers left is noticed
                news.clear()
                for future in [future for future in running if future.done()]:
                    try:
                        name, results = future.result(timeout=WAIT_S)
                    except TimeoutError:
                        continue  # its worker has died since; Dask is computing it again
                    tile = running.pop(future)
                    used.add(name)
                    keep(tile, results)
                    advance(sum((mast.frame.reach & tile).cells for mast in tiles[tile]))
        except (KilledWorker, FutureCancelledError) as error:
            raise CovermapError(f"The cluster at {self.address} failed: {error}. See the workers' logs.") from error


class _Opaque(tuple[Mast, ...]):
    """Dask searches plain lists and tuples for futures, which is slow for thousands of masts."""
