"""Raster files of terrain, land cover or people: finding them, and where a block of the map falls in each."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import MaskFlags, Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from ..arrays import Array
from ..errors import InputError
from .grid import WGS84, Grid, Window, lattice, transformer

SUFFIXES = (".tif", ".tiff", ".vrt", ".hgt", ".hgt.zip")
# rasterio hides this warning about its own scratch rasters, but in a way that fails between threads.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning, module=r"rasterio\.(features|fill)")
_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d{3})", re.IGNORECASE)


@contextmanager
def opened(path: Path, **options: str) -> Iterator[Any]:
    try:
        name = str(path)
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                members = [member for member in archive.namelist() if member.lower().endswith(SUFFIXES)]
            if len(members) != 1:
                raise InputError(f"{path}: holds {len(members)} rasters. Unpack it, or zip each tile by itself.")
            name = f"/vsizip/{{{path.resolve().as_posix()}}}/{members[0]}"
        with rasterio.open(name, **options) as dataset:
            yield dataset
    except (RasterioError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{path}: cannot be read as a raster ({error.__cause__ or error}). Replace it with a whole GeoTIFF, VRT "
            "or SRTM tile; a .hgt tile needs its original name, such as N44W072.hgt."
        ) from error


@dataclass(frozen=True)
class Source:
    """Band 1 of a file. `width`, `height` and `transform` describe it as read, which may be coarser than it is."""

    path: Path
    files: tuple[Path, ...]  # with those that a VRT refers to
    crs: str
    is_geographic: bool
    unit_m: float  # length of the CRS's unit
    transform: Affine
    width: int
    height: int
    value_unit: str
    shrink: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def open(cls, path: Path) -> "Source":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with opened(path) as data:
                if not data.crs or data.transform.is_identity:
                    raise InputError(f"{path}: has no CRS or position. Assign one: gdal_edit -a_srs EPSG:<code> FILE")
                if data.count >= 3 and data.colorinterp[0].name == "red":
                    raise InputError(f"{path}: is a colour picture. Use the raster of values that it was drawn from.")
                crs = data.crs.to_wkt()
                vertical = re.search(r'VERT_CS.*?UNIT\["([^"]+)"', crs)
                unit_m = 111_000.0 if data.crs.is_geographic else data.crs.units_factor[1]
                parts = [Path(name) for name in data.files if Path(name).is_file() and Path(name) != path]
                value_unit = data.units[0] or (vertical[1] if vertical else "")
                return cls(
                    path=path,
                    files=(path, *parts),
                    crs=crs,
                    is_geographic=data.crs.is_geographic,
                    unit_m=unit_m,
                    transform=data.transform,
                    width=data.width,
                    height=data.height,
                    value_unit=value_unit,
                )

    @property
    def pixel_m(self) -> tuple[float, float]:
        """Roughly, across and down."""
        t = self.transform
        narrowing = np.cos(np.radians(t.f + t.e * self.height / 2)) if self.is_geographic else 1.0
        return float(np.hypot(t.a, t.d) * self.unit_m * narrowing), float(np.hypot(t.b, t.e) * self.unit_m)

    def coarsened(self, resolution_m: float) -> "Source":
        """Pixels merged up to the map's cell size, so that a fine raster is summarised and not just sampled."""
        across, down = (max(int(resolution_m / size_m + 0.1), 1) for size_m in self.pixel_m)
        width, height = max(self.width // across, 1), max(self.height // down, 1)
        shrink = self.width / width, self.height / height
        return replace(
            self, transform=self.transform * Affine.scale(*shrink), width=width, height=height, shrink=shrink
        )

    @property
    def window(self) -> Window:
        return Window(0, 0, self.width, self.height)

    def pixels(self, x: Array, y: Array, together: bool = False) -> tuple[Array, Array]:
        """Fractional pixel positions of points in its CRS. With `together`, a group is not split at 180°."""
        with np.errstate(invalid="ignore"):
            if self.is_geographic:
                middle = self.transform.c + self.transform.a * self.width / 2
                anchor = middle + (x.flat[0] - middle + 180) % 360 - 180 if together else middle
                x = anchor + (x - anchor + 180) % 360 - 180
            t = ~self.transform
            return t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f

    def holds(self, lon: Array, lat: Array) -> Array:
        x, y = transformer(WGS84, self.crs).transform(lon, lat)
        return self.window.holds(*self.pixels(x, y))

    def read(self, window: Window, resampling: Resampling = Resampling.nearest) -> Array:
        """Real values as float32, NaN where there are none."""
        (across, down), shape = self.shrink, window.shape
        place = rasterio.windows.Window(window.left * across, window.top * down, shape[1] * across, shape[0] * down)
        # Overviews may have been made by averaging, which would invent classes.
        with opened(self.path, **({"OVERVIEW_LEVEL": "NONE"} if resampling == Resampling.mode else {})) as data:
            raw = data.read(1, window=place, out_shape=shape, resampling=resampling)
            with np.errstate(over="ignore"):
                values = raw.astype(np.float32)
            if MaskFlags.all_valid not in data.mask_flag_enums[0]:
                by_value = MaskFlags.nodata in data.mask_flag_enums[0] and raw.dtype.kind != "f"
                values[raw == data.nodata if by_value else data.read_masks(1, window=place, out_shape=shape) == 0] = (
                    np.nan
                )
            if (data.scales[0], data.offsets[0]) != (1, 0):
                values = values * np.float32(data.scales[0]) + np.float32(data.offsets[0])
        return np.asarray(values)


def find_sources(paths: Sequence[Path], lon: Array, lat: Array, radius_m: Array) -> list[Source]:
    """Opens files and folders. SRTM tiles in a folder whose names lie far from every circle are left shut."""
    reach_deg = radius_m / 110_000 + 0.55

    def is_far(file: Path) -> bool:
        name = _TILE_NAME.match(file.name)
        if not name or ".hgt" not in file.name.lower():
            return False
        tile_lat = int(name[2]) * (1 if name[1] in "Nn" else -1) + 0.5
        tile_lon = int(name[4]) * (1 if name[3] in "Ee" else -1) + 0.5
        across_deg = np.abs((lon - tile_lon + 180) % 360 - 180) * np.cos(
            np.radians(np.minimum(abs(lat) + reach_deg, 90))
        )
        return not np.any((np.abs(lat - tile_lat) < reach_deg) & (across_deg < reach_deg))

    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            found = sorted(f for f in path.rglob("*") if f.name.lower().endswith(SUFFIXES) and f.name[0] != ".")
            if not found:
                raise InputError(f"{path}: the folder holds no {', '.join(SUFFIXES)} file.")
            files += [file for file in found if not is_far(file)] or found[:50]
        else:
            files.append(path)
    return [Source.open(file) for file in dict.fromkeys(files)]


def locate(sources: Sequence[Source], grid: Grid, block: Window) -> Iterator[tuple[Source, Window, Array, Array]]:
    """For each source under a block: the pixels needed, with one to spare, and the block's lattice among them."""
    points = lattice(block)
    by_crs: dict[str, tuple[Array, Array]] = {}
    for source in sources:
        if source.crs not in by_crs:
            by_crs[source.crs] = grid.to_crs(*points, source.crs)
        cols, rows = source.pixels(*by_crs[source.crs], together=True)
        turns = [0.0]
        if source.is_geographic and abs(source.transform.a) * source.width > 350:
            turns += [360 / source.transform.a, -360 / source.transform.a]  # a world raster meets itself
        for turn in turns if np.isfinite(cols + rows).all() else []:
            needed = Window.around(cols + turn, rows).grown(2)
            if (needed & source.window).cells:
                yield source, needed, (cols + turn - needed.left).astype("f4"), (rows - needed.top).astype("f4")
