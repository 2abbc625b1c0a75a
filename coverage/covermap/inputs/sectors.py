"""The rows of a site or relay table as sectors."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..errors import InputError, Warnings, did_you_mean, some_of
from ..radio.antenna import Antenna, Pattern
from . import values
from .columns import RELAY_COLUMNS, SITE_COLUMNS, understand
from .patterns import read_pattern
from .plan_file import resolve
from .settings import Settings
from .table import POWERS, Record, Table, read_table

REQUIRED = ("lat", "lon", "height_m", "frequency_mhz", "|".join(POWERS))
LARGEST_SERVER_ID = 2**31 - 2  # GDAL traces signed 32-bit numbers


@dataclass(frozen=True, slots=True)
class RelayPart:
    donor: str | None
    mode: str
    donor_gain_dbi: float
    amplifier_gain_db: float | None
    threshold_dbm: float


@dataclass(frozen=True, slots=True)
class Sector:
    site: str
    sector: str
    lat: float
    lon: float
    height_m: float
    frequency_mhz: float
    eirp_dbm: float
    gain_dbi: float
    feeder_loss_db: float
    antenna: Antenna
    antenna_file: Path | None
    channel: str
    bandwidth_mhz: float
    model: str
    environment: str | None  # set only by the row, and then it outranks land cover
    radius_km: float
    traffic_channels: int | None
    relay: RelayPart | None
    attributes: Mapping[str, Any]
    place: str  # file and row, for messages
    server_id: int | None = None  # if the table gives one

    @property
    def name(self) -> str:
        return f"{self.site}/{self.sector}"

    @property
    def transmit_dbm(self) -> float:
        """At the transmitter's output, before feeder and antenna."""
        return self.eirp_dbm - self.gain_dbi + self.feeder_loss_db

    def describe(self) -> dict[str, Any]:
        """As understood, in the table's own column names."""
        own = (
            "site",
            "sector",
            "lat",
            "lon",
            "height_m",
            "frequency_mhz",
            "eirp_dbm",
            "gain_dbi",
            "feeder_loss_db",
            "channel",
            "bandwidth_mhz",
            "model",
            "environment",
            "radius_km",
        )
        antenna, pattern = self.antenna, self.antenna.pattern
        return {
            "name": self.name,
            **{key: getattr(self, key) for key in own},
            "azimuth_deg": antenna.azimuth_deg,
            "beamwidth_deg": None if pattern or antenna.azimuth_deg is None else antenna.beamwidth_deg,
            "vertical_beamwidth_deg": None if pattern else antenna.vertical_beamwidth_deg,
            "tilt_deg": antenna.tilt_deg,
            "electrical_tilt_deg": antenna.electrical_tilt_deg + (pattern.electrical_tilt_deg if pattern else 0),
            "antenna": self.antenna_file.name if self.antenna_file else None,
        }


@dataclass(frozen=True)
class SectorTable:
    sectors: list[Sector]  # the enabled ones, sorted by name
    disabled: list[str]
    understood: Mapping[str, str]
    skipped: list[str]


def _defaults(settings: Settings, origin: str) -> dict[str, Any]:
    defaults, faults = {}, []
    for key, cell in settings.defaults.items():
        if found := understand(key, SITE_COLUMNS):
            try:
                defaults[found[0].name] = values.parse(cell, *found, set())
            except ValueError as error:
                faults.append(f"{origin}: defaults.{key} = {cell!r} {str(error).rstrip('.')}.")
        else:
            faults.append(
                f"{origin}: defaults.{key} is no known column.{did_you_mean(key, (c.name for c in SITE_COLUMNS))}"
            )
    if faults:
        raise InputError(faults)
    return defaults


def _name_rows(table: Table, warnings: Warnings) -> None:
    """Fills in the names that the table leaves out, in a way that does not depend on the order of rows."""
    records = table.records
    if not any("site" in record.values for record in records):
        records = list(table.sound())
        labels = [record.values.get("sector") for record in records]
        by_label = None not in labels and len(set(labels)) == len(labels)
        warnings.add(
            f"{table.origin} has no site column, so sites are named after their {'sector' if by_label else 'position'}."
        )
        for _, row, _ in records:
            row["site"] = row.pop("sector") if by_label else f"{row['lat']:.5f},{row['lon']:.5f}"
    sites = defaultdict(list)
    for record in records:
        if "site" in record.values:
            sites[record.values["site"]].append(record)
        else:
            table.fault(record.place, "site is empty. Repeat the site's name on each of its rows")

    def order(record: Record) -> tuple[float, str]:
        azimuth_deg = record.values.get("azimuth_deg")
        return azimuth_deg % 360 if isinstance(azimuth_deg, float) else -1, repr(record[1:])

    first_place: dict[str, str] = {}
    for site, rows in sites.items():
        if not any("sector" in record.values for record in rows):
            rows.sort(key=order)
            for before, record in pairwise(rows):
                if record[1:] == before[1:]:
                    table.fault(record.place, f"is a duplicate of {before.place}. Remove it, or name the sectors")
            for number, record in enumerate(rows, 1):
                record.values["sector"] = str(number)
        for place, row, _ in rows:
            if "sector" not in row:
                table.fault(place, f"sector is empty, though other rows of {site} name theirs. Name it")
            elif (first := first_place.setdefault(f"{site}/{row['sector']}", place)) != place:
                table.fault(
                    place, f"the name {site}/{row['sector']} is a duplicate of {first}. Give each sector its own"
                )


def _check_server_ids(table: Table, warnings: Warnings) -> None:
    """Disabled rows keep their ids, so that they can come back."""
    texts = {record.place: record.values.pop("server_id") for record in table.records if "server_id" in record.values}
    whole = {
        place: int(text.partition(".")[0])
        for place, text in texts.items()
        if re.fullmatch(r"-?[0-9]{1,18}(\.0*)?", text)
    }
    if texts and not any(re.fullmatch(r"-?[0-9.,]+", text) for text in texts.values()):
        warnings.add(f"{table.origin}: server_id holds no numbers, so it is only kept as an attribute.")
        for record in table.records:
            record.extras.update({"server_id": texts[record.place]} if record.place in texts else {})
        return
    first_place, free = dict[int, str](), max(whole.values(), default=0) + 1
    for place, row, _ in table.records if texts else ():
        if place not in texts:
            table.fault(place, f"server_id is empty, though other rows give theirs. The next free one is {free}")
        elif not 1 <= whole.get(place, 0) <= LARGEST_SERVER_ID:
            table.fault(place, f"server_id = {texts[place]!r} must be a whole number from 1 to {LARGEST_SERVER_ID}")
        elif (first := first_place.setdefault(whole[place], place)) != place:
            table.fault(place, f"server_id {whole[place]} is a duplicate of {first}. The next free one is {free}")
        else:
            row["server_id"] = whole[place]


class _Builder:
    def __init__(self, table: Table, folders: list[Path], settings: Settings, warnings: Warnings) -> None:
        self.table, self.folders, self.settings, self.warnings = table, folders, settings, warnings
        self.patterns: dict[str, tuple[Path, Pattern] | InputError] = {}
        self.doubts: dict[str, list[str]] = defaultdict(list)  # one warning for each kind, however many rows

    def pattern(self, name: str) -> tuple[Path, Pattern]:
        if name not in self.patterns:
            folder = next((f for f in self.folders if (f / name.replace("\\", "/")).is_file()), self.folders[0])
            try:
                path = resolve(folder, name, "antenna", "the pattern file is missing")
                self.patterns[name] = path, read_pattern(path, self.warnings)
            except InputError as error:
                self.patterns[name] = error
        if isinstance(found := self.patterns[name], InputError):
            raise ValueError(str(found))
        return found

    def antenna(self, record: Record, pattern: Pattern | None) -> Antenna:
        row = record.values
        azimuth_deg = None if row.get("azimuth_deg", values.OMNI) == values.OMNI else row["azimuth_deg"] % 360
        tilt_deg, electrical_deg = row.get("tilt_deg", 0.0), row.get("electrical_tilt_deg", 0.0)
        has_vertical = pattern or "vertical_beamwidth_deg" in row
        doubts = {
            "a tilt does little or nothing without vertical_beamwidth_deg or a pattern file": (
                tilt_deg or electrical_deg
            )
            and not has_vertical,
            "with no azimuth, the mechanical tilt leans the antenna toward north": tilt_deg
            and has_vertical
            and azimuth_deg is None,
            "with no azimuth the antenna is omnidirectional, so beamwidth_deg is unused": not pattern
            and "azimuth_deg" not in row
            and row.get("beamwidth_deg", 360) < 360,
            "the pattern file is directional but there is no azimuth, so it points north": pattern
            and azimuth_deg is None
            and pattern.is_directional,
            "the pattern file sets the beamwidths, so those in the table are unused": pattern
            and ("beamwidth_deg" in row or "vertical_beamwidth_deg" in row),
            "the pattern file is for a frequency more than 25 % away": pattern
            and pattern.frequency_mhz
            and not 0.75 < pattern.frequency_mhz / row["frequency_mhz"] < 1.33,
        }
        if pattern and "electrical_tilt_deg" in row:
            electrical_deg -= pattern.electrical_tilt_deg
            if abs(electrical_deg) <= 0.5:  # the file's peak is only known to its angular step
                electrical_deg = 0.0
            doubts["electrical_tilt_deg differs from the pattern file's, so its beam is moved by the difference"] = (
                electrical_deg
            )
        for doubt, holds in doubts.items():
            if holds:
                self.doubts[doubt].append(record.place)
        return Antenna(
            azimuth_deg,
            row.get("beamwidth_deg", 65.0),
            row.get("vertical_beamwidth_deg"),
            tilt_deg,
            electrical_deg,
            pattern,
        )

    def relay(self, record: Record) -> RelayPart:
        row = record.values
        mode = row.get("mode", "decode")
        if mode == "amplify" and "amplifier_gain_db" not in row:
            raise ValueError("an amplify relay needs amplifier_gain_db")
        if mode == "decode" and "amplifier_gain_db" in row:
            self.doubts["amplifier_gain_db is unused unless mode is amplify"].append(record.place)
        threshold_dbm = row.get("threshold_dbm", self.settings.receiver.threshold_dbm)
        return RelayPart(
            row.get("donor"), mode, row.get("donor_gain_dbi", 0.0), row.get("amplifier_gain_db"), threshold_dbm
        )

    def sector(self, record: Record, is_relay: bool) -> Sector:
        row, settings = record.values, self.settings
        path, pattern = self.pattern(row["antenna"]) if "antenna" in row else (None, None)
        gain_dbi, feeder_db = row.get("gain_dbi", pattern.gain_dbi if pattern else 0.0), row.get("feeder_loss_db", 0.0)
        if gain_dbi is None and "power_dbm" in row:
            raise ValueError(f"{path} gives no GAIN. Add one there, or a gain_dbi column")
        gain_dbi = gain_dbi or 0.0
        extra_db = {"power_dbm": gain_dbi - feeder_db, "eirp_dbm": 0.0, "erp_dbm": 2.15}
        eirp_dbm = next(row[key] + extra_db[key] for key in POWERS if key in row)
        if row.get("traffic_channels", 0) % 1:
            raise ValueError("traffic_channels must be a whole number")
        if eirp_dbm > 95:
            self.doubts["the EIRP is over 3 MW; check the power's unit"].append(record.place)
        if row["height_m"] > 700:
            self.doubts["the antenna is over 700 m high; height_m is above the ground, not the sea"].append(
                record.place
            )
        channel = row.get("channel", f"{row['frequency_mhz']:.10g}")
        return Sector(
            site=row["site"],
            sector=row["sector"],
            lat=row["lat"],
            lon=row["lon"] - 360 * (row["lon"] > 180),
            height_m=row["height_m"],
            frequency_mhz=row["frequency_mhz"],
            eirp_dbm=eirp_dbm,
            gain_dbi=gain_dbi,
            feeder_loss_db=feeder_db,
            antenna=self.antenna(record, pattern),
            antenna_file=path,
            channel=channel,
            bandwidth_mhz=row.get("bandwidth_mhz", 10.0),
            model=row.get("model", settings.propagation.model),
            environment=row.get("environment"),
            radius_km=row.get("radius_km", settings.area.radius_km),
            traffic_channels=int(row.get("traffic_channels", 0)) or settings.traffic.channels,
            relay=self.relay(record) if is_relay else None,
            attributes=record.extras,
            place=f"{self.table.origin}: {record.place}",
            server_id=row.get("server_id"),
        )


def read_sectors(
    source: Any, is_relay: bool, settings: Settings, folder: Path, plan_origin: str, warnings: Warnings
) -> SectorTable:
    is_file = isinstance(source, Path)
    origin = str(source) if is_file else "the relay table" if is_relay else "the site table"
    defaults = {} if is_relay else _defaults(settings, plan_origin)
    columns = RELAY_COLUMNS if is_relay else SITE_COLUMNS
    table = read_table(source, origin, columns, REQUIRED, settings, warnings, defaults, plan_origin)
    for record in table.records:
        powers = [key.partition("_")[0] for key in POWERS if key in record.values]
        if len(powers) > 1:
            table.fault(record.place, f"gives its power twice, as {' and '.join(powers)}. Keep one power column")
    _name_rows(table, warnings)
    _check_server_ids(table, warnings)

    named = [folder / settings.tables.antenna_folder] if settings.tables.antenna_folder else []
    builder = _Builder(table, [*([source.parent] if is_file else []), *named, folder], settings, warnings)
    sectors, disabled = [], []
    for record in list(table.sound()):
        try:
            if record.values.get("enabled", True):
                sectors.append(builder.sector(record, is_relay))
            else:
                disabled.append(f"{record.values['site']}/{record.values['sector']}")
        except ValueError as error:
            table.fault(record.place, str(error))
    skipped = table.settle(settings.tables.skip_bad_rows, warnings)
    first: dict[str, Sector] = {}
    for sector in sectors:
        other = first.setdefault(sector.site, sector)
        if abs(sector.lat - other.lat) > 0.02 or abs((sector.lon - other.lon + 180) % 360 - 180) > 0.03:
            builder.doubts["sectors of one site lie kilometres apart"].append(sector.place.rpartition(": ")[2])
    for doubt, places in builder.doubts.items():
        warnings.add(f"{origin}: {some_of(places)}: {doubt}.")
    return SectorTable(sorted(sectors, key=lambda sector: sector.name), disabled, table.understood, skipped)
