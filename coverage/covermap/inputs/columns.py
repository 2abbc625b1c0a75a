"""The columns that tables can have, with their units and ranges. wordings.toml has the headers that
name them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from .. import limits
from ..radio.path import ENVIRONMENTS
from .settings import MODEL_NAMES

Units = Mapping[str, Callable[[float], float]]


def _times(**factors: float) -> Units:
    pairs = zip(factors, map(float, factors.values()), strict=True)
    return {unit: factor.__mul__ for unit, factor in pairs}


def _watts(milliwatts: float) -> Callable[[float], float]:
    return lambda value: 10 * math.log10(value * milliwatts) if value > 0 else -math.inf


# The first unit of each is the one that values are converted to.
METRES = _times(m=1, ft=0.3048, km=1000, cm=0.01)
KILOMETRES = _times(km=1, m=0.001, mi=1.609344, ft=0.0003048)
MEGAHERTZ = _times(mhz=1, ghz=1000, khz=0.001, hz=1e-6)
DEGREES = _times(deg=1, rad=180 / math.pi)
COORDINATE = {**DEGREES, **_times(e7=1e-7, e6=1e-6)}  # receivers store whole numbers
DECIBELS = _times(db=1)
POWER: Units = {
    "dbm": float,
    "dbw": (30.0).__add__,
    "w": _watts(1e3),
    "kw": _watts(1e6),
    "mw": _watts(1),
    "megawatt": _watts(1e9),
    "dbk": (60.0).__add__,
}
GAIN: Units = {"dbi": float, "dbd": (2.15).__add__, "db": float}


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    kind: Literal["text", "number", "coordinate", "azimuth", "flag", "choice"] = "number"
    units: Units = field(default_factory=dict)
    span: tuple[float, float] = (-math.inf, math.inf)
    needs_unit: bool = False
    choices: tuple[str, ...] = ()
    wordings: str = ""  # its entry in wordings.toml, if that is not its name
    is_kept: bool = False  # it is an attribute too
    among: tuple[float, ...] = ()  # the only numbers that it takes
    has_marks: bool = False  # loggers write marks for "no reading" in it, which are no faults


POSITION = (
    Column("lat", "coordinate", COORDINATE, (-90, 90)),
    Column("lon", "coordinate", COORDINATE, (-180, 360)),
    Column("easting"),
    Column("northing"),
    *(Column(f"{axis}_{part}", span=(0, 60)) for axis in ("lat", "lon") for part in ("minutes", "seconds")),
    *(Column(f"{axis}_hemisphere", "text") for axis in ("lat", "lon")),
)
NAMES = (Column("site", "text"), Column("sector", "text"))
POWERS = ("power_dbm", "eirp_dbm", "erp_dbm")
CHANNEL_NUMBERS = ("earfcn", "nr_arfcn", "uarfcn", "gsm_arfcn", "arfcn")
_HEIGHT = Column("height_m", units=METRES, span=(0.1, 20_000))
_TECHNOLOGY = Column("technology", "text", is_kept=True)
_MAST = (
    _HEIGHT,
    Column("height_amsl_m", units=METRES, span=(-500, 30_000), is_kept=True),
    Column("height_above_roof_m", units=METRES, span=(0.1, 1000), is_kept=True),
    Column("frequency_mhz", units=MEGAHERTZ, span=(20, 100_000)),
    *(Column(name, "text") for name in CHANNEL_NUMBERS),
    _TECHNOLOGY,
    Column("band", "text", is_kept=True),
    Column("power_dbm", units=POWER, span=(-50, 100), needs_unit=True),
    Column("eirp_dbm", units=POWER, span=(-50, 120), needs_unit=True),
    Column("erp_dbm", units=POWER, span=(-50, 120), needs_unit=True),
    Column("rs_power_dbm", units=POWER, span=(-60, 70)),
    Column("rs_offset_db", units=DECIBELS, span=(-20, 20)),
    Column("subcarrier_khz", units=_times(khz=1, hz=0.001), span=(15, 960), among=(15, 30, 60, 120, 240, 480, 960)),
    Column("rs_ports", among=(1, 2, 4)),
    Column("mimo_layers", among=tuple(range(1, 9))),
    Column("downlink_share", span=(0.01, 1)),
    Column("gain_dbi", units=GAIN, span=(-30, 60)),
    Column("feeder_loss_db", units=DECIBELS, span=(0, 60)),
    Column("azimuth_deg", "azimuth", DEGREES, (-360, 360)),
    Column("beamwidth_deg", units=DEGREES, span=(1, 360)),
    Column("vertical_beamwidth_deg", units=DEGREES, span=(0.5, 180)),
    Column("tilt_deg", units=DEGREES, span=(-90, 90)),
    Column("electrical_tilt_deg", units=DEGREES, span=(-45, 45)),
    Column("total_tilt_deg", units=DEGREES, span=(-90, 90), is_kept=True),
    Column("antenna", "text"),
    Column("channel", "text"),
    Column("carrier", "text", is_kept=True),
    Column("bandwidth_mhz", units=MEGAHERTZ, span=(1e-4, 5000)),
    Column("model", "choice", choices=MODEL_NAMES),
    Column("environment", "choice", choices=ENVIRONMENTS),
    Column("radius_km", units=KILOMETRES, span=(1e-3, limits.RADIUS_KM), needs_unit=True),
    Column("enabled", "flag"),
)
SITE_COLUMNS = (
    *NAMES,
    *POSITION,
    *_MAST,
    Column("traffic_channels", span=(1, 100_000)),
    Column("load", span=(0, 10)),
    Column("max_power_dbm", units=POWER, span=(-50, 100)),
    Column("server_id", "text"),
    Column("pci", "text", is_kept=True),
    Column("locked", "text", is_kept=True),
)
RELAY_COLUMNS = (
    *NAMES,
    *POSITION,
    *_MAST,
    Column("donor", "text"),
    Column("mode", "choice", choices=("decode", "amplify")),
    Column("donor_gain_dbi", units=GAIN, span=(-30, 60)),
    Column("amplifier_gain_db", units=DECIBELS, span=(0, 150)),
    Column("threshold_dbm", units=POWER, span=(-200, 0)),
)
DRIVE_COLUMNS = (
    Column("site", "text", wordings="logged_site"),
    Column("sector", "text", wordings="logged_sector"),
    Column("node", "text"),
    Column("cell_name", "text"),
    Column("lat", "coordinate", COORDINATE, (-90, 90), has_marks=True),
    Column("lon", "coordinate", COORDINATE, (-180, 360), has_marks=True),
    *POSITION[2:],
    Column("rx_dbm", units=POWER, span=(-199.9, 30), has_marks=True),
    Column("rsrp_dbm", units=POWER, span=(-199.9, 30), has_marks=True),
    Column("ss_rsrp_dbm", units=POWER, span=(-199.9, 30), has_marks=True),
    Column("snr_db", units=DECIBELS, span=(-40, 100), has_marks=True),
    Column("pci", span=(0, 1007), has_marks=True),
    *(Column(name, "text") for name in CHANNEL_NUMBERS),
    Column("path_loss_db", units=DECIBELS, span=(10, 300), has_marks=True),
    _TECHNOLOGY,
    Column("hops", span=(0, 255), has_marks=True),
)
CANDIDATE_COLUMNS = (*NAMES, *POSITION, _HEIGHT)
PLACE_COLUMNS = (
    *POSITION,
    Column("receiver_height_m", units=METRES, span=(0.1, 3000), wordings="height_m"),
    Column("receiver_gain_dbi", units=GAIN, span=(-50, 60), wordings="gain_dbi"),
)
PEOPLE_COLUMNS = (*POSITION, Column("population", span=(0, 1e9)))
COVER_COLUMNS = (
    Column("code", span=(0, 65534)),
    Column("environment", "choice", choices=ENVIRONMENTS),
    Column("loss_db", units=DECIBELS, span=(-100, 100)),
    Column("height_m", units=METRES, span=(0, 500), wordings="cover_height_m"),
    Column("sigma_db", units=DECIBELS, span=(0, 30)),
)
# A table with a bad cell in one of these has never mapped. Any other column was once a plain
# attribute, so a table in which its cells do not fit must still map.
ALWAYS_CHECKED = {
    *("site", "sector", "lat", "lon", "easting", "northing", "height_m", "frequency_mhz", *POWERS, "gain_dbi"),
    *("feeder_loss_db", "azimuth_deg", "beamwidth_deg", "vertical_beamwidth_deg", "tilt_deg", "electrical_tilt_deg"),
    *("antenna", "channel", "bandwidth_mhz", "model", "environment", "radius_km", "enabled", "traffic_channels"),
    *("donor", "mode", "donor_gain_dbi", "amplifier_gain_db", "threshold_dbm", "code", "loss_db", "sigma_db"),
}
ALL_COLUMNS = (*SITE_COLUMNS, *RELAY_COLUMNS, *DRIVE_COLUMNS, *PEOPLE_COLUMNS)
