"""Okumura's curves out to 100 km, by the fit of ITU-R P.529: Hata with (lg d)^e in place
of lg d."""

from collections.abc import Mapping

import numpy as np

from ...arrays import Array
from ..path import Path, lg
from .hata import Hata, db_a_decade

BEND_KM = 20.0


def _frequency_bend(path: Path) -> float:
    return 0.14 + 0.000187 * path.frequency_mhz


class Okumura(Hata):
    name = "okumura"
    validity = Hata.validity._replace(distance_km=(1, 100))

    def loss_db(self, path: Path) -> Array:
        height_m = path.effective_height_m
        bend = _frequency_bend(path) + 0.00107 * height_m / np.sqrt(1 + 0.000007 * height_m**2)
        decades = np.log10(np.maximum(path.distance_km, BEND_KM))
        exponent = 1 + bend * np.maximum(decades - lg(BEND_KM), 0) ** 0.8
        return np.asarray(super().loss_db(path) + db_a_decade(path) * (decades**exponent - decades))

    def terms(self, path: Path) -> Mapping[str, float]:
        return {**super().terms(path), "frequency_bend": _frequency_bend(path)}
