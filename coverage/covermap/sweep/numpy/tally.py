"""Passes 3 and 4, as in kernels/sweep/tally.h: patches are folded into running results, which then
become layers."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array, Numbers
from ...geo.grid import Window
from ...radio import fading, service
from ...radio.service import Need, picowatts
from ..layout import CONSTANTS, LEVELS_PER_DB, dbm_of
from ..work import NOTHING, Tile

COUPLING_OFFSET_DB = 1024.0  # keeps stored couplings above zero, which means none


class TallyView:
    """The planes of some cells or places, by the names of the Tally's fields."""

    def __init__(
        self, tally: Array, planes: Array, surroundings: Sequence[Array], is_rounded: bool = True, carrier: int = 0
    ) -> None:
        """A map's results are rounded, which lets them compress."""
        self.tally = tally[carrier]
        self.planes = planes
        self.is_rounded = is_rounded
        self.of_carrier = partial(TallyView, tally, planes, surroundings, is_rounded)
        self.outdoor_db = surroundings[0] if self.tally["has_sigma"] else self.tally["sigma_db"]
        self.indoors = surroundings[-1] if self.tally["has_walls"] else 1

    @classmethod
    def of(cls, tile: Tile, planes: Array, part: Window) -> "TallyView":
        here = part.within(tile.window)
        surroundings = [] if tile.surroundings is NOTHING else list(tile.surroundings[:, *here])
        return cls(tile.tally, planes[:, *here], surroundings)

    def need(self, indoor_sigma_db: Numbers, threshold: str = "threshold_dbm") -> Need:
        sigma_db = np.hypot(self.outdoor_db, indoor_sigma_db * self.indoors)
        target = float(self.tally["target"])
        return Need(self.tally[threshold], sigma_db, self.tally["fast_margin_db"], target)

    def rounded(self, values: Array, steps: int) -> Array:
        return np.asarray(np.floor(values * steps + 0.5) / steps) if self.is_rounded else values

    def __contains__(self, name: str) -> bool:
        return bool(self.tally[name] >= 0)

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self.planes[self.tally[name]])

    def __setitem__(self, name: str, values: Numbers) -> None:
        self.planes[self.tally[name]] = values

    def offer(self, name: str, id_name: str, values: Array, ids: Any) -> Array:
        """Keeps the larger value and its id; a tie goes to the lower id.

        Says where the offer won.
        """
        wins = service.beats(values, ids, self[name], self[id_name])
        self[name], self[id_name] = np.maximum(values, self[name]), np.where(wins, ids, self[id_name])
        return np.asarray(wins)


def _coupling(level: Array, sector: Any) -> Array:
    return np.where(level > 0, dbm_of(level) + (COUPLING_OFFSET_DB - sector["transmit_dbm"]), 0)


def _rank_site(ranks: Array, level: Array, site: int) -> None:
    """`ranks` holds the three strongest sites as pairs of planes: level, site."""
    ids = np.full_like(level, site)
    for place in (0, 2, 4):
        held = ranks[place].copy()
        held_ids = ranks[place + 1].copy()
        higher = level > held
        ranks[place], ranks[place + 1] = np.maximum(level, held), np.where(higher, ids, held_ids)
        level = np.where(held_ids == site, 0, np.minimum(level, held))
        ids = np.where(higher, held_ids, ids)


def _shifted(level: Array, sector: Any) -> Array:
    if sector["shift"]:
        return np.where(level > 0, np.maximum(level + sector["shift"], 1), 0)
    return level


def channel_planes(tally: Any, planes: Array, channel: int) -> Array:
    """Its strongest level, that sector's power at its load, and the sum of all the others'."""
    first = tally["channels"] + CONSTANTS["CHANNEL_PLANES"] * channel
    return planes[first:][: CONSTANTS["CHANNEL_PLANES"]]


def _fold_channel(cells: TallyView, sector: Any, own_level: Array, wins: Array) -> None:
    channel = sector["channel"]
    level = _shifted(own_level, sector)
    strongest, held_pw, others_pw = channel_planes(cells.tally, cells.planes, channel)
    power_pw = (own_level > 0) * picowatts(dbm_of(own_level))
    loaded_pw = power_pw * sector["load"]
    takes_over = wins | (level > strongest)
    others_pw += np.where(takes_over, held_pw, loaded_pw)
    np.copyto(held_pw, loaded_pw, where=takes_over)
    np.maximum(level, strongest, out=strongest)
    cells["sinr"][wins], cells["noise"][wins] = channel, sector["noise_dbm"]
    np.copyto(cells["own_level"], own_level, where=wins)
    if "rssi" in cells:
        cells.planes[cells.tally["rssi"] + channel] += power_pw * sector["rssi_share"]


def _fold_sector(
    cells: TallyView,
    sector: Any,
    own_level: Array,
    server: Any,
    indoor_db: Any,
) -> None:
    level = _shifted(own_level, sector)
    best, best_server = cells["level"].copy(), cells["server"].copy()
    wins = cells.offer("level", "server", level, server)
    if "indoor_sigma" in cells:
        cells["indoor_sigma"] = np.where(wins, indoor_db, cells["indoor_sigma"])
    if "handover" in cells:
        loser = np.where(wins, best_server, server)
        cells.offer("handover", "runner_up", np.minimum(level, best), loser)
    if "overlap" in cells:
        cells["overlap"] += dbm_of(level) >= cells.tally["threshold_dbm"]
    if "uplink" in cells:
        cells["uplink"] = np.maximum(cells["uplink"], _coupling(own_level, sector))
    if "sites" in cells:
        _rank_site(cells.planes[cells.tally["sites"] :], level, sector["site"])
    if "sinr" in cells:
        _fold_channel(cells, sector, own_level, wins)


def _fold_relay(cells: TallyView, relay: Any, level: Array) -> None:
    access = cells.need(relay["indoor_sigma_db"]).probability(dbm_of(_shifted(level, relay)))
    route = cells.rounded(access * relay["donor_probability"], 65536)
    stored_route = np.where(level > 0, 1 + route, 0)
    cells.offer("relay_probability", "relay_server", stored_route, relay["server"])
    if "relay_saving" in cells:
        cells["relay_saving"] = np.maximum(cells["relay_saving"], _coupling(level, relay))


def fold(cells: TallyView, sectors: Array, patch: Array, is_merged: bool = False) -> None:
    if is_merged:
        best = (sectors[name][patch[1]] for name in ("server", "indoor_sigma_db"))
        _fold_sector(cells, sectors[0], patch[0].astype(np.float32), *best)
        return
    for sector, level in zip(sectors, patch.astype(cells.planes.dtype), strict=True):
        if sector["donor_probability"] >= 0:
            _fold_relay(cells, sector, level)
        else:
            _fold_sector(cells, sector, level, sector["server"], sector["indoor_sigma_db"])
        if sector["carrier"]:
            of_carrier = cells.of_carrier(sector["carrier"])
            _fold_sector(of_carrier, sector, level, sector["server"], sector["indoor_sigma_db"])


def finish(cells: TallyView) -> None:
    for carrier in range(cells.tally["carriers"] + 1):
        _finish_one(cells.of_carrier(carrier))


def _finish_one(cells: TallyView) -> None:
    tally = cells.tally
    reached = cells["level"] > 0
    signal_dbm = dbm_of(cells["level"])

    def keep(name: str, values: Array, steps: int = LEVELS_PER_DB, where: Array = reached) -> None:
        cells[name] = np.where(where, cells.rounded(values, steps), np.nan)

    indoor_db = cells["indoor_sigma"] if "indoor_sigma" in cells else tally["indoor_sigma_db"]
    need = cells.need(indoor_db)
    probability = need.probability(signal_dbm)
    if "sites" in cells:
        levels = cells.planes[tally["sites"] :][0:6:2]
        nodes = int(tally["nodes"]), float(tally["node_step"])
        margins_db = need.over_threshold_db(dbm_of(levels))
        of_any = fading.probability_of_any(margins_db, cells.outdoor_db, need.sigma_db, tally["correlation"], nodes)
        has_several = (levels[1] > 0) & (cells.outdoor_db > 0)
        probability = np.where(has_several, np.maximum(of_any, probability), probability)
    keep("level", signal_dbm)
    keep("probability", probability, 65536)
    if "handover" in cells:
        second_dbm = dbm_of(cells["handover"])
        cells["handover"] = (second_dbm >= tally["threshold_dbm"]) & (
            signal_dbm - second_dbm <= tally["handover_margin_db"]
        )
    if "sinr" in cells:
        channel = cells["sinr"].astype(int)[None]
        first_others = tally["channels"] + CONSTANTS["CHANNEL_OTHERS"]
        others_at = first_others + CONSTANTS["CHANNEL_PLANES"] * channel
        others_pw = np.take_along_axis(cells.planes, others_at, 0)[0]
        own_dbm = dbm_of(cells["own_level"])
        keep("sinr", service.sinr_db(own_dbm, others_pw, picowatts(cells["noise"])))
    if "relay_probability" in cells:
        route = cells["relay_probability"]
        best_route = np.maximum(route - 1, np.where(reached, probability, 0))
        keep("relay_probability", best_route, 65536, reached | (route > 0))
    if "relay_saving" in cells:
        keep("relay_saving", np.maximum(cells["relay_saving"] - cells["uplink"], 0))
    if "uplink" in cells:
        coupling_db = cells["uplink"] - COUPLING_OFFSET_DB
        keep("uplink", cells.need(indoor_db, "uplink_threshold_dbm").power_dbm(coupling_db))
