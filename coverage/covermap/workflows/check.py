"""Reading every input of a plan, and forecasting the job, without computing it."""

from typing import Any

import numpy as np

from .. import progress
from ..errors import InputError
from ..export.folder import raster_names
from ..inputs.plan import Plan
from ..schedule.cutting import share_out
from ..schedule.memory import plan_memory
from ..study.land import read_land
from ..study.study import prepare
from ..sweep import backends

COMPRESSED_SHARE = 0.7  # of a layer's raw size, overviews included; rough terrain comes close to it


def check(plan: Plan, memory_mb: float | None = None) -> dict[str, Any]:
    study, threads = prepare(plan), backends.usable_cores()
    plan = study.plan
    masts, grid = [*study.masts, *study.relay_masts], study.grid
    tiling, faults = plan_memory(study.scene, masts, memory_mb, threads, "cpu"), list[str]()
    if study.scene.terrain or study.scene.land_cover:
        tiles = share_out(masts, grid.window, tiling.tile_side)
        with progress.task("Reading the terrain", len(tiles)) as advance:
            for tile, near in tiles.items():
                try:
                    read_land(study.scene, near, tile, threads)
                except InputError as error:
                    faults += error.faults
                advance(1)
    if faults:
        raise InputError(list(dict.fromkeys(faults)))
    raw_mb = grid.window.cells * sum(np.dtype(study.scene.layers[name]).itemsize for name in raster_names(plan)) / 1e6
    filled = min(study.site_cells / grid.window.cells, 1)
    result_mb = COMPRESSED_SHARE * filled * raw_mb + filled * grid.window.cells * ("cells" in plan.outputs) / 1e6 + 2
    return {
        "ok": True,
        "faults": [],
        "warnings": study.warnings,
        "columns": {key: table.understood for key, table in plan.tables.items()},
        "skipped_rows": [fault for table in plan.tables.values() for fault in table.skipped],
        "disabled": [name for table in plan.tables.values() for name in table.disabled],
        "sectors": [
            {"server_id": server, **sector.describe()}
            for server, sector in zip(plan.server_ids, plan.sectors, strict=True)
        ],
        "relays": [relay.describe() for relay in plan.relays],
        "job": {
            "crs": grid.crs,
            "width": grid.window.width,
            "height": grid.window.height,
            "masts": len(masts),
            "site_cells": study.site_cells,
            "tile_cells": tiling.tile_side,
            "memory_mb": round(tiling.peak_mb),
            "memory_limit_mb": round(tiling.limit_mb),
            "disk_mb": round(result_mb),
            "scratch_disk_mb": round(tiling.layers_mb if tiling.on_disk else 0),
        },
    }
