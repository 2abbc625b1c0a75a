"""As in kernels/probe.h: the edges of each cell's exact path, read at the few samples that a ray points to."""

import numpy as np

from ....arrays import Array
from ....geo.terrain import bilinear
from ....radio.diffraction import Chord, Edges
from ....radio.profiles import bullington_edge
from ....radio.smooth_earth import NO_EDGE
from ...budget import Geometry
from ..work import Task, Tile


def probe_edges(tile: Tile, task: Task, cols: Array, rows: Array, paths: Geometry, hints: list[Array]) -> Edges:
    """Cells are counted from the mast's, and `hints` are in ray steps back from each."""
    scene, job, method, d_m = tile.scene[0], task.job[0], tile.settings.propagation.diffraction, paths.distance_m
    x, y = cols.astype(np.float32) - job["col_offset"], rows.astype(np.float32) - job["row_offset"]
    steps = np.maximum(np.floor(d_m * (1 / scene["step_m"]) + 0.5), 2)
    fall_m, zero = job["mast_m"] - scene["receiver_m"] - paths.rise_m, np.zeros_like(d_m)

    def read(samples: Array) -> tuple[Array, Array]:
        """The nearest interior samples, and how far they stand over the line between the antennas."""
        samples = np.clip(samples, 1, steps - 1)
        share = samples / steps
        # Widened before the mast's place in the tile is added, so that the tile cannot change the rounding.
        at = ((share * v + job[f"{axis}_offset"]).astype(float) + job[axis] for axis, v in (("col", x), ("row", y)))
        over_m = bilinear(tile.land.surface_m, *at) - (job["ground_m"] + job["mast_m"]) + share * fall_m
        return samples, np.nan_to_num(over_m + share * (1 - share) * d_m**2 / (2 * scene["earth_radius_m"]), nan=-1e6)

    before = np.floor(steps - np.array(hints) * (steps / np.maximum(np.maximum(np.abs(x), np.abs(y)), 1e-3)))
    seen, line = (
        read(np.array([*before, *before + 1, steps, *[zero] * (method == "deygout")])),
        Chord(0.0, 0.0, steps, zero),
    )
    step_m, sides = d_m / steps, []
    if method.endswith("bullington"):
        main = bullington_edge(line, *seen) / np.sqrt(step_m)
    else:
        line.consider(*seen)
        main = line.edge(step_m)
    if method == "deygout":
        beside = read(np.array([line.x - 1, line.x + 1]))
        for chord in (Chord(0.0, 0.0, line.x, line.z), Chord(line.x, line.z, steps, zero)):
            chord.consider(*seen, locate=False)
            chord.consider(*beside, locate=False)
            sides.append(chord.edge(step_m))
    return Edges(np.where(d_m < 1.5 * scene["step_m"], NO_EDGE, main), *sides)
