"""The ground and the buildings round a mast, as triangles.

Metres are east, north and up from the mast's foot.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...geo.obstacles import rings
from ...geo.obstacles.outlines import Outlines
from ...geo.terrain import bilinear
from ...radio.smooth_earth import STANDARD_RADIUS_M
from ...study.land import Land
from ...study.masts import Mast

FOUNDATION_M = 3.0  # walls go this far into the ground, so that no ray slips under one


class Triangles(NamedTuple):
    points_m: Array  # [point][east, north, up]
    faces: Array  # [triangle][corner]

    def raised(self, height_m: float) -> "Triangles":
        return self._replace(points_m=self.points_m + np.array([0, 0, height_m], np.float32))


class Ground:
    """The square round a mast's reach.

    Where the land was not read, the nearest height stands in.
    """

    def __init__(self, land: Land, mast: Mast) -> None:
        from scipy import ndimage

        self.mast = mast
        self.window = mast.frame.reach.grown(2)
        rise_m = np.full(self.window.shape, np.nan, np.float32)
        part = self.window & land.window
        foot_m = land.ground_at_m(mast)
        rise_m[part.within(self.window)] = land.ground_m[part.within(land.window)] - foot_m
        rise_m[~mast.reaches(self.window)] = np.nan
        nearest = ndimage.distance_transform_edt(np.isnan(rise_m), return_distances=False, return_indices=True)
        self.rise_m = np.nan_to_num(rise_m[tuple(nearest)])

    def points_m(self, cols: Array, rows: Array) -> Array:
        """On the ground, with the Earth's curve."""
        window = self.window
        east_m, north_m = self.mast.frame.true_offsets_m(cols, rows)
        across = np.clip(cols - window.left - 0.5, 0, window.width - 1.001)
        down = np.clip(rows - window.top - 0.5, 0, window.height - 1.001)
        curve_m = (east_m**2 + north_m**2) / (2 * STANDARD_RADIUS_M)
        up_m = bilinear(self.rise_m, across, down) - curve_m
        return np.stack([east_m, north_m, up_m], axis=-1).astype(np.float32)

    def mesh(self, window: Window) -> Triangles:
        """Two triangles for each cell, row by row."""
        across = np.arange(window.left, window.right + 1.0)
        down = np.arange(window.top, window.bottom + 1.0)
        cols, rows = np.meshgrid(across, down)
        numbers = np.arange(cols.size, dtype=np.uint32).reshape(cols.shape)
        upper_left, upper_right = numbers[:-1, :-1], numbers[:-1, 1:]
        lower_left, lower_right = numbers[1:, :-1], numbers[1:, 1:]
        two_triangles = [upper_left, lower_left, lower_right, upper_left, lower_right, upper_right]
        corners = np.stack(two_triangles, axis=-1)
        return Triangles(self.points_m(cols.ravel(), rows.ravel()), corners.reshape(-1, 3))


def _walls(ground: Ground, vertices: Array) -> Array:
    """As [triangle][corner][axis]."""
    feet_m = ground.points_m(vertices["x"], vertices["y"])
    eaves_m = feet_m.copy()
    eaves_m[:, 2] += vertices["height_m"]
    feet_m[:, 2] -= FOUNDATION_M
    is_long = (feet_m[1:, :2] != feet_m[:-1, :2]).any(axis=1)
    at = np.flatnonzero((vertices["ring"][1:] == vertices["ring"][:-1]) & is_long)
    corners = feet_m[at], feet_m[at + 1], eaves_m[at + 1], feet_m[at], eaves_m[at + 1], eaves_m[at]
    return np.stack(corners, axis=1).reshape(-1, 3, 3)


def _roofs(ground: Ground, vertices: Array) -> Array:
    """They follow the ground, as they do for every other model."""
    import shapely

    shapes = shapely.make_valid(rings.shapes_of(vertices), method="structure", keep_collapsed=False)
    meshes = shapely.constrained_delaunay_triangles(shapes)
    triangles, owners = shapely.get_parts(meshes, return_index=True)
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    points_m = ground.points_m(corners[..., 0], corners[..., 1])
    points_m[..., 2] += vertices["height_m"][rings.firsts_of(vertices["part"])][owners, None]
    return points_m


def buildings_of(ground: Ground, land: Land, outlines: Outlines) -> Triangles:
    """Of the outlines that have a corner in the ground's square."""
    parts = [np.zeros((0, 3, 3), np.float32)]
    for vertices in outlines.near(land.grid, ground.window):
        is_near = ground.window.holds(vertices["x"], vertices["y"]) & (vertices["height_m"] > 0)
        if len(vertices := vertices[np.isin(vertices["part"], vertices["part"][is_near])]):
            parts += [_walls(ground, vertices), _roofs(ground, vertices)]
    points_m = np.concatenate(parts).reshape(-1, 3)
    return Triangles(points_m, np.arange(len(points_m), dtype=np.uint32).reshape(-1, 3))
