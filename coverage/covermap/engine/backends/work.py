"""What a back end is given: a tile, and a task for each mast that reaches it."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...inputs.settings import Settings
from ...radio.profiles import Profiles
from ...radio.smooth_earth import Wave
from ..land import Land
from ..masts import Mast
from .layout import TYPES

NOTHING = np.zeros(1, np.float32)  # stands in for an array that the kernels are told not to read


@dataclass(frozen=True)
class Task:
    mast: Mast
    window: Window
    job: Array
    sectors: Array
    patterns_db: Array
    merged: bool  # the patch holds the best level and its sector's index, not a plane for each sector
    polar_floats: int

    @property
    def patch_shape(self) -> tuple[int, int, int]:
        return 2 if self.merged else len(self.sectors), *self.window.shape

    def corrections_db(self) -> Array:
        return (
            self.mast.correction.loss_db(*self.mast.frame.offsets_m(self.window)) if self.mast.correction else NOTHING
        )


@dataclass(frozen=True)
class Tile:
    window: Window
    settings: Settings
    land: Land
    scene: Array
    tally: Array
    planes: int
    sigmas_db: Array

    def land_arrays(self) -> list[Array]:
        """Ground, surface, environment and loss, as the kernels take them."""
        land = self.land
        return [
            NOTHING if values is None else values
            for values in (land.ground_m, land.surface_m, land.environment, land.loss_db)
        ]


def walk_arguments(profiles: Profiles, wave: Wave) -> tuple[Array, list[Array]]:
    """Path structs, and the profile arrays in single precision."""
    paths = np.zeros(len(profiles.points), TYPES["Path"])
    paths["points"], paths["wave"] = profiles.points, tuple(wave)
    paths["transmitter_m"], paths["receiver_m"] = profiles.transmitter_m, profiles.receiver_m
    arrays = profiles.x_m, profiles.rise_m, profiles.surface_m - profiles.ground_m[0]
    return paths, [np.ascontiguousarray(values, np.float32) for values in arrays]
