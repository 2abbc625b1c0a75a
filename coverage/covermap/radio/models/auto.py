"""Hata up to 1500 MHz, and COST 231 above: see those two for the sources."""

from ...arrays import Array
from ..path import Path
from .cost231 import Cost231
from .hata import Hata, openness_db


class Auto(Hata):
    name = "auto"
    validity = Hata.validity._replace(frequency_mhz=(150, 2000))

    def loss_db(self, path: Path) -> Array:
        if path.frequency_mhz <= 1500:
            return Hata().loss_db(path)
        # COST 231 treats suburbs as cities. Hata's term keeps the environments apart in every band.
        relief_db = openness_db(path) if path.environment == "suburban" else 0.0
        return Cost231().loss_db(path) - relief_db
