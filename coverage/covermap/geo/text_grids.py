"""Grids in text that GDAL does not read, as GeoTIFFs: SPLAT!'s terrain, and XYZ with gaps or in any
order."""

import bz2
import gzip
import math
import re
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine

from ..arrays import Array
from ..errors import InputError

_OPENERS: dict[str, Any] = {".bz2": bz2.open, ".gz": gzip.open}
LEAST_FILLED = 0.05  # of the grid that an XYZ file's points span


def kind_of(name: str) -> str | None:
    """sdf or xyz, for a file of its own."""
    found = re.fullmatch(r"(?i)(?:/vsigzip/)?(?!/vsi).*\.(sdf|xyz)(\.gz|\.bz2)?", name)
    return found[1].lower() if found else None


def _sdf(text: bytes, path: Path) -> tuple[Array, Affine]:
    """West, south, east and north, with west positive; then rows from the south, each from the
    east."""
    numbers = np.array(text.split(), np.float32)
    side = math.isqrt(max(len(numbers) - 4, 0))
    if side not in (1200, 3600) or side * side != len(numbers) - 4:
        raise InputError(f"{path}: is not a whole SPLAT! tile. Make it again, or name the .hgt file that it came from.")
    west_deg = (180 - float(numbers[0])) % 360 - 180
    corner = Affine.translation(west_deg - 0.5 / side, float(numbers[3]) - 0.5 / side)
    return numbers[4:].reshape(side, side)[::-1, ::-1], corner * Affine.scale(1 / side, -1 / side)


def _axis(values: Array) -> tuple[Array, float]:
    """Each value's index, and the step."""
    gaps = np.diff(np.unique(values))
    count = round(float(np.ptp(values) / np.median(gaps))) if len(gaps) else 0
    step = float(np.ptp(values)) / count if count else 1.0
    return (values - values.min()) / step, step


def _xyz(text: bytes, path: Path) -> tuple[Array, Affine]:
    start = re.search(rb"(?m)^[ \t]*[+-]?\d", text)
    text = text[start.start() :] if start else b""
    first = text.partition(b"\n")[0]
    has_decimal_commas = b";" in first or (b"." not in first and len(first.split()) >= 3 and b", " not in first)
    spaced = text.replace(b",", b"." if has_decimal_commas else b" ").replace(b";", b" ")
    lines = spaced.splitlines()
    x, y, z = np.loadtxt(lines or [b"none"], usecols=(0, 1, 2), ndmin=2).T
    (cols, across), (rows, down) = _axis(x), _axis(-y)
    is_on_grid = all(np.abs(axis - axis.round()).max() < 0.1 for axis in (cols, rows))
    if not is_on_grid or len(z) < LEAST_FILLED * (cols.max() + 1) * (rows.max() + 1):
        raise InputError(f"{path}: its points lie on no grid. Make a raster of them, such as with gdal_grid.")
    heights = np.full((round(rows.max()) + 1, round(cols.max()) + 1), np.nan, np.float32)
    heights[rows.round().astype(int), cols.round().astype(int)] = z
    return heights, Affine(across, 0, x.min() - across / 2, 0, -down, y.max() + down / 2)


@cache
def _converted(path: Path, kind: str, *_: int) -> tempfile.TemporaryDirectory[str]:
    try:
        with _OPENERS.get(path.suffix.lower(), open)(path, "rb") as file:
            heights, transform = (_sdf if kind == "sdf" else _xyz)(file.read(), path)
    except InputError:
        raise
    except (ValueError, EOFError, OSError, OverflowError) as error:
        raise InputError(f"{path}: cannot be read as a grid of numbers ({error}). Get it again.") from None
    folder = tempfile.TemporaryDirectory(prefix="covermap-")
    crs = "EPSG:4326" if kind == "sdf" else None
    with rasterio.open(
        Path(folder.name, "grid.tif"),
        "w",
        "GTiff",
        *heights.shape[::-1],
        1,
        crs,
        transform,
        "float32",
        np.nan,
        tiled=True,
    ) as raster:
        raster.write(heights, 1)
    return folder


def stand_in(name: str) -> str:
    """The name of a GeoTIFF that lasts until the process ends."""
    path = Path(name.removeprefix("/vsigzip/"))
    folder = _converted(path, kind_of(name), path.stat().st_mtime_ns, path.stat().st_size)
    return str(Path(folder.name, "grid.tif"))
