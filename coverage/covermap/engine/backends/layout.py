"""The kernels' structs and constants, read from their own source so that the two cannot drift apart."""

import re
from importlib.resources import files
from typing import Any

import numpy as np

from ...arrays import Array


def source_of(name: str) -> str:
    return files("covermap.kernels").joinpath(name).read_text(encoding="utf-8")


def _read() -> tuple[dict[str, int], dict[str, np.dtype[Any]]]:
    text = re.sub(r"//.*", "", source_of("layout.h"))
    constants = {
        name: int(value) for name, value in re.findall(r"constexpr int (\w+) = (\d+);", text + source_of("models.h"))
    }
    types: dict[str, np.dtype[Any]] = {"int": np.dtype("i4"), "float": np.dtype("f4")}
    for struct, body in re.findall(r"struct (\w+) \{(.*?)\};", text, re.DOTALL):
        types[struct] = np.dtype(
            [
                (name, types[kind], (int(length),) if length else ())
                for kind, names in re.findall(r"(\w+) ([^;]+);", body)
                for name, length in re.findall(r"(\w+)(?:\[(\d+)\])?", names)
            ]
        )
    return constants, types


CONSTANTS, TYPES = _read()
BUNDLE, LEVELS_PER_DB, LEVEL_OF_0_DBM = (CONSTANTS[name] for name in ("BUNDLE", "LEVELS_PER_DB", "LEVEL_OF_0_DBM"))


def record(struct: str, **fields: Any) -> Array:
    """One struct, as an array of length 1. Every field must be given."""
    names = TYPES[struct].names or ()
    if len(fields) != len(names):
        raise TypeError(f"{struct} takes the fields {names}")
    return np.array([tuple(fields[name] for name in names)], TYPES[struct])


def as_bytes(records: Array) -> Array:
    return records.view(np.uint8)
