"""What a back end is given: a tile, and a sweep for each mast that reaches it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..geo.grid import Window
from ..inputs.settings import Settings
from ..radio.profiles import Profiles
from ..radio.smooth_earth import Wave
from ..study.land import Land
from ..study.masts import Mast
from .layout import TYPES
from .rays import Reader

NOTHING = np.zeros(1, np.float32)  # stands in for an array that the kernels are told not to read


@dataclass(frozen=True)
class Sweep:
    """One mast over one window of a tile. Its result is a patch of levels."""

    mast: Mast
    window: Window
    record: Array
    sectors: Array
    patterns_db: Array
    merged: bool  # the patch holds the best level and its sector's index, not a plane for each sector
    ray_floats: int
    reader: Reader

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
    only_winners: bool = False  # a patch may leave out cells where another mast is stronger
    keeps_land: bool = False  # later tiles have the same land, so a device should hold on to it

    def land_arrays(self) -> dict[str, Array]:
        """By the names of the kernels' parameters."""
        arrays = {
            name: getattr(self.land, name) for name in ("ground_m", "surface_m", "environment", "loss_db", "cover_m")
        }
        arrays["sea"] = self.land.sea if self.scene["has_sea"][0] else None
        return {name: NOTHING if values is None else values for name, values in arrays.items()}


def walk_arguments(profiles: Profiles, wave: Wave) -> tuple[Array, dict[str, Array]]:
    """Walk structs, and the profile arrays in single precision."""
    walks = np.zeros(len(profiles.points), TYPES["Walk"])
    walks["points"], walks["wave"] = profiles.points, tuple(wave)
    walks["mast_m"], walks["receiver_m"] = profiles.mast_m, profiles.receiver_m
    x_m, ground_m = (np.ascontiguousarray(values, np.float32) for values in (profiles.x_m, profiles.rise_m))
    surface_m = ground_m
    if profiles.surface_m is not profiles.ground_m:
        surface_m = np.ascontiguousarray(profiles.surface_m - profiles.ground_m[0], np.float32)
    return walks, {"x_m": x_m, "ground_m": ground_m, "surface_m": surface_m}
