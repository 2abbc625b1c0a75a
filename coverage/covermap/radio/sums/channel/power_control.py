"""A CDMA uplink's open and closed loops after a sudden loss (M. K. Vepuri, thesis, Wichita State
University, 2011)."""

import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

RECOVERED_DB = 1.0


class Period(NamedTuple):
    time_ms: float
    open_loop_db: float
    closed_loop_db: float
    level_db: float

    @property
    def is_recovered(self) -> bool:
        return abs(self.level_db) <= RECOVERED_DB + 1e-9


def periods(
    drop_db: float, open_loop_db: float, time_constant_ms: float, step_db: float, period_ms: float
) -> Iterator[Period]:
    steps = 0
    for number in count(1):
        time_ms = number * period_ms
        restored_db = -open_loop_db * math.expm1(-time_ms / time_constant_ms)
        steps += 1 if restored_db + steps * step_db < drop_db else -1
        yield Period(time_ms, restored_db, steps * step_db, restored_db + steps * step_db - drop_db)
