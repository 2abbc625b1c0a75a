"""Antennas whose height is given above the sea or above a roof, and those that would lie inside a
building."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..errors import Concern, InputError, Unsaid, Warnings
from ..geo.obstacles import ObstacleSource
from ..geo.terrain import TerrainSource
from ..inputs.checks import pairings
from ..inputs.plan import Plan
from ..inputs.sectors import Sector
from . import extent, rasters
from .masts import circles, place
from .obstacles import open_obstacles, standing_m

LOWEST_M = 0.1
ROOF_SLACK_M = 0.05  # heights are rounded


def roofs_m(obstacles: ObstacleSource | None, sectors: Sequence[Sector]) -> list[float]:
    """Of the outline that each stands in; 0 for none."""
    if not obstacles or not obstacles.outlines:
        return [0.0] * len(sectors)
    places = {(sector.lon, sector.lat): sector for sector in sectors}
    lon, lat, _ = circles(list(places.values()))
    found_m = dict(zip(places, obstacles.outlines.roofs_m(lon, lat).tolist(), strict=True))
    return [found_m[sector.lon, sector.lat] for sector in sectors]


def are_indoors(obstacles: ObstacleSource | None, sectors: Sequence[Sector]) -> list[bool]:
    pairs = zip(sectors, roofs_m(obstacles, sectors), strict=True)
    return [sector.height_m < roof_m - ROOF_SLACK_M for sector, roof_m in pairs]


def refuse_masts_indoors(plan: Plan, obstacles: ObstacleSource | None) -> None:
    sectors = [*plan.sectors, *plan.relays]
    are_in = are_indoors(obstacles, sectors)
    inside = [sector for sector, is_in in zip(sectors, are_in, strict=True) if is_in]
    if inside:
        raise InputError(
            [
                f"{sector.place}: {sector.name} at {sector.height_m:g} m lies inside a building whose roof is at "
                f"{roof_m:.1f} m. height_m is above the ground: raise it, give height_above_roof_m in its place, or "
                "move the site out of the outline."
                for sector, roof_m in zip(inside, roofs_m(obstacles, inside), strict=True)
            ]
        )


def _from_sea_m(sector: Sector, terrain: TerrainSource | None) -> float:
    ground_m = terrain.points_m([(sector.lon, sector.lat)])[0] if terrain else 0.0
    ground_m = 0.0 if math.isnan(ground_m) else ground_m  # at sea, or else refused or unused later
    height_m = round((sector.height_amsl_m or 0) - ground_m, 3)
    if height_m < LOWEST_M:
        raise InputError(
            f"{sector.place}: {sector.name} at {sector.height_amsl_m:g} m above sea level is not above the ground, "
            f"which is at {ground_m:.1f} m there. Correct height_amsl_m or the position, or give height_m."
        )
    return height_m


def _from_roof_m(sector: Sector, terrain: TerrainSource | None, obstacles: ObstacleSource) -> float:
    own_roofs_m = roofs_m(obstacles, [sector])
    roof_m = own_roofs_m[0] or standing_m(obstacles, terrain, sector.lon, sector.lat)
    if not roof_m:
        raise InputError(
            f"{sector.place}: {sector.name} has height_above_roof_m, but no building stands at {sector.lat:g}, "
            f"{sector.lon:g}. Move it onto its roof, or give height_m."
        )
    return round(roof_m + (sector.height_above_roof_m or 0), 3)


def settled(plan: Plan) -> Plan:
    """With every height above the ground."""
    everything = [*plan.sectors, *plan.relays]
    by_sea = [sector for sector in everything if sector.height_amsl_m is not None]
    by_roof = [sector for sector in everything if sector.height_above_roof_m is not None]
    if not by_sea and not by_roof:
        return plan
    warnings = Warnings(plan.warnings)
    sources = rasters.local_terrain(plan, Unsaid())
    grid, masts = extent.lay_out(plan, Unsaid())
    masts += place(grid, enumerate(plan.relays, 1))
    terrain = rasters.open_terrain(plan, sources, grid, masts, Unsaid(), whole_reach=False)
    obstacles = open_obstacles(plan, grid, masts, terrain, Unsaid()) if by_roof else None
    if terrain:
        terrain.points_m([(sector.lon, sector.lat) for sector in by_sea])  # quicker together
    elif by_sea:
        warnings.add(
            Concern.TERRAIN,
            "With no terrain.source the ground is at sea level, so height_amsl_m is all taken for the mast.",
        )

    faults = list[str]()
    lowered = dict[str, Sector]()
    for sector in (*by_sea, *by_roof):
        try:
            if obstacles and sector.height_above_roof_m is not None:
                height_m = _from_roof_m(sector, terrain, obstacles)
            else:
                height_m = _from_sea_m(sector, terrain)
            lowered[sector.name] = replace(sector, height_m=height_m, height_amsl_m=None, height_above_roof_m=None)
        except InputError as error:
            faults += error.faults
    tables = (plan.sectors, plan.relays)
    sectors, relays = ([lowered.get(sector.name, sector) for sector in each] for each in tables)
    if faults := faults or pairings.faults(plan.settings, plan.origin, [*sectors, *relays]):
        raise InputError(faults)
    return replace(plan, sectors=sectors, relays=relays, warnings=warnings)
