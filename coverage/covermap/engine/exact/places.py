"""What the map's layers would hold at some places, by exact paths and the map's own tally."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ... import progress
from ...arrays import Array
from ...geo.grid import Window, distance_m_between
from ...layers import nodata
from ...radio.service import dbm, picowatts, shares_of
from ...study import receivers
from ...study.masts import Mast, circles, place
from ...study.receivers import Receivers
from ...study.scene import Scene
from ...study.study import Study
from ...sweep.layout import LEVEL_OF_0_DBM, LEVELS_PER_DB, dbm_of
from ...sweep.numpy import tally
from ...sweep.records import Packer
from ...sweep.tallies import pack_tally
from ..map.layering import layers_of
from ..map.own_terms import Tables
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


def _interferers(scene: Scene, everything: Sequence[Heard], servers: Array) -> dict[str, Array]:
    """The sector that puts most power into the server's band, and that power."""
    everything = [heard for heard in everything if not heard.mast.first.relay]
    tables = Tables(scene, [heard.mast for heard in everything])
    shares, channels = shares_of(tables.channels), tables.channel.take(servers, mode="clip")
    most_pw, ids = np.zeros(len(servers)), np.zeros(len(servers), int)
    for mast, at, levels, _ in everything:
        for server, sector, own in zip(mast.servers, mast.sectors, levels, strict=True):
            weights = shares[channels[at], tables.channel[server]] * sector.load_in(scene.settings)
            power_pw = picowatts(dbm_of(own)) * weights * (own > 0) * (servers[at] != server)
            wins = power_pw > most_pw[at]
            most_pw[at[wins]], ids[at[wins]] = power_pw[wins], server
    return {"interferer": ids, "interferer_dbm": np.where(ids > 0, dbm(most_pw), np.nan)}


def rivals_of(study: Study, name: str, lon: float, lat: float) -> list[Mast]:
    """The masts in reach of a place, with only the named sector and those that interfere with it."""
    sectors = study.plan.sectors
    channels = sorted({sector.spectrum for sector in sectors})
    shares = dict(zip(channels, shares_of(channels)[channels.index(study.plan.sector(name).spectrum)], strict=True))
    site_lon, site_lat, radius_m = circles(sectors)
    is_near = distance_m_between(lon, lat, site_lon, site_lat) <= radius_m
    numbered = [(at + 1, sectors[at]) for at in np.flatnonzero(is_near).tolist() if shares[sectors[at].spectrum]]
    return place(study.grid, numbered, study.plan.corrections)


def _layers(
    resources: Resources, scene: Scene, near: dict[Mast, Array], places: Receivers, served_by: str
) -> dict[str, Array]:
    masts, count = list(near), len(places.cols)
    record, plane_count = pack_tally(scene, Window(0, 0, count, 1), masts)
    planes, packer, sites_heard = (
        np.zeros((plane_count, count)),
        Packer(scene.settings, masts, carriers=scene.tallied),
        np.zeros(count, int),
    )
    surroundings = [plane for plane in (places.sigma_db, places.indoors) if plane is not None]
    with ThreadPoolExecutor(resources.backend.threads) as pool:
        everything: Iterable[Heard] = pool.map(lambda mast: _heard(resources, scene, places, mast, near[mast]), masts)
        everything = list(everything) if "sinr" in scene.layers else everything
        for (_, is_relay), of_site in groupby(
            everything, lambda each: (each.mast.first.site, bool(each.mast.first.relay))
        ):
            covers = np.zeros(count, bool)
            for heard in of_site:
                around = [plane[heard.at] for plane in surroundings]
                cells = tally.Cells(record, planes[:, heard.at], around, is_rounded=False)
                records = packer.sectors(heard.mast)[0]
                if served_by:  # the others still interfere, but cannot win
                    records["shift"][[sector.name != served_by for sector in heard.mast.sectors]] = -1e5
                tally.fold(cells, records, heard.levels)
                planes[:, heard.at] = cells.planes
                covers[heard.at] |= heard.covers
            sites_heard += covers & (not is_relay)
    tally.finish(tally.Cells(record, planes, surroundings, is_rounded=False))
    layers = layers_of(scene, record, masts, planes[:, None])
    found = {name: values[0] for name, values in layers.items()} | {"sites_heard": sites_heard}
    return found | (_interferers(scene, list(everything), found["server"]) if "sinr" in scene.layers else {})


def _batches(cols: Array, rows: Array) -> Iterator[Array]:
    on_grid = np.flatnonzero(np.isfinite(cols + rows))
    squares = cols[on_grid] // SQUARE_CELLS * 2**32 + rows[on_grid] // SQUARE_CELLS
    order = np.argsort(squares, kind="stable")
    for square in np.split(on_grid[order], np.flatnonzero(np.diff(squares[order])) + 1) if len(on_grid) else ():
        yield from np.array_split(square, -(-len(square) // PLACES_AT_ONCE))


def layers_at(
    study: Study,
    masts: Sequence[Mast],
    resources: Resources,
    cols: Array,
    rows: Array,
    outputs: Collection[str],
    served_by: str = "",
) -> dict[str, Array]:
    """With `sites_heard`: how many sites would each cover a place alone. Servers are numbered from 1."""
    plan = study.plan
    scene = replace(study.scene, server_ids=None, carriers=() if served_by else study.scene.carriers)
    scene = scene.with_layers(outputs, len(plan.sectors) + len(plan.relays), bool(plan.relays))
    kinds = {name: "float64" if dtype == "float32" else dtype for name, dtype in scene.layers.items()}
    layers = {name: np.full(len(cols), nodata(scene.layers[name]), dtype) for name, dtype in kinds.items()}
    layers |= {name: np.zeros(len(cols), int) for name in ("sites_heard", "interferer")}
    layers["interferer_dbm"] = np.full(len(cols), np.nan)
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
                    resources, scene, near, Receivers.handsets(scene.settings, land, *points), served_by
                ).items():
                    layers[name][here] = values
            advance(len(here))
    return layers
