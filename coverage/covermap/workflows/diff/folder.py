"""A stored result, read block by block on the grid that two results share."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.vrt import WarpedVRT

from ...arrays import Array
from ...errors import Concern, InputError, Warnings
from ...geo.gdal_files import opened
from ...geo.grid import Grid, Window
from ...geo.regions import Regions
from ...layers import nodata
from ...study.study import checksum
from ..result.stored import grid_of, read_summary

QUALITIES = ("sinr", "throughput")
LEVELS = ("rsrp", "signal", "field_strength")
_READ = {*LEVELS, "best_server", "coverage_probability", "relay_extension", "hillshade", *QUALITIES}


class Folder:
    """A result, read onto any grid."""

    def __init__(self, path: Path) -> None:
        summary = read_summary(path)
        self.path = path.resolve()
        self.summary = summary
        self.grid = grid_of(summary)
        self.names = {name.removesuffix(".tif") for name in summary["files"] if name.endswith(".tif")}
        has_no_level = self.names.isdisjoint(LEVELS)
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
