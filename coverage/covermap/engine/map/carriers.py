"""The whole network's layers, from those of its carriers."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...inputs.settings import Settings
from ...layers import nodata
from ...radio.service import is_covered, serving_carrier
from ...study.scene import Scene
from .own_terms import SectorFigures

Layers = Mapping[str, Array]
LOWEST_PRIORITY = -1e9


def has_priorities(settings: Settings) -> bool:
    return any(keys.priority is not None for keys in settings.carriers.values())


def priorities_of(settings: Settings, carriers: Sequence[str]) -> list[float]:
    return [settings.of_carrier(name, "priority", LOWEST_PRIORITY) for name in carriers]


def _chosen(each: Sequence[Layers], serves: Sequence[Array], name: str) -> Array:
    values = each[0][name].copy()
    for own, where in zip(each[1:], serves[1:], strict=True):
        np.copyto(values, own[name], where=where)
    return values


def _by_server(table: Array, servers: Array) -> Array:
    """0 out of reach."""
    return np.asarray(np.append(table, table.dtype.type(0)).take(servers, mode="clip"))


def combined(
    scene: Scene, tables: SectorFigures, of_all: Layers, each: Sequence[Layers], ranks_dbm: Sequence[Array] | None
) -> dict[str, Array]:
    """`ranks_dbm` are the carriers' levels in the plan's own terms, if they have priorities."""
    settings = scene.settings
    target = scene.settings.fading.target_probability
    if ranks_dbm:
        covers = [is_covered(own["coverage_probability"], target) for own in each]
        serving = serving_carrier(ranks_dbm, covers, priorities_of(settings, scene.carriers))
    else:
        carrier_numbers = tables.of(lambda s: scene.carriers.index(s.carrier)).astype(np.uint16)
        serving = _by_server(carrier_numbers, of_all["server"])
    serves = [serving == index for index in range(len(each))]
    has_own_rules = ranks_dbm or any(keys.sigma_db is not None for keys in settings.carriers.values())
    names = [name for name in scene.of_each if name not in of_all or (has_own_rules and name != "overlap")]
    layers = {name: _chosen(each, serves, name) for name in names}

    beyond = np.isnan(of_all["signal"])
    if settings.network.aggregation and (rates := layers.keys() & {"throughput", "user_throughput"}):
        site = _by_server(tables.site, layers.get("server", of_all["server"]))
        is_joined = [(_by_server(tables.site, own["server"]) == site) & ~beyond for own in each]
        for name in rates:
            layers[name] = np.where(beyond, np.float32(np.nan), np.float32(0))
            for own, where in zip(each, is_joined, strict=True):
                np.add(layers[name], own[name], out=layers[name], where=where)
    elif "throughput" in layers and not ranks_dbm:
        for own in each:
            np.fmax(layers["throughput"], own["throughput"], out=layers["throughput"])
    if "serving_carrier" in scene.layers:
        probability = layers.get("coverage_probability", of_all["coverage_probability"])
        covered = is_covered(probability, target)
        numbers = (serving + np.uint16(1)) * covered
        layers["serving_carrier"] = np.where(beyond, np.uint16(nodata("uint16")), numbers)
    return layers
