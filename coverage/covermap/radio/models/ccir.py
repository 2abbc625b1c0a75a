"""Urban Hata, corrected for the share of the ground that is built on (CCIR Report 567)."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from ...arrays import Array
from ..path import Path, lg
from .hata import Hata


@dataclass(frozen=True)
class Ccir(Hata):
    name = "ccir"
    reads_environment = False

    built_percent: Annotated[float, Interval(gt=0, le=100)] = 16.0

    def loss_db(self, path: Path) -> Array:
        urban_db = Hata().loss_db(path._replace(environment="urban"))
        # Less B = 30 − 25 lg(percent).
        return np.asarray(urban_db - 30 + 25 * lg(self.built_percent))
