"""From the edges of a path to its diffraction loss (ITU-R P.526 sections 4.1 and 4.5)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Numbers
from . import smooth_earth
from .smooth_earth import NO_EDGE, Wave

METHODS = ("none", "knife-edge", "bullington", "deygout", "delta-bullington")  # numbered as in kernels/layout.h


class Edges(NamedTuple):
    """What a path's loss depends on, apart from the frequency."""

    main: Array
    first: Numbers = NO_EDGE  # Deygout: the edge on each side
    second: Numbers = NO_EDGE  # delta-Bullington: the antennas' heights over the smooth surface
    smooth: Numbers = NO_EDGE  # delta-Bullington: the edge of that surface


def knife_edge_db(nu: Numbers) -> Array:
    shifted = np.maximum(nu, -0.9) - 0.1
    return np.where(shifted > -0.88, 6.9 + 20 * np.log10(np.sqrt(shifted * shifted + 1) + shifted), 0)


def loss_db(method: str, edges: Edges, d_m: Array, radius_m: float, wave: Wave) -> Array:
    def edge_db(edge: Numbers) -> Array:
        return knife_edge_db(edge * (2 / wave.wavelength_m) ** 0.5)

    def tapered_db(first_db: Array, rest_db: Array) -> Array:
        return np.asarray(first_db + (1 - np.exp(-first_db / 6)) * rest_db)

    main_db = edge_db(edges.main)
    if method == "deygout":
        return tapered_db(main_db, edge_db(edges.first) + edge_db(edges.second))
    if method != "delta-bullington":
        return main_db
    extra_db = 10 + 2e-5 * d_m
    sphere_db = smooth_earth.spherical_earth_db(np.asarray(edges.first), np.asarray(edges.second), d_m, radius_m, wave)
    delta_db = np.maximum(sphere_db - tapered_db(edge_db(edges.smooth), extra_db), 0)
    return np.asarray(tapered_db(main_db, extra_db) + delta_db)


def level_edges(method: str, h1_m: Numbers, h2_m: Numbers, d_m: Array, step_m: float, radius_m: float) -> Edges:
    """The edges of a level path that is sampled every `step_m`."""
    has_interior = d_m >= 1.5 * step_m
    if method.endswith("bullington"):
        edge = np.where(has_interior, smooth_earth.bullington_edge(h1_m, h2_m, d_m, step_m, radius_m), NO_EDGE)
        return Edges(edge, h1_m, h2_m, edge)
    edge, share = smooth_earth.main_edge(h1_m, h2_m, d_m, step_m, radius_m)
    sides = []
    if method == "deygout":
        for from_m, to_m, length_m in ((h1_m, 0.0, d_m * share), (0.0, h2_m, d_m * (1 - share))):
            side = smooth_earth.main_edge(from_m, to_m, length_m, step_m, radius_m)[0]
            sides.append(np.where(length_m > 1.41 * step_m, side, NO_EDGE))
    return Edges(np.where(has_interior, edge, NO_EDGE), *sides)


class Chord:
    """Straight lines between two points of each path, and the sample that stands highest into each."""

    def __init__(self, from_x: Numbers, from_z: Numbers, to_x: Numbers, to_z: Array) -> None:
        self.from_x, self.from_z, self.to_x = from_x, from_z, to_x
        self.slope = (to_z - from_z) / np.maximum(to_x - from_x, 1e-6, dtype=to_z.dtype)
        self.score = np.full_like(to_z, -1e30)  # h |h| / (d1 d2)
        self.x, self.z = np.zeros_like(to_z) + from_x, np.zeros_like(to_z) + from_z

    def height_over(self, x: Numbers, z: Array) -> Array:
        return np.asarray(z - (self.slope * (x - self.from_x) + self.from_z))

    def consider(self, x: Array, z: Array, locate: bool = True) -> None:
        """`x` and `z` are [sample][path]. Samples that are not between the ends are passed over."""
        if not len(z):
            return
        span, height = (x - self.from_x) * (self.to_x - x), self.height_over(x, z)
        scores = np.where(span > 1e-3, height * np.abs(height) / np.maximum(span, 1e-3), -1e30)
        top = scores.max(axis=0)
        if locate:
            at, higher = (scores.argmax(axis=0), np.arange(z.shape[1])), top > self.score
            self.x, self.z = np.where(higher, np.broadcast_to(x, z.shape)[at], self.x), np.where(higher, z[at], self.z)
        self.score = np.maximum(top, self.score)

    def edge(self, unit_m: Numbers = 1.0) -> Array:
        square = np.maximum(self.score, -1e12) * np.maximum(self.to_x - self.from_x, 1.0) / unit_m
        return np.asarray(np.maximum(np.copysign(np.sqrt(np.abs(square)), square), NO_EDGE))


def smooth_surface_ends_m(
    area: Array, moment: Array, length: Numbers, x: Array, over_line_m: Array
) -> tuple[Array, Array]:
    """The height at each end of the smooth surface of ITU-R P.1812 (attachment 1, 5.6.2).

    `area` and `moment` are that section's sums v1 and v2, with ground measured from the transmitter's foot.
    `over_line_m` is the height of the samples at `x` above the line between the antennas.
    """
    highest_m = over_line_m.max(axis=0, initial=0)
    from_first = (over_line_m / np.maximum(x, 1e-6)).max(axis=0, initial=0)
    from_second = (over_line_m / np.maximum(length - x, 1e-6)).max(axis=0, initial=0)
    lowering = highest_m / np.maximum(from_first + from_second, 1e-20)
    mean, tilt = area / length, moment / length**2
    return 2 * mean - tilt - lowering * from_first, tilt - mean - lowering * from_second


def heights_over_surface_m(ends_m: Sequence[Array], rise_m: Array, h1_m: float, h2_m: float) -> tuple[Array, Array]:
    """Of the antennas. The smooth surface may not lie above the ground at either end."""
    return h1_m + np.maximum(-ends_m[0], 0), h2_m + np.maximum(rise_m - ends_m[1], 0)
