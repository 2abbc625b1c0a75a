"""The heights of buildings, as their sources write them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError, some_of
from .canopy import TALLEST_M

UNITS_M = {"m": 1.0, "ft": 0.3048, "storeys": 3.0}
TAGS = "other_tags"  # where GDAL puts most of OpenStreetMap's keys

# Names with only their letters and digits. A shapefile cuts them to ten characters.
_HEIGHT = re.compile(
    r"(building|bldg|bld|measured|render|est|mean|avg|median|max|rel)?"
    r"(height|heig|hgt|ht|hohe|hoehe|hauteur|altura|altezza|hoogte)(agl|mean|avg|max)?"
    r"(?P<unit>m|meters?|metres?|ft|feet)?|buildingh|relh(2|max)|gebaeudehoehe"
)
_STOREYS = re.compile(
    r"(building|bldg|num|numberof|no|n|nb|nombred|anzahl)?"
    r"(levels|floors|stor(ey|ie)s|etages|geschosse|pisos|plantas)(aboveground|ag)?|buildingl"
)
_IN_FEET = ("heightroof", "heightroo")  # New York's, whose name does not say so
_NOT_BUILT = {"building": (None, "", "no"), "is_underground": (True,), "location": ("underground",)}
_TEXT = re.compile(r"\s*~?(\d+(?:[.,]\d+)?)\s*(m|meters?|metres?|ft|feet|')?\.?\s*(?:(\d+)\s*(?:\"|''|in))?\s*", re.I)


class Field(NamedTuple):
    name: str
    unit_m: float
    states_unit: bool


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


def _field(name: str) -> Field | None:
    plain = _plain(name)
    if plain in _IN_FEET:
        return Field(name, UNITS_M["ft"], True)
    if found := _HEIGHT.fullmatch(plain):
        unit = "ft" if found["unit"] in ("ft", "feet") else "m"
        return Field(name, UNITS_M[unit], bool(found["unit"]))
    return Field(name, UNITS_M["storeys"], True) if _STOREYS.fullmatch(plain) else None


def fields_of(names: Sequence[str], stated: str | None, unit: str | None, origin: str) -> list[Field]:
    """In the order in which they are tried: a height comes before a count of storeys."""
    names = [*names, *(("height", "building:levels") if TAGS in names else ())]
    if stated is None:
        fields = [field for name in dict.fromkeys(names) if (field := _field(name))]
    elif stated in names or TAGS in names:
        is_in_feet = re.search("(?i)[_ (](ft|feet)", stated)
        fields = [_field(stated) or Field(stated, UNITS_M["ft" if is_in_feet else "m"], bool(is_in_feet))]
    else:
        raise InputError(f"{origin}: has no field {stated!r} for obstacles.height_field. It has {some_of(names, 30)}.")
    if unit:
        fields = [f if f.states_unit and not stated else Field(f.name, UNITS_M[unit], True) for f in fields]
    return sorted(fields, key=lambda field: (field.unit_m == UNITS_M["storeys"], len(field.name)))


def columns_for(fields: Sequence[Field], names: Sequence[str]) -> list[str]:
    """Those of a file that need be read."""
    wanted = {TAGS, "building:part", *_NOT_BUILT, *(field.name for field in fields)}
    return [name for name in names if name in wanted]


@lru_cache(maxsize=10_000)
def _text_m(text: str, unit_m: float) -> float:
    """Such as "20 m", "20,5" or 65'4". Of a list such as "12;15", the largest."""
    heights_m = []
    for found in filter(None, map(_TEXT.fullmatch, re.split(r"(?<=\d)\s*[;-]", text))):
        number, own_unit, inches = found.groups()
        own_m = UNITS_M["m" if own_unit[0] in "mM" else "ft"] if own_unit else unit_m
        heights_m.append(float(number.replace(",", ".")) * own_m + 0.0254 * int(inches or 0))
    return max(heights_m, default=np.nan)


def _cells(columns: Mapping[str, list[Any]], name: str) -> list[Any]:
    if name in columns:
        return columns[name]
    tag = re.compile(f'"{re.escape(name)}"=>"((?:[^"\\\\]|\\\\.)*)"')
    found = (tag.search(tags or "") for tags in columns[TAGS])
    return [each and each[1].replace("\\", "") for each in found]


def heights_m(columns: Mapping[str, list[Any]], fields: Sequence[Field], count: int) -> Array:
    """NaN for an outline with none. Sources write 0 and -1 for that too."""
    found_m = np.full(count, np.nan)
    for name, unit_m, _ in fields:
        cells = _cells(columns, name)
        try:
            own_m = np.array(cells, float) * unit_m
        except (ValueError, TypeError):
            own_m = np.array([_text_m(str(cell), unit_m) for cell in cells])
        np.copyto(found_m, own_m, where=np.isnan(found_m) & (own_m > 0) & (own_m < TALLEST_M))
    return found_m


def are_built(columns: Mapping[str, list[Any]], count: int) -> Array:
    """An extract of OpenStreetMap holds parks and car parks too, and Overture has stations under
    the ground."""
    is_built = np.ones(count, bool)
    for name, marks in _NOT_BUILT.items():
        if name in columns:
            is_built &= [cell not in marks for cell in columns[name]]
    if "building:part" in columns or TAGS in columns:
        parts = _cells(columns, "building:part")
        is_built |= [cell not in _NOT_BUILT["building"] for cell in parts]
    return is_built
