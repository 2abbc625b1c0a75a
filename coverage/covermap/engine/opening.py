"""Which paths leave the ground whose rasters are open, and the discs that would hold them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geo.grid import Grid, bearing_and_distance, distance_m_between, travel
from ..inputs.sectors import Sector
from ..study.masts import Mast, circles, place

Way = tuple[Sector, float, float]  # from a sector to a longitude and latitude


def _disc_round(grid: Grid, way: Way) -> Sector:
    sector, lon, lat = way
    bearing_deg, distance_m = bearing_and_distance(sector.lon, sector.lat, lon, lat)
    middle_lon, middle_lat = map(float, travel(sector.lon, sector.lat, bearing_deg, distance_m / 2))
    radius_km = float(distance_m / 2 + 2 * grid.resolution_m) / 1000
    return replace(sector, lon=middle_lon, lat=middle_lat, radius_km=radius_km)


def _holds(outer: Mast, inner: Mast) -> bool:
    spare_cells = outer.frame.reach_cells - math.dist(inner.frame[:2], outer.frame[:2])
    return spare_cells >= inner.frame.reach_cells


def discs_to_open(grid: Grid, ways: Sequence[Way], opened: Sequence[Mast]) -> list[Mast]:
    """One round each way that lies in the reach of no single opened mast."""
    discs = place(grid, enumerate((_disc_round(grid, way) for way in ways), 1))
    return [disc for disc in discs if not any(_holds(mast, disc) for mast in opened)]


def far_donors(
    sectors: Sequence[Sector], relays: Sequence[Sector], offered: Sequence[tuple[int, int]], opened: Sequence[Mast]
) -> list[Way]:
    """The ways from donors to relays that their two reaches may not cover.

    `offered` are pairs of their indexes.
    """
    first, second = np.array(offered).T
    lon, lat, radius_m = (each[first] for each in circles(sectors))
    to_lon, to_lat, to_radius_m = (each[second] for each in circles(relays))
    servers = [server for mast in opened if not mast.first.relay for server in mast.servers]
    is_apart = distance_m_between(lon, lat, to_lon, to_lat) > radius_m + to_radius_m
    is_far = is_apart | ~np.isin(first + 1, servers)
    return [(sectors[first[at]], to_lon[at], to_lat[at]) for at in np.flatnonzero(is_far)]
