"""As in kernels/sweep/probe.h: each cell's exact path, read at the few samples that a ray points
to."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Numbers
from ...geo.terrain import bilinear
from ...radio.edges import NO_EDGE, Chord, Edges, edge_by_horizons
from ...radio.method import Needs
from ...study.budget import Geometry
from ..layout import NEAR_SAMPLES
from ..work import Sweep, Tile


class Cells(NamedTuple):
    """Some cells in a mast's reach, and what the two rays beside each have stored, as
    [plane][cell]."""

    tile: Tile
    sweep: Sweep
    cols: Array  # counted from the mast's
    rows: Array
    paths: Geometry
    receiver_m: Numbers  # where the paths end
    mixed: Array
    nearer: Array
    farther: Array

    @property
    def surface_m(self) -> Array:
        return self.tile.land.surface_for(self.tile.settings, self.sweep.mast.first.model)

    def hints(self, planes: slice) -> Array:
        """The nearer ray's; among obstacles the farther one's too."""
        if not self.sweep.record["sees_obstacles"][0]:
            return self.nearer[planes]
        return np.vstack([self.nearer[planes], self.farther[planes]])

    @property
    def fall_m(self) -> Array:
        return np.asarray(self.sweep.record["mast_m"][0] - self.receiver_m - self.paths.rise_m)


class Sight(NamedTuple):
    """The horizons among some samples of each path, and its largest edge.

    Pairs are the mast's and the receiver's.
    """

    is_hidden: Array
    slopes: Array  # how much steeper than the direct line each horizon ray is
    horizons_m: Array
    edge_m: Array  # how far from the mast the largest edge lies
    edge: Array  # Bullington's


class Probe:
    """Samples are numbered from 0 at the mast to `steps` at the cell, and hints are in ray steps
    back from it."""

    def __init__(self, cells: Cells, heights_m: Array, radius_m: Numbers) -> None:
        self.cells = cells
        self.heights_m = heights_m
        self.radius_m = radius_m
        self.record = cells.sweep.record[0]
        self.x = cells.cols.astype(np.float32) - self.record["col_offset"]
        self.y = cells.rows.astype(np.float32) - self.record["row_offset"]
        self.d_m = cells.paths.distance_m
        self.usual_step_m = cells.tile.shared["step_m"][0]
        self.steps = np.maximum(np.floor(self.d_m * (1 / self.usual_step_m) + 0.5), 2)
        self.step_m = self.d_m / self.steps

    def places(self, samples: Array) -> list[Array]:
        """Columns and rows in the land."""
        share = samples / self.steps
        record = self.record
        # Widened before the mast's place in the tile is added, so that the tile cannot change the
        # rounding.
        axes = ("col", self.x), ("row", self.y)
        return [(share * v + record[f"{axis}_offset"]).astype(float) + record[axis] for axis, v in axes]

    def read(self, samples: Array) -> tuple[Array, Array]:
        """The nearest interior samples, and how far they stand over the line between the
        antennas."""
        samples = np.clip(samples, 1, self.steps - 1)
        record = self.record
        share = samples / self.steps
        at = self.places(samples)
        rise_m = bilinear(self.heights_m, *at) - (record["ground_m"] + record["mast_m"])
        over_m = rise_m + share * self.cells.fall_m
        bent_m = over_m + share * (1 - share) * self.d_m**2 / (2 * self.radius_m)
        return samples, np.nan_to_num(bent_m, nan=-1e6)

    def before(self, hints: Array) -> Array:
        per_ray_step = self.steps / np.maximum(np.maximum(np.abs(self.x), np.abs(self.y)), 1e-3)
        return np.asarray(np.floor(self.steps - hints * per_ray_step))

    def round(self, hints: Array, *others: Array) -> tuple[Array, Array]:
        """The two samples at each hint, and the last."""
        before = self.before(hints)
        # Deygout's probes stay as they are
        if self.heights_m is self.cells.tile.land.top_m and not others:
            nearest = (self.steps - back for back in range(2, NEAR_SAMPLES + 1))
            others = (*before - 1, *before + 2, *nearest)
        return self.read(np.array([*before, *before + 1, self.steps, *others]))

    def sight(self, hints: Array) -> Sight:
        samples, over_m = self.round(hints)
        cells = np.arange(len(self.d_m))
        line = Chord(0.0, 0.0, self.steps, np.zeros_like(self.d_m))
        runs_m = np.array([samples, self.steps - samples]) * self.step_m
        slopes = over_m / runs_m
        directions = zip(runs_m, slopes, strict=True)
        horizons_m = np.array([run_m[slope.argmax(axis=0), cells] for run_m, slope in directions])
        line.consider(samples, over_m)
        edge = edge_by_horizons(line, samples, over_m) / np.sqrt(self.step_m)
        steepest = slopes.max(axis=1, initial=0)
        return Sight(over_m.max(axis=0) > 0, steepest, horizons_m, line.x * self.step_m, edge)

    def edges(self, needs: Needs, hints: Array) -> Edges:
        zero = np.zeros_like(self.d_m)
        sides = []
        seen = self.round(hints, *[zero] * needs.side_edges)
        line = Chord(0.0, 0.0, self.steps, zero)
        if needs.horizons:
            main = edge_by_horizons(line, *seen) / np.sqrt(self.step_m)
        else:
            line.consider(*seen)
            main = line.edge(self.step_m)
        if needs.side_edges:
            beside = self.read(np.array([line.x - 1, line.x + 1]))
            for chord in (Chord(0.0, 0.0, line.x, line.z), Chord(line.x, line.z, self.steps, zero)):
                chord.consider(*seen, locate=False)
                chord.consider(*beside, locate=False)
                sides.append(chord.edge(self.step_m))
        return Edges(np.where(self.d_m < 1.5 * self.usual_step_m, NO_EDGE, main), *sides)
