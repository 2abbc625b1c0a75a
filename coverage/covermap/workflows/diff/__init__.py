"""What changed between two result folders."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from ...engine.store import Store
from ...engine.workshop import Workshop
from ...errors import Concern, InputError, Warnings, option
from ...export.folder import write_raster
from ...export.page import write_page
from ...export.publish import publishing, read_manifest
from ...export.qgis.project import write_project
from ...geo.grid import Grid, Window, control_points
from ...geo.regions import Regions
from ...layers import RASTERS
from ...limits import usable_cores
from .figures import listed_changes, own_figures
from .folder import LEVELS, QUALITIES, Folder
from .page import page_of

BLOCK_CELLS = 1024


def _common_grid(old: Folder, new: Folder, warnings: Warnings) -> Grid:
    window = old.grid.window
    if (old.grid.crs, old.grid.resolution_m) != (new.grid.crs, new.grid.resolution_m):
        warnings.add(
            Concern.COMPARISON,
            "The results are on different grids, so the old one is resampled; small changes are partly due to that.",
        )
        cols, rows = new.grid.from_crs(*old.grid.to_map(*control_points(window)), old.grid.crs)
        window = Window.around(cols, rows) if np.isfinite(cols + rows).all() else Window(0, 0, 0, 0)
    if not (window & new.grid.window).cells:
        raise InputError(f"{old.path} and {new.path} do not overlap. Give two results for the same region.")
    return replace(new.grid, window=Window.union([window, new.grid.window]))


def _level_of(old: Folder, new: Folder) -> str:
    if not (shared := [name for name in LEVELS if name in old.names & new.names]):
        raise InputError(f"{old.path} and {new.path} have no level in common. Add signal to both plans' output.layers.")
    return shared[0]


def _compare(
    old: Folder, new: Folder, store: Store, regions: Regions | None
) -> tuple[Counter[str], Counter[tuple[str, str]]]:
    """Fills the store. Returns km² by kind of change, and for each change of server."""
    names = sorted({row["name"] for folder in (old, new) for row in folder.summary["sectors"]})
    number_of = {name: number for number, name in enumerate(names, 1)}
    km2 = Counter[str]()
    swaps = Counter[tuple[str, str]]()
    for block in store.grid.window.blocks(BLOCK_CELLS):
        before_dbm = old.read(_level_of(old, new), block)
        after_dbm = new.read(_level_of(old, new), block)
        cells_km2 = store.grid.cell_areas_km2(block).astype(float)
        areas_km2 = cells_km2 * (regions.inside(block) if regions else 1)
        was = old.covered(block)
        now = new.covered(block)
        change_db = after_dbm - before_dbm
        beyond = np.isnan(before_dbm) & np.isnan(after_dbm) & ~was & ~now
        kinds = {"kept": was & now, "gained": now & ~was, "lost": was & ~now}
        store.write("signal_change", block, change_db)
        store.write("coverage_change", block, np.select([beyond, *kinds.values()], [255, 1, 2, 3]))
        kinds |= {"stronger": change_db >= 3, "weaker": change_db <= -3}
        for name in (name for name in QUALITIES if f"{name}_change" in store):
            before, after = old.read(name, block), new.read(name, block)
            store.write(f"{name}_change", block, after - before)
            # 3 dB of SINR, or a quarter of the throughput, where there is service in both.
            least = 3 if name == "sinr" else np.maximum(0.25 * before, 0.1)
            kinds |= {
                f"{name}_better": was & now & (after - before >= least),
                f"{name}_worse": was & now & (before - after >= least),
            }
        if "server_change" in store:
            before, after = old.renumbered(block, number_of), new.renumbered(block, number_of)
            kinds["server_changed"] = swapped = (before != after) & (before > 0) & (after > 0)
            store.write("server_change", block, np.where(beyond, 255, swapped))
            keys = before[swapped].astype(np.int64) << 32 | after[swapped]
            pairs, which = np.unique(keys, return_inverse=True)
            swapped_km2 = np.bincount(which, areas_km2[swapped]).tolist()
            for pair, area_km2 in zip(pairs.tolist(), swapped_km2, strict=True):
                swaps[names[(pair >> 32) - 1], names[pair % (1 << 32) - 1]] += area_km2
        if "hillshade" in store:
            reliefs = [f.read("hillshade", block) for f in (old, new) if "hillshade" in f.names]
            store.write(
                "hillshade",
                block,
                np.min(reliefs, 0),
            )
        km2.update({f"{kind}_km2": float(areas_km2[where].sum()) for kind, where in kinds.items()})
    return km2, swaps


def diff(old_path: Path, new_path: Path, out: Path) -> dict[str, Any]:
    old = Folder(old_path)
    new = Folder(new_path)
    warnings = Warnings()
    if "plan" in (read_manifest(out / "summary.json") or {}):
        raise InputError(
            f"{out}: holds the result of a run, which this would replace. Choose another folder for {option('out')}."
        )
    grid = _common_grid(old, new, warnings)
    names = ["coverage_change", "signal_change"]
    if "best_server" in old.names & new.names:
        names.append("server_change")
    else:
        text = "Changes of server need best_server.tif in both results, so they are left out."
        warnings.add(Concern.COMPARISON, text)
    names += [f"{name}_change" for name in QUALITIES if name in old.names & new.names]
    regions = new.regions(grid, warnings)
    extents = [[round(row["area_km2"], 1) for row in folder.summary.get("regions", [])] for folder in (old, new)]
    if extents[0] != extents[1]:
        warnings.add(
            Concern.COMPARISON,
            "The two results have different boundaries. Gains and losses are counted inside the new one's.",
        )
    layers = [RASTERS[name] for name in (*names, *({"hillshade"} & (old.names | new.names)))]
    with publishing(out) as publication:
        store = Store(grid, {layer.name: layer.dtype for layer in layers}, publication.scratch())
        with ExitStack() as stack:
            stack.enter_context(rasterio.Env(GDAL_CACHEMAX=128_000_000))
            old.open(grid, stack)
            new.open(grid, stack)
            km2, swaps = _compare(old, new, store, regions)
        summary = {
            "name": new.summary["name"],
            "old": str(old.path),
            "new": str(new.path),
            **{kind: round(area_km2, 6) for kind, area_km2 in km2.items()},
            "counted": "inside the boundary" if regions else "the whole map",
            "level": _level_of(old, new),
            **own_figures(old.summary, new.summary),
            "credits": sorted({credit for folder in (old, new) for credit in folder.summary.get("credits", [])}),
            "warnings": warnings,
            **listed_changes(old, new),
            "server_changes": [
                {"old": a, "new": b, "area_km2": round(area_km2, 6)} for (a, b), area_km2 in swaps.most_common()
            ],
        }
        for layer in layers:
            write_raster(store, layer, publication.staging, Workshop(usable_cores()))
        project = publication.staging / "coverage.qgz"
        write_project(project, f"Changes in {summary['name']}", grid, layers, {})
        write_page(publication.staging / "report.html", page_of(summary, store, regions))
        publication.commit(summary)
    return summary
