"""A plan made ready to compute: its grid, its masts, and its rasters found and checked."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ..errors import Doubt, InputError, Unsaid, Warnings
from ..geo.gdal_files import forget_gzip
from ..geo.grid import Grid
from ..geo.obstacles.outlines import parts_of
from ..geo.people import People, Pixels
from ..geo.regions import Regions
from ..geo.sources import Source
from ..geo.terrain import TerrainSource
from ..inputs.checks import consistency
from ..inputs.plan import Plan
from ..inputs.settings import LAND_KEYS
from ..limits import GRID_CELLS
from . import doubts, extent, heights, rasters
from .masts import Mast, place
from .obstacles import open_obstacles
from .population import open_people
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
class CellLoads:
    demands_mbps: Sequence[float]  # by sector
    unserved_mbps: float


@dataclass(frozen=True)
class Study:
    plan: Plan
    scene: Scene
    masts: Sequence[Mast]
    relay_masts: Sequence[Mast]
    regions: Regions | None
    people: People | None
    warnings: Warnings
    raster_warnings: Sequence[Doubt] = ()
    # Once the engine has found it; the sectors then have its loads.
    traffic: CellLoads | None = None

    @property
    def grid(self) -> Grid:
        return self.scene.grid

    @property
    def all_masts(self) -> list[Mast]:
        return [*self.masts, *self.relay_masts]

    @property
    def site_cells(self) -> int:
        """Cells in reach, summed over masts: the measure of a job's size."""
        square_cells = sum((mast.frame.reach & self.grid.window).cells for mast in self.masts)
        return round(square_cells * 0.7854)

    @property
    def sources(self) -> list[Source]:
        of_people = [self.people.source] if isinstance(self.people, Pixels) else []
        return [*self.scene.sources, *of_people]

    @cached_property
    def checksums(self) -> dict[str, str]:
        by_key = self.plan.files.items()
        files = [file for key, paths in by_key if not key.endswith(".source") for file in paths]
        shapefiles = [file for file in files if file.suffix.lower() == ".shp"]
        files += [part for file in shapefiles for part in sorted(file.parent.iterdir()) if part.stem == file.stem]
        if (obstacles := self.scene.obstacles) and obstacles.outlines:
            files += [part for file in obstacles.outlines.request.files for part in parts_of(file)]
        files += [file for source in self.sources for file in source.files]
        distinct = dict.fromkeys(files)
        return {str(file.resolve()): checksum(file) for file in distinct if file.is_file()}


def _circles(masts: Sequence[Mast]) -> set[tuple[float, float, float]]:
    return {(mast.first.lon, mast.first.lat, mast.radius_m) for mast in masts}


def _with_land(
    scene: Scene,
    plan: Plan,
    masts: Sequence[Mast],
    terrain: TerrainSource | None,
    warnings: Warnings,
) -> Scene:
    cover = rasters.open_land_cover(plan, scene.grid, masts, warnings)
    obstacles = open_obstacles(plan, scene.grid, masts, terrain, warnings)
    return replace(scene, terrain=terrain, land_cover=cover, obstacles=obstacles)


def prepare(plan: Plan, earlier: Study | None = None, whole_reach: bool = True) -> Study:
    """`earlier` is a study of the same plan with other sectors; what still holds of it is not read
    again. Without `whole_reach` no raster is opened, and `widened` then opens those that some paths
    need."""
    if not earlier and plan.files.keys() & set(LAND_KEYS):
        forget_gzip()
    plan = heights.settled(plan)
    warnings = Warnings(plan.warnings)
    area = plan.settings.area
    doubts.warn_of_environment(plan, warnings)
    if whole_reach:
        consistency.warn_of_keys_idle_in_maps(plan.settings, plan.origin, warnings)
    of_rasters = Warnings()
    sources = [] if earlier else rasters.local_terrain(plan, of_rasters)
    grid, masts = extent.lay_out(plan, warnings if whole_reach else Unsaid())
    relay_masts = place(grid, enumerate(plan.relays, 1))
    everything = [*masts, *relay_masts]
    scene = Scene(plan.settings, grid, None, None, carriers=plan.carriers, dish=plan.dish)
    if not whole_reach:
        all_warnings = Warnings([*warnings, *of_rasters])
        return Study(plan, scene, masts, relay_masts, None, None, all_warnings)

    if earlier and earlier.grid.crs == grid.crs and _circles(everything) == _circles(earlier.all_masts):
        was = earlier.scene
        scene = replace(scene, terrain=was.terrain, land_cover=was.land_cover, obstacles=was.obstacles)
        of_rasters.extend(earlier.raster_warnings)
    else:
        sources = rasters.local_terrain(plan, of_rasters) if earlier else sources
        terrain = rasters.open_terrain(plan, sources, grid, everything, of_rasters, plan.needs_map)
        scene = _with_land(scene, plan, everything, terrain, of_rasters)
    heights.refuse_masts_indoors(plan, scene.obstacles)
    warnings.extend(of_rasters)
    has_identities = any(sector.pci is not None for sector in plan.sectors)
    for_conflicts = ["handover"] * (has_identities and not {"cells", "report"}.isdisjoint(plan.outputs))
    wanted = [*plan.outputs, *for_conflicts]
    wanted += ["sinr"] * bool(plan.settings.traffic.mbps_per_person)
    # A plan that states the handset's power is told what that limits.
    receiver = plan.settings.receiver
    shows_both_ways = "max_power_dbm" in receiver.model_fields_set and not receiver.two_way
    wanted += ["uplink_power"] * shows_both_ways
    if "report" in wanted or "mbtiles" in wanted:  # they show the level that the plan speaks in
        wanted.append(plan.leading_layer)
    nodes = len(plan.sectors) + len(plan.relays)
    scene = scene.with_layers(wanted, nodes, plan.settings.relays is not None)
    if any(sector.server_id for sector in plan.sectors):
        scene = scene.with_server_ids(plan.server_ids)
    regions = people = None
    if earlier and earlier.grid.crs == grid.crs:
        regions = earlier.regions
    elif area.boundary:
        boundary = plan.files["area.boundary"][0]
        regions = Regions.read(boundary, grid, area.boundary_layer, area.boundary_name)
        if regions.window.cells > max(100 * grid.window.cells, GRID_CELLS / 100):
            raise InputError(
                f"{plan.origin}: area.boundary is over 100 times the size of the map. Clip it to the region."
            )
    if area.population:
        is_known = earlier and (isinstance(earlier.people, Pixels) or earlier.grid == grid)
        known = Warnings()
        people = earlier.people if earlier and is_known else open_people(plan, grid, known)
        if isinstance(people, Pixels):
            people = replace(people, terrain=scene.terrain, cover=scene.land_cover)
        else:
            people = people
        of_rasters.extend(known)
        warnings.extend(warning for warning in known if warning not in warnings)
    return Study(plan, scene, masts, relay_masts, regions, people, warnings, of_rasters)


def widened(study: Study, masts: Sequence[Mast], warnings: Warnings) -> Scene:
    """Its scene, with the rasters that lie within reach of these masts.

    They may end within that reach.
    """
    plan, grid = study.plan, study.grid
    near = rasters.terrain_near(plan, masts)
    terrain = rasters.open_terrain(plan, near, grid, masts, warnings, whole_reach=False)
    scene = _with_land(study.scene, plan, masts, terrain, warnings)
    heights.refuse_masts_indoors(plan, scene.obstacles)
    return scene
