"""Longley-Rice: the Irregular Terrain Model 1.2.2, point to point.

The formulas are in radio/itm.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..itm import reading as readings
from ..itm.flags import FLAGS, flags_of
from ..itm.reading import Reading
from ..itm.reference import Radio, reference_db
from ..itm.variability import CLIMATES, Quantile, attenuation_db, scatter_reach_m
from ..model import MastFault, Percentage, Polarization, Prediction, ProfileModel, Refractivity, Validity
from ..path import Path, lg
from ..profiles import Profiles

# Relative permittivity, and conductivity in S/m.
GROUNDS = {
    "average": (15, 0.005),
    "poor": (4, 0.001),
    "good": (25, 0.02),
    "fresh-water": (81, 0.01),
    "sea-water": (81, 5),
}
BROADCAST_BETWEEN_POINTS = 13  # the mdvar that leaves the spread over locations to [fading]
_LIMITS = Validity(frequency_mhz=(20, 20_000), mast_m=(0.5, 3000), receiver_m=(0.5, 3000))


@dataclass(frozen=True)
class Itm(ProfileModel):
    name = "itm"
    validity = Validity(frequency_mhz=(40, 10_000), mast_m=(1, 1000), receiver_m=(1, 1000), distance_km=(1, 1000))
    modes = ("line of sight", "diffraction", "troposcatter")
    flags = FLAGS
    fewest_steps = 2
    keeps_history = True

    time_percent: Percentage = 50.0
    confidence_percent: Percentage = 50.0
    sea_level_refractivity: Refractivity = 301.0
    climate: Literal[
        "equatorial",
        "continental-subtropical",
        "maritime-subtropical",
        "desert",
        "continental-temperate",
        "maritime-temperate-land",
        "maritime-temperate-sea",
    ] = "continental-temperate"
    ground: Literal["average", "poor", "good", "fresh-water", "sea-water"] = "average"
    polarization: Polarization = "vertical"

    def fault(self, path: Path) -> str | None:
        if not 250 <= self.sea_level_refractivity <= 400:
            return "itm needs propagation.sea_level_refractivity from 250 to 400"
        if not (outside := _LIMITS.doubts(path)):
            return None
        fault = f"itm cannot be applied where {outside[0]}. Correct that, or choose another model"
        return MastFault(fault) if _LIMITS.doubts(path._replace(receiver_m=1.5)) else fault

    def ray_planes(self, has_surface: bool, has_sea: bool) -> int:
        return 7

    def earth_radius_m(self, ground_m: float) -> float:
        refractivity = readings.surface_refractivity(self.sea_level_refractivity, ground_m)
        return float(readings.earth_radius_m(refractivity))

    def read(self, profiles: Profiles) -> Reading:
        return readings.read_profiles(profiles, self.sea_level_refractivity)

    def _radio(self, frequency_mhz: float) -> Radio:
        return Radio.of(frequency_mhz, *GROUNDS[self.ground], self.polarization == "vertical")

    def _quantile(self) -> Quantile:
        return Quantile.of(self.time_percent, 50, self.confidence_percent, BROADCAST_BETWEEN_POINTS)

    def predict(self, reading: Reading, frequency_mhz: float) -> Prediction:
        radio = self._radio(frequency_mhz)
        quantile = self._quantile()
        usual_db, mode = reference_db(reading, radio)
        extra_db = attenuation_db(reading, radio, usual_db, CLIMATES[self.climate], quantile)
        at_1_km_db = 32.45 + 20 * lg(frequency_mhz)
        free_space_db = at_1_km_db + 20 * np.log10(reading.d_m / 1000)
        slant_db = at_1_km_db + 20 * np.log10(np.hypot(reading.d_m, reading.fall_m) / 1000)
        floor_db = slant_db + np.minimum(extra_db, 0)
        terms = {
            "free_space_db": free_space_db,
            "reference_db": usual_db,
            "variability_db": extra_db - usual_db,
            "surface_refractivity": reading.refractivity,
            "irregularity_m": reading.irregularity_m,
        }
        for end, name in enumerate(("mast", "receiver")):
            terms[f"{name}_angle_mrad"] = 1000 * reading.angles_rad[end]
            terms[f"{name}_horizon_km"] = reading.horizons_m[end] / 1000
            terms[f"{name}_effective_m"] = reading.effective_m[end]
        flags = flags_of(reading, frequency_mhz, quantile)
        return Prediction(free_space_db + extra_db, floor_db, terms, mode, flags)

    def terms(self, path: Path) -> Mapping[str, Any]:
        radio = self._radio(path.frequency_mhz)
        quantile = self._quantile()
        climate = CLIMATES[self.climate]
        spread, factor = climate.time_spread(quantile.time, radio.wave_number)
        return {
            "f_mhz": radio.f_mhz,
            "f_cube_root": radio.f_mhz ** (1 / 3),
            "lg_f": lg(radio.f_mhz),
            "wave_number": radio.wave_number,
            "impedance": (radio.impedance.real, radio.impedance.imag),
            "impedance_size": abs(radio.impedance),
            "sea_level_refractivity": self.sea_level_refractivity,
            "scatter_reach_m": scatter_reach_m(radio),
            "median_curve": climate.median[:5],
            "time_curve": spread[:5],
            "time_shift": factor * quantile.time,
            "situation_deviate": quantile.situation,
        }
