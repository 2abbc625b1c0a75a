"""From the reference attenuation to that for a share of the time, locations and situations."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .reading import Reading
from .reference import Radio


class Curve(NamedTuple):
    """[5.5] to [5.7]: a function of the effective distance, and its factor for the frequency."""

    c1: float
    c2: float
    x1_km: float
    x2_km: float
    x3_km: float
    gain: tuple[float, float, float] = (1, 0, 0)

    def at(self, d_km: Array) -> Array:
        peak = self.c1 + self.c2 / (1 + ((d_km - self.x2_km) / self.x3_km) ** 2)
        return np.asarray(peak * d_km**2 / (d_km**2 + self.x1_km**2))

    def factor(self, wave_number: float) -> float:
        g1, g2, g3 = self.gain
        return g1 + g2 / (1 + (g3 * math.log(0.133 * wave_number)) ** 2)


class Climate(NamedTuple):
    median: Curve
    weaker: Curve  # σ for more than half of the time
    stronger: Curve
    duct_factor: float
    duct_deviate: float

    def time_spread(self, deviate: float, wave_number: float) -> tuple[Curve, float]:
        """σT is this curve times this factor."""
        curve = self.weaker if deviate < 0 else self.stronger
        factor = 1.0
        if deviate > self.duct_deviate:
            factor = self.duct_factor + (1 - self.duct_factor) * self.duct_deviate / deviate
        return curve, factor * curve.factor(wave_number)


# In the order of the model's own numbers.
CLIMATES = {
    "equatorial": Climate(
        Curve(-9.67, 12.7, 144.9, 190.3, 133.8),
        Curve(2.13, 159.5, 762.2, 123.6, 94.5),
        Curve(2.11, 102.3, 636.9, 134.8, 95.6),
        1.224,
        1.282,
    ),
    "continental-subtropical": Climate(
        Curve(-0.62, 9.19, 228.9, 205.2, 143.6),
        Curve(2.66, 7.67, 100.4, 172.5, 136.4),
        Curve(6.87, 15.53, 138.7, 143.7, 98.6, (0.93, 0.31, 2.00)),
        0.801,
        2.161,
    ),
    "maritime-subtropical": Climate(
        Curve(1.26, 15.5, 262.6, 185.2, 99.8),
        Curve(6.11, 6.65, 138.2, 242.2, 178.6),
        Curve(10.08, 9.60, 165.3, 225.7, 129.7),
        1.380,
        1.282,
    ),
    "desert": Climate(
        Curve(-9.21, 9.05, 84.1, 101.1, 98.6),
        Curve(1.98, 13.11, 139.1, 132.7, 193.5),
        Curve(3.68, 159.3, 464.4, 93.1, 94.2, (0.93, 0.19, 1.79)),
        1.000,
        20,
    ),
    "continental-temperate": Climate(
        Curve(-0.62, 9.19, 228.9, 205.2, 143.6),
        Curve(2.68, 7.16, 93.7, 186.8, 133.5, (0.92, 0.25, 1.77)),
        Curve(4.75, 8.12, 93.2, 135.9, 113.4, (0.93, 0.31, 2.00)),
        1.224,
        1.282,
    ),
    "maritime-temperate-land": Climate(
        Curve(-0.39, 2.86, 141.7, 315.9, 167.4),
        Curve(6.86, 10.38, 187.8, 169.6, 108.9),
        Curve(8.58, 13.97, 216.0, 152.0, 122.7),
        1.518,
        1.282,
    ),
    "maritime-temperate-sea": Climate(
        Curve(3.15, 857.9, 2222, 164.8, 116.3),
        Curve(8.51, 169.8, 609.8, 119.9, 106.6),
        Curve(8.43, 8.19, 136.2, 188.5, 122.9),
        1.518,
        1.282,
    ),
}


def deviate(percent: float) -> float:
    """Positive below 50 (Abramowitz and Stegun 26.2.23). The exact function would move a loss by
    0.01 dB."""
    t = math.sqrt(-2 * math.log(min(percent, 100 - percent) / 100))
    denominator = 1 + 1.432788 * t + 0.189269 * t**2 + 0.001308 * t**3
    size = t - (2.515516 + 0.802853 * t + 0.010328 * t**2) / denominator
    return -size if percent > 50 else size


class Quantile(NamedTuple):
    time: float  # normal deviates
    location: float
    situation: float
    # Single message, accidental, mobile or broadcast; plus 10 to drop locations, and 20 situations.
    mdvar: int

    @classmethod
    def of(
        cls,
        time_percent: float,
        location_percent: float,
        situation_percent: float,
        mdvar: int,
    ) -> "Quantile":
        percents = (time_percent, location_percent, situation_percent)
        time, location, situation = map(deviate, percents)
        used = (situation, situation), (time, situation), (time, time), (time, location)
        return cls(*used[mdvar % 10], situation, mdvar)


def scatter_reach_m(radio: Radio) -> float:
    return float((575.7e12 / radio.wave_number) ** (1 / 3))


def attenuation_db(
    path: Reading,
    radio: Radio,
    reference_db: Array,
    climate: Climate,
    quantile: Quantile,
) -> Array:
    time, location, situation, mdvar = quantile
    reach_m = np.sqrt(18e6 * path.effective_m).sum(axis=0) + scatter_reach_m(radio)  # [5.3]
    # [5.4]
    d_km = np.where(path.d_m < reach_m, 130 * path.d_m / reach_m, 130 + (path.d_m - reach_m) / 1000)

    curve, factor = climate.time_spread(time, radio.wave_number)
    time_db = curve.at(d_km) * factor
    rough = radio.wave_number * path.irregularity_over_m(path.d_m)
    location_db = 10 * rough / (rough + 13) * (mdvar % 20 < 10)  # [5.9]
    situation_db = (5 + 3 * np.exp(-d_km / 100)) * (mdvar < 20)  # [5.10]
    doubt_db2 = (  # [5.11]
        situation_db**2
        + (time_db * time) ** 2 / (7.8 + situation**2)
        + (location_db * location) ** 2 / (24 + situation**2)
    )
    shifts_db = (
        situation * np.sqrt(time_db**2 + location_db**2 + doubt_db2),
        time * time_db + situation * np.sqrt(location_db**2 + doubt_db2),
        time * np.hypot(time_db, location_db) + situation * np.sqrt(doubt_db2),
        time * time_db + location * location_db + situation * np.sqrt(doubt_db2),
    )
    loss_db = reference_db - climate.median.at(d_km) - shifts_db[mdvar % 10]  # [5.1]
    gain_db = np.minimum(loss_db, 0)
    # [5.2]
    return np.asarray(np.maximum(loss_db, 0) + gain_db * (29 - gain_db) / (29 - 10 * gain_db))
