"""Reading every input of a plan, and forecasting the job, without computing it."""

from typing import Any

import numpy as np

from ..engine.forecast import forecast
from ..export.folder import raster_names
from ..inputs.plan import Plan
from ..study.study import prepare

COMPRESSED_SHARE = 0.7  # of a layer's raw size, overviews included; rough terrain comes close to it
LINK_DISK_BYTES = 230


def check(plan: Plan, memory_mb: float | None = None) -> dict[str, Any]:
    study = prepare(plan)
    plan, grid = study.plan, study.grid
    tiling, link_pairs, peak_mb, tracing_s = forecast(study, memory_mb)
    cell_bytes = sum(np.dtype(study.scene.layers[name]).itemsize for name in raster_names(plan))
    raw_mb = grid.window.cells * cell_bytes / 1e6
    filled = min(study.site_cells / grid.window.cells, 1)
    polygons_mb = filled * grid.window.cells * ("cells" in plan.outputs) / 1e6
    result_mb = COMPRESSED_SHARE * filled * raw_mb + polygons_mb + 2
    return {
        "ok": True,
        "faults": [],
        "warnings": study.warnings,
        "warning_kinds": [warning.kind for warning in study.warnings],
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
            "masts": len(study.all_masts),
            "site_cells": study.site_cells * plan.needs_map,
            "link_pairs": link_pairs,
            "tracing_seconds": round(tracing_s),
            "tile_cells": tiling.tile_side,
            "memory_mb": round(peak_mb),
            "memory_limit_mb": round(tiling.limit_mb),
            "disk_mb": round(result_mb + link_pairs * LINK_DISK_BYTES / 1e6),
            "scratch_disk_mb": round(tiling.layers_mb if tiling.on_disk and plan.needs_map else 0),
        },
    }
