"""All the files of a run's result."""

from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .. import progress
from ..figures import polygons, statistics
from ..inputs.plan import Plan
from ..layers import RASTERS, Raster
from ..schedule.compute import Map
from ..schedule.store import Store
from ..schedule.workshop import Job, Workshop
from ..study.study import Study
from .cog import tile_jobs, write_cog
from .styles import raster_style, styled
from .xml import to_text

_OTHER_FILES = {"cells": "cells.gpkg", "report": "report.html", "project": "coverage.qgz", "kmz": "coverage.kmz"}


def raster_names(plan: Plan) -> list[str]:
    relief = ["hillshade"] if "project" in plan.outputs and plan.settings.terrain.source else []
    return [name for name in RASTERS if name in (*plan.outputs, *relief)]


def file_names(plan: Plan) -> list[str]:
    rasters = [name + suffix for name in raster_names(plan) for suffix in (".tif", ".qml")]
    return [*rasters, *(file for name, file in _OTHER_FILES.items() if name in plan.outputs)]


def write_raster(store: Store, layer: Raster, folder: Path, workshop: Workshop) -> None:
    write_cog(store, layer, folder / f"{layer.name}.tif", workshop)
    (folder / f"{layer.name}.qml").write_text(to_text(raster_style(layer)), encoding="utf-8")


def early_jobs(study: Study, store: Store, above_row: int) -> Iterator[Job[Any]]:
    """What can be counted, outlined and compressed of the rows that are finished."""
    yield from statistics.block_jobs(study, store, above_row)
    if "cells" in study.plan.outputs:
        smallest = polygons.smallest_cells(study.grid, study.plan.settings.output.min_area_km2)
        yield from polygons.block_jobs(store, "best_server", smallest, above_row)
    for name in raster_names(study.plan):
        yield from tile_jobs(store, name, above_row=above_row)


def write_files(result: Map, summary: Mapping[str, Any], folder: Path, watch: progress.Stopwatch) -> None:
    """The modules for polygons and reports are imported only when asked for: they take longer than a small map."""
    plan, store = result.study.plan, result.store
    servers = {row["server_id"]: row["name"] for row in summary["sectors"]}

    def layers(names: Collection[str]) -> list[Raster]:
        return [styled(name, plan.settings, servers) for name in RASTERS if name in names and name in store]

    rasters, vectors = layers(raster_names(plan)), {}
    with progress.task("Writing", len(rasters) + len(_OTHER_FILES)) as advance, ThreadPoolExecutor(1) as pool:

        @contextmanager
        def step(stage: str) -> Iterator[None]:
            with watch.stage(stage):
                yield
            advance(1)

        def write_rasters() -> None:
            for layer in rasters:
                with step("rasters"):
                    write_raster(store, layer, folder, result.workshop)

        compressing = pool.submit(write_rasters)  # outside the GIL, beside the steps that have only one thread
        if result.workshop.threads == 1:
            compressing.result()
        if "cells" in plan.outputs:
            with step("polygons"):
                from .vectors import write_vectors

                vectors = write_vectors(result, summary, folder / "cells.gpkg")
        if "report" in plan.outputs:
            with step("report"):
                from .report import write_report

                write_report(folder / "report.html", result, summary, layers({"signal", "hillshade", *plan.outputs}))
        if "project" in plan.outputs:
            with step("project"):
                from .project import write_project

                write_project(folder / "coverage.qgz", plan.name, store.grid, rasters, vectors)
        if "kmz" in plan.outputs:
            with step("kmz"):
                from .kmz import write_kmz

                shown = layers({"signal", *plan.outputs} - {"hillshade"})
                write_kmz(folder / "coverage.kmz", plan.name, store, shown, [*plan.sectors, *plan.relays])
        compressing.result()
