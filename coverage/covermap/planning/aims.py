"""The ways in which one antenna may be set."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from ..errors import option, refuse
from ..inputs.builder import Builder
from ..inputs.columns import POWERS
from ..inputs.sectors import Sector
from ..inputs.tables import Record
from ..radio.antenna import Antenna

KINDS = ("azimuth", "tilt", "power")
TURN_STEP_DEG = 5
Aim = tuple[int, int, int]  # an index for each of KINDS
TODAY: Aim = (0, 0, 0)


@dataclass(frozen=True)
class Limits:
    vary: Collection[str]
    min_tilt_deg: float
    max_tilt_deg: float
    max_turn_deg: float
    max_power_change_db: float

    def __post_init__(self) -> None:
        tilts = f"{option('min_tilt_deg')} {self.min_tilt_deg:g} and {option('max_tilt_deg')} {self.max_tilt_deg:g}"
        refuse(
            {
                f"{option('vary')} takes one or more of {', '.join(KINDS)}.": not self.vary
                or set(self.vary) - set(KINDS),
                f"{tilts} must be in that order, from -45 to 45.": not -45
                <= self.min_tilt_deg
                <= self.max_tilt_deg
                <= 45,
                f"{option('max_turn_deg')} must be from 0 to 180.": not 0 <= self.max_turn_deg <= 180,
                f"{option('max_power_change_db')} must be from 0 to 30.": not 0 <= self.max_power_change_db <= 30,
            }
        )


def _steps(low: float, high: float, step: float) -> list[float]:
    """The multiples of a step, and both ends."""
    between = (step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return sorted({low, high, *between})


def _either_way(most: float, step: float) -> list[float]:
    return sorted({0, *_steps(-most, most, step)}, key=abs)


def tilt_of(sector: Sector) -> float:
    return round(float(sector.describe()["electrical_tilt_deg"]), 2)


class Aims:
    """Each list begins with today's setting."""

    def __init__(self, sector: Sector, record: Record, builder: Builder, limits: Limits) -> None:
        # The other carriers' sectors on its panel, which turn with it.
        self.partners: list[int] = []
        self._antennas: dict[tuple[int, int], Antenna] = {}
        self.row = record.values
        antenna = sector.antenna
        if antenna.pattern:
            is_aimed = antenna.pattern.is_directional
        else:
            is_aimed = antenna.horizontal_weight > 0
        may_turn = "azimuth" in limits.vary
        can_turn = may_turn and is_aimed and isinstance(self.row.get("azimuth_deg"), int | float)
        self.turns_deg = _either_way(limits.max_turn_deg * can_turn, TURN_STEP_DEG)
        self.boosts_db = _either_way(limits.max_power_change_db * ("power" in limits.vary), 1)
        if sector.max_power_dbm is not None:
            room_db = round(sector.max_power_dbm - sector.transmit_dbm, 6)
            self.boosts_db = [boost_db for boost_db in self.boosts_db if boost_db <= max(room_db, 0)]
        self.tilts_deg = [self.row.get("electrical_tilt_deg", tilt_of(sector))]
        self.tilted = [sector]
        if "tilt" in limits.vary and (antenna.pattern or antenna.vertical_weight):
            offered_deg = set(_steps(limits.min_tilt_deg, limits.max_tilt_deg, 1))
            tilts_deg = offered_deg - set(self.tilts_deg)
            nearest_first = sorted(tilts_deg, key=lambda each: (abs(each - self.tilts_deg[0]), each))
            for tilt_deg in nearest_first:
                self._offer_tilt(tilt_deg, record, builder)

    def _tilt_cells(self, tilt_deg: float) -> dict[str, Any]:
        mechanical_deg = self.tilted[0].antenna.tilt_deg
        has_total = "total_tilt_deg" in self.row
        total = {"total_tilt_deg": round(mechanical_deg + tilt_deg, 6)} if has_total else {}
        return {"electrical_tilt_deg": tilt_deg, **total}

    def _offer_tilt(self, tilt_deg: float, record: Record, builder: Builder) -> None:
        """Through the row, since another tilt may mean another pattern file, with another gain."""
        made = builder.sector(record.copied(**self._tilt_cells(tilt_deg)), False)
        if made.antenna_choice and made.antenna_choice.has_other_tilts and abs(made.antenna.electrical_tilt_deg) > 1:
            return  # the maker's files have no such tilt
        self.tilts_deg.append(tilt_deg)
        self.tilted.append(replace(self.tilted[0], antenna=made.antenna, eirp_dbm=made.eirp_dbm))

    @property
    def shape(self) -> Aim:
        return len(self.turns_deg), len(self.tilted), len(self.boosts_db)

    def antenna(self, aim: Aim) -> Antenna:
        turn, tilt, _ = aim
        if (turn, tilt) not in self._antennas:
            antenna = self.tilted[tilt].antenna
            if turn_deg := self.turns_deg[turn]:
                azimuth_deg = ((antenna.azimuth_deg or 0) + turn_deg) % 360
                antenna = replace(antenna, azimuth_deg=azimuth_deg)
            self._antennas[turn, tilt] = antenna
        return self._antennas[turn, tilt]

    def sector(self, aim: Aim) -> Sector:
        sector = self.tilted[aim[1]]
        eirp_dbm = sector.eirp_dbm + self.boosts_db[aim[2]]
        return replace(sector, antenna=self.antenna(aim), eirp_dbm=eirp_dbm)

    def cells(self, aim: Aim) -> dict[str, Any]:
        """Those of the row that change."""
        turn, tilt, boost = aim
        cells = self._tilt_cells(self.tilts_deg[tilt]) if tilt else {}
        if turn:
            cells["azimuth_deg"] = round((self.row["azimuth_deg"] + self.turns_deg[turn]) % 360, 6)
        powers = self.row.keys() & {*POWERS, "rs_power_dbm"} if boost else ()
        return cells | {key: round(self.row[key] + self.boosts_db[boost], 6) for key in powers}

    def described(self, aim: Aim) -> dict[str, Any]:
        cells = self.cells(aim)
        row = {"site": self.row["site"], "sector": self.row["sector"]}
        if aim[0]:
            row |= {"old_azimuth_deg": self.row["azimuth_deg"], "azimuth_deg": cells["azimuth_deg"]}
        if aim[1]:
            tilt_deg = cells["electrical_tilt_deg"]
            row |= {"old_electrical_tilt_deg": self.tilts_deg[0], "electrical_tilt_deg": tilt_deg}
        return row | ({"power_change_db": self.boosts_db[aim[2]]} if aim[2] else {})
