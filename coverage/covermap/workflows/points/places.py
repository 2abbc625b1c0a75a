"""A table of places, each with its own receiver or else the plan's."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...engine import Places
from ...errors import Concern, RowFault, Warnings, option
from ...inputs.columns import PLACE_COLUMNS
from ...inputs.tables import Kind, Table, origin_of, read_table
from ...inputs.tables.records import NO_POSITION
from ...study.study import Study


class Given(NamedTuple):
    table: Table
    lon: Array  # NaN for a row with no position
    lat: Array
    places: Places


def _is_of_no_position(fault: str) -> bool:
    """Geocoders leave a mark where they found nothing."""
    if not isinstance(fault, RowFault):
        return False
    is_of_axis = isinstance(fault.kind, tuple) and fault.kind[0] in ("lat", "lon")
    return fault.kind == NO_POSITION or (is_of_axis and str(fault.cell).lower() in ("nan", "#n/a", "null", "none"))


def _table(
    study: Study,
    source: Any,
    sheet: str | None,
    encoding: str | None,
    warnings: Warnings,
) -> Table:
    settings = study.plan.settings
    # The plan's own is its site table's.
    sheet = sheet or study.plan.wording.overrides.get("tables.sheet")
    reading = {"sheet": sheet, "encoding": encoding or settings.tables.encoding}
    tables = settings.tables.model_copy(update=reading)
    preferred = frozenset({"rx", "customer", "cpe", "receiver"})
    kind = Kind(PLACE_COLUMNS, ("lat", "lon"), preferred, True, option("sheet"))
    origin = origin_of(source, "the table of places")
    own_settings = settings.model_copy(update={"tables": tables})
    table = read_table(source, origin, kind, own_settings, warnings)
    for place, faults in list(table.faults.items()):
        if all(map(_is_of_no_position, faults)):
            del table.faults[place]
    table.settle(tables.skip_bad_rows, warnings)
    return table


def read_places(
    study: Study,
    source: Any,
    sheet: str | None,
    encoding: str | None,
    warnings: Warnings,
) -> Given:
    table = _table(study, source, sheet, encoding, warnings)
    receiver = study.plan.settings.receiver
    rows = [record.values for record in table.sound()]
    lon, lat, height_m, gain_dbi = (
        np.array([row.get(name) for row in rows], float)
        if name in ("lon", "lat", *table.headers)
        else np.full(len(rows), np.nan)
        for name in ("lon", "lat", "receiver_height_m", "receiver_gain_dbi")
    )
    is_lost = np.isnan(lon + lat)
    lon[is_lost] = lat[is_lost] = np.nan
    lon -= 360 * (lon > 180)
    idle = {
        "receiver_height_m": receiver.height_amsl_m is not None and "the plan's receiver flies at height_amsl_m",
        "receiver_gain_dbi": receiver.threshold_dbuv_m is not None and "the threshold is a field strength",
    }
    for (name, reason), values in zip(idle.items(), (height_m, gain_dbi), strict=True):
        if reason and name in table.headers:
            text = f"{table.origin}: {table.headers[name]!r} is not used, since {reason}."
            warnings.add(Concern.LEFT_OUT, text)
            values[:] = np.nan
    extra_gain_db = np.nan_to_num(gain_dbi - receiver.gain_dbi)
    places = Places(*study.grid.from_crs(lon, lat), height_m, extra_gain_db)
    return Given(table, lon, lat, places)
