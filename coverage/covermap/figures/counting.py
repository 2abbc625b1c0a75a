"""Sums over the cells of a block: by kernels/host/raster_module.cpp, or else by NumPy."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array, compiled

_native = compiled()


def classes_of(values: Array, limits: Iterable[float]) -> Array:
    """How many of the limits each value reaches. NaN reaches none."""
    values = np.ascontiguousarray(values)
    classes = np.zeros(values.shape, np.uint8)
    for limit in limits:
        classes += (values >= limit).view(np.uint8)
    return classes


def sums_by_id(ids: Array, is_chosen: Array, weights: Array, count: int) -> Array:
    """The weights of the chosen cells, added up for each of `count` ids."""
    if not _native:
        return np.bincount(ids[is_chosen], weights[is_chosen], count)
    sums = np.zeros(count)
    _native.add_by_id(ids, is_chosen, np.asarray(weights, float), sums)
    return sums
