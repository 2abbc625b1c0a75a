"""Which sites matter to a map, and the grid that holds their reach."""

from dataclasses import replace

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import Concern, InputError, Warnings, some_of
from ..geo import placement
from ..geo.grid import Grid, Window, distance_m_between
from ..inputs.plan import Plan
from ..inputs.sectors import Sector
from .masts import Mast, circles, place

WIDEST_NETWORK_KM = 8000


def _near_bounds(bounds: list[float], lon: Array, lat: Array, radius_m: Array) -> Array:
    west, south, east, north = bounds
    half_deg = (east - west) % 360 / 2
    off_middle_deg = placement.wrap_deg(lon - west - half_deg)
    nearest_lon = west + half_deg + off_middle_deg.clip(-half_deg, half_deg)
    # The grid is a rectangle around the bounds, and so reaches a little beyond them.
    slack_m = 0.25 * distance_m_between(west, south, east, north)
    apart_m = distance_m_between(lon, lat, nearest_lon, lat.clip(south, north))
    return np.asarray(apart_m <= 1.05 * radius_m + slack_m)


def _spread_m(lon: Array, lat: Array) -> float:
    """The distance between the two sites that lie farthest apart, to within a degree."""
    _, apart = np.unique(np.floor(lon) * 1000 + np.floor(lat), return_index=True)
    lon, lat, x, y = lon[apart], lat[apart], np.radians(lon[apart]), np.radians(lat[apart])
    directions = np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
    farthest = [(directions @ direction).argmin() for direction in directions]
    return float(distance_m_between(lon, lat, lon[farthest], lat[farthest]).max())


def _outlier_hint(sectors: list[Sector]) -> str:
    lon, lat, _ = circles(sectors)
    distance_m = distance_m_between(np.median(lon), np.median(lat), lon, lat)
    far = sectors[int(distance_m.argmax())]
    return f"{far.name} ({far.place}) is {distance_m.max() / 1000:,.0f} km from the middle of the network"


def lay_out(plan: Plan, warnings: Warnings) -> tuple[Grid, list[Mast]]:
    area = plan.settings.area
    numbered = list(enumerate(plan.sectors, 1))
    lon, lat, radius_m = circles(plan.sectors)
    nothing_near = InputError(
        f"{plan.origin}: no site reaches area.bounds = {area.bounds}. They are [west, south, east, north]."
    )
    if area.bounds:
        near = _near_bounds(area.bounds, lon, lat, radius_m)
        if not near.any():
            raise nothing_near
        numbered = [numbered[index] for index in np.flatnonzero(near)]
        lon = lon[near]
        lat = lat[near]
    sectors = [sector for _, sector in numbered]
    if radius_m.max() / area.resolution_m > limits.RADIUS_CELLS:
        raise InputError(
            f"{plan.origin}: "
            f"a radius of {radius_m.max() / 1000:g} km is {radius_m.max() / area.resolution_m:,.0f} cells; "
            f"the limit is {limits.RADIUS_CELLS:,}. Raise area.resolution_m or lower the radius."
        )
    if _spread_m(lon, lat) > 1000 * WIDEST_NETWORK_KM:
        raise InputError(
            f"{plan.origin}: the sites are over {WIDEST_NETWORK_KM:,} km apart, the limit for one map: "
            f"{_outlier_hint(sectors)}. Correct its position, or choose a region with area.bounds."
        )

    grid = placement.empty_grid(area.crs or placement.fitting_crs(lon, lat), area.resolution_m)
    masts = place(grid, numbered, plan.corrections)
    if area.crs and not placement.fits_geotiff(grid, float(lon[0]), float(lat[0])):
        raise InputError(
            f"{plan.origin}: a GeoTIFF cannot hold area.crs = {area.crs[:60]!r}, so the maps would not know where they "
            "are. Choose another CRS, or leave it out; QGIS can show the result in any."
        )
    window = Window.union(mast.frame.reach for mast in masts)
    if area.bounds:
        cols, rows = grid.from_crs(*placement.bounds_outline(area.bounds))
        if not np.isfinite(cols + rows).all():
            raise InputError(f"{plan.origin}: area.bounds reach beyond the map's CRS. Change or remove area.crs.")
        window = Window.around(cols, rows)
        masts = [mast for mast in masts if (mast.frame.reach & window).cells and mast.comes_near(window)]
        if not masts:
            raise nothing_near
        used = {server for mast in masts for server in mast.servers}
        if unused := [sector.name for server, sector in enumerate(plan.sectors, 1) if server not in used]:
            warnings.add(
                Concern.REACH,
                f"{len(unused):,} sector(s) do not reach area.bounds and serve nothing: {some_of(unused)}.",
            )
    if window.cells > limits.GRID_CELLS:
        raise InputError(
            f"{plan.origin}: the map would be {window.width:,} × {window.height:,} cells; the limit is "
            f"{limits.GRID_CELLS:,} in all. {_outlier_hint(sectors)}. Check it, raise area.resolution_m, "
            "or set area.bounds."
        )
    if window.cells > 1e8 and sum(mast.frame.reach.cells for mast in masts) < window.cells / 100:
        warnings.add(
            Concern.ODD_VALUE, f"Over 99 % of the map is out of reach: {_outlier_hint(sectors)}. Check its position."
        )
    return replace(grid, window=window), masts
