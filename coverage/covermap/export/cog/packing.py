"""One tile's bytes and figures: by kernels/host/rasters.cpp, or else by NumPy."""

import math
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from ...arrays import Array, compiled
from ...engine.store import is_nodata

DEFLATE_LEVEL = 1  # of ISA-L; level 2 is no smaller after the predictor
_native = compiled()


class Moments(NamedTuple):
    cells: float = 0
    total: float = 0
    squares: float = 0
    low: float = math.inf
    high: float = -math.inf


def moments_of(values: Array) -> Moments:
    if _native:
        return Moments(*_native.moments(values))
    real = values[~is_nodata(values)].astype(float)
    if not len(real):
        return Moments()
    return Moments(len(real), real.sum(), np.einsum("i,i", real, real), real.min(), real.max())


def _predicted(values: Array) -> Array:
    """Predictor 3 of Adobe's TIFF Technical Note 3."""
    height, width = values.shape
    if _native:
        differences = np.empty((height, 4 * width), np.uint8)
        _native.predict_floats(values, differences)
        return differences
    by_cell = np.ascontiguousarray(values, ">f4").view(np.uint8).reshape(height, width, 4)
    by_significance = by_cell.transpose(0, 2, 1).reshape(height, 4 * width)
    return np.diff(by_significance, axis=1, prepend=np.uint8(0))


def unpacked(data: bytes, shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> Array:
    """Undoes `compressed`."""
    height, width = shape
    plain = isal_zlib.decompress(data, bufsize=height * width * dtype.itemsize + 1)
    if dtype.kind != "f":
        return np.frombuffer(plain, dtype.newbyteorder("<")).astype(dtype, copy=False).reshape(shape)
    differences = np.frombuffer(plain, np.uint8).reshape(height, 4 * width)
    by_significance = differences.cumsum(axis=1, dtype=np.uint8).reshape(height, 4, width)
    by_cell = np.ascontiguousarray(by_significance.transpose(0, 2, 1))
    return by_cell.view(">f4")[:, :, 0].astype(np.float32)


def compressed(values: Array) -> bytes:
    is_float = values.dtype.kind == "f"
    little_endian = values.dtype.newbyteorder("<")
    plain = _predicted(values) if is_float else np.ascontiguousarray(values, little_endian)
    return isal_zlib.compress(plain.data, DEFLATE_LEVEL)
