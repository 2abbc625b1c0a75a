"""The live map's layers, tile by tile."""

from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from ...arrays import Array
from ...engine.map.compute import Map
from ...engine.store import Store, is_nodata
from ...export.folder import carrier_files
from ...export.pictures import encoded, paint
from ...export.web.outlines import legend_of
from ...export.web.sheets import TILE_PIXELS, Placing
from ...figures.legends import styled_in_order, styled_on_carrier
from ...layers import RASTERS, Raster, nodata

CHANGE = RASTERS["coverage_change"]
COARSEST_BUILDINGS_M = 12  # a pixel; with larger ones there is nothing of a house to draw
# CHANGE's class, by whether a cell was covered and whether it is
_BY_STATES = np.array([[0, 2], [3, 1]], np.uint8)


def _state_layer(store: Store) -> str:
    return "relay_extension" if "relay_extension" in store else "best_server"


def _is_covered(states: Array) -> Array:
    return np.asarray((states > 0) & ~is_nodata(states))


class Start(NamedTuple):
    """What was covered before any edit."""

    placing: Placing
    store: Store

    @classmethod
    def of(cls, computed: Map) -> "Start":
        source = computed.store
        name = _state_layer(computed.store)
        folder = computed.resources.scratch() if source.folder else None
        store = Store(source.grid, {"covered": "uint8"}, folder)
        for block in map(source.window_of, source.blocks(name)):
            store.write("covered", block, _is_covered(source.read(name, block)))
        return cls(Placing(source.grid), store)


def _placing(computed: Map) -> Placing:
    return Placing(computed.study.grid)


def placing_of(computed: Map) -> Placing:
    return computed.once(_placing)


def _layers_of(computed: Map) -> dict[str, Raster]:
    plan = computed.study.plan
    wanted = {*plan.outputs, plan.leading_layer, "signal", "hillshade"}
    layers = styled_in_order(computed.store.keys() & wanted, plan)
    layers += [styled_on_carrier(name, plan, number) for name, number in carrier_files(plan)]
    return {layer.name: layer for layer in (*layers, CHANGE)}


def catalogue(computed: Map) -> dict[str, Any]:
    layers = computed.once(_layers_of).values()
    obstacles = computed.study.scene.obstacles
    return {
        "layers": [
            {"name": layer.name, "title": layer.title, "legend": legend_of(layer)}
            for layer in layers
            if layer.kind != "grey"
        ],
        "has_relief": "hillshade" in computed.store,
        "has_buildings": bool(obstacles and obstacles.outlines),
    }


def picture(computed: Map, start: Start, name: str, zoom: int, x: int, y: int) -> bytes | None:
    sheet = placing_of(computed).tile(zoom, x, y)
    store = computed.store
    obstacles = computed.study.scene.obstacles
    if name == "buildings" and obstacles and obstacles.outlines:
        if sheet.pixel_m > COARSEST_BUILDINGS_M:
            return encoded(Image.new("LA", (TILE_PIXELS, TILE_PIXELS)))
        return encoded(sheet.buildings(obstacles.outlines))
    if not (layer := computed.once(_layers_of).get(name)):
        return None
    if layer is not CHANGE:
        return encoded(paint(layer, sheet.read(store, name)))
    was = _is_covered(start.placing.tile(zoom, x, y).read(start.store, "covered"))
    states = sheet.read(store, _state_layer(store))
    classes = _BY_STATES[was.astype(np.intp), _is_covered(states).astype(np.intp)]
    shown = np.where(is_nodata(states) & ~was, np.uint8(nodata("uint8")), classes)
    return encoded(paint(layer, shown))
