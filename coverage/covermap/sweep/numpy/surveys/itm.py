"""As in kernels/sweep/surveys/itm_survey.h."""

import numpy as np

from ....arrays import Array
from ....radio.itm.reading import LineFits, Reading, earth_radius_m, spread_m, surface_refractivity
from ....radio.models.itm import Itm
from ..probe import Cells, Probe
from ..ray import Horizons, Rays, single

HINTS = slice(0, 2)
MEAN_RISE = 2
IRREGULARITY = 3
CLEAR_RISES = slice(4, 6)
HIDDEN_RISES = slice(6, 8)
SAMPLES, RANK = 64, 7


def _next_renewal(step: int) -> int:
    """The irregularity changes slowly, so it is held for a thirty-second of the way so far."""
    return step + max(step // 32, 1)


def _irregularity_m(grounds: Array, first: Array, last: Array, step_m: Array) -> Array:
    step = (last - first) * single(1 / (SAMPLES - 1))
    places = first + step * np.arange(SAMPLES, dtype=single)[:, None]
    samples_m = np.take_along_axis(grounds, (places + 0.5).astype(int), 0)
    each = np.ones(len(first), int)
    shortness = 1 - 0.8 * np.exp((first - last) * step_m / 50_000)
    whole_m = spread_m(samples_m, SAMPLES * each, RANK * each) / shortness
    return np.where(last - first < 2, 0, whole_m)


def trace(rays: Rays, model: Itm) -> Array:
    grounds = np.zeros((rays.steps.stop, len(rays.slope)), single)
    step_m = np.sqrt(rays.step_m2)
    for step in rays.steps:
        grounds[step] = rays.sample(rays.tile.land.ground_m, step, grounds[step - 1])
    stored = rays.planes(HIDDEN_RISES.stop)
    horizons = Horizons(rays)
    fits = LineFits(grounds.astype(float))
    # The first is in steps for each metre of antenna.
    foreground, held_m, renewal = 15 / step_m, rays.zeros, 1
    for step in rays.steps:
        x = step - rays.offset
        receiver_m = rays.receiver_m(step, grounds[step])
        ground = grounds[step]
        z = ground - rays.drop_m(x)
        horizons.look(x, z, z + receiver_m)
        whole = np.full((2, len(z)), step)
        if step > 1:
            to_horizons = np.rint([horizons.mast_x + rays.offset, x - horizons.receiver_x]).astype(int)
        else:
            to_horizons = whole
        near = np.array([foreground * rays.record["mast_m"], foreground * receiver_m], single)
        if step == renewal and (renewal := _next_renewal(step)) > rays.first_step:
            to_horizon = np.where(horizons.mast_slope * x > z + receiver_m, to_horizons[0], step)
            ahead = to_horizon.astype(single)
            first = np.minimum(near[0], 0.1 * ahead)
            last = step - np.minimum(near[1], single(0.1) * step)
            held_m = _irregularity_m(grounds, first, last, step_m)
        if step >= rays.first_step:
            out = stored[:, step - rays.first_step]
            out[HINTS] = step - to_horizons[0], to_horizons[1] * (step > 1)
            out[MEAN_RISE], out[IRREGULARITY] = (fits.sums[step] - fits.sums[0]) / step, held_m
            low, short = np.minimum(near.astype(int), whole // 10)
            out[CLEAR_RISES] = -fits.at(0, low, step - short), ground - fits.at(step, low, step - short)
            low, short = np.minimum(near.astype(int), to_horizons // 10)
            ahead, back = to_horizons - to_horizons // 10
            out[HIDDEN_RISES] = -fits.at(0, low, ahead), ground - fits.at(step, step - back, step - short)
        horizons.push(step, x, z)
    return stored


def read(cells: Cells, model: Itm) -> Reading:
    record = cells.sweep.record[0]
    d_m = cells.paths.distance_m.astype(float)
    mean_m = cells.mixed[MEAN_RISE] + record["ground_m"]
    refractivity = surface_refractivity(model.sea_level_refractivity, mean_m)
    radius_m = earth_radius_m(refractivity.astype(float))
    hints = np.concatenate([cells.nearer[HINTS], cells.farther[HINTS]])
    sight = Probe(cells, cells.tile.land.ground_m, radius_m).sight(hints)
    descent = cells.fall_m / d_m
    heights_m = np.array(np.broadcast_arrays(record["mast_m"], cells.receiver_m, d_m)[:2], float)
    rises_m = np.where(sight.is_hidden, cells.mixed[HIDDEN_RISES], cells.mixed[CLEAR_RISES])
    return Reading(
        d_m=d_m,
        fall_m=cells.fall_m,
        refractivity=refractivity,
        radius_m=radius_m,
        irregularity_m=cells.mixed[IRREGULARITY].astype(float),
        heights_m=heights_m,
        effective_m=heights_m + np.maximum(rises_m, 0),
        horizons_m=sight.horizons_m.astype(float),
        angles_rad=sight.slopes + np.array([-descent, descent]) - d_m / (2 * radius_m),
    ).estimated_where(~sight.is_hidden)
