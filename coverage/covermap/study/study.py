"""A plan made ready to compute: its grid, its masts, and its rasters found and checked."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..errors import InputError, Warnings
from ..geo.finding import open_one
from ..geo.gdal_files import forget_gzip
from ..geo.grid import Grid
from ..geo.regions import Regions
from ..geo.sources import Source
from ..inputs.plan import Plan
from ..limits import GRID_CELLS
from . import doubts, extent, heights, rasters
from .masts import Mast, place
from .scene import Scene

LARGE_FILE_BYTES = 64_000_000


def checksum(path: Path, quick: bool = False) -> str:
    """SHA-256; for a large file XXH3-128, which keeps up with the disk."""
    import xxhash

    is_large = quick or path.stat().st_size > LARGE_FILE_BYTES
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, xxhash.xxh3_128 if is_large else "sha256")
    return f"{'xxh128' if is_large else 'sha256'}:{digest.hexdigest()}"


@dataclass(frozen=True)
class Study:
    plan: Plan
    scene: Scene
    masts: Sequence[Mast]
    relay_masts: Sequence[Mast]
    regions: Regions | None
    people: Source | None
    warnings: Warnings

    @property
    def grid(self) -> Grid:
        return self.scene.grid

    @property
    def site_cells(self) -> int:
        """Cells in reach, summed over masts: the measure of a job's size."""
        return round(sum((mast.frame.reach & self.grid.window).cells for mast in self.masts) * 0.7854)

    @property
    def sources(self) -> list[Source]:
        return [*self.scene.sources, *([self.people] if self.people else [])]

    @cached_property
    def checksums(self) -> dict[str, str]:
        files = [file for key, paths in self.plan.files.items() if not key.endswith(".source") for file in paths]
        shapefiles = [file for file in files if file.suffix.lower() == ".shp"]
        files += [part for file in shapefiles for part in sorted(file.parent.iterdir()) if part.stem == file.stem]
        files += [file for source in self.sources for file in source.files]
        return {str(file.resolve()): checksum(file) for file in dict.fromkeys(files) if file.is_file()}


def prepare(plan: Plan) -> Study:
    if plan.files.keys() & {"terrain.source", "clutter.source", "area.population"}:
        forget_gzip()
    plan = heights.settled(plan)
    warnings, area = Warnings(plan.warnings), plan.settings.area
    doubts.warn_of_environment(plan, warnings)
    doubts.warn_of_absorption(plan, warnings)
    sources = rasters.local_terrain(plan, warnings)
    grid, masts = extent.lay_out(plan, warnings)
    relay_masts = place(grid, enumerate(plan.relays, 1))
    everything = [*masts, *relay_masts]
    terrain = rasters.open_terrain(plan, sources, grid, everything, warnings)
    scene = Scene(plan.settings, grid, terrain, rasters.open_land_cover(plan, grid, everything, warnings))
    has_identities = any(sector.pci is not None for sector in plan.sectors)
    wanted = [*plan.outputs, *["handover"] * (has_identities and not {"cells", "report"}.isdisjoint(plan.outputs))]
    if "report" in wanted:  # it opens on the level that the plan speaks in
        wanted.append(plan.leading_layer)
    scene = scene.with_layers(wanted, len(plan.sectors) + len(plan.relays), plan.settings.relays is not None)
    if any(sector.server_id for sector in plan.sectors):
        scene = scene.with_server_ids(plan.server_ids)
    regions = people = None
    if area.boundary:
        regions = Regions.read(plan.files["area.boundary"][0], grid, area.boundary_layer, area.boundary_name)
        if regions.window.cells > max(100 * grid.window.cells, GRID_CELLS / 100):
            raise InputError(
                f"{plan.origin}: area.boundary is over 100 times the size of the map. Clip it to the region."
            )
    if area.population:
        people = open_one(plan.files["area.population"][0])
    return Study(plan, scene, masts, relay_masts, regions, people, warnings)
