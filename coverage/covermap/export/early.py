"""What can be counted, outlined and compressed while a GPU or a cluster computes the rest."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

from ..engine.map.early import EarlyWork, Finished
from ..engine.store import BLOCK_CELLS, Store
from ..engine.workshop import Job
from ..figures import polygons, statistics
from ..study.study import Study
from .cog import early_tile_jobs
from .folder import raster_names

LEAST_STRIDE = 3  # with more cells read again, shrinking would save too little


def _strides_read(study: Study) -> set[int]:
    """At which the outputs read a whole layer, once the map is finished."""
    outputs = study.plan.outputs
    strides = set()
    if "cells" in outputs or "geojson" in outputs:
        strides.add(polygons.generalising_stride(study.grid))
    if "report" in outputs:
        from .page import likely_strides

        strides.update(likely_strides(study.grid))
    if "kmz" in outputs:
        from .kmz import stride_of

        strides.add(stride_of(study.grid))
    return strides


def _read_in_full(study: Study) -> set[str]:
    """The layers of which any cell may be read, once the map is finished."""
    plan = study.plan
    names = {"relay_server"}  # its outlines are not begun early
    if "buildings" in plan.outputs:
        names.update(("signal", "server", "best_server", "relay_extension"))
    if "mbtiles" in plan.outputs:
        names.update(("signal", plan.leading_layer))
    if "sinr" in study.scene.layers:  # by the check of each sector's rim
        names.update(("signal", "sinr"))
    return names


def _jobs(study: Study, strides: Collection[int], store: Store, finished: Finished) -> Iterator[Job[Any]]:
    """Those that read a block come before the one that shrinks it."""
    yield from statistics.block_jobs(study, store, finished)
    # A block is not shrunk while a job that reads it may be waiting for a tile this far away.
    margins = dict.fromkeys(store, 2 * BLOCK_CELLS if study.regions else 0)
    if "cells" in study.plan.outputs:
        smallest = polygons.smallest_cells(study.grid, study.plan.settings.output.min_area_km2)
        yield from polygons.block_jobs(store, "best_server", smallest, finished)
        margins["best_server"] = polygons.BLOCK_CELLS + 2 * polygons.MOST_MARGIN_CELLS
    written = raster_names(study.plan)
    for name, margin in margins.items():
        if name in written or name in store.shrinkable:
            yield from early_tile_jobs(store, name, finished, strides, margin, name in written)


def early_work(study: Study) -> EarlyWork:
    strides = _strides_read(study)
    names = {"server", "best_server", *raster_names(study.plan)}
    is_large = all(stride >= LEAST_STRIDE for stride in strides)
    shrinkable = names - _read_in_full(study) if is_large else set()
    return EarlyWork(partial(_jobs, study, strides), shrinkable)
