"""Diffraction over a smooth Earth, in closed form (ITU-R P.526 sections 3.1.1 and 3.2)."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Numbers
from .path import wavelength_m

EARTH_RADIUS_M = 6_371_000.0
STANDARD_K = 1.3333333  # 4/3, as a plan writes it
STANDARD_RADIUS_M = STANDARD_K * EARTH_RADIUS_M


class Wave(NamedTuple):
    """The factors K of P.526 have the Earth's radius left out."""

    wavelength_m: float
    land_k: float
    sea_k: float
    sea_share: Numbers

    @classmethod
    def of(
        cls,
        frequency_mhz: float,
        polarization: str = "vertical",
        sea_share: Numbers = 0.0,
    ) -> "Wave":
        frequency_ghz = frequency_mhz / 1000

        def factor(permittivity: float, conductivity_s_m: float) -> float:
            loss = (18 * conductivity_s_m / frequency_ghz) ** 2
            k = 0.036 * frequency_ghz ** (-1 / 3) * ((permittivity - 1) ** 2 + loss) ** -0.25
            return float(k * (permittivity**2 + loss) ** 0.5 if polarization == "vertical" else k)

        return cls(wavelength_m(frequency_mhz), factor(22, 0.003), factor(80, 5), sea_share)


def horizon_m(h1_m: Numbers, h2_m: Numbers, radius_m: float) -> Array:
    """The distance at which two antennas just see each other."""
    return np.asarray(np.sqrt(2 * radius_m * h1_m) + np.sqrt(2 * radius_m * h2_m))


def main_edge(
    h1_m: Numbers,
    h2_m: Numbers,
    d_m: Array,
    step_m: float,
    radius_m: float,
) -> tuple[Array, Array]:
    """The largest edge no nearer than `step_m` to either antenna, and the share of the path at
    which it lies."""
    bulge_m = d_m * d_m / (2 * radius_m)
    t = np.full_like(d_m, 0.5)
    for _ in range(3):  # Newton on the cubic whose root is the stationary point
        w = t - t * t
        miss_m = bulge_m * w * (2 * t - 1) + (h1_m + h2_m) * t - h1_m
        t = t - miss_m / (bulge_m * (6 * w - 1) + h1_m + h2_m)
    margin = np.minimum(step_m / d_m, 0.5)
    t = np.clip(t, margin, 1 - margin)
    w = t - t * t
    return (bulge_m * w - h1_m - (h2_m - h1_m) * t) / np.sqrt(w * d_m), t


def bullington_edge(
    h1_m: Numbers,
    h2_m: Numbers,
    d_m: Array,
    step_m: float,
    radius_m: float,
) -> Array:
    def horizon_slope(own_m: Numbers, other_m: Numbers) -> Array:
        reach_m = np.maximum(np.sqrt(2 * radius_m * own_m), step_m).astype(d_m.dtype)
        curve = (d_m - reach_m) / (2 * radius_m)
        return np.asarray(curve - own_m / reach_m - (other_m - own_m) / d_m)

    edge = main_edge(h1_m, h2_m, d_m, step_m, radius_m)[0]
    hidden_edge = np.sqrt(np.maximum(horizon_slope(h1_m, h2_m) * horizon_slope(h2_m, h1_m) * d_m, 0))
    return np.where(edge > 0, hidden_edge, edge)


def _first_term_db(
    h1_m: Array,
    h2_m: Array,
    d_m: Array,
    radius_m: Array,
    wave: Wave,
    ground_k: float,
) -> Array:
    frequency_ghz = 0.2998 / wave.wavelength_m
    radius_km = radius_m / 1000
    k = ground_k * radius_km ** (-1 / 3)
    beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
    x = 21.88e-3 * beta * (frequency_ghz / radius_km**2) ** (1 / 3) * d_m
    near_db = -20 * np.log10(x) - 5.6488 * x**1.425
    loss_db = -np.where(x >= 1.6, 11 + 10 * np.log10(x) - 17.6 * x, near_db)
    for height_m in (h1_m, h2_m):
        b = 0.9575 * beta**2 * (frequency_ghz**2 / radius_km) ** (1 / 3) * height_m
        high = np.maximum(b - 1.1, 0.1)
        high_db = 17.6 * np.sqrt(high) - 5 * np.log10(high) - 8
        gain_db = np.where(b > 2, high_db, 20 * np.log10(b + 0.1 * b**3))
        loss_db = loss_db - np.maximum(gain_db, 2 + 20 * np.log10(k))
    return np.asarray(loss_db)


def spherical_earth_db(h1_m: Array, h2_m: Array, d_m: Array, radius_m: float, wave: Wave) -> Array:
    h1_m, h2_m, d_m = (np.asarray(values, np.float64) for values in (h1_m, h2_m, d_m))
    grazing_radius_m = 0.5 * (d_m / (np.sqrt(h1_m) + np.sqrt(h2_m))) ** 2
    used_radius_m = np.minimum(grazing_radius_m, radius_m)
    over_land_db = _first_term_db(h1_m, h2_m, d_m, used_radius_m, wave, wave.land_k)
    loss_db = (1 - wave.sea_share) * over_land_db
    if np.any(wave.sea_share):
        loss_db += wave.sea_share * _first_term_db(h1_m, h2_m, d_m, used_radius_m, wave, wave.sea_k)

    c = (h1_m - h2_m) / (h1_m + h2_m)
    m = d_m**2 / (4 * radius_m * (h1_m + h2_m))
    angle = np.arccos(np.clip(1.5 * c * np.sqrt(3 * m / (m + 1) ** 3), -1, 1))
    d1_m = d_m / 2 * (1 + 2 * np.sqrt((m + 1) / (3 * m)) * np.cos((np.pi + angle) / 3))
    d2_m = d_m - d1_m
    weighted_m = (h1_m - d1_m**2 / (2 * radius_m)) * d2_m + (h2_m - d2_m**2 / (2 * radius_m)) * d1_m
    clearance_m = weighted_m / d_m
    needed_m = 17.456 * np.sqrt(np.maximum(d1_m * d2_m * wave.wavelength_m / d_m / 1000, 1e-15))
    within_sight_db = np.maximum(1 - clearance_m / needed_m, 0) * np.maximum(loss_db, 0)
    return np.where(grazing_radius_m >= radius_m, loss_db, within_sight_db)


class SmoothEnds(NamedTuple):
    """The height at each end of the smooth surface of ITU-R P.1812 (attachment 1, 5.6.2), from the
    mast's foot."""

    at_mast_m: Array
    at_receiver_m: Array

    @classmethod
    def of(cls, area: Array, moment: Array, length: Numbers) -> "SmoothEnds":
        """The least-squares line, from that section's sums v1 and v2."""
        mean = area / length
        tilt = moment / length**2
        return cls(2 * mean - tilt, tilt - mean)

    @classmethod
    def through(cls, x_m: Array, z_m: Array) -> "SmoothEnds":
        """The same from [sample][path]."""
        widths_m = np.diff(x_m, axis=0)
        area = (widths_m * (z_m[1:] + z_m[:-1])).sum(axis=0)
        moments = z_m[1:] * (2 * x_m[1:] + x_m[:-1]) + z_m[:-1] * (x_m[1:] + 2 * x_m[:-1])
        moment = (widths_m * moments).sum(axis=0)
        return cls.of(area, moment, x_m[-1])

    def lowered(self, length: Numbers, x: Array, over_line_m: Array) -> "SmoothEnds":
        """`over_line_m` is the height of the samples at `x` above the line between the antennas."""
        highest_m = over_line_m.max(axis=0, initial=0)
        from_mast = (over_line_m / np.maximum(x, 1e-6)).max(axis=0, initial=0)
        from_receiver = (over_line_m / np.maximum(length - x, 1e-6)).max(axis=0, initial=0)
        lowering = highest_m / np.maximum(from_mast + from_receiver, 1e-20)
        at_mast_m = self.at_mast_m - lowering * from_mast
        at_receiver_m = self.at_receiver_m - lowering * from_receiver
        return SmoothEnds(at_mast_m, at_receiver_m)

    def antennas_over_m(self, rise_m: Array, mast_m: float, receiver_m: Numbers) -> tuple[Array, Array]:
        """The surface may not lie above the ground at either end."""
        mast_over_m = mast_m + np.maximum(-self.at_mast_m, 0)
        receiver_over_m = receiver_m + np.maximum(rise_m - self.at_receiver_m, 0)
        return mast_over_m, receiver_over_m
