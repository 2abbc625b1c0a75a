"""Names for the NumPy types that the package passes around, and what speeds up work on them."""

from importlib import import_module
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = Array | float


def compiled() -> ModuleType | None:
    """The compiled helpers, unless covermap was installed with no compiler, or for a newer CPU."""
    try:
        native = import_module("covermap._native")
    except ImportError:
        return None
    return native if native.widths() else None


def groups_of(*keys: Array) -> list[Array]:
    """The indexes that agree in every key, in the order of the keys."""
    order = np.lexsort(keys[::-1])
    starts = np.flatnonzero(np.diff(np.array(keys)[:, order]).any(axis=0)) + 1
    return np.split(order, starts) if len(order) else []


def keep_freed_memory() -> None:
    """For work that takes and frees the same few megabytes again and again.

    glibc gives freed memory back to the system, unless it has once seen a larger block freed
    (mallopt(3), M_MMAP_THRESHOLD). These bytes are never touched, so they cost nothing.
    """
    bytes(30_000_000)
