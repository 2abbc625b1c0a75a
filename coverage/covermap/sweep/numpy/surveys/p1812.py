"""As in kernels/sweep/surveys/p1812_survey.h."""

import numpy as np

from ....arrays import Array
from ....radio.edges import Chord
from ....radio.models.p1812 import P1812
from ....radio.p1812.reading import BETA_RADIUS_M, COASTAL_M, Reading, inland_zones
from ....radio.smooth_earth import SmoothEnds, bullington_edge
from ...work import Tile
from ..probe import Cells, Probe
from ..ray import Horizons, Rays, SmoothSurface

HINTS = slice(0, 2)
SMOOTH_ENDS = slice(2, 4)
LINE_ENDS = slice(4, 6)
ROUGHNESS = 6
SURFACE_HINTS = slice(7, 9)
BETA_HINTS = slice(9, 11)
ZONES = slice(11, 16)


def _has_zones(tile: Tile, model: P1812) -> bool:
    return bool(tile.shared["has_sea"][0]) or model.coastal


def _horizons_x(horizons: Horizons, step: int, receiver_z: Array) -> tuple[Array, Array]:
    """On a clear path, both are the largest edge."""
    line, is_clear = horizons.sight(step, receiver_z)
    of_mast = np.where(is_clear, line.x, horizons.mast_x)
    of_receiver = np.where(is_clear, line.x, horizons.receiver_x)
    return of_mast, of_receiver


def _trace_ground(rays: Rays, stored: Array) -> None:
    horizons = Horizons(rays)
    smooth = SmoothSurface(rays)
    ground = rays.zeros
    for step in rays.steps:
        x = step - rays.offset
        previous = ground
        ground = rays.sample(rays.tile.land.ground_m, step, ground)
        z = ground - rays.drop_m(x)
        receiver_m = rays.receiver_m(step, ground)
        horizons.look(x, z, z + receiver_m)
        smooth.add(step, ground)
        if step >= rays.first_step:
            out = stored[:, step - rays.first_step]
            first_x, last_x = (rays.zeros + x, rays.zeros + x)
            if step > 1:
                first_x, last_x = _horizons_x(horizons, step, z + receiver_m)
                out[HINTS] = np.rint(x - np.array([first_x, horizons.receiver_x]))
            line, out[SMOOTH_ENDS] = smooth.ends(step, horizons.trail, receiver_m)
            at_receiver_m = np.minimum(line.at_receiver_m, ground)
            base = Chord(0.0, np.minimum(line.at_mast_m, 0), float(x), at_receiver_m)
            vertex_x = horizons.trail.vertices()[0]
            between_x = np.where((vertex_x > first_x) & (vertex_x <= last_x), vertex_x, first_x)
            places = np.vstack([first_x, between_x])
            roughness_m = base.height_over(places, smooth.ground_at(places)).max(axis=0)
            out[LINE_ENDS], out[ROUGHNESS] = line, roughness_m
        horizons.thin(step, rays.record["level_steps"], ground == previous)
        horizons.push(step, x, z)


def _trace_surface(rays: Rays, radius_m: float, hints: Array) -> None:
    land = rays.tile.land
    horizons = Horizons(rays)
    ground = rays.zeros
    surface = rays.zeros
    for step in rays.steps:
        x = step - rays.offset
        ground = rays.sample(land.ground_m, step, ground)
        surface = rays.sample(rays.surface_m, step, surface)
        drop_m = rays.drop_m(x, radius_m)
        receiver_z = ground - drop_m + rays.receiver_m(step, ground)
        horizons.look(x, surface - drop_m, receiver_z)
        if step >= max(rays.first_step, 2):
            places = _horizons_x(horizons, step, receiver_z)[0], horizons.receiver_x
            hints[:, step - rays.first_step] = np.rint(x - np.array(places))
        horizons.push(step, x, surface - drop_m)


def _trace_zones(rays: Rays, has_coast: bool, zones: Array) -> None:
    """As shares of the path: the sea, the longest land and inland, and the land before and after
    the sea."""
    land = rays.tile.land
    ground = rays.zeros
    sea = rays.zeros
    before_sea = rays.zeros
    present = longest = np.array([rays.zeros, rays.zeros])
    for step in rays.steps:
        ground = rays.sample(land.ground_m, step, ground)
        is_dry = rays.zeros == 0
        if rays.tile.shared["has_sea"][0] and land.sea is not None:
            is_dry = rays.nearest(land.sea, step) == 0
        if has_coast:
            is_inland = is_dry & (ground + rays.record["ground_m"] >= COASTAL_M)
        else:
            is_inland = is_dry
        sea = sea + ~is_dry
        before_sea = before_sea + (sea == 0)
        present = (present + 1) * np.array([is_dry, is_inland])
        longest = np.maximum(longest, present)
        if step >= rays.first_step:
            lengths = sea, *longest, before_sea + 0.5, np.maximum(present[0] - 0.5, 0)
            zones[:, step - rays.first_step] = np.array(lengths) / step


def trace(rays: Rays, model: P1812, spare_planes: int = 0) -> Array:
    stored = rays.planes(ZONES.stop + spare_planes)  # planes that are never written take no memory
    _trace_ground(rays, stored)
    if rays.record["has_surface"]:
        _trace_surface(rays, model.earth_radius_m(), stored[SURFACE_HINTS])
    if model.time_percent < 50:
        _trace_surface(rays, BETA_RADIUS_M, stored[BETA_HINTS])
    if _has_zones(rays.tile, model):
        _trace_zones(rays, model.coastal, stored[ZONES])
    return stored


def read(cells: Cells, model: P1812) -> Reading:
    tile = cells.tile
    record = cells.sweep.record[0]
    paths = cells.paths
    radius_m = model.earth_radius_m()
    d_m = paths.distance_m
    step_m = tile.shared["step_m"][0]
    mast_m = record["mast_m"]
    sight = Probe(cells, tile.land.ground_m, radius_m).sight(cells.nearer[HINTS])
    descent = cells.fall_m / d_m
    angles_rad = np.arctan(sight.slopes + np.array([-descent, descent]) - d_m / (2 * radius_m))
    angles_mrad = 1000 * angles_rad
    horizons_m = np.where(sight.is_hidden, sight.horizons_m, [sight.edge_m, d_m - sight.edge_m])
    horizons_km = horizons_m / 1000
    line = SmoothEnds(*cells.mixed[LINE_ENDS])
    effective_m = line.antennas_over_m(paths.rise_m, mast_m, cells.receiver_m)
    smooth = SmoothEnds(*cells.mixed[SMOOTH_ENDS])
    over_smooth_m = smooth.antennas_over_m(paths.rise_m, mast_m, cells.receiver_m)

    edge = beta_edge = sight.edge
    if record["has_surface"]:
        edge = Probe(cells, cells.surface_m, radius_m).sight(cells.hints(SURFACE_HINTS)).edge
    if model.time_percent < 50:
        beta_edge = Probe(cells, cells.surface_m, BETA_RADIUS_M).sight(cells.hints(BETA_HINTS)).edge
    zones = inland_zones(d_m / 1000)
    if _has_zones(tile, model):
        sea_share, *shares = cells.nearer[ZONES]
        amounts = (sea_share, *(share * (d_m / 1000) for share in shares))
        zones = dict(zip(zones, amounts, strict=True))
    mast_amsl_m = np.full_like(d_m, record["ground_m"] + mast_m)
    return Reading(
        d_km=d_m / 1000,
        mast_amsl_m=mast_amsl_m,
        receiver_amsl_m=mast_amsl_m - cells.fall_m,
        latitude_deg=record["latitude_deg"] + paths.north_m / (2 * 111_195),
        has_interior=d_m >= 1.5 * step_m,
        is_hidden=sight.is_hidden,
        mast_angle_mrad=angles_mrad[0],
        receiver_angle_mrad=angles_mrad[1],
        mast_horizon_km=horizons_km[0],
        receiver_horizon_km=horizons_km[1],
        mast_over_smooth_m=over_smooth_m[0],
        receiver_over_smooth_m=over_smooth_m[1],
        mast_effective_m=effective_m[0],
        receiver_effective_m=effective_m[1],
        roughness_m=cells.nearer[ROUGHNESS],
        edge=edge,
        smooth_edge=bullington_edge(*over_smooth_m, d_m, step_m, radius_m),
        beta_edge=beta_edge,
        beta_smooth_edge=bullington_edge(*over_smooth_m, d_m, step_m, BETA_RADIUS_M),
        **zones,
    )
