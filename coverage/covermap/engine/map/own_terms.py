"""Layers that follow from the best server's level and its own figures, so that no back end need know of them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...inputs.sectors import Sector
from ...radio.cellular import LEAST_SINR_DB, Cellular
from ...radio.path import field_over_level_db
from ...study.masts import Mast
from ...study.scene import Scene
from ...sweep.layout import LEVELS_PER_DB
from ...sweep.records import has_own_terms, shift_of

NAMES = ("field_strength", "rsrp", "rsrq", "throughput")
HIGHEST_SINR_DB = 50  # eight layers are at their cap well below this
ROWS_AT_ONCE = 64  # so that the sums stay in the processor's cache


def _rounded(values_db: Array) -> Array:
    return np.asarray(np.rint(values_db * LEVELS_PER_DB) / LEVELS_PER_DB)


def _carrier(sector: Sector) -> Cellular:
    assert sector.cellular, "the plan's check refuses other rows"
    return sector.cellular


class _Tables:
    """By server."""

    def __init__(self, scene: Scene, masts: Sequence[Mast]) -> None:
        pairs = (
            pair for mast in masts if not mast.first.relay for pair in zip(mast.servers, mast.sectors, strict=True)
        )
        self.sectors, settings, receiver = dict(pairs), scene.settings, scene.settings.receiver
        self.shift_db = self._of(lambda sector: shift_of(settings, sector) / LEVELS_PER_DB)
        self.field_db = _rounded(self._of(lambda sector: field_over_level_db(sector.frequency_mhz, receiver.gain_dbi)))
        if not scene.layers.keys().isdisjoint(NAMES[1:]):
            self.rsrp_db = self._of(lambda sector: _carrier(sector).rsrp_db)
            self.noise_pw = self._of(
                lambda s: 10 ** (9 + _carrier(s).subcarrier_noise_dbm(receiver.noise_figure_db) / 10)
            )
            kinds = list(dict.fromkeys(map(_carrier, self.sectors.values())))
            sinr_db = np.arange(LEAST_SINR_DB * LEVELS_PER_DB - 1, HIGHEST_SINR_DB * LEVELS_PER_DB + 1) / LEVELS_PER_DB
            self.mbps = np.array([kind.throughput_mbps(sinr_db) for kind in kinds] or [sinr_db], np.float32)
            self.mbps = self.mbps.astype(np.float16).astype(np.float32)  # good to 0.05 %, and it compresses
            self.first_mbps = self._of(lambda sector: kinds.index(_carrier(sector))).astype(int) * len(sinr_db)

    def _of(self, figure: Callable[[Sector], float]) -> Array:
        table = np.zeros(max(self.sectors, default=0) + 1, np.float32)
        table[list(self.sectors)] = list(map(figure, self.sectors.values()))
        return table

    def throughput_mbps(self, server: Array, sinr_db: Array) -> Array:
        steps = np.fmin(np.fmax((sinr_db - LEAST_SINR_DB) * LEVELS_PER_DB + 1, 0), self.mbps.shape[1] - 1)
        return np.asarray(self.mbps.take(self.first_mbps.take(server) + steps.astype(int)) + 0 * sinr_db)


def in_own_terms(scene: Scene, masts: Sequence[Mast], plane: Callable[[str], Array]) -> Mapping[str, Array]:
    """Also takes the sectors' shifts off the signal."""
    layers = {name: np.empty_like(plane("signal")) for name in NAMES if name in scene.layers}
    if not layers and not has_own_terms(scene.settings):
        return layers
    tables = _Tables(scene, masts)
    for top in range(0, len(plane("signal")), ROWS_AT_ONCE):
        rows = slice(top, top + ROWS_AT_ONCE)
        server, signal_dbm = plane("server")[rows].astype(np.intp), plane("signal")[rows]
        if tables.shift_db.any():
            signal_dbm -= tables.shift_db.take(server)
        if "field_strength" in layers:
            layers["field_strength"][rows] = signal_dbm + tables.field_db.take(server)
        if "rsrp" in layers or "rsrq" in layers:
            rsrp_dbm = signal_dbm + tables.rsrp_db.take(server)
            if "rsrp" in layers:
                layers["rsrp"][rows] = _rounded(rsrp_dbm)
            if "rsrq" in layers:  # N RSRP / RSSI, where RSSI is 12 N times a subcarrier's power
                subcarrier_pw = plane("rssi")[rows] + tables.noise_pw.take(server)
                layers["rsrq"][rows] = _rounded(rsrp_dbm + 90 - 10 * np.log10(np.maximum(12 * subcarrier_pw, 1e-30)))
        if "throughput" in layers:
            layers["throughput"][rows] = tables.throughput_mbps(server, plane("sinr")[rows])
    return layers
