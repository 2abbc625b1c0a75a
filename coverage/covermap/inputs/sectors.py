"""One antenna and its transmitter, as understood."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..radio.antenna import Antenna
from ..radio.cellular import Cellular
from ..radio.path import field_over_level_db
from ..radio.service import Channel
from .patterns import PatternChoice
from .settings import RAY_TRACING, Receiver, Settings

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
    antenna_choice: PatternChoice | None = None
    technology: str | None = None
    is_named: bool = True  # otherwise its name is a number that covermap gave it
    is_bandwidth_stated: bool = False
    height_amsl_m: float | None = None  # if the row gives that; `prepare` then settles height_m
    height_above_roof_m: float | None = None  # likewise
    is_auto: bool = False  # its model follows the receiver's height, among obstacles
    is_traced: bool = False  # by rays; its model then fills the cells that too few of them reach
    cellular: Cellular | None = None
    pci: int | None = None
    carrier: str = ""
    centre_mhz: float | None = None  # by its channel number, where frequency_mhz may be only nominal
    is_channel_stated: bool = False
    own_thresholds: tuple[float | None, ...] | None = None  # its carrier's: in dBm, as a field, and as RSRP
    load: float | None = None  # its own, or what the traffic gives; otherwise the plan's
    max_power_dbm: float | None = None
    # The most that a handset's signal may lose on its way to this sector's receiver.
    uplink_budget_db: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.site}/{self.sector}"

    @property
    def model_name(self) -> str:
        """As the user knows it."""
        return RAY_TRACING if self.is_traced else self.model

    @property
    def antenna_file(self) -> Path | None:
        return self.antenna_choice.files[0] if self.antenna_choice else None

    @property
    def key(self) -> object:
        """All of it that bears on the map, but its load."""
        antenna = self.antenna
        aim = antenna.azimuth_deg, antenna.tilt_deg, antenna.electrical_tilt_deg
        pattern_key = antenna.pattern and antenna.pattern.key
        shape = antenna.beamwidth_deg, antenna.vertical_beamwidth_deg, pattern_key
        place = self.name, self.lat, self.lon, self.height_m, self.radius_km
        wave = self.frequency_mhz, self.spectrum, self.noise_bandwidth_mhz, self.cellular
        return place, aim, shape, wave, self.eirp_dbm, self.transmit_dbm, self.model_name, self.environment

    @property
    def path_key(self) -> tuple[object, ...]:
        """Sectors of a mast that agree in this have the same path loss."""
        own_trace = self.is_traced and self.name
        return self.frequency_mhz, self.model, self.environment, self.carrier, own_trace

    @property
    def transmit_dbm(self) -> float:
        """At the transmitter's output, before feeder and antenna."""
        return self.eirp_dbm - self.gain_dbi + self.feeder_loss_db

    @property
    def noise_bandwidth_mhz(self) -> float:
        if self.cellular:
            return self.cellular.occupied_mhz
        is_unstated = not self.is_bandwidth_stated
        is_usual = is_unstated or (self.technology, self.bandwidth_mhz) == ("umts", 5)
        if is_usual:
            return _OCCUPIED_MHZ.get(self.technology or "", self.bandwidth_mhz)
        return self.bandwidth_mhz

    def threshold_dbm(self, receiver: Receiver) -> float:
        """The level of this sector from which a place is served: one way, or both if the plan asks
        for that."""
        downlink_dbm = self.downlink_threshold_dbm(receiver)
        return max(downlink_dbm, self.uplink_threshold_dbm) if receiver.two_way else downlink_dbm

    @property
    def uplink_threshold_dbm(self) -> float:
        """A path loses the same both ways, so the uplink works from this level of the
        downlink on."""
        return self.transmit_dbm - self.uplink_budget_db

    def downlink_threshold_dbm(self, receiver: Receiver) -> float:
        """The level that the receiver needs of this sector, whatever terms the plan
        states that in."""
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
        centre_mhz = self.centre_mhz or self.frequency_mhz
        subcarriers = 12 * self.cellular.blocks if self.cellular else 0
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
        antenna = self.antenna
        pattern = self.antenna.pattern
        return {
            "name": self.name,
            **{key: getattr(self, key) for key in own},
            "model": self.model_name,
            "azimuth_deg": antenna.azimuth_deg,
            "beamwidth_deg": None if pattern or antenna.azimuth_deg is None else antenna.beamwidth_deg,
            "vertical_beamwidth_deg": None if pattern else antenna.vertical_beamwidth_deg,
            "tilt_deg": antenna.tilt_deg,
            "electrical_tilt_deg": antenna.electrical_tilt_deg + (pattern.electrical_tilt_deg if pattern else 0),
            "antenna": self.antenna_choice.label if self.antenna_choice else None,
            **({"rs_power_dbm": self.transmit_dbm + self.cellular.rsrp_db} if self.cellular else {}),
        }
