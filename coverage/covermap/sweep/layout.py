"""The kernels' structs and constants, read from their own source so that the two cannot drift
apart."""

import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from operator import itemgetter
from typing import Any

import numpy as np

from ..arrays import Array, Numbers
from ..radio.catalogue import stem_of
from ..radio.model import Model

Dtype = np.dtype[Any]


def source_of(name: str) -> str:
    return files("covermap.kernels").joinpath(name).read_text(encoding="utf-8")


def _without_comments(name: str) -> str:
    return re.sub(r"//.*", "", source_of(name))


def _struct(body: str) -> Dtype:
    members: list[Any] = []
    for kind, names in re.findall(r"(\w+) ([^;]+);", body):
        for name, length in re.findall(r"(\w+)(?:\[(\w+)\])?", names):
            shape = (CONSTANTS.get(length) or int(length),) if length else ()
            members.append((name, TYPES[kind], shape))
    return np.dtype(members)


_LAYOUT = _without_comments("layout.h")
CONSTANTS = {name: int(value) for name, value in re.findall(r"constexpr int (\w+) = (\d+);", _LAYOUT)}
TYPES: dict[str, Dtype] = {"int": np.dtype("i4"), "float": np.dtype("f4")}
for _name, _body in re.findall(r"struct (\w+) \{(.*?)\};", _LAYOUT, re.DOTALL):
    TYPES[_name] = _struct(_body)
for _body in re.findall(r"enum \w+ \{(.*?)\};", _LAYOUT, re.DOTALL):
    CONSTANTS |= {name: number for number, name in enumerate(re.findall(r"\w+", _body))}
LAND_PLANES: list[str] = re.findall(r"\* (\w+);", _without_comments("sweep/land.h").partition("};")[0])
NEAR_SAMPLES = CONSTANTS["NEAR_SAMPLES"]
BUNDLE, LEVELS_PER_DB, LEVEL_OF_0_DBM = (CONSTANTS[name] for name in ("BUNDLE", "LEVELS_PER_DB", "LEVEL_OF_0_DBM"))


@cache
def terms_type(model: type[Model]) -> Dtype:
    """The `Terms` of a model's header, or of the header that it inherits them from."""
    return _terms_of(f"radio/models/{stem_of(model)}.h")


def _terms_of(header: str) -> Dtype:
    source = _without_comments(header)
    found = re.search(r"struct Terms (: \S+ )?\{(.*?)\};", source, re.DOTALL)
    own = _struct(found[2] if found else "")
    if found and not found[1]:
        return own
    inherited = _terms_of(re.findall(r'#include "(radio/models/\w+\.h)"', source)[0])
    return np.dtype([(name, each[name]) for each in (inherited, own) for name in each.names or ()])


def record(struct: str, **fields: Any) -> Array:
    """One struct, as an array of length 1. Every field must be given."""
    names = TYPES[struct].names or ()
    if len(fields) != len(names):
        raise TypeError(f"{struct} takes the fields {names}")
    return np.array([itemgetter(*names)(fields)], TYPES[struct])


def in_a_row(records: Sequence[Array]) -> Array:
    """Copies of arrays of one struct, end to end. NumPy would copy them field by field."""
    data = bytearray().join(each.tobytes() for each in records)
    return np.frombuffer(data, records[0].dtype)


def as_bytes(records: Array) -> Array:
    return records.view(np.uint8)


def unrounded_level(level_dbm: Numbers) -> Array:
    return np.asarray(level_dbm * LEVELS_PER_DB + LEVEL_OF_0_DBM)


def dbm_of(level: Array) -> Array:
    return np.asarray((level - LEVEL_OF_0_DBM) / LEVELS_PER_DB)
