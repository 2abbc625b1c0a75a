"""What the map's layers would hold at some places, by exact paths and the map's own tally."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ... import progress
from ...arrays import Array
from ...geo.grid import Window
from ...layers import nodata
from ...study import receivers
from ...study.masts import Mast
from ...study.receivers import Receivers
from ...study.scene import Scene
from ...study.study import Study
from ...sweep.layout import LEVEL_OF_0_DBM, LEVELS_PER_DB
from ...sweep.numpy import tally
from ...sweep.records import Packer, pack_tally
from ..map.layering import layers_of
from ..resources import Resources
from .paths import in_step, paths_to

SQUARE_CELLS = 2048  # places in one such square share their land
PLACES_AT_ONCE = 50_000


class Heard(NamedTuple):
    """A mast at the places in its reach."""

    mast: Mast
    at: Array
    levels: Array  # [sector][place], as in a patch but not rounded
    covers: Array  # whether it would cover the place alone


def _in_reach(mast: Mast, cols: Array, rows: Array) -> Array:
    across, down = cols - mast.frame.col, rows - mast.frame.row
    at = np.flatnonzero(across * across + down * down <= mast.frame.reach_cells**2)
    at = at[np.hypot(*mast.frame.true_offsets_m(cols[at], rows[at])) <= mast.radius_m]
    return np.asarray(at[in_step(across[at], down[at])])


def _heard(resources: Resources, scene: Scene, places: Receivers, mast: Mast, at: Array) -> Heard:
    to, levels, covers = places.take(at), np.zeros((len(mast.sectors), len(at))), np.zeros(len(at), bool)
    is_open = ~receivers.is_buried(scene.settings, to.ground_m)
    for terms, own in zip(paths_to(resources, scene.settings, mast, to), levels, strict=True):
        signal_dbm, is_reached = terms.signal_dbm, is_open & (terms.walks.distance_m <= 1000 * terms.sector.radius_km)
        own[:] = np.maximum(signal_dbm * LEVELS_PER_DB + LEVEL_OF_0_DBM, 1) * is_reached
        covers |= is_reached & terms.need.is_met(signal_dbm)
    return Heard(mast, at, levels, covers)


def _layers(resources: Resources, scene: Scene, near: dict[Mast, Array], places: Receivers) -> dict[str, Array]:
    masts, count = list(near), len(places.cols)
    record, plane_count = pack_tally(scene, Window(0, 0, count, 1), masts)
    planes, packer, sites_heard = np.zeros((plane_count, count)), Packer(scene.settings, masts), np.zeros(count, int)
    with ThreadPoolExecutor(resources.backend.threads) as pool:
        everything = pool.map(lambda mast: _heard(resources, scene, places, mast, near[mast]), masts)
        for (_, is_relay), of_site in groupby(
            everything, lambda each: (each.mast.first.site, bool(each.mast.first.relay))
        ):
            covers = np.zeros(count, bool)
            for heard in of_site:
                sigmas_db = None if places.sigma_db is None else places.sigma_db[heard.at]
                cells = tally.Cells(record, planes[:, heard.at], sigmas_db, is_rounded=False)
                tally.fold(cells, packer.sectors(heard.mast)[0], heard.levels)
                planes[:, heard.at] = cells.planes
                covers[heard.at] |= heard.covers
            sites_heard += covers & (not is_relay)
    tally.finish(tally.Cells(record, planes, places.sigma_db, is_rounded=False))
    layers = layers_of(scene, record, masts, planes[:, None])
    return {name: values[0] for name, values in layers.items()} | {"sites_heard": sites_heard}


def _batches(cols: Array, rows: Array) -> Iterator[Array]:
    on_grid = np.flatnonzero(np.isfinite(cols + rows))
    squares = cols[on_grid] // SQUARE_CELLS * 2**32 + rows[on_grid] // SQUARE_CELLS
    order = np.argsort(squares, kind="stable")
    for square in np.split(on_grid[order], np.flatnonzero(np.diff(squares[order])) + 1) if len(on_grid) else ():
        yield from np.array_split(square, -(-len(square) // PLACES_AT_ONCE))


def layers_at(study: Study, masts: Sequence[Mast], resources: Resources, cols: Array, rows: Array) -> dict[str, Array]:
    """With `sites_heard`: how many sites would each cover a place alone. Servers are numbered from 1."""
    plan = study.plan
    scene = replace(study.scene, server_ids=None).with_layers(
        (), len(plan.sectors) + len(plan.relays), bool(plan.relays)
    )
    kinds = {name: "float64" if dtype == "float32" else dtype for name, dtype in scene.layers.items()}
    layers = {name: np.full(len(cols), nodata(scene.layers[name]), dtype) for name, dtype in kinds.items()}
    layers["sites_heard"] = np.zeros(len(cols), int)
    masts = sorted(masts, key=lambda mast: (bool(mast.first.relay), mast.first.site))
    with progress.task(f"Answering for {len(cols):,} place(s)", len(cols)) as advance:
        for here in _batches(cols, rows):
            span, points = Window.around(cols[here], rows[here]), np.array([cols[here], rows[here]])
            reached = ((mast, _in_reach(mast, *points)) for mast in masts if (mast.frame.reach & span).cells)
            if near := {mast: at for mast, at in reached if len(at)}:
                heard_at = np.concatenate(list(near.values()))
                starts = np.repeat([mast.frame[:2] for mast in near], list(map(len, near.values())), axis=0).T
                land = resources.keeper.along(starts, points[:, heard_at])
                # A place that nothing reaches may lie off that land.
                points[:, np.bincount(heard_at, minlength=len(here)) == 0] = starts[:, :1]
                for name, values in _layers(
                    resources, scene, near, Receivers.handsets(scene.settings, land, *points)
                ).items():
                    layers[name][here] = values
            advance(len(here))
    return layers
