"""ITU-R P.1812, editions 6 and 8, at half of the locations. The formulas are in radio/p1812."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from ..model import Percentage, Polarization, Prediction, ProfileModel, Refractivity, Validity
from ..p1812.ducting import fixed_coupling_db
from ..p1812.losses import deviate, fixed_troposcatter_db, losses_of
from ..p1812.reading import Reading, read_profiles
from ..path import Path, lg
from ..profiles import Profiles
from ..smooth_earth import EARTH_RADIUS_M, Wave


@dataclass(frozen=True)
class P1812(ProfileModel):
    name = "p1812"
    validity = Validity(frequency_mhz=(30, 6000), mast_m=(1, 3000), receiver_m=(1, 3000), distance_km=(0.25, 3000))
    modes = ("line of sight", "diffraction", "troposcatter", "ducting")
    reads_surface = searches_hull = True

    time_percent: Percentage = 50.0
    refractivity_gradient: Annotated[float, Interval(ge=0, le=100)] = 45.0
    sea_level_refractivity: Refractivity = 325.0
    sea: Literal["auto", "none"] = "auto"
    coastal: bool = False
    polarization: Polarization = "vertical"

    def fault(self, path: Path) -> str | None:
        if 1 <= self.time_percent <= 50:
            return None
        return f"{self.name} needs propagation.time_percent from 1 to 50"

    def ray_planes(self, has_surface: bool, has_sea: bool) -> int:
        return 6 + has_surface + (self.time_percent < 50) + 5 * (has_sea or self.coastal)

    def reads_sea(self) -> bool:
        return self.sea == "auto"

    def earth_radius_m(self, ground_m: float = 0.0) -> float:
        return EARTH_RADIUS_M * 157 / (157 - self.refractivity_gradient)  # (6), (7a)

    def read(self, profiles: Profiles) -> Reading:
        return read_profiles(profiles, self.earth_radius_m(), self.coastal, self.time_percent < 50)

    def predict(self, reading: Reading, frequency_mhz: float) -> Prediction:
        wave = Wave.of(frequency_mhz, self.polarization)
        radius_m = self.earth_radius_m()
        losses = losses_of(reading, wave, self.time_percent, radius_m, self.sea_level_refractivity)
        # The Recommendation names no mode; this is the mechanism that loses least.
        diffracted_db = losses.line_of_sight_db + losses.diffraction_db
        least = np.argmin([diffracted_db, losses.troposcatter_db, losses.ducting_db], 0)
        mode = np.where(reading.is_hidden, least + 1, 0)
        shown = (name for name in Reading._fields if name.endswith(("_mrad", "horizon_km", "effective_m")))
        of_reading = {name: getattr(reading, name) for name in (*shown, "roughness_m", "sea_share")}
        terms = losses._asdict() | of_reading
        loss_db = np.maximum(losses.combined_db, losses.line_of_sight_db)  # (69)
        return Prediction(loss_db, losses.line_of_sight_db, terms, mode, np.zeros_like(mode))

    def terms(self, path: Path) -> Mapping[str, float]:
        f_ghz = path.frequency_mhz / 1000
        return {
            "f_ghz": f_ghz,
            "f_cube_root": f_ghz ** (1 / 3),
            "time_percent": self.time_percent,
            "lg_time": lg(self.time_percent),
            "time_deviate": float(deviate(self.time_percent / 100)),
            "free_space_1km_db": 92.4 + 20 * lg(f_ghz),
            "troposcatter_db": fixed_troposcatter_db(f_ghz, self.time_percent, self.sea_level_refractivity),
            "coupling_db": fixed_coupling_db(f_ghz),
            "has_coast": self.coastal,
        }
