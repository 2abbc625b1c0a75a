"""All the files of a run's result."""

from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import progress
from ..engine.map.compute import Map
from ..engine.store import Store
from ..engine.workshop import Workshop
from ..figures import districts, statistics
from ..figures.legends import styled, styled_in_order, styled_on_carrier, styled_vectors
from ..inputs.plan import Plan
from ..layers import RASTERS, Raster, kind_of
from ..study.scene import OF_ALL_CARRIERS
from .cog import write_cog
from .qgis.styles import raster_style
from .sites import each_site, safe_names, site_files
from .tables import write_csv
from .xml import to_text

_OTHER_FILES = {
    "cells": "cells.gpkg",
    "report": "report.html",
    "project": "coverage.qgz",
    "kmz": "coverage.kmz",
    "mbtiles": "coverage.mbtiles",
    "links": "cells.gpkg",
    "buildings": "cells.gpkg",
    "geojson": "coverage.geojson",
    "districts": "districts.csv",
}


def raster_names(plan: Plan) -> list[str]:
    relief = ["hillshade"] if "project" in plan.outputs and plan.settings.terrain.source else []
    return [name for name in RASTERS if name in (*plan.outputs, *relief)]


def carrier_files(plan: Plan) -> dict[tuple[str, int], str]:
    """By layer and carrier's number, a path with no suffix."""
    folders = safe_names(plan.carriers).values() if "carriers" in plan.outputs else ()
    names = [name for name in raster_names(plan) if name not in OF_ALL_CARRIERS]
    numbered = enumerate(folders, 1)
    return {(name, n): f"carriers/{folder}/{name}" for n, folder in numbered for name in names}


def file_names(plan: Plan) -> list[str]:
    stems = (
        *raster_names(plan),
        *carrier_files(plan).values(),
        *(site_files(plan).values() if "site_signal" in plan.outputs else ()),
    )
    rasters = [stem + suffix for stem in stems for suffix in (".tif", ".qml")]
    others = dict.fromkeys(file for name, file in _OTHER_FILES.items() if name in plan.outputs)
    return [*rasters, *others]


def site_files_of(plan: Plan) -> dict[str, Any]:
    """For the summary."""
    if "site_signal" not in plan.outputs:
        return {}
    return {"site_files": {site: f"{stem}.tif" for site, stem in site_files(plan).items()}}


def write_raster(
    store: Store,
    layer: Raster,
    folder: Path,
    workshop: Workshop,
    stem: str = "",
) -> None:
    write_cog(store, layer, folder / f"{stem or layer.name}.tif", workshop)
    style = to_text(raster_style(layer))
    (folder / f"{stem or layer.name}.qml").write_text(style, encoding="utf-8")


def write_files(
    result: Map,
    summary: Mapping[str, Any],
    folder: Path,
    watch: progress.Stopwatch,
) -> None:
    """The modules for polygons and reports are imported only when asked for: they take longer than
    a small map."""
    plan = result.study.plan
    store = result.store

    def layers(names: Collection[str]) -> list[Raster]:
        return styled_in_order([name for name in names if name in store], plan)

    rasters = layers(raster_names(plan))
    vectors = {}
    sites = []
    of_carriers = {stem: styled_on_carrier(name, plan, number) for (name, number), stem in carrier_files(plan).items()}
    with (
        progress.task("Writing", len(rasters) + len(of_carriers) + len(_OTHER_FILES)) as advance,
        ThreadPoolExecutor(1) as pool,
    ):

        @contextmanager
        def step(stage: str) -> Iterator[None]:
            with watch.stage(stage):
                yield
            advance(1)

        def write_rasters() -> None:
            for layer in rasters:
                with step("rasters"):
                    write_raster(store, layer, folder, result.workshop)
            for stem, layer in of_carriers.items():
                with step("rasters"):
                    (folder / stem).parent.mkdir(parents=True, exist_ok=True)
                    write_raster(store, layer, folder, result.workshop, stem)

        # Outside the GIL, beside the steps that have only one thread.
        compressing = pool.submit(write_rasters)
        if result.workshop.threads == 1:
            compressing.result()
        if not {"cells", "links", "buildings"}.isdisjoint(plan.outputs):
            with step("polygons"):
                from .vectors import write_vectors

                package = folder / "cells.gpkg"
                vectors = write_vectors(result, summary, package, styled_vectors(plan))
        if "districts" in plan.outputs:
            with step("districts"):
                rows = districts.rows_of(result.study, statistics.sums_of(result).districts)
                write_csv(folder / "districts.csv", districts.COLUMNS, rows)
        if "geojson" in plan.outputs:
            with step("geojson"):
                from .geojson import write_geojson

                write_geojson(folder / "coverage.geojson", result)
        if "site_signal" in plan.outputs:
            compressing.result()  # so that the two do not hold memory at once
            with step("site_signal"):
                for own, layer in each_site(result, styled("signal", plan), folder):
                    workshop = Workshop(result.workshop.threads)
                    write_raster(own, replace(layer, name="signal"), folder, workshop, layer.name)
                    sites.append(layer)
        if "report" in plan.outputs:
            with step("report"):
                from .report import write_report

                shown = layers({plan.leading_layer, "signal", "hillshade", *plan.outputs})
                shown += [
                    each
                    for each in of_carriers.values()
                    if kind_of(each.name) in (plan.leading_layer, "sinr", "throughput")
                ]
                write_report(folder / "report.html", result, summary, shown)
        if "project" in plan.outputs:
            with step("project"):
                from .qgis.project import write_project

                write_project(
                    folder / "coverage.qgz",
                    plan.name,
                    store.grid,
                    [*rasters, *(replace(layer, name=stem) for stem, layer in of_carriers.items()), *sites],
                    vectors,
                    styled_vectors(plan),
                )
        if "kmz" in plan.outputs:
            with step("kmz"):
                from .kmz import write_kmz

                shown = layers({"signal", *plan.outputs} - {"hillshade"})
                write_kmz(folder / "coverage.kmz", plan.name, store, shown, plan.nodes, result.mesh)
        if "mbtiles" in plan.outputs:
            with step("mbtiles"):
                from .web.mbtiles import write_mbtiles

                (leading, *_) = layers({"signal", plan.leading_layer})
                path = folder / "coverage.mbtiles"
                write_mbtiles(path, plan.title, store, leading, summary["credits"], result.workshop)
        compressing.result()
