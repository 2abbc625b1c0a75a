"""From a plan's TOML, and `--set` options, to checked settings."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from itertools import accumulate
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .. import limits
from ..errors import InputError, did_you_mean
from .settings import KEYS, SECTIONS, CarrierKeys, CoverClass, Settings
from .tables.files import TABLE_SUFFIXES
from .text import decode, read_bytes

_BACKSLASH_CURE = "Write a path with forward slashes (\"C:/maps/dem.tif\") or in single quotes ('C:\\maps\\dem.tif')."


def read_plan_text(path: Path) -> str:
    return decode(read_bytes(path, limits.TEXT_FILE_BYTES), path)


def _parse(text: str, origin: object) -> dict[str, Any]:
    """Python's parser recurses into brackets, and is slow on endless keys and numbers."""
    bare = re.sub(r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')|#.*""", lambda found: "s" if found[1] else "", text)
    steps = (1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    depth = max(accumulate(steps, initial=0))
    is_deep = depth > limits.PLAN_DEPTH
    if is_deep or re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{limits.PLAN_DEPTH}}}", bare):
        raise InputError(
            f"{origin}: is nested more than the limit of {limits.PLAN_DEPTH} deep. Check its brackets and keys."
        )
    if re.search(r"(?<![\w.])[\da-fxo_]{300}", bare):
        raise InputError(f"{origin}: holds a number of over 300 digits. Correct it.")
    return tomllib.loads(text)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_plan_text(path)
    try:
        return _parse(text, path)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
        if "\\" in line:
            cure = f"A backslash inside double quotes starts an escape in TOML. {_BACKSLASH_CURE}"
        elif re.search("[“”‘’]", line):
            cure = 'Use straight quotes (").'
        elif re.search(r"=\s*-?\d+,\d", line):
            cure = "Write numbers with a decimal point."
        else:
            cure = 'A plan is TOML: key = value, with text in quotes, such as sites = "sites.csv".'
        raise InputError(f"{path}: {error}: {line.strip()[:100]}\n  {cure}") from error


def read_plan(path: Path) -> tuple[dict[str, Any], str | None]:
    """The document and its text.

    A site table stands for a plan with nothing else, and has no text.
    """
    if path.name.lower().endswith((*TABLE_SUFFIXES, ".zip")):
        return {}, None
    try:
        return read_toml(path), read_plan_text(path)
    except InputError:
        if path.suffix.lower() in (".txt", ".dat") and "=" not in read_plan_text(path):
            return {}, None
        raise


def parse_overrides(options: Iterable[str]) -> dict[str, Any]:
    """`section.key=value`, where a value that is not TOML is taken as text."""
    overrides = {}
    for option in options:
        key, equals, value = option.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {option}: write it as section.key=value, such as receiver.threshold_dbm=-95.")
        try:
            overrides[key.strip()] = _parse(f"value = {value}", f"--set {key}")["value"]
        except tomllib.TOMLDecodeError:
            is_list = value.startswith("[") and value.endswith("]")  # a shell has eaten the quotes
            items = [item.strip() for item in value[1:-1].split(",")] if is_list else value
            overrides[key.strip()] = items
    return overrides


def apply_overrides(document: Any, overrides: Mapping[str, Any]) -> None:
    for key, value in overrides.items():
        *sections, last = key.split(".")
        table = document
        for section in sections:
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {key}: {section} is a value, not a section, so it has no key {last}.")
        table[last] = value


def _unknown_key(key: str) -> str:
    last = key.rpartition(".")[2]
    if key.count(".") > 1:
        section = CarrierKeys if key.startswith("carriers.") else CoverClass
        return f"unknown key.{did_you_mean(last, section.model_fields, 0)}"
    elsewhere = [known for known in KEYS if known.rpartition(".")[2] == last]
    if elsewhere:
        place = "" if "." in elsewhere[0] else ", above the first [section]"
        return f"unknown key. Did you mean {' or '.join(elsewhere)}{place}?"
    return f"unknown key.{did_you_mean(key, [*KEYS, *SECTIONS], 0)}"


def _in_our_spelling(document: Mapping[str, Any], faults: Sequence[Any]) -> Settings | None:
    """SUBURBAN for suburban, and Knife Edge for knife-edge."""
    respelt = deepcopy(dict(document))
    for fault in faults:
        section = respelt
        typed = fault["input"]
        for key in fault["loc"]:
            if isinstance(typed, str) and section.get(key) == typed:
                section[key] = re.sub("[ _]+", "-", typed.strip().lower())
            section = section[key] if isinstance(section.get(key), dict) else section
    try:
        return Settings.model_validate(respelt)
    except ValidationError:
        return None


def check_settings(
    document: Mapping[str, Any],
    origin: str,
    overridden: Iterable[str] = (),
) -> Settings:
    try:
        return Settings.model_validate(document)
    except ValidationError as error:
        if settings := _in_our_spelling(document, error.errors()):
            return settings
        faults: dict[str, str] = {}
        found = error.errors()
        for fault in found:
            # pydantic adds the names of a union's members to the place.
            parts = [str(part) for part in fault["loc"] if not re.match(r"(str|float|bool)$|(list|dict)\[", str(part))]
            key = ".".join(parts)
            where = "--set " if key in overridden else f"{origin}: "
            if fault["type"] == "extra_forbidden":
                faults[key] = f"{where}{key}: {_unknown_key(key)}"
            elif fault["type"] == "missing":
                faults[key] = f'{where}{key} is required. Add sites = "sites.csv" above the first [section].'
            elif not (isinstance(fault["input"], dict) and fault["type"] == "string_type" and len(found) > 1):
                reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
                reason = re.sub(r"a valid dictionary.*", f"a section, written [{key}]", reason)
                ending = "" if reason.endswith((".", "?")) else "."
                faults.setdefault(key, f"{where}{key} = {fault['input']!r}: {reason}{ending}")
        raise InputError(list(faults.values())) from None


def resolve(folder: Path, name: str, key: str, origin: str) -> Path:
    """The file that a plan or table names."""
    if re.search(r"[\x00-\x1f]", name):
        raise InputError(f"{origin}: {key} = {name!r}: a backslash was read as an escape. {_BACKSLASH_CURE}")
    path = folder / Path(name).expanduser()
    if not path.exists():
        path = folder / Path(name.replace("\\", "/")).expanduser()
    if not name or not path.exists():
        neighbours = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = did_you_mean(path.name, neighbours, 0.75) or f" Paths are relative to {folder}."
        raise InputError(f"{origin}: {key} = {name!r}: there is no such file.{hint}")
    return path
