"""A map as Python objects: arrays, GeoDataFrames and pictures."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike
from rasterio.crs import CRS

from ...arrays import Array
from ...engine import Engine
from ...engine.map.compute import Map
from ...engine.map.early import EarlyWork
from ...errors import InputError
from ...export.folder import file_names, site_files_of, write_files
from ...export.publish import FORMAT_VERSION, publishing
from ...figures.legends import styled, styled_vectors
from ...figures.mesh import link_columns
from ...figures.summary import headline, missed_targets, summarise
from ...inputs.plan import StrPath
from ...layers import RASTERS, Raster, nodata
from ...progress import Stopwatch

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from pandas import DataFrame

PLOT_PIXELS = 1500


def stamped(summary: Mapping[str, Any], watch: Stopwatch) -> dict[str, Any]:
    seconds = {stage: round(spent, 4) for stage, spent in watch.seconds.items()}
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return {**summary, "created": now, "stage_seconds": seconds}


def asked_of(engine: Engine, early: EarlyWork | None = None) -> Map:
    """The map and the links, as far as the plan asks for them."""
    plan = engine.study.plan
    mesh = None
    if "links" in plan.outputs:  # first, so that their working memory is free again for the map
        with engine.watch.stage("links"):
            mesh = engine.mesh()
    computed = engine.map(early) if plan.needs_map else engine.unmapped()
    return replace(computed, mesh=mesh) if mesh else computed


def summary_of(computed: Map, previous: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """`previous` is the summary against which a drop in coverage is judged."""
    plan = computed.study.plan
    with computed.resources.watch.stage("statistics"):
        summary = summarise(computed) | site_files_of(plan)
    return summary | {"missed_targets": missed_targets(plan.settings.targets, summary, previous)}


class Layers(Mapping[str, Array]):
    """Each is put together when it is asked for."""

    def __init__(self, names: Sequence[str], read: Callable[[str], Array]) -> None:
        self._names = names
        self._read = read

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
    """A map, from `run` or `open_result`.

    Layers too large for memory live in a temporary folder while it lasts.
    """

    def __init__(self, engine: Engine) -> None:
        self._map = asked_of(engine)
        self._watch = engine.watch
        self._grid = engine.study.grid
        self._frames: dict[str, GeoDataFrame] = {}

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return {"format_version": FORMAT_VERSION, **stamped(summary_of(self._map), self._watch)}

    @cached_property
    def _mapped(self) -> Map:
        """A plan that asks only for links is mapped if its layers are wanted after all."""
        if self._map.store:
            return self._map
        return Engine(self._map.study, self._map.resources.options).map()

    @property
    def layers(self) -> Mapping[str, Array]:
        """Read-only arrays by file stem. Nodata is NaN, or the largest value of an integer type."""
        store = self._mapped.store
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

    @cached_property
    def links(self) -> "GeoDataFrame":
        """A line for each pair of sites or relays that works, or lies within the map's radius."""
        return self._links()

    def write(self, folder: StrPath) -> Path:
        """Replaces any earlier result in `folder`, once this one is complete."""
        with publishing(Path(folder)) as publication:
            publication.refuse_strangers(file_names(self._map.study.plan))
            write_files(self._map, self.summary, publication.staging, self._watch)
            publication.commit(stamped(self.summary, self._watch))
        return Path(folder)

    def sample(self, lats: ArrayLike, lons: ArrayLike) -> "DataFrame":
        """A row for each place and a column for each layer, and `server_name`.

        Beyond the map values are NaN.
        """
        import pandas

        lat, lon = (np.atleast_1d(np.asarray(values, float)) for values in (lats, lons))
        if lat.shape != lon.shape or lat.ndim != 1 or (np.abs(lat) > 90).any():
            raise InputError("Give as many latitudes as longitudes, in that order, and latitudes from -90 to 90.")
        cells = self._grid.from_crs(lon, lat)
        cols, rows = (np.nan_to_num(each, nan=-1e12, posinf=-1e12) for each in cells)
        index = lats.index if isinstance(lats, pandas.Series) else range(len(lat))
        frame = pandas.DataFrame(index=index)
        for name in self.layers:
            values = self._values_at(name, cols, rows)
            frame[name] = np.where(values == nodata(values.dtype.name), np.nan, values)
        if "best_server" in frame:
            frame["server_name"] = frame["best_server"].map(
                {row["server_id"]: row["name"] for row in self.summary["sectors"]}
            )
        return frame

    def plot(self, layer: str = "signal", ax: "Axes | None" = None) -> "Axes":
        """Draws a layer in its own colours, with a legend and the sites.

        Returns the Matplotlib axes.
        """
        from ...export.plots.map import plot_map

        if layer not in self.layers:
            raise InputError(f"This result has no layer {layer!r}. It has {', '.join(self.layers)}.")
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=(9, 6), layout="constrained")[1]
        stride = math.ceil(max(self._grid.window.shape) / PLOT_PIXELS)
        shown = [name for name in dict.fromkeys(("hillshade", layer)) if name in self.layers]
        pictures = [(self._style(name), self._thinned(name, stride)) for name in shown]
        plot_map(ax, self._grid, pictures, self._sites())
        return ax

    def __repr__(self) -> str:
        covered_km2 = self.summary["covered_km2"]
        return (
            f"<Result {self.summary['name']}: {'links' if covered_km2 is None else f'{covered_km2:,.1f} km² covered'}>"
        )

    def _repr_html_(self) -> str:
        from ...export.plots.map import as_html

        first = next(iter(self.layers), None)
        draw = partial(self.plot, first) if first else None
        return as_html(self.summary["name"], headline(self.summary), draw)

    # What a stored result does in another way.

    def _style(self, name: str) -> Raster:
        return styled(name, self._map.study.plan)

    def _thinned(self, name: str, stride: int) -> Array:
        return self._mapped.store.read(name, self._grid.window, stride)

    def _values_at(self, name: str, cols: Array, rows: Array) -> Array:
        return self._mapped.store.sample(name, cols, rows)

    def _links(self) -> "GeoDataFrame":
        import geopandas

        from ...export.vectors import link_lines

        study = self._map.study
        mesh = self._map.mesh or Engine(study, self._map.resources.options).mesh()
        return geopandas.GeoDataFrame(
            link_columns(study.plan.nodes, mesh), geometry=link_lines(study, mesh), crs=self.crs
        )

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
            summary = self.summary if self._map.store else summary_of(self._mapped)
            with_plan = replace(self._mapped, study=replace(study, plan=plan))
            write_vectors(with_plan, summary, path, styled_vectors(plan))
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
        if name in self._frames:
            return self._frames[name].copy()
        return geopandas.GeoDataFrame(geometry=[], crs=self.crs)
