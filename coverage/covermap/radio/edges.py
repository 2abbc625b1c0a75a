"""The edges of a path, and the loss of one (ITU-R P.526, section 4.1).

An "edge" is h √(1/d1 + 1/d2): the diffraction parameter ν without its factor √(2/λ).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Numbers

NO_EDGE = -1e4


class Edges(NamedTuple):
    """What a path's loss depends on, apart from the frequency.

    A method reads only what it says that it needs.
    """

    main: Array
    before: Numbers = NO_EDGE  # the largest on each side of the main one
    after: Numbers = NO_EDGE
    mast_over_smooth_m: Numbers = 0.0
    receiver_over_smooth_m: Numbers = 0.0
    smooth: Numbers = NO_EDGE  # the edge of the smooth surface


def knife_edge_db(edge: Numbers, wavelength_m: float) -> Array:
    """J(ν)."""
    shifted = np.maximum(edge * (2 / wavelength_m) ** 0.5, -0.9) - 0.1
    loss_db = 6.9 + 20 * np.log10(np.sqrt(shifted * shifted + 1) + shifted)
    return np.where(shifted > -0.88, loss_db, 0)


def tapered_db(edge_db: Array, further_db: Array) -> Array:
    """An edge's loss, and as much of a further one as counts: none on a clear path, and all behind
    a high edge."""
    return np.asarray(edge_db + (1 - np.exp(-edge_db / 6)) * further_db)


class Chord:
    """Straight lines between two points of each path, and the sample that stands highest
    into each."""

    def __init__(self, from_x: Numbers, from_z: Numbers, to_x: Numbers, to_z: Array) -> None:
        self.from_x = from_x
        self.from_z = from_z
        self.to_x = to_x
        self.slope = (to_z - from_z) / np.maximum(to_x - from_x, 1e-6, dtype=to_z.dtype)
        self.score = np.full_like(to_z, -1e30)  # h |h| / (d1 d2)
        self.x = np.zeros_like(to_z) + from_x
        self.z = np.zeros_like(to_z) + from_z

    def height_over(self, x: Numbers, z: Array) -> Array:
        return np.asarray(z - (self.slope * (x - self.from_x) + self.from_z))

    def consider(self, x: Array, z: Array, locate: bool = True) -> None:
        """`x` and `z` are [sample][path]. Samples that are not between the ends are passed over."""
        if not len(z):
            return
        span = (x - self.from_x) * (self.to_x - x)
        height = self.height_over(x, z)
        scores = np.where(span > 1e-3, height * np.abs(height) / np.maximum(span, 1e-3), -1e30)
        top = scores.max(axis=0)
        if locate:
            at = (scores.argmax(axis=0), np.arange(z.shape[1]))
            higher = top > self.score
            higher_x = np.broadcast_to(x, z.shape)[at]
            self.x, self.z = np.where(higher, higher_x, self.x), np.where(higher, z[at], self.z)
        self.score = np.maximum(top, self.score)

    def edge(self, unit_m: Numbers = 1.0) -> Array:
        square = np.maximum(self.score, -1e12) * np.maximum(self.to_x - self.from_x, 1.0) / unit_m
        return np.asarray(np.maximum(np.copysign(np.sqrt(np.abs(square)), square), NO_EDGE))


def horizon_slopes(line: Chord, x_m: Array, z_m: Array) -> tuple[Array, Array]:
    """How much steeper than the direct line the mast's horizon ray is, and the receiver's; 0 on a
    clear path."""
    over_m = np.where((x_m > 0) & (x_m < line.to_x), line.height_over(x_m, z_m), 0)
    from_mast = (over_m / np.maximum(x_m, 1e-6)).max(axis=0)
    from_receiver = (over_m / np.maximum(line.to_x - x_m, 1e-6)).max(axis=0)
    return from_mast, from_receiver


def edge_by_horizons(line: Chord, x_m: Array, z_m: Array) -> Array:
    """Where the two horizon rays cross; on a clear path, the largest edge (ITU-R P.526, section
    4.5.1)."""
    from_mast, from_receiver = horizon_slopes(line, x_m, z_m)
    line.consider(x_m, z_m, locate=False)
    return np.where(from_mast > 0, np.sqrt(from_mast * from_receiver * line.to_x), line.edge())
