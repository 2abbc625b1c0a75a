"""As in kernels/sweep/probe.h: the edges of each cell's exact path, read at the few samples that a ray points to."""

import numpy as np

from ...arrays import Array
from ...geo.terrain import bilinear
from ...radio.edges import NO_EDGE, Chord, Edges, edge_by_horizons
from ...study.budget import Geometry
from ..work import Sweep, Tile


def probe_edges(tile: Tile, sweep: Sweep, cols: Array, rows: Array, paths: Geometry, hints: Array) -> Edges:
    """Cells are counted from the mast's, and `hints` are in ray steps back from each."""
    scene, record, d_m = tile.scene[0], sweep.record[0], paths.distance_m
    needs = tile.settings.propagation.method.needs
    x, y = cols.astype(np.float32) - record["col_offset"], rows.astype(np.float32) - record["row_offset"]
    steps = np.maximum(np.floor(d_m * (1 / scene["step_m"]) + 0.5), 2)
    fall_m, zero = record["mast_m"] - scene["receiver_m"] - paths.rise_m, np.zeros_like(d_m)

    def read(samples: Array) -> tuple[Array, Array]:
        """The nearest interior samples, and how far they stand over the line between the antennas."""
        samples = np.clip(samples, 1, steps - 1)
        share = samples / steps
        # Widened before the mast's place in the tile is added, so that the tile cannot change the rounding.
        at = (
            (share * v + record[f"{axis}_offset"]).astype(float) + record[axis] for axis, v in (("col", x), ("row", y))
        )
        over_m = bilinear(tile.land.surface_m, *at) - (record["ground_m"] + record["mast_m"]) + share * fall_m
        return samples, np.nan_to_num(over_m + share * (1 - share) * d_m**2 / (2 * scene["earth_radius_m"]), nan=-1e6)

    before = np.floor(steps - hints * (steps / np.maximum(np.maximum(np.abs(x), np.abs(y)), 1e-3)))
    seen, line = (
        read(np.array([*before, *before + 1, steps, *[zero] * needs.side_edges])),
        Chord(0.0, 0.0, steps, zero),
    )
    step_m, sides = d_m / steps, []
    if needs.horizons:
        main = edge_by_horizons(line, *seen) / np.sqrt(step_m)
    else:
        line.consider(*seen)
        main = line.edge(step_m)
    if needs.side_edges:
        beside = read(np.array([line.x - 1, line.x + 1]))
        for chord in (Chord(0.0, 0.0, line.x, line.z), Chord(line.x, line.z, steps, zero)):
            chord.consider(*seen, locate=False)
            chord.consider(*beside, locate=False)
            sides.append(chord.edge(step_m))
    return Edges(np.where(d_m < 1.5 * scene["step_m"], NO_EDGE, main), *sides)
