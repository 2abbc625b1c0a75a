"""Antennas whose height is given above sea level."""

import math
from dataclasses import replace

from ..errors import Concern, InputError, Unsaid, Warnings
from ..inputs.checks import pairings
from ..inputs.plan import Plan
from ..inputs.sectors import Sector
from . import extent, rasters
from .masts import place

LOWEST_M = 0.1


def settled(plan: Plan) -> Plan:
    """With every height above the ground."""
    waiting = [sector for sector in (*plan.sectors, *plan.relays) if sector.height_amsl_m is not None]
    if not waiting:
        return plan
    warnings, grounds_m = Warnings(plan.warnings), [0.0] * len(waiting)
    if plan.settings.terrain.source:
        sources, (grid, masts) = rasters.local_terrain(plan, Unsaid()), extent.lay_out(plan, Unsaid())
        masts += place(grid, enumerate(plan.relays, 1))
        terrain = rasters.open_terrain(plan, sources, grid, masts, Unsaid(), whole_reach=False)
        assert terrain
        grounds_m = terrain.points_m([(sector.lon, sector.lat) for sector in waiting])
    else:
        warnings.add(
            Concern.TERRAIN,
            "With no terrain.source the ground is at sea level, so height_amsl_m is all taken for the mast.",
        )
    heights_m, faults = {}, []
    for sector, ground_m in zip(waiting, grounds_m, strict=True):
        ground_m = 0.0 if math.isnan(ground_m) else ground_m  # at sea, or else refused or unused later
        heights_m[sector.name] = round((sector.height_amsl_m or 0) - ground_m, 3)
        if heights_m[sector.name] < LOWEST_M:
            faults.append(
                f"{sector.place}: {sector.name} at {sector.height_amsl_m:g} m above sea level is not above the ground, "
                f"which is at {ground_m:.1f} m there. Correct height_amsl_m or the position, or give height_m."
            )

    def lowered(sector: Sector) -> Sector:
        return (
            replace(sector, height_m=heights_m[sector.name], height_amsl_m=None) if sector.name in heights_m else sector
        )

    sectors, relays = list(map(lowered, plan.sectors)), list(map(lowered, plan.relays))
    if faults := faults or pairings.faults(plan.settings, plan.origin, [*sectors, *relays]):
        raise InputError(faults)
    return replace(plan, sectors=sectors, relays=relays, warnings=warnings)
