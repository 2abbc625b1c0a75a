"""Pass 1 for a diffraction method, as in kernels/sweep/trace.h."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...radio.edges import Chord
from ...radio.method import Needs
from .ray import Horizons, Rays, SmoothSurface

MEAN_RISE = 0  # the first plane that rays store


class Planes(NamedTuple):
    """The others. Unlike the kernels, this keeps one hint in each."""

    # How many steps back lie the receiver's horizon, the main edge, and any side edges.
    hints: slice
    smooth_ends: slice

    @classmethod
    def of(cls, needs: Needs) -> "Planes":
        hints_end = 1 + 2 * needs.main_edge + 2 * needs.side_edges
        return cls(slice(1, hints_end), slice(hints_end, hints_end + 2 * needs.smooth_surface))


def _edge_places(needs: Needs, horizons: Horizons, step: int, receiver_z: Array) -> list[Array]:
    """Where the main edge is, or the mast's horizon on a hidden path if the method goes by
    horizons; then any sides."""
    trail = horizons.trail
    line, is_clear = horizons.sight(step, receiver_z)
    if needs.horizons:
        return [np.where(is_clear, line.x, horizons.mast_x)]
    hull = trail.vertices()
    line.consider(*hull)
    if not needs.side_edges:
        return [line.x]
    after = Chord(line.x, line.z, line.to_x, line.slope * line.to_x)
    sides = Chord(0.0, 0.0, line.x, line.z), after
    for chord, side in zip(sides, (-1, 1), strict=True):
        for samples in (hull, trail.ladder(step), trail.beside(step, line.x, side)):
            chord.consider(*samples)
    return [chord.x for chord in (line, *sides)]


def trace(rays: Rays) -> Array:
    """What the rays store for a receiver at every sample, as [plane][step][ray]."""
    land = rays.tile.land
    needs = rays.tile.settings.propagation.method.needs
    planes = Planes.of(needs)
    horizons = Horizons(rays)
    smooth = SmoothSurface(rays)
    stored = rays.planes(planes.smooth_ends.stop)
    ground = rays.zeros
    surface = rays.zeros
    for step in rays.steps:
        x = step - rays.offset
        out = stored[:, step - rays.first_step] if step >= rays.first_step else None
        ground = rays.sample(land.ground_m, step, ground)
        smooth.add(step, ground)
        if out is not None:
            out[MEAN_RISE] = smooth.area * (0.5 / x)
        if not needs.main_edge:
            continue

        previous_surface = surface
        drop_m = rays.drop_m(x)
        receiver_m = rays.receiver_m(step, ground)
        has_surface = rays.record["has_surface"]
        surface = rays.sample(rays.surface_m, step, surface) if has_surface else ground
        z = surface - drop_m
        receiver_z = ground - drop_m + receiver_m
        horizons.look(x, z, receiver_z)
        if out is not None and step > 1:
            places = _edge_places(needs, horizons, step, receiver_z)
            out[planes.hints] = np.rint(x - np.array([horizons.receiver_x, *places]))
        if out is not None and needs.smooth_surface:
            out[planes.smooth_ends] = smooth.ends(step, horizons.trail, receiver_m)[1]
        horizons.thin(step, rays.record["level_steps"], surface == previous_surface)
        horizons.push(step, x, z)
    return stored
