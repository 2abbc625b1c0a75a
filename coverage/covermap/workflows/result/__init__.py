"""A map as Python objects: arrays, GeoDataFrames and pictures."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike
from rasterio.crs import CRS

from ...arrays import Array
from ...errors import InputError
from ...export.folder import file_names, write_files
from ...export.publish import FORMAT_VERSION, publishing
from ...figures.legends import styled, styled_vectors
from ...figures.summary import headline
from ...inputs.plan import StrPath
from ...layers import RASTERS, Raster, nodata
from ...progress import Stopwatch
from ...schedule.compute import Map

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from pandas import DataFrame

PLOT_PIXELS = 1500


def stamped(summary: Mapping[str, Any], watch: Stopwatch) -> dict[str, Any]:
    seconds = {stage: round(spent, 4) for stage, spent in watch.seconds.items()}
    return {**summary, "created": datetime.now(UTC).isoformat(timespec="seconds"), "stage_seconds": seconds}


class Layers(Mapping[str, Array]):
    """Each is put together when it is asked for."""

    def __init__(self, names: Sequence[str], read: Callable[[str], Array]) -> None:
        self._names, self._read = names, read

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Result:
    """A map, from `run` or `open_result`. Layers too large for memory live in a temporary folder while it lasts."""

    def __init__(self, computed: Map, summary: dict[str, Any], watch: Stopwatch) -> None:
        self._map, self._watch, self._grid = computed, watch, computed.study.grid
        self._frames: dict[str, GeoDataFrame] = {}
        self.summary: dict[str, Any] = {"format_version": FORMAT_VERSION, **stamped(summary, watch)}

    @property
    def layers(self) -> Mapping[str, Array]:
        """Read-only arrays by file stem. Nodata is NaN, or the largest value of an integer type."""
        store = self._map.store
        return Layers([name for name in RASTERS if name in store], store.__getitem__)

    @property
    def transform(self) -> Affine:
        return self._grid.transform

    @property
    def crs(self) -> CRS:
        return CRS.from_user_input(self._grid.crs)

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    @property
    def cells(self) -> "GeoDataFrame":
        """The area that each sector serves."""
        return self._frame("cells")

    @property
    def sectors(self) -> "GeoDataFrame":
        """A point for each sector, with its row and its figures."""
        return self._frame("sectors")

    @property
    def holes(self) -> "GeoDataFrame":
        """The gaps in the coverage."""
        return self._frame("holes")

    def write(self, folder: StrPath) -> Path:
        """Replaces any earlier result in `folder`, once this one is complete."""
        with publishing(Path(folder)) as publication:
            publication.refuse_strangers(file_names(self._map.study.plan))
            write_files(self._map, self.summary, publication.staging, self._watch)
            publication.commit(stamped(self.summary, self._watch))
        return Path(folder)

    def sample(self, lats: ArrayLike, lons: ArrayLike) -> "DataFrame":
        """A row for each place and a column for each layer, and `server_name`. Beyond the map values are NaN."""
        import pandas

        lat, lon = (np.atleast_1d(np.asarray(values, float)) for values in (lats, lons))
        if lat.shape != lon.shape or lat.ndim != 1 or (np.abs(lat) > 90).any():
            raise InputError("Give as many latitudes as longitudes, in that order, and latitudes from -90 to 90.")
        cols, rows = (np.nan_to_num(each, nan=-1e12, posinf=-1e12) for each in self._grid.from_crs(lon, lat))
        frame = pandas.DataFrame(index=lats.index if isinstance(lats, pandas.Series) else range(len(lat)))
        for name in self.layers:
            values = self._values_at(name, cols, rows)
            frame[name] = np.where(values == nodata(values.dtype.name), np.nan, values)
        if "best_server" in frame:
            frame["server_name"] = frame["best_server"].map(
                {row["server_id"]: row["name"] for row in self.summary["sectors"]}
            )
        return frame

    def plot(self, layer: str = "signal", ax: "Axes | None" = None) -> "Axes":
        """Draws a layer in its own colours, with a legend and the sites. Returns the Matplotlib axes."""
        from ...export.plots.map import plot_map

        if layer not in self.layers:
            raise InputError(f"This result has no layer {layer!r}. It has {', '.join(self.layers)}.")
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=(9, 6), layout="constrained")[1]
        stride = math.ceil(max(self._grid.window.shape) / PLOT_PIXELS)
        shown = [name for name in dict.fromkeys(("hillshade", layer)) if name in self.layers]
        plot_map(ax, self._grid, [(self._style(name), self._thinned(name, stride)) for name in shown], self._sites())
        return ax

    def __repr__(self) -> str:
        return f"<Result {self.summary['name']}: {self.summary['covered_km2']:,.1f} km² covered>"

    def _repr_html_(self) -> str:
        from ...export.plots.map import as_html

        first = next(iter(self.layers), None)
        return as_html(self.summary["name"], headline(self.summary), partial(self.plot, first) if first else None)

    # What a stored result does in another way.

    def _style(self, name: str) -> Raster:
        return styled(name, self._map.study.plan)

    def _thinned(self, name: str, stride: int) -> Array:
        return self._map.store.read(name, self._grid.window, stride)

    def _values_at(self, name: str, cols: Array, rows: Array) -> Array:
        return self._map.store.sample(name, cols, rows)

    def _sites(self) -> dict[str, tuple[float, float]]:
        """Longitude and latitude, by name."""
        return {sector.site: (sector.lon, sector.lat) for sector in self._map.study.plan.sectors}

    @contextmanager
    def _package(self) -> Iterator[Path]:
        from ...export.vectors import write_vectors

        study = self._map.study
        settings = study.plan.settings
        output = settings.output.model_copy(update={"layers": [*study.plan.outputs, "cells"]})
        plan = replace(study.plan, settings=settings.model_copy(update={"output": output}))
        with TemporaryDirectory(prefix="covermap-") as folder:
            path = Path(folder, "cells.gpkg")
            write_vectors(replace(self._map, study=replace(study, plan=plan)), self.summary, path, styled_vectors(plan))
            yield path

    def _frame(self, name: str) -> "GeoDataFrame":
        import geopandas
        import pyogrio

        if not self._frames:
            with self._package() as path:
                held = set(pyogrio.list_layers(path)[:, 0]) & {"cells", "sectors", "holes"}
                self._frames = {each: geopandas.read_file(path, layer=each) for each in held}
        if name not in self._frames and "cells" not in self._frames and self.summary["covered_km2"]:
            raise InputError(f"This result has no {name}. Add cells to output.layers, and run the plan again.")
        return self._frames[name].copy() if name in self._frames else geopandas.GeoDataFrame(geometry=[], crs=self.crs)
