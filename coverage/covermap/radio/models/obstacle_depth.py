"""Free space, P.1812's loss over the bare ground, and a term for the length of path under roofs or
canopy.

That length as the telling figure is from Ethier and Châteauvert (arXiv 2405.10006). The street's
term is a fit to their model.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Interval

from ...arrays import Array
from ..edges import horizon_slopes
from ..model import Prediction, Validity
from ..p1812.reading import Reading
from ..path import Path, lg
from ..profiles import Profiles
from .free_space import FreeSpace
from .p1812 import P1812

HIGHEST_RECEIVER_M, HIGHEST_MHZ = 3.5, 6000
MAST_YARD_M = 15.0  # the path does not count this near the mast, whose own roof lies there
SOFT_M = 0.5  # a sample counts in full from this far under a roof, so that rounding cannot flip it


class DepthReading(NamedTuple):
    bare: Reading
    depth_m: Array


def among_obstacles(frequency_mhz: float, receiver_m: float) -> str:
    """The model that suits."""
    if frequency_mhz > HIGHEST_MHZ:
        return FreeSpace.name
    return ObstacleDepth.name if receiver_m <= HIGHEST_RECEIVER_M else P1812.name


def under_m(obstacle_m: Array, ground_over_path_m: Array, x_m: Array, step_m: Array) -> Array:
    """How much of each sample's step lies under a roof."""
    share = np.clip((obstacle_m + np.minimum(ground_over_path_m, 0)) / SOFT_M, 0, 1)
    return np.asarray(share * np.clip(x_m - MAST_YARD_M + step_m / 2, 0, step_m))


def _depth_m(bare: Profiles) -> Array:
    """Along the straight line, or the two Bullington legs where the ground blocks that."""
    if bare.obstacle_m is None:
        return np.zeros(bare.x_m.shape[1])
    line = bare.line_of_sight()
    x_m = bare.x_m
    z_m = bare.lowered_m()
    from_mast, from_receiver = horizon_slopes(line, x_m, z_m)
    legs_m = np.minimum(from_mast * x_m, from_receiver * (x_m[-1] - x_m))
    each_m = under_m(bare.obstacle_m, line.height_over(x_m, z_m) - legs_m, x_m, x_m[1])
    return np.asarray((each_m * bare.is_interior).sum(axis=0))


def street_db(frequency_mhz: float) -> float:
    return max(7 + 13 * lg(frequency_mhz / 1000), 0)


@dataclass(frozen=True)
class ObstacleDepth(P1812):
    name = "obstacle-depth"
    validity = Validity(frequency_mhz=(450, HIGHEST_MHZ), receiver_m=(0, HIGHEST_RECEIVER_M))
    holds_clutter = needs_obstacles = True
    reads_surface = False

    depth_db: Annotated[float, Interval(ge=0, le=50)] = 12.0

    def ray_planes(self, has_surface: bool, has_sea: bool) -> int:
        return super().ray_planes(False, has_sea) + 1

    def read(self, profiles: Profiles) -> Any:
        bare = replace(profiles, surface_m=profiles.ground_m, earth_radius_m=self.earth_radius_m())
        return DepthReading(super().read(bare), _depth_m(bare))

    def predict(self, reading: Any, frequency_mhz: float) -> Prediction:
        bare = super().predict(reading.bare, frequency_mhz)
        free_space_db = np.asarray(bare.terms["free_space_db"])
        ground_db = np.maximum(bare.loss_db - free_space_db, 0)
        clutter_db = street_db(frequency_mhz) + self.depth_db * np.log10(1 + reading.depth_m / 10)
        of_street_db = street_db(frequency_mhz)
        terms = {"free_space_db": free_space_db, "ground_db": ground_db, "street_db": of_street_db}
        terms |= {"obstacle_depth_m": reading.depth_m, "street_and_depth_db": clutter_db}
        loss_db = free_space_db + np.hypot(ground_db, clutter_db)
        return Prediction(loss_db, free_space_db, terms, bare.mode, bare.flags)

    def terms(self, path: Path) -> Mapping[str, float]:
        of_street_db = street_db(path.frequency_mhz)
        return {**super().terms(path), "street_db": of_street_db, "depth_db": self.depth_db}
