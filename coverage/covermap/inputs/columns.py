"""The columns that tables can have, and the headers and units by which people write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from .. import limits
from ..radio.models import MODELS
from ..radio.path import ENVIRONMENTS

Units = Mapping[str, Callable[[float], float]]


def _times(**factors: float) -> Units:
    return {unit: factor.__mul__ for unit, factor in zip(factors, map(float, factors.values()), strict=True)}


def _watts(milliwatts: float) -> Callable[[float], float]:
    return lambda value: 10 * math.log10(value * milliwatts) if value > 0 else -math.inf


# The first unit of each is the one that values are converted to.
METRES = _times(m=1, ft=0.3048, km=1000, cm=0.01)
KILOMETRES = _times(km=1, m=0.001, mi=1.609344, ft=0.0003048)
MEGAHERTZ = _times(mhz=1, ghz=1000, khz=0.001, hz=1e-6)
DEGREES = _times(deg=1, rad=180 / math.pi)
DECIBELS = _times(db=1)
POWER: Units = {"dbm": float, "dbw": (30.0).__add__, "w": _watts(1e3), "kw": _watts(1e6), "mw": _watts(1)}
GAIN: Units = {"dbi": float, "dbd": (2.15).__add__, "db": float}
_UNIT_WORDS = {
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("feet", "foot", "'"), "ft"),
    **dict.fromkeys(("degree", "degrees", "degs", "dd", "°", "º"), "deg"),
    "watt": "w",
    "watts": "w",
    "mile": "mi",
    "miles": "mi",
    "radians": "rad",
}
_FILLER_WORDS = {"agl", "wgs84", "wgs", "84", "decimal", "dms", "in", "above", "ground", "true"}


def unit_name(text: str) -> str:
    return _UNIT_WORDS.get(text.lower(), text.lower())


@dataclass(frozen=True)
class Column:
    name: str
    wordings: str  # other headers, in lower case with nothing between words
    kind: Literal["text", "number", "coordinate", "azimuth", "flag", "choice"] = "number"
    units: Units = field(default_factory=dict)
    span: tuple[float, float] = (-math.inf, math.inf)
    needs_unit: bool = False
    choices: tuple[str, ...] = ()


POSITION = (
    Column("lat", "lat latitude sitelat sitelatitude gpslat gpslatitude", "coordinate", DEGREES, (-90, 90)),
    Column(
        "lon",
        "lon long lng longitude sitelon sitelong sitelongitude gpslon gpslongitude",
        "coordinate",
        DEGREES,
        (-180, 360),
    ),
    Column("easting", "easting eastings east x xcoord utmx utme"),
    Column("northing", "northing northings north y ycoord utmy utmn"),
)
NAMES = (
    Column(
        "site", "site sitename siteid sitecode station stationname basestation bts btsname enodeb relay name", "text"
    ),
    Column("sector", "sector sectorname sectorid sectorno cell cellid cellname", "text"),
)
_MAST = (
    Column(
        "height_m", "height antennaheight antheight mastheight towerheight txheight", units=METRES, span=(0.1, 20_000)
    ),
    Column(
        "frequency_mhz",
        "frequency freq txfrequency dlfrequency centrefrequency centerfrequency carrierfrequency",
        units=MEGAHERTZ,
        span=(20, 100_000),
    ),
    Column(
        "power_dbm",
        "power txpower transmitpower transmitterpower outputpower txpwr pwr",
        units=POWER,
        span=(-50, 100),
        needs_unit=True,
    ),
    Column("eirp_dbm", "eirp txeirp", units=POWER, span=(-50, 120), needs_unit=True),
    Column("erp_dbm", "erp txerp", units=POWER, span=(-50, 120), needs_unit=True),
    Column("gain_dbi", "gain antennagain antgain txgain", units=GAIN, span=(-30, 60)),
    Column("feeder_loss_db", "feederloss cableloss lineloss feedloss feeder", units=DECIBELS, span=(0, 60)),
    Column(
        "azimuth_deg",
        "azimuth bearing azi az direction heading orientation antennaazimuth",
        "azimuth",
        DEGREES,
        (-360, 360),
    ),
    Column("beamwidth_deg", "beamwidth horizontalbeamwidth hbeamwidth hbw hpbw hwidth", units=DEGREES, span=(1, 360)),
    Column("vertical_beamwidth_deg", "verticalbeamwidth vbeamwidth vbw vwidth", units=DEGREES, span=(0.5, 180)),
    Column(
        "tilt_deg", "tilt downtilt mechanicaltilt mechanicaldowntilt mechtilt mtilt mdt", units=DEGREES, span=(-90, 90)
    ),
    Column(
        "electrical_tilt_deg", "electricaltilt electricaldowntilt electilt etilt edt ret", units=DEGREES, span=(-45, 45)
    ),
    Column("antenna", "antenna antennafile antennapattern pattern patternfile", "text"),
    Column("channel", "channel arfcn earfcn uarfcn nrarfcn", "text"),
    Column("bandwidth_mhz", "bandwidth channelbandwidth", units=MEGAHERTZ, span=(1e-4, 5000)),
    Column("model", "model propagationmodel", "choice", choices=tuple(MODELS)),
    Column("environment", "environment", "choice", choices=ENVIRONMENTS),
    Column("radius_km", "radius calculationradius", units=KILOMETRES, span=(1e-3, limits.RADIUS_KM), needs_unit=True),
    Column("enabled", "enabled active", "flag"),
)
SITE_COLUMNS = (
    *NAMES,
    *POSITION,
    *_MAST,
    Column("traffic_channels", "trafficchannels tch", span=(1, 100_000)),
    Column("server_id", "serverid", "text"),
)
RELAY_COLUMNS = (
    *NAMES,
    *POSITION,
    *_MAST,
    Column("donor", "donor donorsector donorcell", "text"),
    Column("mode", "mode relaymode", "choice", choices=("decode", "amplify")),
    Column("donor_gain_dbi", "donorgain donorantennagain", units=GAIN, span=(-30, 60)),
    Column("amplifier_gain_db", "amplifiergain ampgain repeatergain", units=DECIBELS, span=(0, 150)),
    Column("threshold_dbm", "threshold sensitivity", units=POWER, span=(-200, 0)),
)
DRIVE_COLUMNS = (
    *NAMES,
    *POSITION,
    Column(
        "rx_dbm",
        "rx rxlevel rxlev rxpower rssi rsrp rscp signal signallevel level receivedpower",
        units=POWER,
        span=(-200, 30),
    ),
    Column("path_loss_db", "pathloss loss pl", units=DECIBELS, span=(10, 300)),
)
CANDIDATE_COLUMNS = (*NAMES, *POSITION, _MAST[0])
COVER_COLUMNS = (
    Column("code", "code class value", span=(0, 65534)),
    Column("environment", "environment", "choice", choices=ENVIRONMENTS),
    Column("loss_db", "loss clutterloss", units=DECIBELS, span=(-100, 100)),
    Column("height_m", "height clutterheight", units=METRES, span=(0, 500)),
    Column("sigma_db", "sigma", units=DECIBELS, span=(0, 30)),
)
ALL_COLUMNS = (*SITE_COLUMNS, *RELAY_COLUMNS, *DRIVE_COLUMNS)


def words_of(header: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", header.replace("º", "°")).lower()
    return [word for word in re.findall(r"[^\W_]+|°", plain) if word not in _FILLER_WORDS]


def understand(header: str, columns: tuple[Column, ...]) -> tuple[Column, str | None] | None:
    """The column that a header names, with its unit if it states one."""
    words = words_of(header)
    joined = "".join(words)
    if not joined[:1].isalpha():  # the search for the header asks about every number near the top
        return None
    for column in columns:
        if joined in column.wordings.split():
            return column, None
    for column in columns:
        units = column.units or (METRES if column in POSITION else {})
        for wording in column.wordings.split():
            unit = unit_name(joined.removeprefix(wording)) if joined.startswith(wording) else ""
            if unit in units and (len(words) > 1 or len(wording) > 2):
                return column, unit
    return None
