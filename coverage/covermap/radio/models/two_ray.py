"""The two-ray model, by its asymptotes (T. S. Rappaport, Wireless Communications, 2nd ed., section
4.6)."""

import math
from collections.abc import Mapping

import numpy as np

from ...arrays import Array
from ..model import Model
from ..path import Path, free_space_db, lg, wavelength_m


def crossover_m(path: Path) -> float:
    """Where the two asymptotes meet: 4π hb hm / λ."""
    return 4 * math.pi * path.mast_m * path.receiver_m / wavelength_m(path.frequency_mhz)


class TwoRay(Model):
    name = "two-ray"

    def loss_db(self, path: Path) -> Array:
        distance_m = 1000 * path.distance_km
        near_db = free_space_db(path.frequency_mhz, path.distance_km)
        # The plane-Earth loss.
        far_db = 40 * np.log10(distance_m) - 20 * lg(path.mast_m * path.receiver_m)
        return np.asarray(np.where(distance_m <= crossover_m(path), near_db, far_db))

    def terms(self, path: Path) -> Mapping[str, float]:
        crossover_km = crossover_m(path) / 1000
        return {
            "lg_crossover_km": lg(crossover_km),
            "crossover_db": float(self.loss_db(path._replace(distance_km=crossover_km))),
        }
