"""The simplified path-loss model (A. Goldsmith, Wireless Communications, 2005, section 2.6)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from ...arrays import Array
from ..model import Exponent, Length, Model
from ..path import Path, free_space_db, lg


@dataclass(frozen=True)
class Simplified(Model):
    name = "simplified"

    exponent: Exponent = 3.5
    reference_distance_m: Length = 100.0
    reference_loss_db: Annotated[float, Interval(ge=0, le=250)] | None = None

    def reference_db(self, path: Path) -> float:
        """L(d0): free space, unless the plan gives it."""
        if self.reference_loss_db is not None:
            return self.reference_loss_db
        return float(free_space_db(path.frequency_mhz, self.reference_distance_m / 1000))

    def loss_db(self, path: Path) -> Array:
        decades = np.log10(path.distance_km / (self.reference_distance_m / 1000))
        inside_db = 20 * decades  # the model starts at d0; nearer, the slope is that of free space
        beyond_db = 10 * self.exponent * decades  # 10 γ lg(d / d0)
        return np.asarray(self.reference_db(path) + np.where(decades < 0, inside_db, beyond_db))

    def terms(self, path: Path) -> Mapping[str, float]:
        return {
            "lg_reference_km": lg(self.reference_distance_m / 1000),
            "reference_db": self.reference_db(path),
            "db_a_decade": 10 * self.exponent,
        }
