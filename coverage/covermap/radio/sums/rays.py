"""The direct and ground rays, or a street's ten (N. Amitay, IEEE Trans. Veh. Technol. 41, 1992).

The polarisation is vertical.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .reflection import Material


class Street(NamedTuple):
    width_m: float
    across_m: tuple[float, float]  # the antennas' distances from one wall
    wall: Material

    def image_m(self, order: int) -> float:
        """How far across the street from the receiver the transmitter's image lies."""
        mast_m, receiver_m = self.across_m
        return order * self.width_m + (self.width_m - mast_m if order % 2 else mast_m) - receiver_m


class RaySum(NamedTuple):
    wavelength_m: float
    mast_m: float
    receiver_m: float
    ground: Material
    street: Street | None = None

    def routes(self) -> list[tuple[int, bool]]:
        """Each ray's image, and whether it meets the ground."""
        if not self.street:
            return [(0, False), (0, True)]
        without_ground = ((order, False) for order in range(-3, 4))
        return [*without_ground, *((order, True) for order in (-1, 0, 1))]

    def _amplitude(self, d_m: Array, order: int, meets_ground: bool) -> Array:
        y_m = self.street.image_m(order) if self.street else 0.0
        z_m = self.mast_m + self.receiver_m if meets_ground else self.mast_m - self.receiver_m
        r_m = np.sqrt(d_m**2 + y_m**2 + z_m**2)
        wave = np.exp(-2j * math.pi * r_m / self.wavelength_m) * self.wavelength_m
        amplitude = wave / (4 * math.pi * r_m)
        if self.street:
            each_wall = self.street.wall.coefficient(abs(y_m) / r_m, self.wavelength_m, False)
            amplitude *= each_wall ** abs(order)
        if meets_ground:
            amplitude *= self.ground.coefficient(z_m / r_m, self.wavelength_m, True)
        return np.asarray(amplitude)

    def losses_db(self, d_m: Array) -> tuple[Array, Array]:
        """With amplitudes added, and with powers added: NaN where the ground and direct rays stay
        opposed."""
        amplitudes = np.array([self._amplitude(d_m, *route) for route in self.routes()])
        mean_db = -10 * np.log10((np.abs(amplitudes) ** 2).sum(axis=0))
        is_near = d_m <= 4 * self.mast_m * self.receiver_m / self.wavelength_m
        return -20 * np.log10(np.abs(amplitudes.sum(axis=0))), np.where(is_near, mean_db, np.nan)
