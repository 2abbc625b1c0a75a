"""LTE and NR: from a carrier's level to RSRP, the power in RSSI, and throughput.

RSRP and RSRQ are 3GPP's (TS 36.214, 38.215). The sums for RSSI and for several layers are
conventions.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .fading import noise_dbm

SHANNON_SHARE, LEAST_SINR_DB = 0.6, -10.0  # TR 36.942, annex A
# A second, for each hertz and layer; NR's is from TR 38.803.
_MOST_BITS = {"lte": 4.4, "nr": 0.6 * math.log2(1001)}
USUAL_DOWNLINK_SHARE = 52 / 70  # in TDD: LTE's configuration 2, or NR's DDDSU
IDENTITIES = {"lte": 504, "nr": 1008}


@dataclass(frozen=True, slots=True)
class Cellular:
    technology: str
    blocks: int
    spacing_khz: float
    offset_db: float = 0.0  # of the reference signal over the mean subcarrier
    ports: int = 2
    layers: int = 2
    downlink_share: float = 1.0

    @property
    def occupied_mhz(self) -> float:
        return 12 * self.blocks * self.spacing_khz / 1000

    @property
    def subcarriers_db(self) -> float:
        return 10 * math.log10(12 * self.blocks)

    @property
    def rsrp_db(self) -> float:
        """RSRP less the whole carrier's level."""
        return self.offset_db - self.subcarriers_db

    @property
    def always_sent(self) -> float:
        """LTE's reference signals, as a share of a symbol's power at full load."""
        return (1 / 6 if self.ports == 1 else 1 / 3) * 10 ** (self.offset_db / 10)

    def rssi_share(self, load: float) -> float:
        """What a subcarrier adds to RSSI, as a share of the whole carrier's level."""
        if self.technology == "nr":  # all synchronisation blocks are taken to coincide
            return float(10 ** (self.rsrp_db / 10))
        return (self.always_sent + load * (1 - self.always_sent)) / (12 * self.blocks)

    def subcarrier_noise_dbm(self, noise_figure_db: float) -> float:
        return noise_dbm(self.spacing_khz / 1000, noise_figure_db)

    def throughput_mbps(self, sinr_db: Array) -> Array:
        """Of one user with the whole carrier, at the best rank: the attenuated, truncated Shannon
        bound."""
        ranks = np.arange(1, self.layers + 1).reshape(-1, *[1] * np.ndim(sinr_db))
        each_db = sinr_db - 10 * np.log10(ranks)
        shannon_bits = SHANNON_SHARE * np.log2(1 + 10 ** (each_db / 10))
        bits = np.minimum(shannon_bits, _MOST_BITS[self.technology])
        best = (ranks * bits * (each_db >= LEAST_SINR_DB)).max(axis=0)
        return np.asarray(self.downlink_share * self.occupied_mhz * best)


def rsrq_db(rsrp_dbm: Array, subcarrier_pw: Array) -> Array:
    """N RSRP / RSSI, where RSSI is 12 N times the mean power in a subcarrier, noise included."""
    return np.asarray(rsrp_dbm + 90 - 10 * np.log10(np.maximum(12 * subcarrier_pw, 1e-30)))
