"""All the files of a run's result."""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .. import progress
from ..inputs.plan import Plan
from ..layers import RASTERS, Raster
from ..schedule.compute import Map
from ..schedule.store import Store
from .cog import write_cog
from .styles import raster_style, styled
from .xml import to_text

_OTHER_FILES = {"cells": "cells.gpkg", "report": "report.html", "project": "coverage.qgz", "kmz": "coverage.kmz"}


def raster_names(plan: Plan) -> list[str]:
    relief = ["hillshade"] if "project" in plan.outputs and plan.settings.terrain.source else []
    return [name for name in RASTERS if name in (*plan.outputs, *relief)]


def file_names(plan: Plan) -> list[str]:
    rasters = [name + suffix for name in raster_names(plan) for suffix in (".tif", ".qml")]
    return [*rasters, *(file for name, file in _OTHER_FILES.items() if name in plan.outputs)]


def write_raster(store: Store, layer: Raster, folder: Path, scratch: Path, threads: int) -> None:
    write_cog(store, layer, folder / f"{layer.name}.tif", scratch, threads)
    (folder / f"{layer.name}.qml").write_text(to_text(raster_style(layer)), encoding="utf-8")


def write_files(
    result: Map, summary: Mapping[str, Any], folder: Path, scratch: Path, watch: progress.Stopwatch
) -> None:
    """The modules for polygons and reports are imported only when asked for: they take longer than a small map."""
    plan, store = result.study.plan, result.store
    servers = {row["server_id"]: row["name"] for row in summary["sectors"]}

    def layers(names: Collection[str]) -> list[Raster]:
        return [styled(name, plan.settings, servers) for name in RASTERS if name in names and name in store]

    rasters, vectors = layers(raster_names(plan)), {}
    side_by_side = result.tiling.writers > 1 and result.resources.backend.threads > 1
    is_tracing = side_by_side and "cells" in plan.outputs
    with (
        progress.task("Writing", len(rasters) + len(_OTHER_FILES)) as advance,
        ThreadPoolExecutor(1) as pool,
    ):

        def timed(stage: str, write: Callable[..., Any], *arguments: Any) -> Any:
            with watch.stage(stage):
                written = write(*arguments)
            advance(1)
            return written

        def write_rasters() -> None:
            for layer in rasters:
                # Tracing has one thread and takes longest, so it keeps a core to itself.
                timed(
                    "rasters",
                    write_raster,
                    store,
                    layer,
                    folder,
                    scratch,
                    result.resources.backend.threads - is_tracing,
                )

        compressing = pool.submit(write_rasters)  # GDAL compresses outside the GIL, beside the tracing of polygons
        if not side_by_side:
            compressing.result()
        if "cells" in plan.outputs:
            from .vectors import write_vectors

            vectors = timed("polygons", write_vectors, result, summary, folder / "cells.gpkg")
            is_tracing = False
        if "report" in plan.outputs:
            from .report import write_report

            timed(
                "report",
                write_report,
                folder / "report.html",
                result,
                summary,
                layers({"signal", "hillshade", *plan.outputs}),
            )
        if "project" in plan.outputs:
            from .project import write_project

            timed("project", write_project, folder / "coverage.qgz", plan.name, store.grid, rasters, vectors)
        if "kmz" in plan.outputs:
            from .kmz import write_kmz

            shown = layers({"signal", *plan.outputs} - {"hillshade"})
            timed("kmz", write_kmz, folder / "coverage.kmz", plan.name, store, shown, [*plan.sectors, *plan.relays])
        compressing.result()
