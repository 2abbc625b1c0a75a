"""From a tile's planes to its layers."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..layers import nodata
from ..study.land import BLOCK_CELLS
from ..study.masts import Mast
from ..study.scene import Scene
from ..sweep.work import Tile
from . import terms

_PLANES = {"signal": "level", "coverage_probability": "probability", "uplink_power": "uplink"}


def _hillshade(tile: Tile) -> Array:
    """Lit from the north-west, 45° up, with heights doubled. Level ground comes out at 215."""
    land, brightness = tile.land, np.zeros(tile.window.shape, np.uint8)
    for part in (tile.window & land.window.grown(-1)).blocks(BLOCK_CELLS):
        ground = land.ground_m[part.grown(1).within(land.window)] / np.float32(tile.settings.area.resolution_m)
        east, south = ground[1:-1, 2:] - ground[1:-1, :-2], ground[2:, 1:-1] - ground[:-2, 1:-1]
        light = (1 + 0.7071 * (east + south)) / np.sqrt(1 + east * east + south * south)
        brightness[part.within(tile.window)] = np.clip(115 + 100 * np.nan_to_num(light, nan=1), 40, 254)
    return brightness


def layers_of(scene: Scene, tile: Tile, masts: Sequence[Mast], planes: Array) -> dict[str, Array]:
    def plane(name: str) -> Array:
        return np.asarray(planes[tile.tally[_PLANES.get(name, name)][0]])

    def classes(name: str, values: Array, missing: Array) -> Array:
        values = values.astype(scene.layers[name])
        np.copyto(values, values.dtype.type(nodata(scene.layers[name])), where=missing)
        return values

    target, beyond = tile.settings.fading.target_probability, np.isnan(plane("signal"))
    covered = plane("coverage_probability") >= target
    layers = {
        name: plane(name) for name, dtype in scene.layers.items() if dtype == "float32" and name not in terms.NAMES
    }
    layers |= terms.in_own_terms(scene, masts, plane)
    layers |= {
        n: classes(n, plane(n), beyond) for n in ("server", "runner_up", "overlap", "handover") if n in scene.layers
    }
    layers["best_server"] = layers["server"] * (covered | beyond)
    if scene.server_ids is not None:
        layers["best_server"] = classes("best_server", scene.server_ids[layers["server"] * covered], beyond)
    if "relay_extension" in scene.layers:
        relayed, beyond = (plane("relay_probability") >= target) & ~covered, np.isnan(plane("relay_probability"))
        layers["relay_extension"] = classes("relay_extension", covered + np.uint8(2) * relayed, beyond)
        layers["relay_server"] = classes("relay_server", plane("relay_server") * relayed, beyond)
    if "hillshade" in scene.layers:
        layers["hillshade"] = classes("hillshade", _hillshade(tile), beyond)
    if "sea" in scene.layers and tile.land.sea is not None:
        is_sea, part = np.zeros(tile.window.shape, bool), tile.window & tile.land.window
        is_sea[part.within(tile.window)] = tile.land.sea[part.within(tile.land.window)]
        layers["sea"] = classes("sea", is_sea, beyond | ~is_sea)
    return layers
