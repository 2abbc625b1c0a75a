"""Where the `covermap` process starts."""

import gc
import os
import sys
from importlib import import_module


def start() -> None:
    """Tunes the interpreter in ways that only suit a process of covermap's own."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin against ours
    gc.set_threshold(100_000, 20, 100)  # imports and tables make many objects and few cycles
    for unused in ("pandas", "geopandas"):  # pyogrio would spend half a second importing them
        sys.modules.setdefault(unused, None)  # type: ignore[arg-type]
    import_module("covermap.progress")  # starts its clock
    from .cli import main

    try:
        main()
    finally:
        gc.freeze()  # spares a last walk through every object at exit


if __name__ == "__main__":
    start()
