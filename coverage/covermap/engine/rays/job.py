"""All that one sector's trace depends on."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...inputs.settings import Settings
from ...radio.antenna import Antenna
from ...radio.sums.materials import WALLS, ground_at
from ...study.land import Land
from ...study.masts import Mast
from ...study.scene import Scene
from .mesh import Ground, Triangles, buildings_of

PATTERN_STEP_DEG = 0.25


class TraceInputs(NamedTuple):
    ground: Triangles
    buildings: Triangles
    of_ground: tuple[float, float]  # permittivity and conductivity
    of_walls: tuple[float, float]
    pattern_db: Array  # by the angle from the zenith, and then that from west, anticlockwise
    frequency_mhz: float
    is_vertical: bool
    mast_m: float
    receiver_m: float
    rays: int
    reflections: int


def _pattern_db(antenna: Antenna) -> Array:
    from_zenith = np.radians(np.arange(0, 180.1, PATTERN_STEP_DEG, dtype=np.float32))[:, None]
    from_east = np.radians(np.arange(-180, 180.1, PATTERN_STEP_DEG, dtype=np.float32))
    level = np.sin(from_zenith)
    east = level * np.cos(from_east)
    north = level * np.sin(from_east)
    return antenna.attenuation_db(east, north, -np.cos(from_zenith))


def job_of(scene: Scene, land: Land, mast: Mast, antenna: Antenna) -> TraceInputs:
    """For a mast of one sector."""
    settings: Settings = scene.settings
    assert scene.obstacles and scene.obstacles.outlines, "the plan's check asks for them"
    ground = Ground(land, mast)
    f_mhz = mast.first.frequency_mhz
    propagation = settings.propagation
    return TraceInputs(
        ground=ground.mesh(mast.frame.reach),
        buildings=buildings_of(ground, land, scene.obstacles.outlines),
        of_ground=ground_at(f_mhz).at(f_mhz),
        of_walls=WALLS[propagation.ray_material].at(f_mhz),
        pattern_db=_pattern_db(antenna),
        frequency_mhz=f_mhz,
        is_vertical=propagation.polarization == "vertical",
        mast_m=mast.first.height_m,
        receiver_m=settings.receiver.height_m,
        rays=propagation.ray_count,
        reflections=propagation.ray_reflections,
    )
