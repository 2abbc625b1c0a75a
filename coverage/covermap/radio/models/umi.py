"""3GPP TR 38.901's urban microcell in a street canyon (tables 7.4.1-1 and 7.4.2-1): UMa's form,
with other figures."""

import math
from collections.abc import Mapping

from ..model import Validity
from ..path import Path, lg
from .uma import Uma, break_point_m


class Umi(Uma):
    name = "3gpp-umi"
    validity = Validity(frequency_mhz=(500, 100_000), mast_m=(0, 20), receiver_m=(1.5, 22.5), distance_km=(0.01, 5))
    sigmas_db = 4, 7.82

    def terms(self, path: Path) -> Mapping[str, float]:
        lg_f = lg(path.frequency_mhz / 1000)
        break_m = break_point_m(path)
        return self.shared_terms(path) | {
            "break_m": break_m,
            "near_db": 32.4 + 20 * lg_f,
            "near_slope_db": 21,
            "far_db": 32.4 + 20 * lg_f - 19 * lg(math.hypot(break_m, path.mast_m - path.receiver_m)),
            "hidden_db": 22.4 + 21.3 * lg_f - 0.3 * (path.receiver_m - 1.5),
            "hidden_slope_db": 35.3,
            "sight_range_m": 36,
            "high_receiver": 0,
        }
