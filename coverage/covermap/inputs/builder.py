"""From one row of a site or relay table to its sector."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import InputError, did_you_mean
from ..radio.service import bands_of, share_band
from .bands import carriers
from .bands.channels import Carrier, carrier_of, technology_in
from .checks.slips import Doubts
from .columns import CHANNEL_NUMBERS, POWERS, SITE_COLUMNS
from .patterns import Library
from .patterns.aiming import aim
from .sectors import RelayPart, Sector
from .settings import RAY_TRACING, CarrierKeys, Settings
from .tables import Record, Table, values
from .tables.wordings import understand

HEIGHTS = ("height_m", "height_amsl_m", "height_above_roof_m")  # the first that a row has is used
_NO_KEYS = CarrierKeys.model_construct()
UNSETTLED_HEIGHT_M = 30.0  # of an antenna given above sea level, until the terrain is read
WIDEBAND = ("lte", "nr", "umts")  # one centre frequency of these is a carrier by itself


def defaults_of(settings: Settings, origin: str) -> dict[str, Any]:
    defaults = {}
    faults = []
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

    def __init__(
        self,
        table: Table,
        library: Library,
        settings: Settings,
        default_mhz: float | None,
    ) -> None:
        self.table = table
        self.library = library
        self.settings = settings
        self.default_mhz = default_mhz
        self.doubts: Doubts = defaultdict(list)
        self.channels: dict[float, str] = {}  # bands overlap, so two numbers can be one carrier
        self.bands: dict[float, str] = {}  # by frequency: the carrier's name, for rows that are not LTE, NR or UMTS

    def name_bands(self, records: Sequence[Record]) -> None:
        """Each after its lowest frequency."""
        trial = Builder(self.table, self.library, self.settings, self.default_mhz)
        found = set()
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
        row = record.values
        carrier = None
        try:
            carrier = carrier_of(row, self.table.headers)
        except ValueError:
            if "frequency_mhz" not in row:
                if self.default_mhz is None:
                    raise
                doubt = "the channel number gives no frequency, so that of [defaults] is used"
                self.doubts[doubt].append(record.place)
        if carrier and abs(row.get("frequency_mhz", carrier.frequency_mhz) / carrier.frequency_mhz - 1) > 0.15:
            mismatch = "the channel number is of another band than frequency_mhz, which is used"
            self.doubts[mismatch].append(record.place)
        label = next((row[column] for column in CHANNEL_NUMBERS if column in row), None)
        if carrier and "frequency_mhz" not in row:
            label = self.channels.setdefault(carrier.frequency_mhz, str(carrier.number))
        row.setdefault("frequency_mhz", carrier.frequency_mhz if carrier else self.default_mhz)
        row.setdefault("channel", label or f"{row['frequency_mhz']:.10g}")
        hint = f"{row.get('band', '')} {re.sub(r'[0-9]G', '', row.get('technology', ''))}"
        row["duplex_hint"] = hint
        row["technology"] = carrier.technology if carrier else technology_in(row.get("technology"))
        return carrier

    def relay(self, record: Record, sector: Sector) -> RelayPart:
        row = record.values
        mode = row.get("mode", "decode")
        if mode == "amplify" and "amplifier_gain_db" not in row:
            raise ValueError("an amplify relay needs amplifier_gain_db")
        if mode == "decode" and "amplifier_gain_db" in row:
            self.doubts["amplifier_gain_db is unused unless mode is amplify"].append(record.place)
        usual_dbm = sector.downlink_threshold_dbm(self.settings.receiver)
        threshold_dbm = row.get("threshold_dbm", usual_dbm)
        return RelayPart(
            row.get("donor"), mode, row.get("donor_gain_dbi", 0.0), row.get("amplifier_gain_db"), threshold_dbm
        )

    def _height_column(self, row: dict[str, Any], doubt: Callable[[str], None]) -> str:
        has_roofs = self.settings.obstacles.are_given
        given = [name for name in HEIGHTS[: 3 if has_roofs else 2] if name in row]
        if len(given) > 1:
            doubt(f"the height is given twice, and {given[0]} is used")
        if given:
            return given[0]
        if (usual_m := defaults_of(self.settings, "").get("height_m")) is None:
            raise ValueError("height_above_roof_m needs roofs. Set obstacles.buildings in the plan, or give height_m")
        doubt("with no [obstacles] there are no roofs, so height_m of [defaults] is used")
        row["height_m"] = usual_m
        return "height_m"

    def sector(self, record: Record, is_relay: bool) -> Sector:
        row, settings = record.values, self.settings
        is_channel_stated = "channel" in row
        carrier = self.tune(record)
        choice = None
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
            tilt_deg = row.get("electrical_tilt_deg")
            choice = self.library.choose(row["antenna"], row["frequency_mhz"], tilt_deg)
        pattern = choice.pattern if choice else None
        gain_dbi = row.get("gain_dbi", pattern.gain_dbi if pattern else 0.0)
        feeder_db = row.get("feeder_loss_db", 0.0)
        if pattern and pattern.gain_dbi is not None and record.is_default("gain_dbi"):
            gain_dbi = pattern.gain_dbi
        if choice and gain_dbi is None and row.keys().isdisjoint(POWERS[1:]):
            raise ValueError(f"{choice.files[0]} gives no GAIN. Add a gain_dbi column")
        gain_dbi = gain_dbi or 0.0
        extra_db = {"power_dbm": gain_dbi - feeder_db, "eirp_dbm": 0.0, "erp_dbm": 2.15}
        eirp_dbm = next((row[key] + extra_db[key] for key in POWERS if key in row), None)
        sent_dbm = None if eirp_dbm is None else eirp_dbm - extra_db["power_dbm"]
        asker = carriers.asking_for_cellular(settings, name)
        cellular = carriers.cellular_of(row, carrier, sent_dbm, asker, doubt)
        if (
            ("uplink_power" in (settings.output.layers or ()) or settings.receiver.two_way)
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
        height = self._height_column(row, doubt)
        model = row.get("model", keys.model or settings.propagation.model)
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
            model=settings.model_for(model, row["frequency_mhz"]),
            is_auto=model in ("auto", RAY_TRACING),
            is_traced=model == RAY_TRACING,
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
            height_amsl_m=row[height] if height == "height_amsl_m" else None,
            height_above_roof_m=row[height] if height == "height_above_roof_m" else None,
            cellular=cellular,
            pci=carriers.identity_of(row, doubt),
            carrier=name,
            centre_mhz=centre_mhz,
            is_channel_stated=is_channel_stated,
            own_thresholds=keys.thresholds if keys.thresholds != _NO_KEYS.thresholds else None,
            load=row.get("load"),
            uplink_budget_db=settings.uplink_budget_db,
            max_power_dbm=row.get("max_power_dbm"),
        )
        return replace(sector, relay=self.relay(record, sector)) if is_relay else sector
