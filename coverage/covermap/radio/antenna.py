"""Antenna attenuation toward a receiver, in the antenna's own frame."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array

# PATTERN_POINTS in kernels/layout.h, and the closing point
CUT_ANGLES_DEG = np.linspace(-180, 180, 1441)
DEEPEST_DB = 30.0  # 3GPP TR 38.901


@dataclass(frozen=True, eq=False)
class Pattern:
    """Cuts at CUT_ANGLES_DEG. The attenuation from the peak is the horizontal one plus a blend of
    the others."""

    horizontal_db: Array
    vertical_db: Array  # ahead, by depression
    back_db: Array  # behind, by depression
    deepest_db: float
    gain_dbi: float | None
    electrical_tilt_deg: float  # already in the vertical cut
    frequency_mhz: float | None

    @cached_property
    def key(self) -> object:
        horizontal = self.horizontal_db.tobytes()
        return horizontal, self.vertical_db.tobytes(), self.back_db.tobytes(), self.deepest_db

    @property
    def is_directional(self) -> bool:
        return bool(np.ptp(self.horizontal_db) > 6)


@dataclass(frozen=True, slots=True)
class Antenna:
    azimuth_deg: float | None = None
    beamwidth_deg: float = 65.0
    vertical_beamwidth_deg: float | None = None
    tilt_deg: float = 0.0
    electrical_tilt_deg: float = 0.0  # beyond what the pattern holds
    pattern: Pattern | None = None

    @property
    def horizontal_weight(self) -> float:
        """dB for each square degree off the boresight."""
        if self.azimuth_deg is None or self.beamwidth_deg >= 360:
            return 0.0
        return 12 / self.beamwidth_deg**2

    @property
    def vertical_weight(self) -> float:
        return 12 / self.vertical_beamwidth_deg**2 if self.vertical_beamwidth_deg else 0.0

    def attenuation_db(self, east_m: Array, north_m: Array, down_m: Array) -> Array:
        """`down_m` is how far the receiver lies below the antenna's horizontal plane."""
        if not (self.pattern or self.horizontal_weight or self.vertical_weight):
            return np.zeros_like(east_m)
        return self.toward_db(*self.angles_deg(east_m, north_m, down_m))

    def angles_deg(self, east_m: Array, north_m: Array, down_m: Array) -> tuple[Array, Array]:
        """To the right of the antenna's face, and below it. The electrical tilt plays no part."""
        azimuth = math.radians(self.azimuth_deg or 0)
        tilt = math.radians(self.tilt_deg)
        ahead_m = east_m * math.sin(azimuth) + north_m * math.cos(azimuth)
        right_m = east_m * math.cos(azimuth) - north_m * math.sin(azimuth)
        forward_m = ahead_m * math.cos(tilt) + down_m * math.sin(tilt)
        below_m = down_m * math.cos(tilt) - ahead_m * math.sin(tilt)
        phi_deg = np.degrees(np.arctan2(right_m, forward_m))
        return phi_deg, np.degrees(np.arctan2(below_m, np.sqrt(forward_m**2 + right_m**2)))

    def toward_db(self, phi_deg: Array, below_deg: Array) -> Array:
        theta_deg = below_deg - self.electrical_tilt_deg
        if self.pattern is None:
            sum_db = self.horizontal_weight * phi_deg**2 + self.vertical_weight * theta_deg**2
            return np.asarray(np.minimum(sum_db, DEEPEST_DB))
        front_db = np.interp(theta_deg, CUT_ANGLES_DEG, self.pattern.vertical_db)
        back_db = np.interp(theta_deg, CUT_ANGLES_DEG, self.pattern.back_db)
        across_db = np.interp(phi_deg, CUT_ANGLES_DEG, self.pattern.horizontal_db)
        blend_db = across_db + front_db + (back_db - front_db) * np.abs(phi_deg) / 180
        # A narrow null straight behind must not make the sides stronger than both the front and the
        # back say.
        least_db = np.minimum(across_db + front_db, self.pattern.horizontal_db[-1] + back_db)
        return np.asarray(np.clip(np.maximum(blend_db, least_db), 0, self.pattern.deepest_db))
