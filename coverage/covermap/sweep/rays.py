"""How many rays a mast needs, which of them a window can read, and what they store."""

import math
from typing import NamedTuple

from ..geo.grid import Window
from ..inputs.settings import Settings
from ..study import budget
from ..study.masts import Mast
from .layout import BUNDLE

AMONG_OBSTACLES = 1.0  # rays for each cell
LEVEL_SPAN_M, LEVEL_VERTICES = 1500, 20


class Face(NamedTuple):
    """The rays through one side of the square around a mast."""

    first_bundle: int = 0
    bundles: int = 0
    first_step: int = 1
    steps: int = 0

    @property
    def samples(self) -> int:
        return self.bundles * self.steps

    @property
    def skipped(self) -> int:
        """The place of its first sample, were all earlier bundles and steps stored too."""
        return self.first_bundle * self.steps + self.first_step


class Reader(NamedTuple):
    """How the terrain round a mast is read: by the plan's diffraction method, or by the survey of
    its model."""

    name: str
    is_survey: bool
    # The floats stored for each sample: RayPlanes in kernels/sweep/rays.h, or the survey's own.
    ray_planes: int
    searches_hull: bool
    trails: int  # blocks of scratch for each ray

    @classmethod
    def of(cls, settings: Settings, mast: Mast, has_surface: bool, has_sea: bool) -> "Reader":
        if model := budget.profile_model(settings, mast.first):
            planes = model.ray_planes(has_surface, has_sea)
            return cls(model.name, True, planes, model.searches_hull, 1 + model.keeps_history)
        needs = settings.propagation.method.needs
        planes = 1 + needs.main_edge + needs.side_edges + 2 * needs.smooth_surface
        searches_hull = needs.main_edge and (needs.smooth_surface or not needs.horizons)
        return cls(settings.propagation.diffraction, False, planes, searches_hull, 1)


def rays_per_cell(settings: Settings) -> float:
    """On each half of a face, for each cell of radius.

    On a coarse grid neighbouring rays cross less similar ground.
    """
    if settings.obstacles.are_given:
        return AMONG_OBSTACLES
    return min(max(settings.area.resolution_m / 100, 0.4), 1.0)


def half_rays_of(settings: Settings, mast: Mast) -> int:
    return max(math.ceil(rays_per_cell(settings) * mast.frame.reach_cells), 2 * BUNDLE - 1)


def level_steps_of(settings: Settings, mast: Mast, reader: Reader) -> int:
    """Over level ground every sample is on the hull.

    Methods that search the whole hull keep one in so many, which misses the Earth's bulge by 3 cm
    at 1.5 km, and bounds the search.
    """
    if not reader.searches_hull:
        return 1
    span_steps = LEVEL_SPAN_M / settings.area.resolution_m
    return math.ceil(max(span_steps, mast.frame.reach_cells / LEVEL_VERTICES))


def _face(major: tuple[int, int], minor: tuple[float, float], offset: float, half_rays: int) -> Face:
    """What cells in these spans, counted from the mast, can read."""
    first_step = max(major[0], 1)
    last_step = major[1]
    if last_step < first_step:
        return Face()
    slopes = [across / (step - offset) for across in minor for step in (first_step, last_step)]
    if min(slopes) > 1.001 or max(slopes) < -1.001:
        return Face()
    low = max(math.floor((min(*slopes, 1) + 1) * half_rays) - 2, 0) // BUNDLE
    high = min(math.floor((max(*slopes, -1) + 1) * half_rays) + 2, 2 * half_rays) // BUNDLE
    return Face(low, high - low + 1, first_step, last_step - first_step + 1)


def faces_of(mast: Mast, window: Window, half_rays: int) -> list[Face]:
    """East, west, south and north."""
    cell, (col_offset, row_offset) = mast.cell, mast.offset_cells
    west = window.left - cell.left
    east = window.right - 1 - cell.left
    north = window.top - cell.top
    south = window.bottom - 1 - cell.top
    xs, ys = (west - col_offset, east - col_offset), (north - row_offset, south - row_offset)
    return [
        _face((west, east), ys, col_offset, half_rays),
        _face((-east, -west), ys, -col_offset, half_rays),
        _face((north, south), xs, row_offset, half_rays),
        _face((-south, -north), xs, -row_offset, half_rays),
    ]
