"""From a tile's planes to its layers."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...layers import nodata, of_carrier
from ...radio.service import is_covered
from ...study.land import BLOCK_CELLS, Land
from ...study.masts import Mast
from ...study.scene import Scene
from ..workshop import Workshop
from .carriers import combined, has_priorities
from .own_terms import NAMES, SectorFigures, in_own_terms

_PLANES = {"signal": "level", "coverage_probability": "probability", "uplink_power": "uplink"}
_OF_CLASSES = ("server", "runner_up", "overlap", "handover")
SPENT_PLANES = ("noise", "own_level")  # nothing reads them once a tile is finished
CELLS_AT_ONCE = 200_000


def _hillshade(land: Land, window: Window) -> Array:
    """Lit from the north-west, 45° up, with heights doubled. Level ground comes out at 215."""
    brightness = np.zeros(window.shape, np.uint8)
    for part in (window & land.window.grown(-1)).blocks(BLOCK_CELLS):
        cell_m = np.float32(land.grid.resolution_m)
        ground = land.ground_m[part.grown(1).within(land.window)] / cell_m
        east = ground[1:-1, 2:] - ground[1:-1, :-2]
        south = ground[2:, 1:-1] - ground[:-2, 1:-1]
        light = (1 + 0.7071 * (east + south)) / np.sqrt(1 + east * east + south * south)
        brightness[part.within(window)] = np.clip(115 + 100 * np.nan_to_num(light, nan=1), 40, 254)
    return brightness


def _classes(dtype: str, values: Array, missing: Array) -> Array:
    values = values.astype(dtype)
    values |= missing * values.dtype.type(nodata(dtype))  # it has every bit set, and this needs no branch
    return values


def _derived(
    scene: Scene, tables: SectorFigures, tally: Any, planes: Array, dtypes: Mapping[str, str]
) -> dict[str, Array]:
    """The layers of one tally that are not simply one of its planes."""
    beyond = np.isnan(planes[tally["level"]])
    covered = is_covered(planes[tally["probability"]], scene.settings.fading.target_probability)
    layers = in_own_terms(tables, tally, planes, dtypes)
    for name in dtypes.keys() & _OF_CLASSES:
        layers[name] = _classes(dtypes[name], planes[tally[name]], beyond)
    layers["best_server"] = layers["server"] * (covered | beyond)
    if scene.server_ids is not None:
        own_ids = scene.server_ids[layers["server"] * covered]
        layers["best_server"] = _classes(dtypes["best_server"], own_ids, beyond)
    return layers


def _halves_of(plane: Array) -> list[Array]:
    """Two arrays of 16 bits in a plane's memory. Each of their rows lies in the same row of it."""
    if plane.dtype != np.float32 or not plane.flags.c_contiguous:
        return []
    return np.hsplit(plane.view(np.uint16), 2)


def _of_tally(
    scene: Scene,
    tables: SectorFigures,
    tally: Any,
    planes: Array,
    dtypes: Mapping[str, str],
    workshop: Workshop,
) -> dict[str, Array]:
    """Band by band, so that the sums stay in the processor's cache."""
    height, width = planes.shape[1:]
    # Fresh memory costs more than the sums that fill it, so planes that have served are used again.
    spare = [planes[tally[name]] for name in SPENT_PLANES if 0 <= tally[name] < len(planes)]
    halves = _halves_of(planes[tally["server"]])
    layers = {}
    for name, dtype in dtypes.items():
        if name in ("server", "best_server") and dtype == "uint16" and halves:
            layers[name] = halves.pop()
        elif name in NAMES:
            layers[name] = spare.pop() if spare else np.empty_like(planes[0])
        elif name in (*_OF_CLASSES, "best_server"):
            layers[name] = np.empty((height, width), dtype)
        elif dtype == "float32" and name != "least_height":
            layers[name] = planes[tally[_PLANES.get(name, name)]]

    def fill(rows: slice) -> None:
        for name, values in _derived(scene, tables, tally, planes[:, rows], dtypes).items():
            if name in layers:
                layers[name][rows] = values

    step = max(CELLS_AT_ONCE // width, 1)
    bands = [slice(top, top + step) for top in range(0, height, step)]
    list(workshop.results((None, partial(fill, rows)) for rows in bands))
    return layers


def _relay_layers(scene: Scene, tally: Any, planes: Array, probability: Array) -> dict[str, Array]:
    target = scene.settings.fading.target_probability
    with_relays = planes[tally["relay_probability"]]
    covered = is_covered(probability, target)
    beyond = np.isnan(with_relays)
    servers = planes[tally["relay_server"]]
    relayed = is_covered(with_relays, target) & ~covered & (servers > 0)
    return {
        "relay_extension": _classes(scene.layers["relay_extension"], covered + np.uint8(2) * relayed, beyond),
        "relay_server": _classes(scene.layers["relay_server"], servers * relayed, beyond),
    }


def layers_of(
    scene: Scene,
    tallies: Array,
    masts: Sequence[Mast],
    planes: Array,
    threads: int = 1,
) -> dict[str, Array]:
    tables = SectorFigures(scene, masts)
    is_ranked = has_priorities(scene.settings)
    ranks_dbm = [planes[tally["level"]].copy() for tally in tallies[1:]] if is_ranked else None
    wanted = [scene.of_all, *[scene.of_each] * len(scene.tallied)]
    workshop = Workshop(threads)
    layers, *each = (
        _of_tally(scene, tables, tally, planes, dtypes, workshop) for tally, dtypes in zip(tallies, wanted, strict=True)
    )
    if each:
        layers |= combined(scene, tables, layers, each, ranks_dbm)
        owns = (
            (of_carrier(name, number), values) for number, own in enumerate(each, 1) for name, values in own.items()
        )
        layers |= {name: values for name, values in owns if name in scene.layers}
    if "relay_extension" in scene.layers:
        layers |= _relay_layers(scene, tallies[0], planes, layers["coverage_probability"])
    return layers


def land_layers(scene: Scene, land: Land, window: Window, signal_dbm: Array) -> dict[str, Array]:
    """Those that show the land, as far as the signal reaches."""
    layers = {}
    nothing = np.uint8(nodata("uint8"))
    if "hillshade" in scene.layers:
        layers["hillshade"] = np.where(np.isnan(signal_dbm), nothing, _hillshade(land, window))
    if "sea" in scene.layers and land.sea is not None:
        is_sea = np.zeros(window.shape, bool)
        part = window & land.window
        is_sea[part.within(window)] = land.sea[part.within(land.window)]
        layers["sea"] = np.where(is_sea & ~np.isnan(signal_dbm), np.uint8(1), nothing)
    return layers
