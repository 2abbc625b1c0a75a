"""What an engine computes with."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ..arrays import Array
from ..errors import CancelledError
from ..limits import CACHE_MB, check_options
from ..progress import Stopwatch
from ..study.keeper import Keeper
from ..sweep.backends import Backend
from .cache import Cache, Patches


@dataclass(frozen=True)
class Options:
    backend: str = "auto"
    threads: int | None = None
    memory_mb: float | None = None
    cache: Path | None = None
    cache_mb: float = CACHE_MB
    scheduler: str | None = None

    def __post_init__(self) -> None:
        check_options(threads=self.threads)


@dataclass(frozen=True)
class Resources:
    backend: Backend
    keeper: Keeper
    scratch: Callable[[], Path] = Path  # makes a folder for layers too large for memory
    options: Options = field(default_factory=Options)
    cache: Cache | None = None
    patches: Patches | None = None
    # The latest that rays gave, by their keys.
    traces: dict[str, Array] = field(default_factory=dict)
    watch: Stopwatch = field(default_factory=Stopwatch)
    cancelling: threading.Event = field(default_factory=threading.Event)

    def stop_if_cancelled(self) -> None:
        if self.cancelling.is_set():
            raise CancelledError("Cancelled.")
