"""As in kernels/sweep/surveys/obstacle_depth_survey.h."""

import numpy as np

from ....arrays import Array
from ....geo.obstacles import sharpened
from ....geo.terrain import bilinear
from ....radio.models.obstacle_depth import MAST_YARD_M, SOFT_M, DepthReading, ObstacleDepth, under_m
from ...layout import NEAR_SAMPLES
from ..probe import Cells, Probe
from ..ray import Rays
from . import p1812

FAR_DEPTH = -1  # the last plane


def _path_z(x: Array, ground_z: Array, hints: Array, receiver_z: Array) -> Array:
    """At each sample before the last: the lower of two straight legs, which are one line if the
    ground is clear."""
    direct = receiver_z / x[-1]
    rays = np.arange(len(receiver_z))
    out, back = np.clip(len(x) - 1 - hints.astype(int), 0, len(x) - 2)
    out_slope = np.maximum(ground_z[out, rays] / x[out], direct)
    back_slope = np.minimum((receiver_z - ground_z[back, rays]) / (x[-1] - x[back]), direct)
    from_receiver_z = receiver_z + back_slope * (x[:-1, None] - x[-1])
    return np.asarray(np.minimum(out_slope * x[:-1, None], from_receiver_z))


def trace(rays: Rays, model: ObstacleDepth) -> Array:
    stored = p1812.trace(rays, model, spare_planes=1)
    land = rays.tile.land
    shared = rays.tile.shared[0]
    assert land.obstacle_m is not None
    x = np.array(rays.steps, np.float32) - rays.offset
    step_m = np.sqrt(rays.step_m2)
    near_steps = (NEAR_SAMPLES + 0.5) * shared["step_m"] / step_m
    ground_z, top_z = np.zeros((2, len(x), len(rays.slope)), np.float32)
    ground = rays.zeros
    for at, step in enumerate(rays.steps):
        ground = rays.sample(land.ground_m, step, ground)
        ground_z[at] = ground - rays.drop_m(x[at])
        obstacle_m = rays.sharply(land.obstacle_m, step) - SOFT_M / 2
        counts = (obstacle_m > 0) & (x[at] * step_m > MAST_YARD_M)
        top_z[at] = np.where(counts, ground_z[at] + obstacle_m, -np.inf)
        if step >= max(rays.first_step, 2):
            out = stored[:, step - rays.first_step]
            receiver_z = ground_z[at] + shared["receiver_m"]
            path_z = _path_z(x[: at + 1], ground_z, out[p1812.HINTS], receiver_z)
            shares = np.clip((x[at] - x[:at, None] + 0.5) - near_steps, 0, 1)
            out[FAR_DEPTH] = (shares * (top_z[:at] > path_z)).sum(axis=0) * step_m
    return stored


def _near_depth_m(cells: Cells, model: ObstacleDepth) -> Array:
    land = cells.tile.land
    assert land.obstacle_m is not None
    probe = Probe(cells, land.ground_m, model.earth_radius_m())
    from_mast, from_receiver = probe.sight(cells.nearer[p1812.HINTS]).slopes
    back = np.arange(1, NEAR_SAMPLES + 1, dtype=np.float32)[:, None]
    samples, over_m = probe.read(probe.steps - back)
    sharp = (np.floor(axis) + sharpened(axis % 1) for axis in probe.places(samples))
    obstacle_m = bilinear(land.obstacle_m, *sharp) * (probe.steps > back)
    legs_m = np.minimum(from_mast * samples, from_receiver * back) * probe.step_m
    each_m = under_m(obstacle_m, over_m - legs_m, samples * probe.step_m, probe.step_m)
    return np.asarray(each_m.sum(axis=0))


def read(cells: Cells, model: ObstacleDepth) -> DepthReading:
    depth_m = cells.mixed[FAR_DEPTH] + _near_depth_m(cells, model)
    return DepthReading(p1812.read(cells, model), depth_m)
