"""From a tile's planes to its layers, and to counts of what was assumed of its cells."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..geo.landcover import NO_CODE
from ..geo.terrain import ASSUMED_SEA, FILLED
from ..layers import nodata
from ..study.land import BLOCK_CELLS
from ..study.scene import Scene
from ..sweep.work import Tile

_PLANES = {"signal": "level", "coverage_probability": "probability", "uplink_power": "uplink"}


@dataclass
class Counts:
    reached_cells: int = 0
    filled_cells: int = 0  # on small voids
    sea_cells: int = 0  # with no terrain
    unclassed_cells: Counter[int] = field(default_factory=Counter)  # by land-cover code
    masts_swept: int = 0
    masts_from_cache: int = 0

    def add(self, other: "Counts") -> None:
        for name, count in vars(other).items():
            setattr(self, name, getattr(self, name) + count)


def _hillshade(tile: Tile) -> Array:
    """Lit from the north-west, 45° up, with heights doubled. Level ground comes out at 215."""
    land, brightness = tile.land, np.zeros(tile.window.shape, np.uint8)
    for part in (tile.window & land.window.grown(-1)).blocks(BLOCK_CELLS):
        ground = land.ground_m[part.grown(1).within(land.window)] / np.float32(tile.settings.area.resolution_m)
        east, south = ground[1:-1, 2:] - ground[1:-1, :-2], ground[2:, 1:-1] - ground[:-2, 1:-1]
        light = (1 + 0.7071 * (east + south)) / np.sqrt(1 + east * east + south * south)
        brightness[part.within(tile.window)] = np.clip(115 + 100 * np.nan_to_num(light, nan=1), 40, 254)
    return brightness


def layers_of(scene: Scene, tile: Tile, planes: Array) -> dict[str, Array]:
    def plane(name: str) -> Array:
        return np.asarray(planes[tile.tally[_PLANES.get(name, name)][0]])

    def classes(name: str, values: Array, missing: Array) -> Array:
        values = values.astype(scene.layers[name])
        np.copyto(values, values.dtype.type(nodata(scene.layers[name])), where=missing)
        return values

    target, beyond = tile.settings.fading.target_probability, np.isnan(plane("signal"))
    covered = plane("coverage_probability") >= target
    layers = {name: plane(name) for name, dtype in scene.layers.items() if dtype == "float32"}
    layers |= {
        n: classes(n, plane(n), beyond) for n in ("server", "runner_up", "overlap", "handover") if n in scene.layers
    }
    layers["best_server"] = layers["server"] * (covered | beyond)
    if "relay_extension" in scene.layers:
        relayed, beyond = (plane("relay_probability") >= target) & ~covered, np.isnan(plane("relay_probability"))
        layers["relay_extension"] = classes("relay_extension", covered + np.uint8(2) * relayed, beyond)
        layers["relay_server"] = classes("relay_server", plane("relay_server") * relayed, beyond)
    if "hillshade" in scene.layers:
        layers["hillshade"] = classes("hillshade", _hillshade(tile), beyond)
    return layers


def counts_of(scene: Scene, tile: Tile, signal_dbm: Array) -> Counts:
    land, part = tile.land, tile.window & tile.land.window
    reached, flags = ~np.isnan(signal_dbm[part.within(tile.window)]), land.flags[part.within(land.window)]
    counts = Counts(reached_cells=int(np.count_nonzero(reached)))
    if flags.any():
        counts.filled_cells = int(np.count_nonzero(reached & (flags == FILLED)))
        counts.sea_cells = int(np.count_nonzero(reached & (flags == ASSUMED_SEA)))
    if land.codes is not None and scene.land_cover:
        codes, cells = land.codes[part.within(land.window)], np.zeros(NO_CODE + 1, int)
        for row in range(0, len(codes), 64):
            cells += np.bincount(codes[row : row + 64][reached[row : row + 64]], minlength=NO_CODE + 1)
        for code in set(np.flatnonzero(cells).tolist()) - scene.land_cover.classes.keys():
            counts.unclassed_cells[code] = int(cells[code])
    return counts
