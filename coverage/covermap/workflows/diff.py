"""What changed between two result folders."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.vrt import WarpedVRT

from ..arrays import Array
from ..engine.store import Store
from ..engine.workshop import Workshop
from ..errors import Concern, InputError, Warnings, option
from ..export.folder import write_raster
from ..export.page import Page, PageTable, map_of, write_page
from ..export.publish import publishing, read_manifest
from ..export.qgis.project import write_project
from ..geo.gdal_files import opened
from ..geo.grid import Grid, Window, lattice
from ..geo.regions import Regions
from ..layers import RASTERS, nodata
from ..limits import usable_cores
from ..study.study import checksum
from .result.stored import grid_of, read_summary

BLOCK_CELLS = 1024
Row = dict[str, Any]
_QUALITIES = ("sinr", "throughput")
_LEVELS = ("rsrp", "signal", "field_strength")
_READ = {*_LEVELS, "best_server", "coverage_probability", "relay_extension", "hillshade", *_QUALITIES}


class Folder:
    """A result, read onto any grid."""

    def __init__(self, path: Path) -> None:
        summary = read_summary(path)
        self.path = path.resolve()
        self.summary = summary
        self.grid = grid_of(summary)
        self.names = {name.removesuffix(".tif") for name in summary["files"] if name.endswith(".tif")}
        has_no_level = self.names.isdisjoint(_LEVELS)
        if has_no_level or not self.names & {"best_server", "coverage_probability"}:
            raise InputError(
                f"{path}: needs signal.tif or rsrp.tif, and best_server.tif or coverage_probability.tif. "
                "Add them to output.layers."
            )
        self.server_names = {row["server_id"]: row["name"] for row in summary["sectors"]}
        self.rasters: dict[str, Any] = {}

    def regions(self, grid: Grid, warnings: Warnings) -> Regions | None:
        """The run's boundary, if its file is still as it was."""
        area = self.summary["plan"]["area"]
        if not area.get("boundary"):
            return None
        name = Path(area["boundary"].replace("\\", "/")).name
        for file, stated in self.summary.get("checksums", {}).items():
            if Path(file).name == name and Path(file).is_file() and checksum(Path(file)) == stated:
                layer = area.get("boundary_layer")
                return Regions.read(Path(file), grid, layer, area.get("boundary_name"))
        warnings.add(
            Concern.COMPARISON,
            f"The boundary of {self.path}, {name}, has moved or changed, so gains and losses are those of "
            "the whole map. Put it back, or run the plan again.",
        )
        return None

    def open(self, grid: Grid, stack: ExitStack) -> None:
        for name in self.names & _READ:
            source = stack.enter_context(opened(self.path / f"{name}.tif"))
            shape = {"width": grid.window.width, "height": grid.window.height}
            warped = WarpedVRT(source, crs=grid.crs, transform=grid.transform, **shape)
            self.rasters[name] = stack.enter_context(warped)
        self.whole = grid.window

    def read(self, name: str, block: Window) -> Array:
        rows, cols = block.within(self.whole)
        window = ((rows.start, rows.stop), (cols.start, cols.stop))
        return np.asarray(self.rasters[name].read(1, window=window))

    def servers(self, block: Window) -> Array:
        """0 where there is none."""
        ids = self.read("best_server", block)
        return np.where(ids == nodata(ids.dtype.name), 0, ids)

    def renumbered(self, block: Window, number_of: Mapping[str, int]) -> Array:
        """The servers, by numbers that go with their names."""
        ids, which = np.unique(self.servers(block), return_inverse=True)
        by_id = [number_of[self.server_names[each]] if each else 0 for each in ids.tolist()]
        numbers = np.array(by_id)
        return np.asarray(numbers[which].reshape(block.shape))

    def covered(self, block: Window) -> Array:
        if "relay_extension" in self.names:
            return np.isin(self.read("relay_extension", block), (1, 2))
        if "best_server" in self.names:
            return self.servers(block) > 0
        probability = self.read("coverage_probability", block)
        return np.asarray(probability >= self.summary["plan"]["fading"]["target_probability"])


def _common_grid(old: Folder, new: Folder, warnings: Warnings) -> Grid:
    window = old.grid.window
    if (old.grid.crs, old.grid.resolution_m) != (new.grid.crs, new.grid.resolution_m):
        warnings.add(
            Concern.COMPARISON,
            "The results are on different grids, so the old one is resampled; small changes are partly due to that.",
        )
        cols, rows = new.grid.from_crs(*old.grid.to_map(*lattice(window)), old.grid.crs)
        window = Window.around(cols, rows) if np.isfinite(cols + rows).all() else Window(0, 0, 0, 0)
    if not (window & new.grid.window).cells:
        raise InputError(f"{old.path} and {new.path} do not overlap. Give two results for the same region.")
    return replace(new.grid, window=Window.union([window, new.grid.window]))


def _level_of(old: Folder, new: Folder) -> str:
    if not (shared := [name for name in _LEVELS if name in old.names & new.names]):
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
        for name in (name for name in _QUALITIES if f"{name}_change" in store):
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


def _flat(plan: dict[str, Any]) -> dict[str, Any]:
    sections = {name: value if isinstance(value, dict) else {"": value} for name, value in plan.items()}
    return {f"{name}.{key}".rstrip("."): value for name, section in sections.items() for key, value in section.items()}


def _side_by_side(old: Sequence[Row], new: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """Rows of the two runs' own summaries that have one name."""
    before = {row["name"]: row for row in old}
    return [
        {"name": row["name"]}
        | {
            f"{when}_{key}": each[key]
            for key in keys
            if key in row and key in before[row["name"]]
            for when, each in (("old", before[row["name"]]), ("new", row))
        }
        for row in new
        if row["name"] in before
    ]


def _own_figures(old: Row, new: Row) -> dict[str, Any]:
    """As each run counted them."""
    keys = "covered_km2", "covered_population"
    all_keys = (*keys, "unserved_demand_mbps")
    (whole,) = _side_by_side([old | {"name": ""}], [new | {"name": ""}], all_keys)
    classes = {
        name: _side_by_side(old["classes"][name], rows, ("area_km2", "population"))
        for name, rows in new.get("classes", {}).items()
        if name in old.get("classes", {})
    }
    kinds = ("regions", "carriers")
    parts = {kind: _side_by_side(old.get(kind, []), new.get(kind, []), keys) for kind in kinds}
    of_whole = {key: value for key, value in whole.items() if key != "name"}
    return of_whole | parts | {"classes": classes}


def _listed_changes(old: Folder, new: Folder) -> dict[str, Any]:
    before, after = ({row["name"]: row["area_km2"] for row in folder.summary["sectors"]} for folder in (old, new))
    sectors = [
        {
            "name": name,
            "old_km2": before.get(name),
            "new_km2": after.get(name),
            "change_km2": round(after.get(name, 0) - before.get(name, 0), 6),
        }
        for name in sorted(before | after)
        if before.get(name) != after.get(name)
    ]
    was, now = _flat(old.summary["plan"]), _flat(new.summary["plan"])
    # a table's name is no setting, and its sectors are listed anyway
    for key in ("sites", "relays"):
        now.pop(key, None)
    has_rsrp = now.get("receiver.threshold_rsrp_dbm") is not None
    if has_rsrp or now.get("receiver.threshold_dbuv_m") is not None:
        del now["receiver.threshold_dbm"]  # it follows from the sectors
    return {
        "added_sectors": sorted(after.keys() - before),
        "removed_sectors": sorted(before.keys() - after),
        "changed_sectors": sorted(sectors, key=lambda row: -abs(row["change_km2"])),
        "changed_settings": [
            {"key": key, "old": was[key], "new": now[key]} for key in now if key in was and was[key] != now[key]
        ],
    }


def _page(summary: dict[str, Any], store: Store, regions: Regions | None) -> Page:
    meanings = {
        "gained": "of coverage gained",
        "lost": "of coverage lost",
        "server_changed": "have another server",
        "stronger": "are 3 dB or more stronger",
        "weaker": "are 3 dB or more weaker",
        "sinr_better": "gain 3 dB or more of SINR",
        "sinr_worse": "lose 3 dB or more of SINR",
        "throughput_better": "gain a quarter or more of their throughput",
        "throughput_worse": "lose a quarter or more of it",
    }
    titles = {
        "covered_km2": "covered, km²",
        "area_km2": "km²",
        "covered_population": "people covered",
        "population": "people",
    }
    pairs = {"name": "Name"} | {
        f"{when}_{key}": f"{when.title()}, {title}" for key, title in titles.items() for when in ("old", "new")
    }
    people = []
    if "new_covered_population" in summary:
        difference = f"{summary['new_covered_population'] - summary['old_covered_population']:+,.0f}"
        people = [(difference, "people covered")]
    areas = {"name": "Sector", "old_km2": "Old, km²", "new_km2": "New, km²", "change_km2": "Change, km²"}
    return Page(
        f"Changes in {summary['name']}",
        [
            (f"{summary[f'{kind}_km2']:,.1f} km²", meaning)
            for kind, meaning in meanings.items()
            if f"{kind}_km2" in summary
        ]
        + people,
        warnings=summary["warnings"],
        credits=summary["credits"],
        map=map_of(store, [RASTERS[name] for name in store], regions=regions),
        tables=[
            PageTable("Districts", pairs, summary["regions"]),
            PageTable("Carriers", pairs, summary["carriers"]),
            *(PageTable(RASTERS[name].title, pairs, rows) for name, rows in summary["classes"].items()),
            PageTable("Settings that changed", {"key": "Key", "old": "Old", "new": "New"}, summary["changed_settings"]),
            PageTable("Sectors whose area changed", areas, summary["changed_sectors"]),
            PageTable(
                "Changes of server", {"old": "From", "new": "To", "area_km2": "Area, km²"}, summary["server_changes"]
            ),
        ],
        assumptions={
            "Old": summary["old"],
            "New": summary["new"],
            "Counted": f"{summary['counted'].capitalize()}, with what relays cover.",
            "Level": RASTERS[summary["level"]].title,
        },
    )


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
    names += [f"{name}_change" for name in _QUALITIES if name in old.names & new.names]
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
            **_own_figures(old.summary, new.summary),
            "credits": sorted({credit for folder in (old, new) for credit in folder.summary.get("credits", [])}),
            "warnings": warnings,
            **_listed_changes(old, new),
            "server_changes": [
                {"old": a, "new": b, "area_km2": round(area_km2, 6)} for (a, b), area_km2 in swaps.most_common()
            ],
        }
        for layer in layers:
            write_raster(store, layer, publication.staging, Workshop(usable_cores()))
        project = publication.staging / "coverage.qgz"
        write_project(project, f"Changes in {summary['name']}", grid, layers, {})
        write_page(publication.staging / "report.html", _page(summary, store, regions))
        publication.commit(summary)
    return summary
