"""Rows of buildings of one height (J. Walfisch and H. L. Bertoni, IEEE Trans.

Antennas Propag. 36, 1988).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..model import Length, MastFault, Model, RoofHeight, Validity
from ..path import Path, free_space_db, lg

MOST_CURVE = 0.9  # our guard: the formula is infinite at the horizon


@dataclass(frozen=True)
class WalfischBertoni(Model):
    name = "walfisch-bertoni"
    validity = Validity(frequency_mhz=(300, 3000), distance_km=(1, 20))

    roof_height_m: RoofHeight = 15.0
    building_spacing_m: Length = 40.0

    def fault(self, path: Path) -> str | None:
        if path.receiver_m >= self.roof_height_m:
            return "walfisch-bertoni needs receiver.height_m below propagation.roof_height_m"
        if path.mast_m <= self.roof_height_m:
            return MastFault(
                f"walfisch-bertoni needs height_m above propagation.roof_height_m, which is {self.roof_height_m:g}. "
                "For a lower mast, use walfisch-ikegami"
            )
        return None

    def street_db(self, path: Path) -> float:
        """From the last roof down to the middle of the street."""
        down_m = self.roof_height_m - path.receiver_m
        across_m = self.building_spacing_m / 2
        distance_db = 5 * lg(across_m**2 + down_m**2)
        spreading_db = -11.8 + 10 * lg(path.frequency_mhz) + distance_db
        return spreading_db + 20 * lg(math.atan(down_m / across_m))

    def terms(self, path: Path) -> Mapping[str, float]:
        above_m = path.mast_m - self.roof_height_m
        return {
            "fixed_db": float(free_space_db(path.frequency_mhz, 1.0)) + self.street_db(path),
            "roofs_1km_db": 68.9 - 9 * lg(path.frequency_mhz * self.building_spacing_m) - 18 * lg(above_m),
            "curve_per_km2": 1 / (17 * above_m),
        }

    def loss_db(self, path: Path) -> Array:
        terms = self.terms(path)
        distance_km = path.distance_km
        curve = np.minimum(terms["curve_per_km2"] * distance_km**2, MOST_CURVE)
        roofs_db = terms["roofs_1km_db"] + 18 * np.log10(distance_km / (1 - curve))
        return np.asarray(terms["fixed_db"] + 20 * np.log10(distance_km) + np.maximum(roofs_db, 0))
