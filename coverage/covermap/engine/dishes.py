"""A directional receiver.

At each place it is aimed at its server on a carrier, and hears the others less.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from ..arrays import Array
from ..radio.antenna import CUT_ANGLES_DEG, Antenna
from ..study.masts import Mast
from ..sweep.layout import LEVELS_PER_DB


def bearings_deg(mast: Mast, cols: Array, rows: Array) -> Array:
    """From some places to a mast, clockwise on the grid."""
    bearing_rad = np.arctan2(mast.frame.col - cols, rows - mast.frame.row, dtype=np.float32)
    return np.asarray(np.degrees(bearing_rad))


class Dishes:
    """Offer every sector first, and then ask. `at` picks some places from an array of all."""

    def __init__(self, dish: Antenna, shape: tuple[int, ...]) -> None:
        cut_db = dish.toward_db(CUT_ANGLES_DEG, np.zeros_like(CUT_ANGLES_DEG))
        self._cut_db = np.roll(cut_db[:-1] - cut_db.min(), -int(cut_db.argmin())).astype(np.float32)  # from its peak
        self._ranks: dict[str, Array] = defaultdict(lambda: np.full(shape, -np.inf, np.float32))
        self._aims_deg: dict[str, Array] = defaultdict(lambda: np.zeros(shape, np.float32))

    def offer(self, carrier: str, at: Any, ranks: Array, to_mast_deg: Array) -> None:
        """`ranks` are those by which sectors compete to serve, and -inf out of reach."""
        wins = ranks > self._ranks[carrier][at]
        self._aims_deg[carrier][at] = np.where(wins, to_mast_deg, self._aims_deg[carrier][at])
        self._ranks[carrier][at] = np.maximum(ranks, self._ranks[carrier][at])

    def rejection_db(self, carrier: str, at: Any, to_mast_deg: Array) -> Array:
        steps = np.rint((to_mast_deg - self._aims_deg[carrier][at]) * (len(self._cut_db) / 360))
        return np.asarray(self._cut_db.take(steps.astype(np.int32), mode="wrap"))

    def offer_levels(self, mast: Mast, at: Any, levels: Array, shifts: Array, to_mast_deg: Array) -> None:
        """`levels` are a patch's. A relay is heard by turning to it, so it takes no part."""
        for sector, own, shift in zip(mast.sectors, levels, shifts, strict=True):
            if not sector.relay:
                self.offer(sector.carrier, at, np.where(own > 0, own + shift, -np.inf), to_mast_deg)

    def heard(self, mast: Mast, at: Any, levels: Array, to_mast_deg: Array) -> Array:
        """The patch, as the dishes hear it."""
        if mast.first.relay:
            return levels
        carriers = {s.carrier for s in mast.sectors}
        lost_db = {name: self.rejection_db(name, at, to_mast_deg) for name in carriers}
        by_sector_db = np.array([lost_db[sector.carrier] for sector in mast.sectors])
        lost = np.rint(LEVELS_PER_DB * by_sector_db)
        return np.asarray(np.maximum(levels - lost, levels > 0), levels.dtype)
