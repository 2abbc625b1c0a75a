"""The regulator's table: area and people, for each district, carrier and class."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.store import Store
from ..geo.grid import Window
from ..layers import Raster, kind_of, of_carrier
from ..study.study import Study
from .legends import styled, styled_on_carrier

GRADED = ("signal", "field_strength", "rsrp", "rsrq", "sinr", "throughput", "user_throughput")
COLUMNS = ("district", "carrier", "layer", "class", "at_least", "area_km2", "area_percent", "people", "people_percent")
Amounts = Mapping[tuple[int, str], Array]  # by polygon and layer: [out of reach, then each class][km², people]


def _layers(study: Study) -> Iterator[tuple[str, str, Raster | None]]:
    """The carrier, the name in the store and the classes; none for plain coverage."""
    plan = study.plan
    is_split = bool(study.scene.tallied)
    for number, carrier in enumerate(("all", *plan.carriers)):
        is_own = number and is_split
        yield carrier, of_carrier("best_server", number) if is_own else "best_server", None
        for name in (name for name in GRADED if name in plan.outputs):
            layer = styled_on_carrier(name, plan, number) if is_own else styled(name, plan)
            yield carrier, layer.name, layer


def _classes(values: Array, layer: Raster | None) -> Array:
    """0 is out of reach."""
    if layer is None:
        is_beyond = values == np.iinfo(values.dtype).max
        return np.where(is_beyond, np.uint8(0), (values > 0) + np.uint8(1))
    classes = (~np.isnan(values)).astype(np.uint8)
    for shade in layer.shades[1:]:
        classes += values >= shade.value
    return classes


def in_block(
    study: Study, store: Store, block: Window, weights: Sequence[Array], reached: Array
) -> dict[tuple[int, str], Array]:
    """With no boundary, the one district is the ground in reach."""
    if study.regions:
        masks = list(study.regions.masks(block))
    else:
        masks = [(0, (slice(None), slice(None)), reached)]
    inside = [[weight[part][mask] for weight in weights] for _, part, mask in masks]
    found = {}
    for name, layer in {name: layer for _, name, layer in _layers(study)}.items() if masks else ():
        classes = _classes(store.read(name, block), layer)
        count = 1 + (len(layer.shades) if layer else 2)
        for (index, part, mask), own in zip(masks, inside, strict=True):
            sums = [np.bincount(classes[part][mask], weight, count) for weight in own]
            found[index, name] = np.column_stack([*sums, np.zeros(count)][:2])
    return found


def rows_of(study: Study, amounts: Amounts) -> Iterator[list[Any]]:
    """Each row counts its class and all better ones, so the lowest class and "out of reach" add up
    to the whole."""
    layers = list(_layers(study))
    for index, district in enumerate(study.regions.names if study.regions else ["in reach"]):
        for carrier, name, layer in layers:
            if (own := amounts.get((index, name))) is None:
                continue
            classes: list[tuple[str, float | None]] = [("out of reach", None), ("in reach", None)]
            classes += (
                [(s.label.partition(",")[0], float(s.value)) for s in layer.shades[1:]]
                if layer
                else [("covered", None)]
            )
            whole = own.sum(axis=0)
            at_least = np.vstack([own[:1], own[:0:-1].cumsum(axis=0)[::-1]])
            rows_of_classes = list(zip(classes, at_least.tolist(), strict=True))
            for (label, limit), (km2, people) in reversed(rows_of_classes):
                percents = 100 * np.array([km2, people]) / np.where(whole > 0, whole, 1)
                shares = percents.round(3).tolist()
                heads = [round(people, 1), shares[1]] if study.people else [None, None]
                yield [
                    district,
                    carrier,
                    kind_of(name) if layer else "coverage",
                    label,
                    limit,
                    round(km2, 6),
                    shares[0],
                    *heads,
                ]
