"""The few places where dry land lies well below the sea.

Anywhere else, such heights are the floor of the sea.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .grid import Grid, Window


class Lowland(NamedTuple):
    west: float
    south: float
    east: float
    north: float
    lowest_m: float  # of dry land, roughly
    water_m: float  # the surface of what lies deeper

    def holds(self, lon: Array, lat: Array) -> Array:
        is_between = (lon >= self.west) & (lon <= self.east)
        return np.asarray(is_between & (lat >= self.south) & (lat <= self.north))


# The boxes keep clear of the open sea as far as they can. Where two overlap, the later one counts.
LOWLANDS = {
    "North Sea polders": Lowland(-0.5, 50.9, 9.6, 55.0, -7, 0),
    "Jordan rift": Lowland(35.1, 30.3, 35.8, 33.0, -440, -430),
    "Caspian": Lowland(44.5, 36.4, 55.0, 50.0, -29, -28),
    "Karagiye": Lowland(51.5, 42.85, 52.8, 43.8, -135, -135),
    "Akchakaya": Lowland(56.8, 40.5, 58.8, 42.5, -85, -85),
    "Danakil": Lowland(39.9, 12.9, 41.1, 14.6, -130, -130),
    "Lake Assal": Lowland(42.25, 11.55, 42.5, 11.8, -160, -155),
    "Turpan": Lowland(88.3, 42.3, 90.2, 43.1, -160, -160),
    "Qattara, Siwa and Faiyum": Lowland(24.0, 28.3, 31.2, 30.6, -140, -140),
    "Sabkhat Ghuzayyil": Lowland(19.0, 29.3, 20.5, 30.15, -50, -50),
    "The chotts": Lowland(5.7, 33.5, 8.3, 34.7, -45, -45),
    "Sebkha Tah": Lowland(-12.95, 27.5, -12.6, 27.85, -60, -60),
    "Death Valley": Lowland(-117.3, 35.8, -116.5, 36.9, -90, -90),
    "Salton Sea": Lowland(-116.4, 32.0, -115.1, 33.9, -75, -72),
    "Lake Enriquillo": Lowland(-71.95, 18.35, -71.3, 18.6, -46, -40),
    "Bayóvar": Lowland(-80.8, -6.25, -80.3, -5.85, -40, -40),
    "Gran Bajo de San Julián": Lowland(-68.9, -49.8, -68.0, -49.3, -110, -110),
    "Bajo del Gualicho": Lowland(-65.8, -40.6, -64.7, -40.1, -75, -75),
    "Valdés": Lowland(-64.1, -42.75, -63.7, -42.55, -45, -45),
    "Lake Eyre": Lowland(136.5, -29.6, 138.2, -27.6, -20, -20),
    "Rhenish lignite pits": Lowland(6.3, 50.8, 6.7, 51.15, -310, -310),
}


def limits_m(lon: Array, lat: Array) -> tuple[Array, Array]:
    """The lowest dry land at each place, and the surface of the water over anything lower."""
    lowest_m, water_m = np.zeros((2, *np.shape(lon)), np.float32)
    for lowland in LOWLANDS.values():
        inside = lowland.holds((lon + 180) % 360 - 180, lat)
        lowest_m = np.where(inside, lowland.lowest_m, lowest_m)
        water_m = np.where(inside, lowland.water_m, water_m)
    return lowest_m, water_m


# Lakes that hold a circle 100 km wide, which ITU-R P.452 and P.1812 count as sea: west, south,
# east, north, level.
_GREAT_LAKES = {
    "Superior": (-92.2, 46.4, -84.3, 49.1, 181),
    "Michigan and Huron": (-88.1, 41.6, -79.6, 46.4, 176),
    "Victoria": (31.5, -3.1, 34.9, 0.6, 1134),
    "Caspian": (46.6, 36.5, 54.8, 47.2, -28),
}
LAKE_LEVEL_SLACK_M = 4  # between terrain models, and between years


def on_great_lakes(grid: Grid, block: Window, ground_m: Array, is_water: Array) -> Array:
    """Water that lies at such a lake's level, within its bounds."""
    found = np.zeros(block.shape, bool)
    for west, south, east, north, level_m in _GREAT_LAKES.values() if is_water.any() else ():
        rows, cols = np.nonzero(is_water & (np.abs(ground_m - level_m) <= LAKE_LEVEL_SLACK_M))
        lon, lat = grid.to_crs(cols + block.left + 0.5, rows + block.top + 0.5)
        found[rows, cols] = (west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)
    return found
