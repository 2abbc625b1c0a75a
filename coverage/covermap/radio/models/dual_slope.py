"""The dual-slope model (A. Goldsmith, Wireless Communications, 2005, section 2.5.4)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..model import Exponent, Length, Model
from ..path import Path, free_space_db, lg
from .two_ray import crossover_m


@dataclass(frozen=True)
class DualSlope(Model):
    name = "dual-slope"

    near_exponent: Exponent = 2.0
    far_exponent: Exponent = 4.0
    breakpoint_m: Length | None = None

    def break_m(self, path: Path) -> float:
        """By default 4 hb hm / λ, where the ground enters the first Fresnel zone."""
        return self.breakpoint_m or crossover_m(path) / math.pi

    def loss_db(self, path: Path) -> Array:
        decades = np.log10(1000 * path.distance_km)
        lg_break = lg(self.break_m(path))
        at_1_m_db = float(free_space_db(path.frequency_mhz, 0.001))
        near_db = 10 * self.near_exponent * np.minimum(decades, lg_break)
        far_db = 10 * self.far_exponent * np.maximum(decades - lg_break, 0)
        return np.asarray(at_1_m_db + near_db + far_db)

    def terms(self, path: Path) -> Mapping[str, float]:
        break_km = self.break_m(path) / 1000
        return {
            "lg_breakpoint_km": lg(break_km),
            "breakpoint_db": float(self.loss_db(path._replace(distance_km=break_km))),
            "near_db_a_decade": 10 * self.near_exponent,
            "far_db_a_decade": 10 * self.far_exponent,
        }
