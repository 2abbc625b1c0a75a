"""From a tile's planes to its layers."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...layers import nodata
from ...radio.service import is_covered
from ...study.land import BLOCK_CELLS, Land
from ...study.masts import Mast
from ...study.scene import Scene
from . import own_terms

_PLANES = {"signal": "level", "coverage_probability": "probability", "uplink_power": "uplink"}


def _hillshade(land: Land, window: Window) -> Array:
    """Lit from the north-west, 45° up, with heights doubled. Level ground comes out at 215."""
    brightness = np.zeros(window.shape, np.uint8)
    for part in (window & land.window.grown(-1)).blocks(BLOCK_CELLS):
        ground = land.ground_m[part.grown(1).within(land.window)] / np.float32(land.grid.resolution_m)
        east, south = ground[1:-1, 2:] - ground[1:-1, :-2], ground[2:, 1:-1] - ground[:-2, 1:-1]
        light = (1 + 0.7071 * (east + south)) / np.sqrt(1 + east * east + south * south)
        brightness[part.within(window)] = np.clip(115 + 100 * np.nan_to_num(light, nan=1), 40, 254)
    return brightness


def layers_of(scene: Scene, tally: Array, masts: Sequence[Mast], planes: Array) -> dict[str, Array]:
    def plane(name: str) -> Array:
        return np.asarray(planes[tally[_PLANES.get(name, name)][0]])

    def classes(name: str, values: Array, missing: Array) -> Array:
        values = values.astype(scene.layers[name])
        np.copyto(values, values.dtype.type(nodata(scene.layers[name])), where=missing)
        return values

    target, beyond = scene.settings.fading.target_probability, np.isnan(plane("signal"))
    covered = is_covered(plane("coverage_probability"), target)
    layers = {
        name: plane(name) for name, dtype in scene.layers.items() if dtype == "float32" and name not in own_terms.NAMES
    }
    layers |= own_terms.in_own_terms(scene, masts, plane)
    layers |= {
        n: classes(n, plane(n), beyond) for n in ("server", "runner_up", "overlap", "handover") if n in scene.layers
    }
    layers["best_server"] = layers["server"] * (covered | beyond)
    if scene.server_ids is not None:
        layers["best_server"] = classes("best_server", scene.server_ids[layers["server"] * covered], beyond)
    if "relay_extension" in scene.layers:
        relayed, beyond = (
            is_covered(plane("relay_probability"), target) & ~covered,
            np.isnan(plane("relay_probability")),
        )
        layers["relay_extension"] = classes("relay_extension", covered + np.uint8(2) * relayed, beyond)
        layers["relay_server"] = classes("relay_server", plane("relay_server") * relayed, beyond)
    return layers


def land_layers(scene: Scene, land: Land, window: Window, signal_dbm: Array) -> dict[str, Array]:
    """Those that show the land, as far as the signal reaches."""
    layers, nothing = {}, np.uint8(nodata("uint8"))
    if "hillshade" in scene.layers:
        layers["hillshade"] = np.where(np.isnan(signal_dbm), nothing, _hillshade(land, window))
    if "sea" in scene.layers and land.sea is not None:
        is_sea, part = np.zeros(window.shape, bool), window & land.window
        is_sea[part.within(window)] = land.sea[part.within(land.window)]
        layers["sea"] = np.where(is_sea & ~np.isnan(signal_dbm), np.uint8(1), nothing)
    return layers
