"""Layers that follow from the best server's level and its own figures, so that no back end need
know of them."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...inputs.sectors import Sector
from ...radio import service
from ...radio.cellular import LEAST_SINR_DB, Cellular, rsrq_db
from ...radio.path import field_over_level_db
from ...study.masts import Mast
from ...study.scene import Scene
from ...sweep.layout import LEVELS_PER_DB
from ...sweep.numpy.tally import channel_planes
from ...sweep.records import channels_of, has_own_terms, shift_of

NAMES = ("field_strength", "rsrp", "rsrq", "throughput", "user_throughput")
HIGHEST_SINR_DB = 50  # eight layers are at their cap well below this


def _rounded(values_db: Array) -> Array:
    return np.asarray(np.rint(values_db * LEVELS_PER_DB) / LEVELS_PER_DB)


def _carrier(sector: Sector) -> Cellular:
    assert sector.cellular, "the plan's check refuses other rows"
    return sector.cellular


class Rates:
    """Throughput by SINR, for some kinds of carrier, from a table."""

    def __init__(self, kinds: Collection[Cellular]) -> None:
        end_step = HIGHEST_SINR_DB * LEVELS_PER_DB + 1
        sinr_db = np.arange(LEAST_SINR_DB * LEVELS_PER_DB - 1, end_step) / LEVELS_PER_DB
        distinct = dict.fromkeys(kinds)
        self.firsts = {kind: index * len(sinr_db) for index, kind in enumerate(distinct)}
        rows_mbps = [kind.throughput_mbps(sinr_db) for kind in self.firsts] or [sinr_db]
        self.table = np.array(rows_mbps, np.float32)
        self.table = self.table.astype(np.float16).astype(np.float32)  # good to 0.05 %, and it compresses

    def mbps(self, firsts: Array, sinr_db: Array) -> Array:
        above_least = np.fmax((sinr_db - LEAST_SINR_DB) * LEVELS_PER_DB + 1, 0)
        steps = np.fmin(above_least, self.table.shape[1] - 1)
        return np.asarray(self.table.take(firsts + steps.astype(np.int32)) + 0 * sinr_db)


class SectorFigures:
    """Figures of a tile's sectors, by server."""

    def __init__(self, scene: Scene, masts: Sequence[Mast]) -> None:
        pairs = (pair for m in masts if not m.first.relay for pair in zip(m.servers, m.sectors, strict=True))
        self.sectors = dict(pairs)
        self.settings = scene.settings
        self.channels = channels_of(masts)
        settings = scene.settings
        receiver = scene.settings.receiver
        if "sinr" in scene.layers:
            numbers = {channel: number for number, channel in enumerate(self.channels)}
            self.channel = self.of(lambda sector: numbers[sector.spectrum]).astype(np.intp)
            self.leaks = service.shares_of(self.channels) * (1 - np.eye(len(self.channels)))
        if not scene.layers.keys().isdisjoint(NAMES[1:]):
            self.rsrp_db = self.of(lambda sector: _carrier(sector).rsrp_db)
            self.noise_pw = service.picowatts(
                self.of(lambda s: _carrier(s).subcarrier_noise_dbm(receiver.noise_figure_db))
            )
            self.free_share = self.of(lambda sector: 1 - sector.load_in(settings))
            self.rates = Rates([_carrier(sector) for sector in self.sectors.values()])
            firsts = self.of(lambda sector: self.rates.firsts[_carrier(sector)])
            self.first_mbps = firsts.astype(np.int32)

    def of(self, figure: Callable[[Sector], float]) -> Array:
        table = np.zeros(max(self.sectors, default=0) + 1, np.float32)
        table[list(self.sectors)] = list(map(figure, self.sectors.values()))
        return table

    @cached_property
    def shift_db(self) -> Array:
        return self.of(lambda sector: shift_of(self.settings, sector) / LEVELS_PER_DB)

    @cached_property
    def field_db(self) -> Array:
        gain_dbi = self.settings.receiver.gain_dbi
        return _rounded(self.of(lambda sector: field_over_level_db(sector.frequency_mhz, gain_dbi)))

    @cached_property
    def site(self) -> Array:
        sites = {sector.site for sector in self.sectors.values()}
        numbers = {site: number for number, site in enumerate(sites, 1)}
        return self.of(lambda sector: numbers[sector.site])


def _leaked(tables: SectorFigures, channel: Array, of_channel: Callable[[int, int], Array]) -> Array:
    """The sum over the other channels that overlap each cell's own."""
    total_pw = np.zeros(channel.shape, np.float32)
    for victim in np.flatnonzero(tables.leaks.any(axis=1)).tolist():
        if (here := channel == victim).any():
            for other in np.flatnonzero(tables.leaks[victim]).tolist():
                share = np.float32(tables.leaks[victim, other])
                total_pw[here] += share * of_channel(victim, other)[here]
    return total_pw


def in_own_terms(tables: SectorFigures, tally: Any, planes: Array, names: Collection[str]) -> dict[str, Array]:
    """Also takes the sectors' shifts off the signal, and other channels' power off the SINR."""
    has_leaks = "sinr" in names and tables.leaks.any()
    if not (has_leaks or has_own_terms(tables.settings) or any(name in names for name in NAMES)):
        return {}
    server = planes[tally["server"]].astype(np.intp)
    signal_dbm = planes[tally["level"]]
    layers = {}
    has_service = signal_dbm >= tally["threshold_dbm"]
    if tables.shift_db.any():
        signal_dbm -= tables.shift_db.take(server)
    sinr_db = planes[tally["sinr"]]
    if has_leaks:
        leaked_pw = _leaked(
            tables, tables.channel.take(server), lambda _, other: channel_planes(tally, planes, other)[1:].sum(axis=0)
        )
        unwanted_pw = service.picowatts(signal_dbm - sinr_db)
        with_leaks_db = service.sinr_db(signal_dbm, leaked_pw, unwanted_pw)
        np.copyto(sinr_db, _rounded(with_leaks_db), where=leaked_pw > 0)
    if "field_strength" in names:
        layers["field_strength"] = signal_dbm + tables.field_db.take(server)
    if "rsrp" in names:
        layers["rsrp"] = _rounded(signal_dbm + tables.rsrp_db.take(server))
    if "rsrq" in names:
        channel = tables.channel.take(server)
        counts = [each.subcarriers for each in tables.channels]
        rssi_pw = planes[tally["rssi"] :]
        power_pw = np.take_along_axis(rssi_pw, channel[None], 0)[0] + tables.noise_pw.take(server)
        if tables.leaks.any():
            power_pw += _leaked(
                tables, channel, lambda victim, other: rssi_pw[other] * (counts[other] / counts[victim])
            )
        layers["rsrq"] = _rounded(rsrq_db(signal_dbm + tables.rsrp_db.take(server), power_pw))
    if "throughput" in names or "user_throughput" in names:
        firsts = tables.first_mbps.take(server)
        layers["throughput"] = tables.rates.mbps(firsts, sinr_db) * has_service
    if "user_throughput" in names:
        loaded_mbps = layers["throughput"] * tables.free_share.take(server)
        layers["user_throughput"] = loaded_mbps.astype(np.float16)
    return layers
