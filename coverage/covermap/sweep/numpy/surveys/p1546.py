"""As in kernels/sweep/surveys/p1546_survey.h."""

import numpy as np

from ....arrays import Array
from ....geo.terrain import bilinear
from ....radio.models.p1546 import P1546
from ....radio.p1546.reading import MAST_REACH_M, NEAREST_M, RECEIVER_REACH_M, SLACK_M, Reading
from ....radio.path import ENVIRONMENTS
from ..probe import Cells, Probe
from ..ray import Horizons, Rays

MEAN_RISE, MAST_SLOPE, HORIZON, SEA = range(4)
RUNGS = np.unique([1, *(first << doubling for first in (2, 3) for doubling in range(15))])


def trace(rays: Rays, model: P1546) -> Array:
    stored = rays.planes(SEA + 1)
    land = rays.tile.land
    shared = rays.tile.shared[0]
    horizons = Horizons(rays)
    step_m = np.sqrt(rays.step_m2)
    each = np.arange(len(rays.slope))
    areas = np.zeros((rays.steps.stop, len(each)), np.float32)
    ground = rays.zeros
    mean_m = rays.zeros
    sea = rays.zeros
    slope = rays.zeros - np.inf
    for step in rays.steps:
        x = step - rays.offset
        previous = ground
        ground = rays.sample(land.ground_m, step, ground)
        areas[step] = areas[step - 1] + (ground + previous) / 2
        counts = (step_m * x <= MAST_REACH_M + SLACK_M) | (step == 1)
        nearest = np.floor(np.minimum(NEAREST_M / step_m, 0.2 * x) + (rays.offset + 0.999))
        first = np.clip(nearest, 1, step)
        window_m = (areas[step] - areas[first.astype(int), each]) / np.maximum(step - first, 1)
        mean_m = np.where(counts, np.where(first < step, window_m, ground), mean_m)
        steeper = np.maximum(slope, (ground - rays.record["mast_m"]) / (step_m * x))
        slope = np.where(counts, steeper, slope)
        if shared["has_sea"] and land.sea is not None:
            sea = sea + rays.nearest(land.sea, step)
        horizons.look(x, ground, ground + shared["receiver_m"])
        if step >= rays.first_step:
            planes = (mean_m, slope, (x - horizons.receiver_x) * (step > 1), sea / step)
            stored[:, step - rays.first_step] = planes
        horizons.push(step, x, ground)
    return stored


def _receiver_slope(cells: Cells, model: P1546) -> Array:
    ground_m = cells.tile.land.ground_m
    probe = Probe(cells, ground_m, model.earth_radius_m())
    farthest = np.clip(np.floor((RECEIVER_REACH_M + SLACK_M) / probe.step_m), 1, probe.steps)
    hinted = probe.steps - probe.before(np.array([cells.nearer[HORIZON], cells.farther[HORIZON]]))
    rungs = RUNGS[: np.searchsorted(RUNGS, farthest.max()), None] + np.zeros_like(farthest)
    back = np.clip([farthest, *hinted, *hinted - 1, *rungs], 1, farthest).astype(np.float32)
    ground_there_m = bilinear(ground_m, *probe.places(np.maximum(probe.steps - back, 1)))
    rise_m = ground_there_m - probe.record["ground_m"]
    over_m = np.where(back >= probe.steps, 0, rise_m) - cells.paths.rise_m - cells.receiver_m
    return np.asarray(np.fmax.reduce(over_m / (back * probe.step_m)))


def read(cells: Cells, model: P1546) -> Reading:
    land = cells.tile.land
    record = cells.sweep.record[0]
    axes = (("row", cells.rows), ("col", cells.cols))
    rows, cols = (np.array([0 * own, own]) + record[axis] for axis, own in axes)
    nothing = np.zeros(rows.shape)
    sea = land.sea if cells.tile.shared["has_sea"][0] else None
    return Reading(
        d_km=cells.paths.distance_m / 1000,
        effective_m=record["mast_m"] - cells.mixed[MEAN_RISE],
        mast_m=record["mast_m"],
        receiver_m=cells.receiver_m,
        fall_m=cells.fall_m,
        mast_angle_deg=np.degrees(np.arctan(cells.mixed[MAST_SLOPE])),
        receiver_angle_deg=np.degrees(np.arctan(_receiver_slope(cells, model))),
        sea_share=cells.nearer[SEA],
        is_at_sea=(nothing if sea is None else sea[rows, cols])[1] > 0,
        environments=nothing + len(ENVIRONMENTS) if land.environment is None else land.environment[rows, cols],
        cover_m=land.surface_m[rows, cols] - land.ground_m[rows, cols],
        clutter_m=nothing,
    )
