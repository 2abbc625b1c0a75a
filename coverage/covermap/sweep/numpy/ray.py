"""As in kernels/sweep/ray.h and trail.h: all rays of a face advance together, one step at a time.

Along a ray x counts steps, and z is metres above the transmitting antenna with the Earth's curve
taken off.
"""

from functools import lru_cache

import numpy as np

from ...arrays import Array, Numbers
from ...geo.obstacles import sharpened
from ...radio.edges import Chord
from ...radio.smooth_earth import SmoothEnds
from ...study.receivers import Terminal, antenna_m
from ..layout import BUNDLE
from ..work import Sweep, Tile

Point = tuple[Array, Array]
single = np.float32


class Rays:
    def __init__(self, tile: Tile, sweep: Sweep, face: int) -> None:
        self.tile = tile
        self.sweep = sweep
        self.along_x = face < 2
        self.sign = -1 if face % 2 else 1
        self.record = record = sweep.record[0]
        self.major, self.minor = ("col", "row") if self.along_x else ("row", "col")
        self.first_step = int(record["first_step"][face])
        self.offset = self.sign * record[f"{self.major}_offset"]
        self.steps = range(1, self.first_step + int(record["steps"][face]))
        numbers = np.arange(record["bundles"][face] * BUNDLE, dtype=single) + single(
            record["first_bundle"][face] * BUNDLE
        )
        slopes = (numbers - single(record["half_rays"])) / single(record["half_rays"])
        self.slope = np.minimum(slopes, 1)
        dx, dy = (self.sign, self.slope) if self.along_x else (self.slope, self.sign)
        axes = ("east_m", "north_m")
        self.step_m2 = sum((record[axis][0] * dx + record[axis][1] * dy) ** 2 for axis in axes)
        self.surface_m = tile.land.surface_for(tile.settings, sweep.mast.first.model)
        self.zeros = np.zeros_like(self.slope)

    def planes(self, count: int) -> Array:
        """Room for what they store, as [plane][step][ray]."""
        return np.zeros((count, self.steps.stop - self.first_step, len(self.slope)), single)

    def drop_m(self, x: Numbers, radius_m: float | None = None) -> Array:
        curve = self.step_m2 * single(0.5 / (radius_m or self.record["earth_radius_m"]))
        return np.asarray(curve * (x * x) + self.record["mast_m"])

    def _beside(self, values: Array, step: int) -> tuple[Array, Array, Array]:
        across = (values.T if self.along_x else values)[self.record[self.major] + self.sign * step]
        position = self.slope * (step - self.offset) + self.record[f"{self.minor}_offset"]
        cell = np.floor(position)
        at = np.clip(cell.astype(int) + self.record[self.minor], 0, len(across) - 2)
        return across[at], across[at + 1], position - cell

    def sample(self, heights_m: Array, step: int, last_m: Array) -> Array:
        first, second, share = self._beside(heights_m, step)
        z = first + (second - first) * share - self.record["ground_m"]
        return np.where(np.isnan(z), last_m, z)  # land may end just outside the reach

    def sharply(self, values: Array, step: int) -> Array:
        first, second, share = self._beside(values, step)
        return np.asarray(first + (second - first) * sharpened(share))

    def nearest(self, values: Array, step: int) -> Array:
        first, second, share = self._beside(values, step)
        return np.where(share < 0.5, first, second)

    def receiver_m(self, step: int, ground: Array) -> Numbers:
        shared = self.tile.shared[0]
        land = self.tile.land
        if not (shared["clutter_model"] or shared["is_flying"]):
            return float(shared["receiver_m"])
        environment = None if land.environment is None else self.nearest(land.environment, step)
        cover_m = 0.0 if land.cover_m is None else self.nearest(land.cover_m, step)
        receiver_m = antenna_m(self.tile.settings, ground + self.record["ground_m"])
        return Terminal(self.tile.settings, self.sweep.mast.first, environment, cover_m, receiver_m).path_end_m()


@lru_cache(maxsize=4096)
def _rungs(limit: int) -> Array:
    """1, 2, 3, 5, 8, 12 ...: the distances from a path's ends at which its largest edge
    is sought."""
    rungs = []
    rung = 1
    while rung <= limit:
        rungs.append(rung)
        rung += (rung + 1) // 2
    return np.array(rungs, int)


class Trail:
    """Every sample behind each ray, and their upper convex hull as a stack."""

    def __init__(self, rays: int, depth: int, offset: np.float32) -> None:
        self.offset = offset
        self.rays = np.arange(rays)
        self.hull = np.zeros((3, depth, rays), single)  # x, z and the slope from the vertex before
        self.surface = np.zeros((depth, rays), single)
        self.top = np.full(rays, -1)

    def vertices(self) -> Point:
        """Unused places come out at x = 0, which no chord counts."""
        live = np.arange(self.top.max() + 1)[:, None] <= self.top
        return self.hull[0, : len(live)] * live, self.hull[1, : len(live)] * live

    def tangents(self, x: np.float32, heights: list[Array]) -> list[Array]:
        """For a point at each height, the vertex that is its horizon, looking back."""
        depths = np.arange(self.top.max() + 1, dtype=np.int16)[:, None]
        vertex_x, vertex_z, slope = self.hull[:, : len(depths)]
        line_z = slope * (x - vertex_x) + vertex_z
        live_depths = (depths + 1) * (depths <= self.top)
        return [((line_z > z) * live_depths).max(axis=0, initial=0) - 1 for z in heights]

    def vertex(self, index: Array) -> Point:
        return self.hull[0, index, self.rays], self.hull[1, index, self.rays]

    def push(self, step: int, x: np.float32, z: Array, kept: Array) -> None:
        kept_x, kept_z = self.vertex(kept)
        self.top = kept + 1
        self.hull[:, self.top, self.rays] = (
            np.full_like(z, x),
            z,
            (z - kept_z) / (x - kept_x) if step > 1 else z * 0 + 1e30,
        )
        self.surface[step] = z

    def ladder(self, step: int) -> Point:
        rungs = _rungs(step // 2)
        steps = np.column_stack([rungs, step - rungs]).ravel()
        return steps.astype(single)[:, None] - self.offset, self.surface[steps]

    def beside(self, step: int, main_x: Array, side: int) -> Point:
        beside = np.rint(main_x + self.offset).astype(int) + side * _rungs(8)[:, None]
        steps = np.clip(beside, 1, step - 1)
        return steps.astype(single) - self.offset, self.surface[steps, self.rays]


class Horizons:
    """Of the mast, and of a receiver at the newest sample.

    For each step: look, use them, then push.
    """

    def __init__(self, rays: Rays) -> None:
        self.trail = Trail(len(rays.slope), rays.steps.stop, rays.offset)
        self.mast_x = self.mast_z = self.receiver_x = self.level_run = rays.zeros
        self.mast_slope = rays.zeros - 1e30

    def look(self, x: np.float32, z: Array, receiver_z: Array) -> None:
        self.kept, horizon = self.trail.tangents(x, [z, receiver_z])
        self.receiver_x = self.trail.vertex(horizon)[0]

    def sight(self, step: int, receiver_z: Array) -> tuple[Chord, Array]:
        """The line to the receiver with its largest edge, and whether it is clear."""
        line = Chord(0.0, 0.0, float(step - self.trail.offset), receiver_z)
        line.consider(self.mast_x[None], self.mast_z[None])
        line.consider(*self.trail.ladder(step))
        return line, self.mast_slope <= line.slope

    def thin(self, step: int, level_steps: int, is_level: Array) -> None:
        self.level_run = (self.level_run + 1) * is_level
        if (step - 1) % level_steps:
            is_spare = (self.level_run >= 2) & (self.kept == self.trail.top) & (self.kept > 0)
            self.kept = self.kept - is_spare

    def push(self, step: int, x: np.float32, z: Array) -> None:
        self.trail.push(step, x, z, self.kept)
        higher = z / x > self.mast_slope
        self.mast_x, self.mast_z = np.where(higher, x, self.mast_x), np.where(higher, z, self.mast_z)
        self.mast_slope = np.maximum(z / x, self.mast_slope)


class SmoothSurface:
    """The running sums of ITU-R P.1812's smooth surface, and the bare ground behind each ray."""

    def __init__(self, rays: Rays) -> None:
        self.rays = rays
        self.area = rays.zeros
        self.moment = rays.zeros
        self.grounds = np.zeros((rays.steps.stop, len(rays.slope)), single)

    def add(self, step: int, ground: Array) -> None:
        x = step - self.rays.offset
        last = self.grounds[step - 1]
        last_x = x - 1 if step > 1 else single(0)
        self.grounds[step] = ground
        self.area = self.area + (ground + last) * (x - last_x)
        added_moment = (x - last_x) * (ground * (2 * x + last_x) + last * (x + 2 * last_x))
        self.moment = self.moment + added_moment

    def ground_at(self, x: Array) -> Array:
        at = (np.rint(x + self.rays.offset).astype(int), np.arange(len(self.area)))
        return np.asarray(self.grounds[at])

    def ends(self, step: int, trail: Trail, receiver_m: Numbers) -> tuple[SmoothEnds, SmoothEnds]:
        """The least-squares line, and that line lowered under the obstacles."""
        x = float(step - self.rays.offset)
        vertex_x = trail.vertices()[0]
        flat = Chord(0.0, self.rays.record["mast_m"], x, self.grounds[step] + receiver_m)
        line = SmoothEnds.of(self.area, self.moment, x)
        over_m = flat.height_over(vertex_x, self.ground_at(vertex_x)) * (vertex_x > 0)
        return line, line.lowered(x, vertex_x, over_m)
