"""The SUI model for fixed links in suburbs (V. Erceg et al., IEEE J. Sel.

Areas Commun. 17, 1999; IEEE 802.16.3c).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...arrays import Array
from ..model import MastFault, Model, Validity
from ..path import Path, free_space_db, lg

REFERENCE_KM = 0.1


class TerrainType(NamedTuple):
    a: float
    b_per_m: float
    c_m: float
    receiver_db_a_decade: float


TERRAINS = {
    "a": TerrainType(4.6, 0.0075, 12.6, 10.8),  # hills, dense trees
    "b": TerrainType(4.0, 0.0065, 17.1, 10.8),
    "c": TerrainType(3.6, 0.005, 20.0, 20.0),  # flat, few trees
}


@dataclass(frozen=True)
class Erceg(Model):
    name = "erceg"
    validity = Validity(frequency_mhz=(1900, 11_000), mast_m=(10, 80), receiver_m=(2, 10), distance_km=(0.1, 8))

    erceg_terrain: Literal["a", "b", "c"] = "b"

    def exponent(self, path: Path) -> float:
        """γ."""
        terrain = TERRAINS[self.erceg_terrain]
        return terrain.a - terrain.b_per_m * path.mast_m + terrain.c_m / path.mast_m

    def fault(self, path: Path) -> str | None:
        if self.exponent(path) <= 0:
            return MastFault("erceg's loss would fall with distance at so great a height_m. It is meant for 10 to 80 m")
        return None

    def terms(self, path: Path) -> Mapping[str, float]:
        frequency_db = 6 * lg(path.frequency_mhz / 2000)
        receiver_db = TERRAINS[self.erceg_terrain].receiver_db_a_decade * lg(path.receiver_m / 2)
        return {
            "lg_breakpoint_km": lg(REFERENCE_KM),
            "breakpoint_db": float(free_space_db(path.frequency_mhz, REFERENCE_KM)) + frequency_db - receiver_db,
            "near_db_a_decade": 20.0,
            "far_db_a_decade": 10 * self.exponent(path),
        }

    def loss_db(self, path: Path) -> Array:
        terms = self.terms(path)
        decades = np.log10(path.distance_km / REFERENCE_KM)
        db_a_decade = np.where(decades < 0, terms["near_db_a_decade"], terms["far_db_a_decade"])
        return np.asarray(terms["breakpoint_db"] + db_a_decade * decades)
