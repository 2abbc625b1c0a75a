"""Opening a plan's buildings and trees, and checking that they are what the plan takes them for."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import Concern, InputError, Warnings, share_text, some_of
from ..geo import placement
from ..geo.finding import Circles, find_sources
from ..geo.grid import Grid, Window
from ..geo.obstacles import ObstacleSource, canopy
from ..geo.obstacles.files import Box, files_in
from ..geo.obstacles.outlines import OutlineRequest, Outlines, read_outlines
from ..geo.sources import Source
from ..geo.terrain import HeightScale, TerrainSource
from ..inputs.plan import Plan
from .masts import Mast, circles
from .rasters import under_masts

BOX_STEP_DEG = 0.02  # outlines are read in boxes of whole steps, so that a site may move a little
DOUBTFUL_MEDIAN_M = 60.0
FINE_SURFACE_M = 10.0


def _reach(masts: Sequence[Mast]) -> Circles:
    lon, lat, _ = circles([mast.first for mast in masts])
    return Circles(lon, lat, np.array([mast.radius_m for mast in masts]))


def _box_deg(grid: Grid, masts: Sequence[Mast]) -> Box | None:
    """None across the 180th meridian."""
    reach = _reach(masts)
    lon, lat = placement.rim(reach.lon, reach.lat, 1.02 * reach.radius_m + 5 * grid.resolution_m)
    west, south = (math.floor(axis.min() / BOX_STEP_DEG) * BOX_STEP_DEG for axis in (lon, lat))
    east, north = (math.ceil(axis.max() / BOX_STEP_DEG) * BOX_STEP_DEG for axis in (lon, lat))
    return (west, max(south, -90), east, min(north, 90)) if east - west < 180 else None


def _check_heights(outlines: Outlines, names: str, warnings: Warnings) -> None:
    lacking, count = outlines.without_height, outlines.count
    if lacking and not outlines.request.default_height_m:
        which = f"{names}: {lacking:,} of the {count:,} outlines near the sites have no height"
        if lacking > count / 2:
            raise InputError(
                f"{which}. Name the field that holds it as obstacles.height_field, or set obstacles.default_height_m."
            )
        warnings.add(
            Concern.ASSUMED,
            f"{which}, and get the others' median of {outlines.median_m:g} m. Set obstacles.default_height_m.",
        )
    if outlines.in_feet_crs:
        warnings.add(
            Concern.GUESSED, f"{names}: the CRS is in feet, but heights are taken as metres. Set obstacles.height_unit."
        )
    elif count > 20 and outlines.median_m > DOUBTFUL_MEDIAN_M and not outlines.request.height_unit:
        warnings.add(
            Concern.ODD_VALUE,
            f"{names}: half of the buildings are over {outlines.median_m:.0f} m high by "
            f"{outlines.fields[0].name!r}. If "
            "that is above the sea, name another obstacles.height_field; otherwise set obstacles.height_unit.",
        )


def _outlines(plan: Plan, grid: Grid, masts: Sequence[Mast], warnings: Warnings) -> Outlines:
    keys = plan.settings.obstacles
    paths = plan.files["obstacles.buildings"]
    files = tuple(file.absolute() for file in files_in(paths))
    request = OutlineRequest(
        files, _box_deg(grid, masts), keys.layer, keys.height_field, keys.height_unit, keys.default_height_m
    )
    outlines = read_outlines(request)
    names = some_of([path.name for path in paths])
    _check_heights(outlines, names, warnings)
    if outlines.unreadable:
        text = f"{names}: {outlines.unreadable:,} feature(s) have no outline that can be read."
        warnings.add(Concern.LEFT_OUT, text)
    if not outlines.count:
        none_near = f"{names}: holds no building near the sites. Check its CRS and its region."
        warnings.add(Concern.OBSTACLES, none_near)
    return outlines


def _rasters(plan: Plan, key: str, grid: Grid, masts: Sequence[Mast], unit: str | None) -> dict[Source, float]:
    """Each with its unit in metres. A file's own tag comes before the plan's unit."""
    sources = find_sources(plan.files[key], _reach(masts), plan.settings.terrain.crs, "terrain.crs")
    used = under_masts(sources, grid, masts)
    return {source: 0.3048 if (source.height_unit or unit) == "ft" else 1.0 for source in used}


def _heights(plan: Plan, grid: Grid, masts: Sequence[Mast]) -> dict[Source, float]:
    sources = _rasters(plan, "obstacles.heights", grid, masts, plan.settings.obstacles.height_unit)
    for source, unit_m in list(sources.items())[:3]:
        if (lowest_m := unit_m * canopy.lowest_of(source)) > DOUBTFUL_MEDIAN_M:
            raise InputError(
                f"{source.label}: nearly all of it is over {lowest_m:.0f} m, so it is not a height above the ground. "
                "If it is above the sea, give it as obstacles.surface."
            )
    return sources


def _surface(
    plan: Plan, grid: Grid, masts: Sequence[Mast], terrain: TerrainSource | None, warnings: Warnings
) -> TerrainSource:
    sources = _rasters(plan, "obstacles.surface", grid, masts, plan.settings.terrain.height_unit)
    scales = {source: HeightScale(unit_m, "ground") for source, unit_m in sources.items()}
    surface = TerrainSource(scales, grid, False, [])
    block = masts[0].cell.grown(64)
    over_m = surface.read(block)[0] - (terrain.read(block)[0] if terrain else 0)
    if not np.isfinite(over_m).any():
        return surface
    # Somewhere in so much ground the surface is the ground itself.
    lowest_m, highest_m = np.nanpercentile(over_m, [2, 98])
    if lowest_m > 10 or highest_m < -3:
        warnings.add(
            Concern.OBSTACLES,
            f"Round {masts[0].first.site}, obstacles.surface lies {np.nanmedian(over_m):+.0f} m from the terrain, and "
            "nowhere on it. Give both the same unit and vertical datum; "
            "heights above the ground are obstacles.heights.",
        )
    return surface


def warn_of_roofs_as_ground(plan: Plan, terrain: TerrainSource | None, warnings: Warnings) -> None:
    is_fine = terrain and any(min(source.pixel_m) <= FINE_SURFACE_M for source in terrain.readings)
    if plan.settings.terrain.surface_model and is_fine:
        warnings.add(
            Concern.OBSTACLES,
            "The terrain is a fine surface model, so receivers stand on roofs and treetops. Give bare ground as "
            "terrain.source, and this file as obstacles.surface.",
        )


def open_obstacles(
    plan: Plan, grid: Grid, masts: Sequence[Mast], terrain: TerrainSource | None, warnings: Warnings
) -> ObstacleSource | None:
    keys = plan.settings.obstacles
    warn_of_roofs_as_ground(plan, terrain, warnings)
    if not keys.are_given:
        return None
    return ObstacleSource(
        grid,
        outlines=_outlines(plan, grid, masts, warnings) if keys.buildings else None,
        heights=_heights(plan, grid, masts) if keys.heights else None,
        surface=_surface(plan, grid, masts, terrain, warnings) if keys.surface else None,
    )


def standing_m(obstacles: ObstacleSource, terrain: TerrainSource | None, lon: float, lat: float) -> float:
    """What the rasters have at one place, at their own resolution."""
    if not obstacles.sources:
        return 0.0
    half_pixel_m = min(min(source.pixel_m) for source in obstacles.sources) / 2
    grid = placement.empty_grid(obstacles.grid.crs, half_pixel_m)
    cell = Window.around(*grid.from_crs(np.array([lon]), np.array([lat])))
    ground_m = terrain.on(grid).read(cell)[0] if terrain else 0
    rasters = ObstacleSource(grid, None, obstacles.heights, obstacles.surface).on(grid)
    return float(rasters.read(cell, ground_m)[0][0, 0])


def unsurveyed_text(share: float) -> str:
    return f"{share_text(share)} of the cells in reach lie beyond the files of [obstacles], and have none there."
