"""Pass 1, as in kernels/sweep/trace.h: all rays of a face advance together, one step at a time.

Along a ray x counts steps, and z is metres above the transmitting antenna with the Earth's curve taken off.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...radio.edges import Chord
from ...radio.method import Needs
from ...radio.smooth_earth import SmoothEnds
from ..layout import BUNDLE
from ..work import Sweep, Tile

Point = tuple[Array, Array]
single = np.float32
MEAN_RISE = 0  # the first plane that rays store


class Planes(NamedTuple):
    """The others. Unlike the kernels, this keeps one hint in each."""

    hints: slice  # how many steps back lie the receiver's horizon, the main edge, and any side edges
    smooth_ends: slice

    @classmethod
    def of(cls, needs: Needs) -> "Planes":
        hints_end = 1 + 2 * needs.main_edge + 2 * needs.side_edges
        return cls(slice(1, hints_end), slice(hints_end, hints_end + 2 * needs.smooth_surface))


@lru_cache(maxsize=4096)
def _rungs(limit: int) -> Array:
    """1, 2, 3, 5, 8, 12 ...: the distances from a path's ends at which its largest edge is sought."""
    rungs, rung = [], 1
    while rung <= limit:
        rungs.append(rung)
        rung += (rung + 1) // 2
    return np.array(rungs, int)


class Trail:
    """Every sample behind each ray, and their upper convex hull as a stack."""

    def __init__(self, rays: int, depth: int, offset: np.float32) -> None:
        self.offset, self.rays = offset, np.arange(rays)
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
        line_z, live_depths = slope * (x - vertex_x) + vertex_z, (depths + 1) * (depths <= self.top)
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
        steps = np.clip(np.rint(main_x + self.offset).astype(int) + side * _rungs(8)[:, None], 1, step - 1)
        return steps.astype(single) - self.offset, self.surface[steps, self.rays]


def _edge_places(needs: Needs, trail: Trail, step: int, line: Chord, horizon: Point, steepest: Array) -> list[Array]:
    """Where the main edge is, or the mast's horizon on a hidden path if the method goes by horizons; then any sides."""
    ladder = trail.ladder(step)
    line.consider(horizon[0][None], horizon[1][None])
    line.consider(*ladder)
    if needs.horizons:
        return [np.where(steepest <= line.slope, line.x, horizon[0])]
    hull = trail.vertices()
    line.consider(*hull)
    if not needs.side_edges:
        return [line.x]
    sides = Chord(0.0, 0.0, line.x, line.z), Chord(line.x, line.z, line.to_x, line.slope * line.to_x)
    for chord, side in zip(sides, (-1, 1), strict=True):
        for samples in (hull, ladder, trail.beside(step, line.x, side)):
            chord.consider(*samples)
    return [chord.x for chord in (line, *sides)]


def trace_face(tile: Tile, sweep: Sweep, face: int) -> Array:
    """What the rays store for a receiver at every sample, as [plane][step][ray]."""
    scene, record, land = tile.scene[0], sweep.record[0], tile.land
    needs = tile.settings.propagation.method.needs
    planes = Planes.of(needs)
    first_step, half_rays = int(record["first_step"][face]), single(record["half_rays"])
    rays = np.arange(record["bundles"][face] * BUNDLE, dtype=single) + single(record["first_bundle"][face] * BUNDLE)
    stored = np.zeros((planes.smooth_ends.stop, record["steps"][face], len(rays)), single)
    if not stored.size:
        return stored
    sign, (major, minor) = -1 if face % 2 else 1, ("col", "row") if face < 2 else ("row", "col")
    slope = np.minimum((rays - half_rays) / half_rays, 1)
    dx, dy = (sign, slope) if face < 2 else (slope, sign)
    step_m = np.hypot(*(record[axis][0] * dx + record[axis][1] * dy for axis in ("east_m", "north_m")))
    curve = step_m**2 / (2 * scene["earth_radius_m"])
    mast_m, receiver_m = record["mast_m"], scene["receiver_m"]
    trail = Trail(len(rays), first_step + stored.shape[1], sign * record[f"{major}_offset"])

    def sample(heights_m: Array, step: int, x: np.float32, last_m: Array) -> Array:
        across = (heights_m.T if face < 2 else heights_m)[record[major] + sign * step]
        position = slope * x + record[f"{minor}_offset"]
        cell = np.floor(position)
        at = np.clip(cell.astype(int) + record[minor], 0, len(across) - 2)
        z = across[at] + (across[at + 1] - across[at]) * (position - cell) - record["ground_m"]
        return np.where(np.isnan(z), last_m, z)  # land may end just outside the reach

    ground = surface = area = moment = level_run = np.zeros_like(slope)
    grounds = np.zeros_like(trail.surface) if needs.smooth_surface else None
    transmitter, steepest, previous_x = (ground, ground), np.full_like(slope, -1e30), single(0)
    for step in range(1, first_step + stored.shape[1]):
        x, previous_ground = step - trail.offset, ground
        ground = sample(land.ground_m, step, x, ground)
        area = area + (ground + previous_ground) * (x - previous_x)
        if grounds is not None:
            grounds[step] = ground
            moment = moment + (x - previous_x) * (
                ground * (2 * x + previous_x) + previous_ground * (x + 2 * previous_x)
            )
        out, previous_x = stored[:, step - first_step] if step >= first_step else None, x
        if out is not None:
            out[MEAN_RISE] = area * (0.5 / x)
        if not needs.main_edge:
            continue

        previous_surface = surface
        surface = sample(land.surface_m, step, x, surface) if scene["has_surface"] else ground
        drop = curve * (x * x) + mast_m
        z, receiver_z = surface - drop, ground - drop + receiver_m
        kept, horizon = trail.tangents(x, [z, receiver_z])
        if out is not None and step > 1:
            places = _edge_places(needs, trail, step, Chord(0.0, 0.0, float(x), receiver_z), transmitter, steepest)
            out[planes.hints] = np.rint(x - np.array([trail.vertex(horizon)[0], *places]))
        if out is not None and grounds is not None:
            vertex_x = trail.vertices()[0]
            bare = grounds[np.rint(vertex_x + trail.offset).astype(int), trail.rays]
            over_m = Chord(0.0, mast_m, float(x), ground + receiver_m).height_over(vertex_x, bare) * (vertex_x > 0)
            out[planes.smooth_ends] = SmoothEnds.of(area, moment, float(x), vertex_x, over_m)
        level_run = (level_run + 1) * (surface == previous_surface)
        if (step - 1) % record["level_steps"]:
            kept = kept - ((level_run >= 2) & (kept == trail.top) & (kept > 0))
        trail.push(step, x, z, kept)
        higher = z / x > steepest
        transmitter = np.where(higher, x, transmitter[0]), np.where(higher, z, transmitter[1])
        steepest = np.maximum(z / x, steepest)
    return stored
