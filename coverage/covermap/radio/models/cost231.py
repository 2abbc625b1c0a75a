"""COST 231-Hata (COST 231 final report, 1999, section 4.4.1)."""

from ...arrays import Array
from ..path import Path, lg
from .hata import Hata, openness_db, with_heights_and_distance_db


class Cost231(Hata):
    name = "cost231"
    validity = Hata.validity._replace(frequency_mhz=(1500, 2000))

    def loss_db(self, path: Path) -> Array:
        frequency_db = 46.3 + 33.9 * lg(path.frequency_mhz)
        if path.environment == "metropolitan":  # Cm, which is 0 in medium cities and suburbs alike
            frequency_db += 3.0
        if path.environment == "open":  # the report has no such case, so this is Hata's term
            frequency_db -= openness_db(path)
        return with_heights_and_distance_db(frequency_db, path)
