"""The rows of a site or relay table as sectors."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, Warnings, did_you_mean, some_of
from ..radio.antenna import Antenna
from ..radio.cellular import Cellular
from ..radio.path import field_over_level_db
from ..radio.service import Channel, bands_of, share_band
from . import carriers
from .aiming import aim
from .channels import Carrier, carrier_of, technology_in
from .checks import slips
from .checks.slips import Doubts
from .columns import CHANNEL_NUMBERS, POWERS, RELAY_COLUMNS, SITE_COLUMNS
from .naming import check_server_ids, drop_empty_claims, name_rows
from .patterns import Choice, Library
from .settings import CarrierKeys, Receiver, Settings
from .tables import Kind, Record, Table, read_table, values
from .tables.wordings import understand

REQUIRED = (
    "lat",
    "lon",
    "height_m|height_amsl_m",
    "|".join(("frequency_mhz", *CHANNEL_NUMBERS)),
    "|".join((*POWERS, "rs_power_dbm")),
)
_NO_KEYS = CarrierKeys.model_construct()
UNSETTLED_HEIGHT_M = 30.0  # of an antenna given above sea level, until the terrain is read
WIDEBAND = ("lte", "nr", "umts")  # one centre frequency of these is a carrier by itself
_OCCUPIED_MHZ = {"umts": 3.84, "gsm": 0.2}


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
    antenna_choice: Choice | None = None
    technology: str | None = None
    is_named: bool = True  # otherwise its name is a number that covermap gave it
    is_bandwidth_stated: bool = False
    height_amsl_m: float | None = None  # if the row gives that; `prepare` then settles height_m
    cellular: Cellular | None = None
    pci: int | None = None
    carrier: str = ""
    centre_mhz: float | None = None  # by its channel number, where frequency_mhz may be only nominal
    is_channel_stated: bool = False
    own_thresholds: tuple[float | None, ...] | None = None  # its carrier's: in dBm, as a field, and as RSRP
    load: float | None = None  # its own, or what the traffic gives; otherwise the plan's
    max_power_dbm: float | None = None

    @property
    def name(self) -> str:
        return f"{self.site}/{self.sector}"

    @property
    def antenna_file(self) -> Path | None:
        return self.antenna_choice.files[0] if self.antenna_choice else None

    @property
    def key(self) -> object:
        """All of it that bears on the map, but its load."""
        antenna = self.antenna
        aim = antenna.azimuth_deg, antenna.tilt_deg, antenna.electrical_tilt_deg
        shape = antenna.beamwidth_deg, antenna.vertical_beamwidth_deg, antenna.pattern and antenna.pattern.key
        place = self.name, self.lat, self.lon, self.height_m, self.radius_km
        wave = self.frequency_mhz, self.spectrum, self.noise_bandwidth_mhz, self.cellular
        return place, aim, shape, wave, self.eirp_dbm, self.transmit_dbm, self.model, self.environment

    @property
    def path_key(self) -> tuple[float, str, str | None, str]:
        """Sectors of a mast that agree in this have the same path loss."""
        return self.frequency_mhz, self.model, self.environment, self.carrier

    @property
    def transmit_dbm(self) -> float:
        """At the transmitter's output, before feeder and antenna."""
        return self.eirp_dbm - self.gain_dbi + self.feeder_loss_db

    @property
    def noise_bandwidth_mhz(self) -> float:
        if self.cellular:
            return self.cellular.occupied_mhz
        is_usual = not self.is_bandwidth_stated or (self.technology, self.bandwidth_mhz) == ("umts", 5)
        return _OCCUPIED_MHZ.get(self.technology or "", self.bandwidth_mhz) if is_usual else self.bandwidth_mhz

    def threshold_dbm(self, receiver: Receiver) -> float:
        """The level that the receiver needs of this sector, whatever terms the plan states that in."""
        usual = receiver.threshold_dbm, receiver.threshold_dbuv_m, receiver.threshold_rsrp_dbm
        level_dbm, field_dbuv_m, rsrp_dbm = self.own_thresholds or usual
        if field_dbuv_m is not None:
            return field_dbuv_m - field_over_level_db(self.frequency_mhz, receiver.gain_dbi)
        if rsrp_dbm is not None and self.cellular:
            return rsrp_dbm - self.cellular.rsrp_db
        return receiver.threshold_dbm if level_dbm is None else level_dbm

    def load_in(self, settings: Settings) -> float:
        """As it interferes: a cell that is asked for more than it has sends all the time."""
        return min(settings.network.load if self.load is None else self.load, 1.0)

    @property
    def spectrum(self) -> Channel:
        if not self.technology:
            return Channel(self.carrier, self.channel)
        centre_mhz, subcarriers = (
            self.centre_mhz or self.frequency_mhz,
            12 * self.cellular.blocks if self.cellular else 0,
        )
        return Channel(
            self.carrier, self.channel, self.is_channel_stated, centre_mhz, self.noise_bandwidth_mhz, subcarriers
        )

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
            "carrier",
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
            "antenna": self.antenna_choice.label if self.antenna_choice else None,
            **({"rs_power_dbm": self.transmit_dbm + self.cellular.rsrp_db} if self.cellular else {}),
        }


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

    @property
    def columns(self) -> set[str]:
        return {meaning.partition(",")[0] for meaning in self.understood.values()}


def defaults_of(settings: Settings, origin: str) -> dict[str, Any]:
    defaults, faults = {}, []
    for key, cell in settings.defaults.items():
        if found := understand(key, SITE_COLUMNS):
            try:
                defaults[found.column.name] = values.parse(cell, found.column, found.unit, set())
            except ValueError as error:
                faults.append(f"{origin}: defaults.{key} = {cell!r} {str(error).rstrip('.')}.")
        else:
            faults.append(
                f"{origin}: defaults.{key} is no known column.{did_you_mean(key, (c.name for c in SITE_COLUMNS))}"
            )
    if faults:
        raise InputError(faults)
    return defaults


class Builder:
    """Makes sectors of rows, and fills in what the rows imply. Raises ValueError with the cure."""

    def __init__(self, table: Table, library: Library, settings: Settings, default_mhz: float | None) -> None:
        self.table, self.library, self.settings, self.default_mhz = table, library, settings, default_mhz
        self.doubts: Doubts = defaultdict(list)
        self.channels: dict[float, str] = {}  # bands overlap, so two numbers can be one carrier
        self.bands: dict[float, str] = {}  # by frequency: the carrier's name, for rows that are not LTE, NR or UMTS

    def name_bands(self, records: Sequence[Record]) -> None:
        """Each after its lowest frequency."""
        trial, found = Builder(self.table, self.library, self.settings, self.default_mhz), set()
        for record in (record.copied() for record in records if record.values.get("enabled", True)):
            with suppress(ValueError):  # the row's own turn will say so
                trial.tune(record)
                if record.values["technology"] not in WIDEBAND:
                    found.add(record.values["frequency_mhz"])
        frequencies_mhz = sorted(found)
        for band in bands_of(frequencies_mhz) if found else ():
            self.bands |= {frequencies_mhz[at]: f"band-{frequencies_mhz[band[0]]:.0f}" for at in band}

    def _carrier_name(self, row: Mapping[str, Any], centre_mhz: float) -> str:
        if "carrier" in row:
            return str(row["carrier"])
        if row["technology"] in WIDEBAND:
            return f"{row['technology']}-{centre_mhz:.0f}"
        return self.bands.get(row["frequency_mhz"], f"band-{row['frequency_mhz']:.0f}")

    def tune(self, record: Record) -> Carrier | None:
        """Settles the row's frequency, channel and technology."""
        row, carrier = record.values, None
        try:
            carrier = carrier_of(row, self.table.headers)
        except ValueError:
            if "frequency_mhz" not in row:
                if self.default_mhz is None:
                    raise
                self.doubts["the channel number gives no frequency, so that of [defaults] is used"].append(record.place)
        if carrier and abs(row.get("frequency_mhz", carrier.frequency_mhz) / carrier.frequency_mhz - 1) > 0.15:
            self.doubts["the channel number is of another band than frequency_mhz, which is used"].append(record.place)
        label = next((row[column] for column in CHANNEL_NUMBERS if column in row), None)
        if carrier and "frequency_mhz" not in row:
            label = self.channels.setdefault(carrier.frequency_mhz, str(carrier.number))
        row.setdefault("frequency_mhz", carrier.frequency_mhz if carrier else self.default_mhz)
        row.setdefault("channel", label or f"{row['frequency_mhz']:.10g}")
        row["duplex_hint"] = f"{row.get('band', '')} {re.sub(r'[0-9]G', '', row.get('technology', ''))}"
        row["technology"] = carrier.technology if carrier else technology_in(row.get("technology"))
        return carrier

    def relay(self, record: Record, sector: Sector) -> RelayPart:
        row = record.values
        mode = row.get("mode", "decode")
        if mode == "amplify" and "amplifier_gain_db" not in row:
            raise ValueError("an amplify relay needs amplifier_gain_db")
        if mode == "decode" and "amplifier_gain_db" in row:
            self.doubts["amplifier_gain_db is unused unless mode is amplify"].append(record.place)
        threshold_dbm = row.get("threshold_dbm", sector.threshold_dbm(self.settings.receiver))
        return RelayPart(
            row.get("donor"), mode, row.get("donor_gain_dbi", 0.0), row.get("amplifier_gain_db"), threshold_dbm
        )

    def sector(self, record: Record, is_relay: bool) -> Sector:
        row, settings = record.values, self.settings
        is_channel_stated = "channel" in row
        carrier, choice = self.tune(record), None
        is_in_band = carrier and share_band(carrier.frequency_mhz, row["frequency_mhz"])
        # An NR row's number is often its SSB's, so there a frequency that is given knows better.
        is_centre = (
            carrier
            and is_in_band
            and not (
                carrier.technology == "nr"
                and abs(carrier.frequency_mhz - row["frequency_mhz"]) < row.get("bandwidth_mhz", 0) / 2
            )
        )
        centre_mhz = carrier.frequency_mhz if carrier and is_centre else row["frequency_mhz"]
        name = self._carrier_name(row, centre_mhz)
        keys = settings.carriers.get(name, _NO_KEYS)

        def doubt(text: str) -> None:
            self.doubts[text].append(record.place)

        if "antenna" in row:
            choice = self.library.choose(row["antenna"], row["frequency_mhz"], row.get("electrical_tilt_deg"))
        pattern = choice.pattern if choice else None
        gain_dbi, feeder_db = row.get("gain_dbi", pattern.gain_dbi if pattern else 0.0), row.get("feeder_loss_db", 0.0)
        if pattern and pattern.gain_dbi is not None and record.is_default("gain_dbi"):
            gain_dbi = pattern.gain_dbi
        if choice and gain_dbi is None and row.keys().isdisjoint(POWERS[1:]):
            raise ValueError(f"{choice.files[0]} gives no GAIN. Add a gain_dbi column")
        gain_dbi = gain_dbi or 0.0
        extra_db = {"power_dbm": gain_dbi - feeder_db, "eirp_dbm": 0.0, "erp_dbm": 2.15}
        eirp_dbm = next((row[key] + extra_db[key] for key in POWERS if key in row), None)
        sent_dbm = None if eirp_dbm is None else eirp_dbm - extra_db["power_dbm"]
        cellular = carriers.cellular_of(row, carrier, sent_dbm, carriers.asking_for_cellular(settings, name), doubt)
        if (
            "uplink_power" in (settings.output.layers or ())
            and not is_relay
            and not gain_dbi
            and "gain_dbi" not in row
            and not row.keys().isdisjoint(POWERS[1:])
        ):
            doubt(
                "with only EIRP or ERP the antenna receives with 0 dBi, so the uplink is short by its gain. "
                "Give gain_dbi"
            )
        if eirp_dbm is None:
            assert cellular
            eirp_dbm = row["rs_power_dbm"] - cellular.rsrp_db + extra_db["power_dbm"]
        if "height_m" in row and "height_amsl_m" in row:
            doubt("the height is given twice, and height_m is used")
        if row.get("traffic_channels", 0) % 1:
            raise ValueError("traffic_channels must be a whole number")
        sector = Sector(
            site=row["site"],
            sector=row["sector"],
            lat=row["lat"],
            lon=row["lon"] - 360 * (row["lon"] > 180),
            height_m=row.get("height_m", UNSETTLED_HEIGHT_M),
            frequency_mhz=row["frequency_mhz"],
            eirp_dbm=eirp_dbm,
            gain_dbi=gain_dbi,
            feeder_loss_db=feeder_db,
            antenna=aim(record, choice, self.doubts),
            channel=row["channel"],
            bandwidth_mhz=row.get("bandwidth_mhz", carriers.USUAL_BANDWIDTH_MHZ),
            model=row.get("model", keys.model or settings.propagation.model),
            environment=row.get("environment"),
            radius_km=row.get("radius_km", settings.area.radius_km),
            traffic_channels=int(row.get("traffic_channels", 0)) or settings.traffic.channels,
            relay=None,
            attributes=record.extras,
            place=f"{self.table.origin}: {record.place}",
            server_id=row.get("server_id"),
            antenna_choice=choice,
            technology=row["technology"],
            is_named=row.get("is_named", True),
            is_bandwidth_stated="bandwidth_mhz" in row,
            height_amsl_m=None if "height_m" in row else row["height_amsl_m"],
            cellular=cellular,
            pci=carriers.identity_of(row, doubt),
            carrier=name,
            centre_mhz=centre_mhz,
            is_channel_stated=is_channel_stated,
            own_thresholds=keys.thresholds if keys.thresholds != _NO_KEYS.thresholds else None,
            load=row.get("load"),
            max_power_dbm=row.get("max_power_dbm"),
        )
        return replace(sector, relay=self.relay(record, sector)) if is_relay else sector


class Edited(NamedTuple):
    """A table that has been read, with other rows."""

    table: SectorTable
    rows: Sequence[Record]
    library: Library


def read_sectors(
    source: Any, is_relay: bool, settings: Settings, folder: Path, plan_origin: str, warnings: Warnings
) -> SectorTable:
    is_file = isinstance(source, Path)
    origin = str(source) if is_file else "the relay table" if is_relay else "the site table"
    defaults = {} if is_relay else defaults_of(settings, plan_origin)
    if isinstance(source, Edited):
        records = [row.copied() for row in source.rows]
        table = Table(origin, records, dict(source.table.understood), dict(source.table.headers))
        library = source.library
    else:
        kind = Kind(RELAY_COLUMNS if is_relay else SITE_COLUMNS, REQUIRED)
        table = read_table(source, origin, kind, settings, warnings, defaults, plan_origin)
        library = Library(source.parent if is_file else None, folder, settings.tables.antenna_folder, warnings)
    for record in table.records:
        powers = [key.partition("_")[0] for key in POWERS if key in record.values]
        if len(powers) > 1:
            table.fault(record.place, f"gives its power twice, as {' and '.join(powers)}. Keep one power column")
    is_lenient = not isinstance(source, Edited)  # an edit that makes no sense is refused
    if is_lenient:
        drop_empty_claims(table, warnings)
    name_rows(table, warnings, is_lenient)
    check_server_ids(table, warnings, is_lenient)

    builder = Builder(table, library, settings, defaults.get("frequency_mhz"))
    builder.name_bands(list(table.sound()))
    sectors, disabled, rows = [], [], [record.copied() for record in table.sound()]
    for record in sorted(table.sound(), key=lambda each: (each.values["site"], each.values["sector"])):
        try:
            if record.values.get("enabled", True):
                sectors.append(builder.sector(record, is_relay))
            else:
                disabled.append(f"{record.values['site']}/{record.values['sector']}")
        except ValueError as error:
            table.fault(record.place, str(error))
    skipped = table.settle(settings.tables.skip_bad_rows and is_lenient, warnings)
    slips.notice(table, sectors, builder.doubts, bool(settings.terrain.source))
    for doubt, places in builder.doubts.items():
        places.sort(key=lambda place: place.number)
        warnings.add(f"{origin}: {some_of(places)}: {doubt}.")
    sectors.sort(key=lambda sector: sector.name)
    rows = [record for record in rows if record.place not in table.faults]
    bad, raw = {place.number for place in table.faults}, table.raw
    unused = [dict(zip(raw.header, row, strict=False)) for number, row in raw.rows if number in bad] if raw else []
    return SectorTable(sectors, disabled, table.understood, skipped, rows, library.table_folder, table.headers, unused)
