"""Cellular channel numbers as downlink frequencies, and carriers as resource blocks."""

import csv
import math
import re
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from ..columns import CHANNEL_NUMBERS

_TECHNOLOGY_OF = {"earfcn": "lte", "nr_arfcn": "nr", "uarfcn": "umts", "gsm_arfcn": "gsm"}
_SPELLINGS = {
    "nr": "NR|5G",
    "lte": "LTE|4G|E-?UTRA",
    "umts": "UMTS|3G|WCDMA|HS[DU]?PA|(?<!E-)UTRA",
    "gsm": "GSM|2G|EDGE|GPRS|DCS",
}
FR2_FROM_MHZ = 24_250


class Carrier(NamedTuple):
    technology: str
    number: int
    frequency_mhz: float


@cache
def _rows(name: str) -> list[dict[str, str]]:
    text = resources.files("covermap.inputs").joinpath("bands", f"{name}.csv").read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


def _holding(name: str, number: float, first: str, last: str) -> list[dict[str, str]]:
    return [row for row in _rows(name) if row[first] and float(row[first]) <= number <= float(row[last])]


@cache
def technology_in(text: str | None) -> str | None:
    """lte, nr, umts or gsm, from such as "4G", "FDD-LTE" or "5G NR". None for any other."""
    found = [
        name for name, spelling in _SPELLINGS.items() if re.search(f"(?<![A-Z.])({spelling})", (text or "").upper())
    ]
    return found[0] if len(found) == 1 else None


def _lte_mhz(number: int, band: str) -> float | None:
    """TS 36.101, 5.7.3."""
    for row in _holding("lte", number, "dl_first", "dl_last"):
        return float(row["dl_low_mhz"]) + 0.1 * (number - int(row["dl_first"]))
    for row in _holding("lte", number, "ul_first", "ul_last"):
        partner = int(row["dl_first"]) + number - int(row["ul_first"])
        raise ValueError(f"is an uplink channel of band {row['band']}. Give its downlink partner, {partner}")
    return None


def _nr_mhz(number: int, band: str) -> float | None:
    """TS 38.104, 5.4.2.1."""
    for row in _holding("nr_raster", number, "first", "last"):
        offset_mhz = float(row["step_khz"]) * (number - int(row["first"])) / 1000
        return float(row["first_mhz"]) + offset_mhz
    return None


def _umts_mhz(number: int, band: str) -> float | None:
    """TS 25.101, 5.4.3."""
    for row in _holding("umts", number, "dl_first", "dl_last"):
        return number / 5 + float(row["offset_mhz"])
    extra = [row for row in _rows("umts") if str(number) in row["extra_channels"].split()]
    return number / 5 + float(extra[0]["extra_offset_mhz"]) if extra else None


def _gsm_mhz(number: int, band: str) -> float | None:
    """TS 45.005, table 2-2."""
    found = {
        row["band"]: float(row["dl_first_mhz"]) + 0.2 * (number - int(row["first"]))
        for row in _holding("gsm", number, "first", "last")
    }
    spellings = (("1800", "1800|DCS"), ("1900", "1900|PCS"))
    named = [name for name, spelling in spellings if re.search(spelling, band.upper())]
    if len(found) > 1 and len(named) != 1:
        raise ValueError(
            f"is {found['1800']:g} MHz in the 1800 band and {found['1900']:g} MHz in the 1900 band. "
            "Add a band column, or band = 1800 under [defaults]"
        )
    return found[named[0]] if len(found) > 1 else next(iter(found.values()), None)


@cache
def _carrier(column: str, text: str, technology: str | None, band: str) -> Carrier:
    technology = _TECHNOLOGY_OF.get(column, technology)
    # Thousands, in groups.
    if re.fullmatch(r"[1-9][0-9]{0,2}([., ][0-9]{3})+", text) and not text.endswith("000"):
        text = re.sub("[., ]", "", text)
    if not re.fullmatch(r"[0-9]{1,8}([.,]0{1,2})?", text):
        raise ValueError("is not one whole channel number. Write it with digits alone")
    if not technology:
        raise ValueError(
            "could be of any technology. Head the column earfcn, nr_arfcn, uarfcn or gsm_arfcn, "
            "or add a technology column"
        )
    number = int(re.split("[.,]", text)[0])
    by_technology = {"lte": _lte_mhz, "nr": _nr_mhz, "umts": _umts_mhz, "gsm": _gsm_mhz}
    frequency_mhz = by_technology[technology](number, band)
    if frequency_mhz is None or frequency_mhz < 300:
        raise ValueError(f"is in no {technology.upper()} band. Correct it, or give frequency_mhz")
    return Carrier(technology, number, round(frequency_mhz, 3))


def carrier_of(row: Mapping[str, Any], headers: Mapping[str, str]) -> Carrier | None:
    """From a row's channel number, if it has one. Raises ValueError with the cure."""
    given = [column for column in CHANNEL_NUMBERS if column in row]
    technology = technology_in(row.get("technology"))
    given = [column for column in given if _TECHNOLOGY_OF.get(column) == technology] or given
    if len(set(given) - {"arfcn"}) > 1:
        raise ValueError(f"gives both {given[0]} and {given[1]}. Keep one, or add a technology column")
    if not given:
        return None
    column = given[0]
    band = f"{row.get('band', '')} {row.get('technology', '')}"
    # Tables of mixed technologies keep every number under one header, and then the row knows best.
    try:
        return _carrier("arfcn" if technology else column, row[column], technology, band)
    except ValueError as error:
        raise ValueError(f"{headers.get(column, column)} = {row[column][:60]!r} {error}") from None


def is_time_division(frequency_mhz: float, carrier: Carrier | None = None, band: str = "") -> bool:
    """An EARFCN names its band.

    With no band the convention is: from 2300 MHz up, except within n7 and n30.
    """
    if carrier and carrier.technology == "lte":
        return _holding("lte", carrier.number, "dl_first", "dl_last")[0]["duplex"] == "TDD"
    if said := re.search("[FT]DD|TD-", band.upper()):
        return said[0] != "FDD"
    numbers = [f"n{number}" for number in re.findall(r"\d+", band)]
    for row in _holding("nr", frequency_mhz, "dl_low_mhz", "dl_high_mhz"):
        if row["band"] in numbers:
            return row["duplex"] == "TDD"
    holding = _holding("nr", frequency_mhz, "dl_low_mhz", "dl_high_mhz")
    paired = [row for row in holding if row["band"] in ("n7", "n30")]
    return frequency_mhz >= 2300 and not paired


def usual_spacing_khz(technology: str, frequency_mhz: float, band: str = "") -> float:
    if technology == "lte":
        return 15
    if frequency_mhz >= FR2_FROM_MHZ:
        return 120
    return 30 if is_time_division(frequency_mhz, band=band) else 15


def resource_blocks(technology: str, frequency_mhz: float, spacing_khz: float) -> dict[float, int]:
    """By the channel's bandwidth in MHz."""
    return {
        float(row["bandwidth_mhz"]): int(row["resource_blocks"])
        for row in _rows("resource_blocks")
        if row["technology"] == technology
        and float(row["spacing_khz"]) == spacing_khz
        and (technology == "lte" or row["range"].startswith("FR2") == (frequency_mhz >= FR2_FROM_MHZ))
    }


def subcarriers_db(
    technology: str | None,
    frequency_mhz: float,
    bandwidth_mhz: float,
) -> float | None:
    """How far a whole carrier is above one subcarrier: 10 lg(12 N). None if it is no LTE or NR
    carrier."""
    for name in [technology] if technology else ["lte", "nr"]:
        blocks = resource_blocks(name, frequency_mhz, usual_spacing_khz(name, frequency_mhz))
        if bandwidth_mhz in blocks:
            return 10 * math.log10(12 * blocks[bandwidth_mhz])
    return None
