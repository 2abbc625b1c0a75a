"""Reading a site or relay table into its sectors."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import Concern, InputError, Warnings, check_behind, quietly, some_of
from .builder import HEIGHTS, Builder, defaults_of
from .checks import slips
from .columns import CHANNEL_NUMBERS, POWERS, RELAY_COLUMNS, SITE_COLUMNS
from .naming import check_server_ids, drop_empty_claims, name_rows
from .patterns import Library
from .sectors import Sector
from .settings import Settings
from .tables import Kind, Record, Table, read_table
from .tables.files import WORKBOOK_SUFFIXES

REQUIRED = (
    "lat",
    "lon",
    "|".join(HEIGHTS),
    "|".join(("frequency_mhz", *CHANNEL_NUMBERS)),
    "|".join((*POWERS, "rs_power_dbm")),
)


@dataclass(frozen=True)
class SectorTable:
    sectors: list[Sector]  # the enabled ones, sorted by name
    disabled: list[str]
    understood: Mapping[str, str]
    skipped: list[str]
    rows: Sequence[Record] = ()  # as understood, in the table's order; the disabled too
    folder: Path | None = None
    headers: Mapping[str, str] = field(default_factory=dict)  # by column
    unused_rows: Sequence[Mapping[str, Any]] = ()  # those that were skipped, by header
    taken: Collection[str] = ()  # the headers that are read
    converted: Collection[str] = ()  # the columns that came in another unit

    @property
    def columns(self) -> set[str]:
        return set(self.headers)


class Edited(NamedTuple):
    """A table that has been read, with other rows."""

    table: SectorTable
    rows: Sequence[Record]
    library: Library


def read_sectors(
    source: Any, is_relay: bool, settings: Settings, folder: Path, plan_origin: str, warnings: Warnings
) -> SectorTable:
    """A workbook's sheet of antennas must not stop a sheet of masts that maps without it."""
    read = partial(_read_sectors, source, is_relay, settings, folder, plan_origin)
    is_no_file = not isinstance(source, Path)
    if is_no_file or source.suffix.lower() not in WORKBOOK_SUFFIXES or settings.tables.sheet:
        return read(warnings, joins_sheets=True)
    said = Warnings()
    fault = None
    with quietly():
        try:
            table = read(said, joins_sheets=True)
        except InputError as error:
            said = Warnings()
            fault = error
            try:
                table = read(said, joins_sheets=False)
            except InputError:
                raise error from None
    warnings.add_all(said)
    if fault:
        warnings.add(
            Concern.LEFT_OUT,
            f"Only the sheet of masts is read, since that of antennas has faults. The first: {fault.faults[0]}",
        )
    return table


def _read_sectors(
    source: Any,
    is_relay: bool,
    settings: Settings,
    folder: Path,
    plan_origin: str,
    warnings: Warnings,
    joins_sheets: bool,
) -> SectorTable:
    is_file = isinstance(source, Path)
    origin = str(source) if is_file else "the relay table" if is_relay else "the site table"
    defaults = {} if is_relay else defaults_of(settings, plan_origin)
    if isinstance(source, Edited):
        records = [row.copied() for row in source.rows]
        table = Table(origin, records, dict(source.table.understood), dict(source.table.headers))
        table.taken, table.converted = set(source.table.taken), set(source.table.converted)
        library = source.library
    else:
        columns = RELAY_COLUMNS if is_relay else SITE_COLUMNS
        kind = Kind(columns, REQUIRED, joins_sheets=joins_sheets)
        table = read_table(source, origin, kind, settings, warnings, defaults, plan_origin)
        beside = source.parent if is_file else None
        library = Library(beside, folder, settings.tables.antenna_folder, warnings)
    for record in table.records:
        powers = [key.partition("_")[0] for key in POWERS if key in record.values]
        if len(powers) > 1:
            fault = f"gives its power twice, as {' and '.join(powers)}. Keep one power column"
            table.fault(record.place, fault)
    is_lenient = not isinstance(source, Edited)  # an edit that makes no sense is refused
    if is_lenient:
        drop_empty_claims(table, warnings)
    name_rows(table, warnings, is_lenient)
    check_server_ids(table, warnings, is_lenient)

    builder = Builder(table, library, settings, defaults.get("frequency_mhz"))
    builder.name_bands(list(table.sound()))
    sectors = []
    disabled = []
    rows = [record.copied() for record in table.sound()]
    in_order = sorted(table.sound(), key=lambda each: (each.values["site"], each.values["sector"]))
    for record in in_order:
        try:
            if record.values.get("enabled", True):
                sectors.append(builder.sector(record, is_relay))
            else:
                disabled.append(f"{record.values['site']}/{record.values['sector']}")
        except ValueError as error:
            table.fault(record.place, str(error), check_behind(error))
    skipped = table.settle(settings.tables.skip_bad_rows and is_lenient, warnings)
    slips.notice(table, sectors, builder.doubts, bool(settings.terrain.source))
    for doubt, places in builder.doubts.items():
        places.sort(key=lambda place: place.number)
        warnings.add(Concern.ODD_VALUE, f"{origin}: {some_of(places)}: {doubt}.")
    sectors.sort(key=lambda sector: sector.name)
    rows = [record for record in rows if record.place not in table.faults]
    bad = {place.number for place in table.faults}
    raw = table.raw
    if raw:
        unused = [dict(zip(raw.header, row, strict=False)) for number, row in raw.rows if number in bad]
    else:
        unused = []
    return SectorTable(
        sectors,
        disabled,
        table.understood,
        skipped,
        rows,
        library.table_folder,
        table.headers,
        unused,
        table.taken,
        table.converted,
    )
