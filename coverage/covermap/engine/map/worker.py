"""What runs on the machines of a Dask cluster."""

import os
import platform
import threading
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ...errors import CovermapError, Warnings
from ...geo.grid import Window
from ...study.keeper import Keeper
from ...study.masts import Mast
from ...study.scene import Scene
from ...study.study import checksum
from ...sweep import backends
from ..cache import Cache, versions
from ..resources import Resources
from .tiles import Tiler, TileResult

_starting = threading.Lock()


class Report(NamedTuple):
    versions: dict[str, str]
    gpus: tuple[str, str | None]  # workers with the same see the same devices, in the same order


def report() -> Report:
    return Report(versions(), (platform.node(), os.environ.get("CUDA_VISIBLE_DEVICES")))


class Order(NamedTuple):
    """What every tile of a run shares."""

    run: str
    scene: Scene
    backend: str
    cache: Cache | None
    checksums: tuple[tuple[str, str], ...]
    seats: dict[str, backends.Seat]  # by the workers' addresses


class Masts(tuple[Mast, ...]):
    """Dask searches plain lists and tuples for futures, which is slow for thousands of masts."""


@lru_cache(8)
def _prepared(
    run: str, name: str, seat: backends.Seat | None, checksums: tuple[tuple[str, str], ...]
) -> tuple[backends.Backend, Warnings]:
    """Once in each run."""
    for file, expected in checksums:
        if not Path(file).is_file() or checksum(Path(file)) != expected:
            raise CovermapError(
                f"It does not see the same {file}. Workers need the terrain and land cover on shared storage, at the "
                "same paths as here."
            )
    warnings = Warnings()
    # Dask runs one tile on each of a worker's threads
    return backends.choose(name, 1, warnings, seat), warnings


def work(order: Order, tile: Window, masts: Sequence[Mast]) -> tuple[list[TileResult], list[str]]:
    """Also gives the worker's warnings."""
    from distributed import get_worker

    address = get_worker().address
    try:
        if order.cache and not order.cache.folder.is_dir():
            raise CovermapError(
                f"It does not see the cache {order.cache.folder}. Put that on shared storage, or use none."
            )
        with _starting:
            seat = order.seats.get(address)
            backend, warnings = _prepared(order.run, order.backend, seat, order.checksums)
        resources = Resources(backend, Keeper(order.scene, 1), cache=order.cache)
        results = Tiler(order.scene, resources).compute(tile, masts)
    except CovermapError as error:
        raise type(error)(f"On the worker {address}: {error}") from None
    return results, [f"On the worker {address}: {warning}" for warning in warnings]
