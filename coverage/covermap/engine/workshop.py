"""Work on a map's blocks, on all cores, some of it begun while the sweep still runs."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")
Job = tuple[Hashable, Callable[[], T]]  # its name, and the work


class Workshop:
    def __init__(self, threads: int, most_early: int = 0) -> None:
        """`most_early` bounds the memory that the results of early jobs take."""
        self.threads = threads
        self.most_early = most_early
        self._pool = ThreadPoolExecutor(threads)
        self._early: dict[Hashable, Future[Any]] = {}
        self._last_begun: list[Future[Any]] = []

    def begin(self, jobs: Iterable[Job[Any]]) -> None:
        """Then waits for those begun before, so that finished tiles do not pile up."""
        begun = []
        for name, work in jobs:
            if name not in self._early and len(self._early) < self.most_early:
                self._early[name] = self._pool.submit(work)
                begun.append(self._early[name])
        if begun:
            wait(self._last_begun)
            self._last_begun = begun

    def results(self, jobs: Iterable[Job[T]]) -> Iterator[T]:
        """In order, with only a few held at once."""
        self._last_begun = []  # it would hold on to their results
        running: deque[Future[T]] = deque()
        for name, work in jobs:
            if name in self._early:
                running.append(self._early.pop(name))
            elif self.threads > 1:
                running.append(self._pool.submit(work))
            else:
                running.append(Future())
                running[-1].set_result(work())
            if len(running) > 2 * self.threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def __enter__(self) -> None:
        pass

    def __exit__(self, failure: object, *_: object) -> None:
        """A failed run does not wait for its early jobs."""
        if failure:
            self._pool.shutdown(cancel_futures=True)
