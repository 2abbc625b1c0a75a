"""One raster of terrain, land cover or people, and where a block of the map falls in it."""

import math
import re
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from affine import Affine
from rasterio.crs import CRS
from rasterio.enums import MaskFlags, Resampling
from rasterio.errors import NotGeoreferencedWarning

from ..arrays import Array
from ..errors import InputError
from .gdal_files import files_behind, label_of, opened
from .grid import WGS84, Grid, Window, control_points, transformer

# The side of what is read at once from a file that must be read from its start.
STREAM_PIXELS = 1280
BAND_PIXELS = 4_000_000
_TEXT_DRIVERS = {"AAIGrid", "GRASSASCIIGrid", "GSAG", "XYZ", "USGSDEM"}
_unpacking = threading.Lock()


class NotDataError(InputError):
    """A raster that is plainly a picture. A folder may hold such, but a plan may not name one."""


@cache
def _unpacked(name: str, *_: object) -> tempfile.TemporaryDirectory[str]:
    """A folder that holds the raster as a tiled GeoTIFF, until the process ends."""
    folder = tempfile.TemporaryDirectory(prefix="covermap-")
    with rasterio.Env(GDAL_CACHEMAX=64_000_000), opened(name) as data:
        options = {"tiled": True, "compress": "zstd", "zstd_level": 1, "bigtiff": "if_safer"}
        rasterio.shutil.copy(data, Path(folder.name, "unpacked.tif"), driver="GTiff", **options)
    return folder


def _crs_of(name: str, data: Any, stated: str | None, cure: str) -> CRS:
    # GDAL does not look there for a .gz
    beside = Path(label_of(name)).with_suffix("").with_suffix(".prj")
    if data.crs and (data.crs.is_geographic or data.crs.is_projected):
        return data.crs
    if name.startswith("/vsigzip/") and beside.is_file():
        stated = beside.read_text("latin-1")
    if not stated:
        raise InputError(f"{label_of(name)}: has no CRS. {cure}")
    return CRS.from_user_input(stated)


def _values(data: Any, place: Any, shape: tuple[int, int], resampling: Resampling) -> Array:
    raw = data.read(1, window=place, out_shape=shape, resampling=resampling)
    with np.errstate(over="ignore"):
        values = raw.astype(np.float32)
    if MaskFlags.all_valid not in data.mask_flag_enums[0]:
        by_value = MaskFlags.nodata in data.mask_flag_enums[0] and raw.dtype.kind != "f"
        values[raw == data.nodata if by_value else data.read_masks(1, window=place, out_shape=shape) == 0] = np.nan
    if (data.scales[0], data.offsets[0]) != (1, 0):
        values = values * np.float32(data.scales[0]) + np.float32(data.offsets[0])
    return np.asarray(values)


def _sums_between(values: Array, edges: Array) -> Array:
    """Along the last axis. The edges may cut through elements."""
    running = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, dtype=float, out=running[:, 1:])
    at = np.minimum(edges.astype(int), values.shape[1] - 1)
    return np.asarray(np.diff(running[:, at] + values[:, at] * (edges - at), axis=1))


@dataclass(frozen=True)
class Source:
    """Band 1 of a file. `width`, `height` and `transform` describe it as read, which may be coarser
    than it is."""

    name: str  # as GDAL knows it
    files: tuple[Path, ...]  # all that GDAL reads for it
    is_watched: bool  # whether any change to it would show in those files
    crs: str
    has_own_crs: bool
    is_geographic: bool
    unit_m: float  # length of the CRS's unit
    transform: Affine
    width: int
    height: int
    value_unit: str
    is_stream: bool  # text, or compressed as a whole
    found_in: Path | None = None  # the folder or archive, unless the plan names the file itself
    shrink: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def open(cls, name: str, stated_crs: str | None = None, crs_key: str | None = None) -> "Source":
        """`stated_crs` serves if the file has none, and `crs_key` is the plan's key for it."""
        label = label_of(name)
        assign = "Assign one: gdal_edit -a_srs EPSG:<code> FILE"
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), opened(name) as data:
            if not data.count:
                raise InputError(f"{label}: holds several rasters. Take the one that is meant out with gdal_translate.")
            if data.count >= 3 and data.colorinterp[0].name == "red":
                raise NotDataError(f"{label}: is a colour picture. Use the raster of values that it was drawn from.")
            if data.transform.is_identity:
                raise InputError(f"{label}: has no CRS or position. Put its world file beside it, or use a GeoTIFF.")
            cure = f'State it as {crs_key} = "EPSG:<code>".' if crs_key else assign
            crs = _crs_of(name, data, stated_crs, cure)
            vertical = re.search(r'VERT_CS.*?UNIT\["([^"]+)"', crs.to_wkt())
            files, is_watched = files_behind(name, data)
            return cls(
                name=name,
                files=tuple(dict.fromkeys(files)),
                is_watched=is_watched,
                crs=crs.to_wkt(),
                has_own_crs=crs == data.crs,
                is_geographic=crs.is_geographic,
                unit_m=111_000.0 if crs.is_geographic else crs.units_factor[1],
                transform=data.transform,
                width=data.width,
                height=data.height,
                value_unit=data.units[0] or (vertical[1] if vertical else ""),
                is_stream=name.startswith("/vsi") or data.driver in (*_TEXT_DRIVERS, "SRTMHGT"),
            )

    @property
    def label(self) -> str:
        return label_of(self.name)

    @property
    def file_name(self) -> str:
        return Path(self.label).name

    @property
    def height_unit(self) -> str | None:
        """ "m" or "ft", if the file says."""
        tag = self.value_unit.lower()
        if "foot" in tag or "feet" in tag or tag.startswith("ft"):
            return "ft"
        return "m" if tag.startswith("m") else None

    @property
    def pixel_m(self) -> tuple[float, float]:
        """Roughly, across and down."""
        t = self.transform
        narrowing = np.cos(np.radians(t.f + t.e * self.height / 2)) if self.is_geographic else 1.0
        across_m = float(np.hypot(t.a, t.d) * self.unit_m * narrowing)
        down_m = float(np.hypot(t.b, t.e) * self.unit_m)
        return across_m, down_m

    def coarsened(self, resolution_m: float) -> "Source":
        """Pixels merged up to the map's cell size, so that a fine raster is summarised and not just
        sampled."""
        across, down = (max(int(resolution_m / size_m + 0.1), 1) for size_m in self.pixel_m)
        width, height = max(self.width // across, 1), max(self.height // down, 1)
        shrink = self.width / width, self.height / height
        transform = self.transform * Affine.scale(*shrink)
        return replace(self, transform=transform, width=width, height=height, shrink=shrink)

    @property
    def window(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @cached_property
    def _inverse(self) -> Affine:
        return ~self.transform

    def pixels(self, x: Array, y: Array, together: bool = False) -> tuple[Array, Array]:
        """Fractional pixel positions of points in its CRS. With `together`, a group is not split at
        180°."""
        with np.errstate(invalid="ignore"):
            if self.is_geographic:
                middle = self.transform.c + self.transform.a * self.width / 2
                anchor = middle + (x.flat[0] - middle + 180) % 360 - 180 if together else middle
                x = anchor + (x - anchor + 180) % 360 - 180
            t = self._inverse
            return t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f

    def holds(self, lon: Array, lat: Array) -> Array:
        x, y = transformer(WGS84, self.crs).transform(lon, lat)
        return self.window.holds(*self.pixels(x, y))

    def _quick_name(self) -> str:
        """A large stream would be read from its start for every window, so it is unpacked once."""
        pixels = self.width * self.height * math.prod(self.shrink)
        if not self.is_stream or pixels <= STREAM_PIXELS**2 or ".hgt" in self.name.lower():
            return self.name
        with _unpacking:
            stamps = [(file.stat().st_mtime_ns, file.stat().st_size) for file in self.files]
            return str(Path(_unpacked(self.name, *stamps).name, "unpacked.tif"))

    def _place(self, window: Window) -> Any:
        across, down = self.shrink
        return rasterio.windows.Window(
            window.left * across, window.top * down, window.width * across, window.height * down
        )

    def read(self, window: Window, resampling: Resampling = Resampling.nearest) -> Array:
        """Real values as float32, NaN where there are none."""
        # Overviews may have been made by averaging, which would invent classes.
        options = {"OVERVIEW_LEVEL": "NONE"} if resampling == Resampling.mode else {}
        with opened(self._quick_name(), **options) as data:
            return _values(data, self._place(window), window.shape, resampling)

    def read_means(self, window: Window, clean: Callable[[Array, Affine], Array]) -> Array:
        """`clean` is given the file's own pixels, and their transform, before any are averaged."""
        with opened(self._quick_name()) as data:
            # Overviews save much reading, but those of a file that declares no nodata may have
            # voids mixed in.
            if self.shrink == (1, 1) or (min(self.shrink) > 4 and data.overviews(1) and data.nodata is not None):
                values = _values(data, self._place(window), window.shape, Resampling.average)
                return clean(values, self.transform * Affine.translation(window.left, window.top))
            means = np.empty(window.shape, np.float32)
            side = max(int(math.sqrt(BAND_PIXELS / math.prod(self.shrink))), 1)
            for part in window.blocks(side):
                cols = (np.arange(part.left, part.right + 1) * self.shrink[0]).clip(max=data.width)
                rows = (np.arange(part.top, part.bottom + 1) * self.shrink[1]).clip(max=data.height)
                fine = Window(int(cols[0]), int(rows[0]), math.ceil(cols[-1]), math.ceil(rows[-1]))
                place = rasterio.windows.Window(fine.left, fine.top, fine.width, fine.height)
                values = _values(data, place, fine.shape, Resampling.nearest)
                values = clean(values, data.transform * Affine.translation(fine.left, fine.top))
                is_real = ~np.isnan(values)
                totals, counts = (
                    _sums_between(_sums_between(each, cols - fine.left).T, rows - fine.top).T
                    for each in (np.where(is_real, values, 0), is_real)
                )
                means[part.within(window)] = totals / np.where(counts > 1e-6, counts, np.nan)
        return means


def locate(
    sources: Sequence[Source],
    grid: Grid,
    block: Window,
) -> Iterator[tuple[Source, Window, Array, Array]]:
    """For each source under a block: the pixels needed, with one to spare, and the block's control points
    among them."""
    points = control_points(block)
    by_crs: dict[str, tuple[Array, Array]] = {}
    for source in sources:
        if source.crs not in by_crs:
            by_crs[source.crs] = grid.to_crs(*points, source.crs)
        cols, rows = source.pixels(*by_crs[source.crs], together=True)
        turns = [0.0]
        if source.is_geographic and abs(source.transform.a) * source.width > 350:
            # A world raster meets itself.
            turns += [360 / source.transform.a, -360 / source.transform.a]
        for turn in turns if np.isfinite(cols + rows).all() else []:
            needed = Window.around(cols + turn, rows).grown(2)
            if (needed & source.window).cells:
                across = (cols + turn - needed.left).astype("f4")
                down = (rows - needed.top).astype("f4")
                yield source, needed, across, down
