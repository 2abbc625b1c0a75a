"""Where the `covermap` process starts."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from importlib import import_module


def _spare_the_imports(*_: object) -> None:
    """The first collection would walk through every module, and find nothing to free."""
    gc.callbacks.remove(_spare_the_imports)
    gc.freeze()


class _Ending:
    """Ends the process once all other handlers have run.

    Python would go on to take every module apart. That is a tenth of a small map's time, and on a
    GPU that has failed it prints tracebacks.
    """

    status: int | None = None

    def __call__(self) -> None:
        if self.status is None:
            return
        try:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
        except (OSError, ValueError):
            return  # Python's own ending reports it
        os._exit(self.status)


def start(first: Callable[[], None] = lambda: None) -> None:
    """Tunes the interpreter in ways that only suit a process of covermap's own.

    Then it calls `first`, and runs the command.
    """
    ending = _Ending()
    if getattr(atexit, "_ncallbacks", lambda: 1)() == 0:  # or an earlier handler would never run
        atexit.register(ending)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin against ours
    os.environ.setdefault("OGR_SQLITE_SYNCHRONOUS", "OFF")  # a file is flushed once, when it is whole
    gc.set_threshold(100_000, 20, 100)  # imports and tables make many objects and few cycles
    gc.callbacks.append(_spare_the_imports)
    for unused in ("pandas", "geopandas"):  # pyogrio would spend half a second importing them
        sys.modules.setdefault(unused, None)  # type: ignore[arg-type]
    import_module("covermap.progress")  # starts its clock
    first()
    from .cli import main

    try:
        main()
    except SystemExit as stop:
        ending.status = stop.code if isinstance(stop.code, int) else None
        raise


if __name__ == "__main__":
    start()
