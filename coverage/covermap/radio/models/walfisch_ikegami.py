"""COST 231 Walfisch-Ikegami, out of sight (COST 231 final report, 1999, section 4.4.1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from ...arrays import Array
from ..model import Length, Model, RoofHeight, Validity
from ..path import Path, free_space_db, lg


@dataclass(frozen=True)
class WalfischIkegami(Model):
    name = "walfisch-ikegami"
    validity = Validity(frequency_mhz=(800, 2000), mast_m=(4, 50), receiver_m=(1, 3), distance_km=(0.02, 5))
    reads_environment = True

    roof_height_m: RoofHeight = 15.0
    street_width_m: Length = 20.0
    street_angle_deg: Annotated[float, Interval(ge=0, le=90)] = 90.0
    building_spacing_m: Length = 40.0

    def fault(self, path: Path) -> str | None:
        if path.receiver_m >= self.roof_height_m:
            return "walfisch-ikegami needs receiver.height_m below propagation.roof_height_m"
        return None

    def orientation_db(self) -> float:
        """Lori."""
        angle_deg = self.street_angle_deg
        if angle_deg < 35:
            return -10 + 0.354 * angle_deg
        if angle_deg < 55:
            return 2.5 + 0.075 * (angle_deg - 35)
        return 4.0 - 0.114 * (angle_deg - 55)

    def terms(self, path: Path) -> Mapping[str, float]:
        lg_f = lg(path.frequency_mhz)
        above_m = max(path.mast_m - self.roof_height_m, 0)
        below_m = max(self.roof_height_m - path.mast_m, 0)
        # Lrts, from the last roof down to the street.
        width_db = -16.9 - 10 * lg(self.street_width_m) + 10 * lg_f
        street_db = width_db + 20 * lg(self.roof_height_m - path.receiver_m)
        # Lmsd, over the rows of buildings: ka's 54, Lbsh, kf lg f and the spacing.
        per_band = 1.5 if path.environment == "metropolitan" else 0.7
        kf = -4 + per_band * (path.frequency_mhz / 925 - 1)
        screens_db = 54 - 18 * lg(1 + above_m) + kf * lg_f - 9 * lg(self.building_spacing_m)
        return {
            "fixed_db": street_db + self.orientation_db() + screens_db,
            "free_space_1km_db": float(free_space_db(path.frequency_mhz, 1.0)),
            "kd": 18 + 15 * below_m / self.roof_height_m,
            "growing_db": 0.8 * below_m,  # the rest of ka, which grows up to 500 m
        }

    def loss_db(self, path: Path) -> Array:
        terms = self.terms(path)
        distance_km = path.distance_km
        streets_db = terms["fixed_db"] + terms["kd"] * np.log10(distance_km)
        streets_db = streets_db + terms["growing_db"] * np.minimum(distance_km / 0.5, 1)
        # L0 + Lrts + Lmsd, or L0 alone if the other two are negative together.
        free_db = free_space_db(path.frequency_mhz, distance_km)
        return np.asarray(free_db + np.maximum(streets_db, 0))
