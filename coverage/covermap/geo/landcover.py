"""Land-cover classes on the map's grid, and what each means for radio."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.enums import Resampling

from ..arrays import Array
from ..errors import InputError
from .gdal_files import opened
from .grid import Grid, Window, spread
from .sources import Source, locate

NO_CODE = 65535
WORLDCOVER_WATER = 80


class Cover(NamedTuple):
    environment: str | None = None  # otherwise the plan's
    loss_db: float = 0.0
    height_m: float = 0.0
    sigma_db: float | None = None  # otherwise the plan's
    is_land: bool = False  # if that is known; only then is ground at exactly 0 m no sea
    is_water: bool = False


# A preset only sorts classes into Hata's environments, whose losses are measured ones; it adds no
# loss of its own. Heights are round figures for each kind of cover, and count only with
# clutter.heights = true.
_DENSE, _URBAN, _SUBURBAN = (
    Cover(name, 0, height_m, None, True) for name, height_m in (("metropolitan", 20), ("urban", 15), ("suburban", 10))
)
_TREES = _SUBURBAN._replace(height_m=15)
_OPEN = Cover("open", is_land=True)
_WATER = Cover("open", is_water=True)
_CORINE_OPEN = (124, 131, 132, 133, 142, 211, 212, 213, 221, 231, 241, 242, 243, 321, 322, 323, 331, 332, 333, 334, 335)
PRESETS: dict[str, dict[int, Cover]] = {
    "worldcover": {
        10: _TREES,
        95: _TREES,
        50: _URBAN,
        80: _WATER,
        **dict.fromkeys((20, 30, 40, 60, 70, 90, 100), _OPEN),
    },
    "nlcd": {
        11: _WATER,
        21: _SUBURBAN,
        22: _SUBURBAN,
        23: _URBAN,
        24: _DENSE,
        **dict.fromkeys((41, 42, 43, 90), _TREES),
        **dict.fromkeys((12, 31, 51, 52, 71, 72, 73, 74, 81, 82, 95), _OPEN),
    },
    "corine": {
        111: _DENSE,
        112: _SUBURBAN,
        121: _URBAN,
        122: _SUBURBAN,
        123: _URBAN,
        **dict.fromkeys((141, 222, 223, 244, 311, 312, 313, 324), _TREES),
        **dict.fromkeys((*_CORINE_OPEN, 411, 412, 421, 422), _OPEN),
        **dict.fromkeys((423, 511, 512, 521, 522, 523), _WATER),
    },
}
# The official CORINE raster numbers the classes from 1, in the order of their codes; 48 to 50 have
# no class.
ALIASES = {"corine": dict(enumerate(sorted(PRESETS["corine"]), 1)) | dict.fromkeys((48, 49, 50, 999), NO_CODE)}

# Trees, grass, built-up and water, in the colour table that WorldCover's files carry. Clipping
# keeps it.
_WORLDCOVER_COLOURS = {10: (0, 100, 0), 30: (255, 255, 76), 50: (250, 0, 0), 80: (0, 100, 200)}


def has_worldcover_colours(path: Path) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"), opened(path) as data:
            colours = data.colormap(1)
    except (InputError, ValueError, IndexError):
        return False
    return all(colours.get(code, ())[:3] == colour for code, colour in _WORLDCOVER_COLOURS.items())


def _is_whole_tile(source: Source) -> bool:
    """In a clipped raster, nodata may be land."""
    sides_deg = source.transform.a * source.width, -source.transform.e * source.height
    return source.is_geographic and bool(np.allclose(sides_deg, 3, atol=1e-3))


@dataclass(frozen=True)
class LandCover:
    files: Sequence[Source]
    grid: Grid
    classes: Mapping[int, Cover]
    aliases: Mapping[int, int]  # other numbers for those classes

    @cached_property
    def sources(self) -> list[Source]:
        return [source.coarsened(self.grid.resolution_m) for source in self.files]

    def on(self, grid: Grid) -> "LandCover":
        return replace(self, grid=grid)

    @property
    def sea_code(self) -> int | None:
        """WorldCover leaves the open sea without a class."""
        is_worldcover = self.classes.get(WORLDCOVER_WATER, Cover()).is_water and 0 not in self.classes
        return WORLDCOVER_WATER if is_worldcover else None

    def read(self, block: Window) -> Array:
        """Each cell's commonest class, or NO_CODE."""
        codes = np.full(block.shape, NO_CODE, np.uint16)
        for source, needed, cols, rows in locate(self.sources, self.grid, block):
            pixels = np.full(needed.shape, np.nan, np.float32)
            inside = needed & source.window
            pixels[inside.within(needed)] = source.read(inside, Resampling.mode)
            if self.sea_code is not None and _is_whole_tile(source):
                own = pixels[inside.within(needed)]
                own[np.isnan(own) | (own == 0)] = self.sea_code
            pixels[np.isnan(pixels) | (pixels < 0) | (pixels > NO_CODE)] = NO_CODE
            if np.any(pixels % 1):
                raise InputError(
                    f"{source.label}: holds fractions such as {pixels[pixels % 1 > 0][0]:g}, so its values are not "
                    "classes. Use the original raster, or resample it by nearest neighbour."
                )
            found = pixels[spread(rows, block).astype(np.intp), spread(cols, block).astype(np.intp)]
            codes = np.where(codes == NO_CODE, found.astype(np.uint16), codes)
        if not self.aliases:
            return codes
        table = np.arange(NO_CODE + 1, dtype=np.uint16)
        table[list(self.aliases)] = list(self.aliases.values())
        return np.asarray(table[codes])

    def lookup(self, values: Sequence[float], otherwise: float) -> Array:
        """A table by code, from one value for each of `classes`."""
        table = np.full(NO_CODE + 1, otherwise, np.float32)
        table[list(self.classes)] = values
        return table
