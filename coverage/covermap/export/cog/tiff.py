"""The layout of a Cloud Optimized GeoTIFF (OGC 21-026; TIFF 6.0 and BigTIFF) round tiles that are
already compressed.

GDAL's own writer would visit every empty tile, and would want the whole raster before it compressed
any of it.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array

SHORT = 3
LONG = 4
LONG8 = 16
_SIZES = {1: 1, 2: 1, SHORT: 2, LONG: 4, 12: 8, LONG8: 8}
_FIRST_GEO_TAG, NODATA_TAG = 33550, 42113
_HINTS = (
    "LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\nBLOCK_TRAILER=LAST_4_BYTES_REPEATED\n"
    "KNOWN_INCOMPATIBLE_EDITION=NO\n "
)
LEADER_BYTES = 4
_GHOST = f"GDAL_STRUCTURAL_METADATA_SIZE={len(_HINTS):06} bytes\n{_HINTS}".encode()  # by which GDAL knows a COG


class Tag(NamedTuple):
    kind: int
    data: bytes


class Level(NamedTuple):
    """The raster or an overview. A tile of no bytes is nodata."""

    height: int
    width: int
    offsets: Array  # by row and column of tiles
    sizes: Array


def geo_tags(tiff: bytes) -> dict[int, Tag]:
    """The georeferencing and metadata of a little-endian TIFF that GDAL wrote."""
    (at,) = struct.unpack_from("<I", tiff, 4)
    tags = {}
    for entry in range(struct.unpack_from("<H", tiff, at)[0]):
        code, kind, count, field = struct.unpack_from("<HHI4s", tiff, at + 2 + 12 * entry)
        if code >= _FIRST_GEO_TAG:
            size = count * _SIZES[kind]
            start = int.from_bytes(field, "little")
            tags[code] = Tag(kind, field[:size] if size <= 4 else tiff[start : start + size])
    return tags


def framed(tile: bytes) -> tuple[bytes, ...]:
    """With the leader and trailer that let a remote reader fetch it in one request."""
    return len(tile).to_bytes(LEADER_BYTES, "little"), tile, tile[-4:]


def _numbers(kind: int, values: object) -> Tag:
    return Tag(kind, np.asarray(values).astype(f"<u{_SIZES[kind]}").tobytes())


def _tags_of(
    level: Level,
    dtype: np.dtype[np.generic],
    tile_cells: int,
    is_big: bool,
) -> dict[int, Tag]:
    deflate = 8
    black_is_zero = 1
    one_plane = 1
    no_predictor, floating_point = 1, 3
    shorts = {
        258: 8 * dtype.itemsize,
        259: deflate,
        262: black_is_zero,
        277: 1,
        284: one_plane,
        317: floating_point if dtype.kind == "f" else no_predictor,
        322: tile_cells,
        323: tile_cells,
        339: 3 if dtype.kind == "f" else 1,
    }
    return {code: _numbers(SHORT, value) for code, value in shorts.items()} | {
        256: _numbers(LONG, level.width),
        257: _numbers(LONG, level.height),
        324: _numbers(LONG8 if is_big else LONG, level.offsets),
        325: _numbers(LONG, level.sizes),
    }


def header(levels: Sequence[Level], dtype: str, tile_cells: int, geo: Mapping[int, Tag], is_big: bool) -> bytes:
    """All that comes before the tiles. Its length does not depend on where they lie."""
    word, count_form = ("Q", "<Q") if is_big else ("I", "<H")
    word_bytes = struct.calcsize(f"<{word}")
    overview = {254: _numbers(LONG, 1), NODATA_TAG: geo[NODATA_TAG]}
    directories = [
        _tags_of(level, np.dtype(dtype), tile_cells, is_big) | dict(overview if index else geo)
        for index, level in enumerate(levels)
    ]
    start = struct.pack("<2sHHH", b"II", 43, 8, 0) if is_big else struct.pack("<2sH", b"II", 42)
    ghost = _GHOST + b" " * (len(_GHOST) % 2)
    first = len(start) + word_bytes + len(ghost)
    lengths = [struct.calcsize(count_form) + len(tags) * (4 + 2 * word_bytes) + word_bytes for tags in directories]
    text = bytearray(start + struct.pack(f"<{word}", first) + ghost)
    spill = bytearray()
    spill_at = first + sum(lengths)
    for index, tags in enumerate(directories):
        text += struct.pack(count_form, len(tags))
        for code, (kind, data) in sorted(tags.items()):
            field = data
            if len(data) > word_bytes:
                field = struct.pack(f"<{word}", spill_at + len(spill))
                spill += data + bytes(len(data) % 2)
            count = len(data) // _SIZES[kind]
            text += struct.pack(f"<HH{word}{word_bytes}s", code, kind, count, field)
        following = first + sum(lengths[: index + 1]) if index + 1 < len(lengths) else 0
        text += struct.pack(f"<{word}", following)
    return bytes(text + spill)
