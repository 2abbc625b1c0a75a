"""The stretches of a GPX track or route that are covered, and those that are not."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...geo.grid import distance_m_between
from ...inputs.tables import Table

_SEGMENT_FIELDS = ("track_fid", "track_seg_id", "route_fid")  # as GDAL names them


class Stretch(NamedTuple):
    number: int
    is_covered: bool
    from_km: float
    to_km: float
    line: Array  # [point][longitude, latitude]

    @property
    def row(self) -> dict[str, Any]:
        return {
            "stretch": self.number,
            "covered": "yes" if self.is_covered else "no",
            "from_km": self.from_km,
            "to_km": self.to_km,
            "length_km": round(self.to_km - self.from_km, 3),
        }


def stretches_of(
    table: Table, lon: Array, lat: Array, columns: Mapping[str, Array]
) -> tuple[list[Stretch], dict[str, Array]]:
    """With the columns that place each point along them.

    A stretch ends halfway to the first point of the next.
    """
    if not table.raw or set(_SEGMENT_FIELDS).isdisjoint(table.raw.header) or np.isnan(lat).any():
        return [], {}
    segments = [tuple(map(record.extras.get, _SEGMENT_FIELDS)) for record in table.sound()]
    is_joined = np.array([first == second for first, second in pairwise(segments)], bool)
    steps_km = distance_m_between(lon[:-1], lat[:-1], lon[1:], lat[1:]) / 1000 * is_joined
    along_km = np.append(0, np.cumsum(steps_km))
    is_covered = (columns["covered"] == "yes") | (columns.get("through_relay", "") != "")
    starts = np.append(True, ~is_joined | (is_covered[1:] != is_covered[:-1]))

    points = np.column_stack([lon, lat, along_km])
    stretches = list[Stretch]()
    for first, end in pairwise([*np.flatnonzero(starts).tolist(), len(lon)]):
        before = first - 1 if first and is_joined[first - 1] else first
        after = end if end < len(lon) and is_joined[end - 1] else end - 1
        first_point = (points[before] + points[first]) / 2
        last_point = (points[end - 1] + points[after]) / 2
        line = np.vstack([first_point, points[first:end], last_point])
        from_km, to_km = line[[0, -1], 2].round(3).tolist()
        number = len(stretches) + 1
        stretches.append(Stretch(number, bool(is_covered[first]), from_km, to_km, line[:, :2]))
    return stretches, {"along_km": along_km.round(3), "stretch": np.cumsum(starts)}
