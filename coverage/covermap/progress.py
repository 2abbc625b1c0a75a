"""Progress bars on a terminal, log lines elsewhere, and the time that each stage takes."""

import os
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from .errors import log, printable

Advance = Callable[[float], None]
# Often, for the QGIS plugin.
LOG_INTERVAL_S = 0.5 if os.environ.get("COVERMAP_PROGRESS") == "often" else 10
started_at = time.perf_counter()  # as near to the start of the process as covermap gets
show_bars = False  # the command line turns this on
_is_hushed = ContextVar("is_hushed", default=False)


@contextmanager
def hushed() -> Iterator[None]:
    """For the steps of a larger task, which shows the progress itself."""
    token = _is_hushed.set(True)
    try:
        yield
    finally:
        _is_hushed.reset(token)


@dataclass
class Gauge:
    """The latest task, for a page that shows the progress itself."""

    title: str = ""
    done: float = 0
    total: float = 0

    @property
    def percent(self) -> float:
        return 100 * self.done / max(self.total, self.done, 1)

    def advance(self, amount: float) -> None:
        self.done += amount


_gauge = ContextVar[Gauge | None]("gauge", default=None)


@contextmanager
def shown_on(gauge: Gauge) -> Iterator[None]:
    token = _gauge.set(gauge)
    try:
        yield
    finally:
        _gauge.reset(token)


@contextmanager
def task(title: str, total: float) -> Iterator[Advance]:
    """Yields a function that is called with the amount of work just done."""
    if _is_hushed.get():
        yield lambda _: None
        return
    if gauge := _gauge.get():
        gauge.title = title
        gauge.done = 0
        gauge.total = total
        yield gauge.advance
        return
    if show_bars:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        console = Console(stderr=True, markup=False)
        with Progress(console=console, transient=True, redirect_stdout=False) as bars:
            bar = bars.add_task(escape(printable(title, one_line=True)), total=total)
            yield lambda amount: bars.advance(bar, amount)
        return

    log.info(title)
    done = 0.0
    logged = time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, logged
        done += amount
        if time.monotonic() - logged > LOG_INTERVAL_S:
            logged = time.monotonic()
            percent = 100 * done / max(total, done)
            log.info("%s: %.0f %%", title, percent, extra={"percent": percent})

    yield advance


class Stopwatch:
    """Wall-clock seconds by stage.

    Time that several threads spend in a stage together counts once.
    """

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._inside = Counter[str]()
        self._since = dict[str, float]()
        self._lock = threading.Lock()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        with self._lock:
            self._inside[name] += 1
            self._since.setdefault(name, time.perf_counter())
        try:
            yield
        finally:
            with self._lock:
                self._inside[name] -= 1
                if not self._inside[name]:
                    self.seconds[name] += time.perf_counter() - self._since.pop(name)
