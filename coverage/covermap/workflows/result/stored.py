"""A result folder, opened again. Nothing is read until it is asked for."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...export.publish import FORMAT_VERSION, listed_files, publishing, read_manifest
from ...export.qgis.reading import stored_style
from ...geo.gdal_files import opened
from ...geo.grid import WGS84, Grid, Window
from ...geo.placement import empty_grid
from ...inputs.plan import StrPath
from ...layers import RASTERS, Raster, nodata
from . import Layers, Result

BLOCK_CELLS = 512


def read_summary(folder: Path) -> dict[str, Any]:
    summary = read_manifest(folder / "summary.json")
    if summary is None or "sectors" not in summary or "plan" not in summary:
        raise InputError(f"{folder}: holds no summary.json from `covermap run`. Give a result folder.")
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder}: was written by a newer covermap, {summary['covermap_version']}. Upgrade this one.")
    return summary


def grid_of(summary: Mapping[str, Any]) -> Grid:
    about = summary["grid"]
    grid = empty_grid(about["crs"], about["resolution_m"])
    left = round(about["transform"][2] / grid.cell_size)
    top = round(-about["transform"][5] / grid.cell_size)
    return replace(grid, window=Window(left, top, left + about["width"], top + about["height"]))


if TYPE_CHECKING:
    from geopandas import GeoDataFrame


class StoredResult(Result):
    def __init__(self, folder: Path) -> None:
        self.summary = read_summary(folder)
        self._folder = folder.resolve()
        self._frames = {}
        self._grid = grid_of(self.summary)
        self._whole = dict[str, Array]()

    def _file(self, name: str) -> Path:
        created = (read_manifest(self._folder / "summary.json") or {}).get("created")
        if created != self.summary.get("created"):
            raise InputError(f"{self._folder} has been written again since it was opened. Open it again.")
        if name not in self.summary["files"]:
            raise InputError(f"{self._folder} has no {name}. Add {Path(name).stem} to output.layers, and run again.")
        if not (self._folder / name).is_file():
            raise InputError(f"{self._folder / name} is missing. Restore it, or run the plan again.")
        return self._folder / name

    def _layer(self, name: str) -> Array:
        if name not in self._whole:
            self._whole[name] = self._thinned(name, 1)
            self._whole[name].flags.writeable = False
        return self._whole[name]

    @property
    def layers(self) -> Mapping[str, Array]:
        names = [name for name in RASTERS if f"{name}.tif" in self.summary["files"]]
        return Layers(names, self._layer)

    def write(self, folder: StrPath) -> Path:
        if Path(folder).resolve() != self._folder:
            with publishing(Path(folder)) as publication:
                for name in listed_files(self.summary):
                    (publication.staging / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(self._file(name), publication.staging / name)
                publication.commit(self.summary)
        return Path(folder)

    def _style(self, name: str) -> Raster:
        return stored_style(RASTERS[name], self._folder / f"{name}.qml")

    def _thinned(self, name: str, stride: int) -> Array:
        with opened(self._file(f"{name}.tif")) as file:
            shape = tuple(-(-length // stride) for length in file.shape)
            return np.asarray(file.read(1, out_shape=shape))

    def _values_at(self, name: str, cols: Array, rows: Array) -> Array:
        whole = self._grid.window
        inside = np.flatnonzero(whole.holds(cols, rows))
        at = np.floor([rows[inside] - whole.top, cols[inside] - whole.left]).astype(int)
        blocks, which = np.unique(at // BLOCK_CELLS * BLOCK_CELLS, axis=1, return_inverse=True)
        with opened(self._file(f"{name}.tif")) as file:
            values = np.full(len(cols), nodata(file.dtypes[0]), file.dtypes[0])
            for number, (top, left) in enumerate(blocks.T.tolist()):
                here = which.ravel() == number
                cells = file.read(1, window=((top, top + BLOCK_CELLS), (left, left + BLOCK_CELLS)))
                values[inside[here]] = cells[at[0, here] - top, at[1, here] - left]
        return values

    def _sites(self) -> dict[str, tuple[float, float]]:
        if "cells.gpkg" not in self.summary["files"]:
            return {}
        import geopandas

        sectors = geopandas.read_file(self._file("cells.gpkg"), layer="sectors").to_crs(WGS84)
        located = zip(sectors["site"], sectors.geometry, strict=True)
        return {site: (point.x, point.y) for site, point in located}

    def _links(self) -> "GeoDataFrame":
        import geopandas

        if "links" not in self.summary:
            raise InputError("This result has no links. Add links to output.layers, and run the plan again.")
        return geopandas.read_file(self._file("cells.gpkg"), layer="links")

    @contextmanager
    def _package(self) -> Iterator[Path]:
        yield self._file("cells.gpkg")


def open_result(folder: StrPath) -> Result:
    """Opens the folder that a run wrote, of this release or an earlier one.

    Layers are read when they are used.
    """
    return StoredResult(Path(folder))
