"""ITU-R P.1546-6, at half of the locations.

The formulas are in radio/p1546, and the curves in the user's workbook.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...arrays import Array
from ..model import Percentage, Prediction, ProfileModel, Validity
from ..p1546.curves import COLD_SEA, LAND, WARM_SEA, Workbook, edge_db, frequency_step, time_step
from ..p1546.fields import fields_of, fixed_scatter_dbuv_m, height_gain_db
from ..p1546.reading import Reading, read_profiles
from ..path import Path, field_over_level_db, lg
from ..profiles import Profiles
from ..smooth_earth import STANDARD_RADIUS_M

KILOWATT_ERP_DBM = 62.15  # as EIRP
CLUTTER_M = {"metropolitan": 20.0, "urban": 15.0, "suburban": 10.0, "open": 0.0}
WHERE_TO_GET = (
    'ITU-R Study Group 3 offers the "tabulated field strength values" of P.1546 as a workbook, at '
    "https://www.itu.int/en/ITU-R/study-groups/rsg3/Pages/iono-tropo-spheric.aspx"
)


def _loss_of_no_field_db(frequency_mhz: float) -> float:
    """By covermap's own conversion, so that `field_strength` gives the field itself. (40) has 0.07
    dB less."""
    return KILOWATT_ERP_DBM + field_over_level_db(frequency_mhz, 0.0)


@dataclass(frozen=True)
class P1546(ProfileModel):
    name = "p1546"
    validity = Validity(frequency_mhz=(30, 4000), mast_m=(0, 3000), receiver_m=(1, 3000), distance_km=(0, 1000))
    modes = ("curves", "troposcatter", "largest field")
    reads_environment = holds_clutter = True

    p1546_tables: str | None = None
    time_percent: Percentage = 50.0
    sea: Literal["auto", "none"] = "auto"
    warm_sea: bool = False

    def fault(self, path: Path) -> str | None:
        if not self.p1546_tables:
            return f"{self.name} needs propagation.p1546_tables. {WHERE_TO_GET}"
        if 1 <= self.time_percent <= 50:
            return None
        return f"{self.name} needs propagation.time_percent from 1 to 50"

    def tables(self) -> Array:
        assert isinstance(self.p1546_tables, Workbook), "the plan reads it"
        return self.p1546_tables.fields_dbuv_m[[LAND, WARM_SEA if self.warm_sea else COLD_SEA]]

    def ray_planes(self, has_surface: bool, has_sea: bool) -> int:
        return 3 + has_sea

    def reads_sea(self) -> bool:
        return self.sea == "auto"

    def earth_radius_m(self, ground_m: float = 0.0) -> float:
        return STANDARD_RADIUS_M

    def read(self, profiles: Profiles) -> Reading:
        return read_profiles(profiles)

    def surrounded(self, reading: Reading, environments: Sequence[str]) -> Reading:
        """Only a built class's height counts."""
        by_environment_m = np.array([CLUTTER_M[name] for name in environments])
        usual_m = by_environment_m[reading.environments.astype(int)]
        has_own = (usual_m > 0) & (reading.cover_m > 0.01)
        usual_m[0] = 0  # a mast is in the clear unless the land cover says otherwise
        return reading._replace(clutter_m=np.where(has_own, reading.cover_m, usual_m))

    def predict(self, reading: Reading, frequency_mhz: float) -> Prediction:
        found = fields_of(reading, self.tables(), frequency_mhz, self.time_percent)
        is_scattered = found.scatter_dbuv_m > found.curves_dbuv_m + found.clearance_db
        mode = np.where(found.field_dbuv_m >= found.max_dbuv_m, 2, is_scattered)
        shown = ("mast_angle_deg", "receiver_angle_deg", "sea_share")
        terms = {name: getattr(reading, name) for name in shown}
        fields = (found.field_dbuv_m, found.max_dbuv_m)
        loss_db, floor_db = (_loss_of_no_field_db(frequency_mhz) - each for each in fields)
        return Prediction(loss_db, floor_db, terms | found._asdict(), mode, np.zeros_like(mode))

    def terms(self, path: Path) -> Mapping[str, float]:
        f_mhz = path.frequency_mhz
        frequency, frequency_share = frequency_step(f_mhz)
        time, time_share = time_step(self.time_percent)
        return {
            "f_mhz": f_mhz,
            "frequency": frequency,
            "frequency_share": frequency_share,
            "time": time,
            "time_share": time_share,
            "lg_rarity": lg(50 / self.time_percent),
            "scatter_dbuv_m": fixed_scatter_dbuv_m(f_mhz, self.time_percent),
            "gain_db": height_gain_db(f_mhz),
            "usual_clearance_db": float(edge_db(0.036 * f_mhz**0.5)),
            "no_field_db": _loss_of_no_field_db(f_mhz),
            "clutter_m": CLUTTER_M[path.environment],
        }
