"""Okumura-Hata (M. Hata, IEEE Trans. Veh. Technol. 29, 1980, table III)."""

from collections.abc import Mapping

import numpy as np

from ...arrays import Array
from ..model import Model, Validity
from ..path import Path, lg


def receiver_gain_db(path: Path) -> float:
    """a(hm)."""
    lg_f = lg(path.frequency_mhz)
    receiver_m = path.receiver_m
    if path.environment != "metropolitan":  # table III: medium and small cities
        return (1.1 * lg_f - 0.7) * receiver_m - (1.56 * lg_f - 0.8)
    # Table III: large cities. Its two forms leave 200 to 400 MHz open.
    if path.frequency_mhz >= 300:
        return 3.2 * lg(11.75 * receiver_m) ** 2 - 4.97
    return 8.29 * lg(1.54 * receiver_m) ** 2 - 1.1


def openness_db(path: Path) -> float:
    """How much less is lost than in a city."""
    lg_f = lg(path.frequency_mhz)
    if path.environment == "suburban":  # table III: Lps
        return 2 * lg(path.frequency_mhz / 28) ** 2 + 5.4
    if path.environment == "open":  # table III: Lpo
        return 4.78 * lg_f**2 - 18.33 * lg_f + 40.94
    return 0.0


def db_a_decade(path: Path) -> Array:
    """Table III: what multiplies lg R."""
    return np.asarray(44.9 - 6.55 * np.log10(path.effective_height_m))


def with_heights_and_distance_db(frequency_db: float, path: Path) -> Array:
    """Table III: the rest of Lp."""
    lg_height = np.log10(path.effective_height_m)
    at_1_km_db = frequency_db - receiver_gain_db(path) - 13.82 * lg_height
    return np.asarray(at_1_km_db + db_a_decade(path) * np.log10(path.distance_km))


class Hata(Model):
    name = "hata"
    validity = Validity(frequency_mhz=(150, 1500), mast_m=(30, 200), receiver_m=(1, 10), distance_km=(1, 20))
    reads_environment = True
    needs_effective_height = True

    def loss_db(self, path: Path) -> Array:
        frequency_db = 69.55 + 26.16 * lg(path.frequency_mhz)  # table III: the start of Lp
        return with_heights_and_distance_db(frequency_db - openness_db(path), path)

    def terms(self, path: Path) -> Mapping[str, float]:
        return {"fixed_db": float(self.loss_db(path))}
