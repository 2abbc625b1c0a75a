"""3GPP TR 38.901's rural macrocell (tables 7.4.1-1 and 7.4.2-1). Distances are in metres here, and
f in GHz."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Numbers
from ..model import Length, RoofHeight, Validity
from ..path import Path, lg
from .uma import Tr38901


def _near_db(terms: Mapping[str, float], slant_m: Numbers) -> Array:
    """PL1."""
    spreading_db = terms["near_db"] + terms["near_slope_db"] * np.log10(slant_m)
    return np.asarray(spreading_db + terms["db_per_m"] * slant_m)


@dataclass(frozen=True)
class Rma(Tr38901):
    name = "3gpp-rma"
    validity = Validity(frequency_mhz=(500, 30_000), mast_m=(10, 150), receiver_m=(1, 10), distance_km=(0.01, 10))
    sigmas_db = 6, 8
    indoor_depth_m = 10.0

    roof_height_m: RoofHeight = 5.0
    street_width_m: Length = 20.0

    def fault(self, path: Path) -> str | None:
        if 5 <= self.roof_height_m <= 50 and 5 <= self.street_width_m <= 50:
            return None
        return "3gpp-rma needs propagation.roof_height_m and street_width_m from 5 to 50"

    def valid_for(self) -> Validity:
        if self.line_of_sight == "los":
            return self.validity
        return self.validity._replace(distance_km=(0.01, 5))

    def terms(self, path: Path) -> Mapping[str, float]:
        f_ghz = path.frequency_mhz / 1000
        roof_m = self.roof_height_m
        lg_mast = lg(path.mast_m)
        break_m = 2 * math.pi * path.mast_m * path.receiver_m * f_ghz / 0.3
        near = {
            "near_db": 20 * lg(40 * math.pi * f_ghz / 3) - min(0.044 * roof_m**1.72, 14.77),
            "near_slope_db": 20 + min(0.03 * roof_m**1.72, 10),
            "db_per_m": 0.002 * lg(roof_m),
        }
        slope_db = 43.42 - 3.1 * lg_mast
        town_db = 161.04 - 7.1 * lg(self.street_width_m) + 7.5 * lg(roof_m)
        mast_db = (24.37 - 3.7 * (roof_m / path.mast_m) ** 2) * lg_mast
        receiver_db = 3.2 * lg(11.75 * path.receiver_m) ** 2 - 4.97
        return {
            **self.shared_terms(path),
            **near,
            "break_m": break_m,
            "far_db": float(_near_db(near, break_m)) - 40 * lg(break_m),
            "hidden_db": town_db - mast_db - 3 * slope_db + 20 * lg(f_ghz) - receiver_db,
            "hidden_slope_db": slope_db,
        }

    def in_sight_db(self, terms: Mapping[str, float], d_m: Numbers, slant_m: Array) -> Array:
        far_db = terms["far_db"] + 40 * np.log10(slant_m)
        return np.where(d_m <= terms["break_m"], _near_db(terms, slant_m), far_db)

    def chance_of_sight(self, terms: Mapping[str, float], d_m: Numbers) -> Array:
        return np.asarray(np.exp(-np.maximum(d_m - 10, 0) / 1000))
