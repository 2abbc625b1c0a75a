"""Tiles computed by the workers of a Dask cluster."""

import logging
import pkgutil
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from threading import Event
from typing import Any, Self
from uuid import uuid4

from ...errors import CovermapError, InputError, option
from ...geo.grid import Window
from ...study.masts import Mast
from ...study.study import Study
from ...sweep.backends import Seat
from ..cache import Cache, versions
from . import worker
from .memory import TILE_SIDES
from .tiles import TileResult

WAIT_S = 30  # for the scheduler, and for a worker whenever there is none
LARGEST_TILE_CELLS = 2048  # a worker needs about 400 MB for one
MOST_LOSSES = 3  # of all a tile's workers
_DEADLY = "A tile brought down every worker that tried it. They may lack memory; see their logs."
_LOST = (OSError, CancelledError)
# The standard library can look this up where covermap is missing; unpickling a task there would end
# the process.
_REPORT = f"{worker.__name__}:{worker.report.__name__}"


def _lack(machine: str, error: object) -> str:
    return f"{machine} cannot load this version of covermap ({error}). Install the same one there."


def _difference(machine: str, theirs: Mapping[str, str]) -> str | None:
    others = [f"{name} {theirs.get(name)}, not {ours}" for name, ours in versions().items() if theirs.get(name) != ours]
    if others:
        return f"{machine} has another version: {'; '.join(others)}. Install the same as here."
    return None


class Cluster:
    def __init__(self, address: str, study: Study, cache: Cache | None) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(f"{option('scheduler')} needs Dask. Install it with: pip install distributed") from error
        try:
            self.client = Client(address, timeout=WAIT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise CovermapError(
                f"No Dask scheduler answers at {address} ({error}). Start one: dask scheduler"
            ) from error
        self.address = address
        self.study = study
        self.cache = cache
        self._reports: dict[str, worker.Report] = {}
        self._refused: dict[str, str] = {}

    def __enter__(self) -> Self:
        # Dask would log tracebacks of what is explained here.
        loggers = map(logging.getLogger, ("distributed", "distributed.client"))
        self._levels = {logger: logger.level for logger in loggers}
        for logger in self._levels:
            logger.setLevel(logging.CRITICAL)
        try:
            with self._talking():
                self._check_scheduler()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(*_LOST):
            self.client.close()
        for logger, level in self._levels.items():
            logger.setLevel(level)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker as error:
            raise CovermapError(_DEADLY) from error
        except Exception as error:
            is_of_dask = type(error).__module__.startswith("distributed")
            if self.client.status == "running" and not (
                is_of_dask or isinstance(error, ConnectionError | CancelledError)
            ):
                raise
            raise CovermapError(
                f"The scheduler at {self.address} stopped answering. Start it again, then repeat the run; with "
                f"{option('cache')}, finished masts are kept."
            ) from error

    def _check_scheduler(self) -> None:
        machine = f"The scheduler at {self.address}"
        try:
            self.client.run_on_scheduler(pkgutil.resolve_name, _REPORT)
        except (ImportError, AttributeError) as error:
            raise CovermapError(_lack(machine, error)) from None
        # It computes nothing, so only the classes that it unpickles matter.
        installed = {"covermap": self.client.run_on_scheduler(worker.report).versions["covermap"]}
        theirs = versions() | installed
        if difference := _difference(machine, theirs):
            raise CovermapError(difference)

    def _check_workers(self, addresses: list[str]) -> None:
        """One that leaves meanwhile is neither accepted nor refused."""
        found = self.client.run(pkgutil.resolve_name, _REPORT, workers=addresses, on_error="return")
        for address, answer in found.items():
            if isinstance(answer, Exception) and not isinstance(answer, _LOST):
                self._refused[address] = _lack(f"The worker {address}", answer)
        if able := [address for address, answer in found.items() if not isinstance(answer, Exception)]:
            reports = self.client.run(worker.report, workers=able, on_error="ignore")
            for address, report in reports.items():
                if difference := _difference(f"The worker {address}", report.versions):
                    self._refused[address] = difference
                else:
                    self._reports[address] = report

    def _workers(self) -> dict[str, int]:
        """The threads of each worker that is fit for the run.

        Those that join later are checked when they do.
        """
        for _ in range(3):
            try:
                self.client.wait_for_workers(1, timeout=WAIT_S)
            except TimeoutError:
                break
            threads = self.client.nthreads()
            if new := [address for address in threads if address not in self._reports | self._refused]:
                self._check_workers(new)
            refusals = [self._refused[address] for address in threads if address in self._refused]
            in_order = sorted(threads.items())
            if fit := {address: count for address, count in in_order if address in self._reports}:
                for refusal in refusals:
                    self.study.warnings.add_passing(f"{refusal} The other workers did its share.")
                return fit
            if refusals:
                raise CovermapError(refusals[0])
        raise CovermapError(f"The cluster has no worker. Start some: dask worker {self.address}")

    def _seats(self, workers: Mapping[str, int]) -> dict[str, Seat]:
        sharing = defaultdict(list)
        for address in workers:
            sharing[self._reports[address].gpus].append(address)
        return {
            address: Seat(rank, len(group), workers[address])
            for group in sharing.values()
            for rank, address in enumerate(group)
        }

    def tile_side(self, whole: Window, largest: int | None) -> int:
        """Small enough that every worker has several tiles."""
        with self._talking():
            slots = sum(self._workers().values())
        sides = [side for side in TILE_SIDES if side <= min(largest or 10**9, LARGEST_TILE_CELLS)]
        return next((side for side in sides if whole.cells / side**2 >= 3 * slots), sides[-1])

    def compute(
        self, tiles: Mapping[Window, Sequence[Mast]], backend: str, stop_if_cancelled: Callable[[], None]
    ) -> Iterator[tuple[Window, list[TileResult]]]:
        """As they are finished."""
        needed = {str(file.resolve()) for source in self.study.scene.sources for file in source.files}
        checksums = tuple(item for item in self.study.checksums.items() if item[0] in needed)
        order = worker.Order(uuid4().hex, self.study.scene, backend, self.cache, checksums, {})
        waiting = deque(tiles)
        running = dict[Any, tuple[Window, set[str]]]()
        news = Event()
        losses = Counter[Window]()
        with self._talking():
            while waiting or running:
                stop_if_cancelled()
                workers = self._workers()
                order = order._replace(seats=self._seats(workers))
                for future, (tile, allowed) in list(running.items()):
                    if allowed.isdisjoint(workers):  # all that might have done it are gone
                        future.cancel()
                        losses[tile] += 1
                        if losses[tile] > MOST_LOSSES:
                            raise CovermapError(_DEADLY)
                        waiting.appendleft(tile)
                        del running[future]
                # Only a few tiles are out at once, so that finished ones do not pile up on the
                # workers.
                while waiting and len(running) < 2 * sum(workers.values()):
                    tile = waiting.popleft()
                    masts = worker.Masts(tiles[tile])
                    future = self.client.submit(worker.work, order, tile, masts, pure=False, workers=list(workers))
                    future.add_done_callback(lambda _: news.set())
                    running[future] = tile, set(workers)
                news.wait(5)  # not for ever, so that a cluster with no workers left is noticed
                news.clear()
                for future in [future for future in running if future.done()]:
                    try:
                        results, warnings = future.result(timeout=WAIT_S)
                    except TimeoutError:
                        continue  # its worker has died since; Dask is computing it again
                    for warning in warnings:
                        self.study.warnings.add_passing(warning)
                    yield running.pop(future)[0], results
