"""Telling the format of a pattern file by its content, since one suffix serves several."""

import re
from collections.abc import Callable
from pathlib import Path

from ... import limits
from ...errors import InputError, Warnings
from ..text import chunks_of
from . import atoll, msi, nsma, planet, radio_mobile, splat
from .cuts import NUMBER, Entry

Reader = Callable[[Path, Warnings], list[Entry]]
# A file of these holds many patterns, each with its names.
COLLECTIONS = (planet.entries, atoll.entries)


def glance(path: Path) -> tuple[Reader, str]:
    """The file's reader, and the name that it states at its start."""
    start = next(chunks_of(path, limits.PATTERN_TABLE_BYTES), b"")[:4000]
    decoded = start.replace(b"\0", b"").decode("utf-8", "ignore")
    text = decoded.lstrip("\ufeff").replace("\r", "\n").strip()
    stated = re.search(r"(?im)^(?:NAME[ \t:=]+|MODNUM:,?)(.*)", text)
    name = stated[1].strip() if stated else ""
    lines = text.split("\n")
    if start.startswith(b"PK"):
        return planet.entries, ""
    if re.search(r"(?m)^(REVNUM|MODNUM|GUNITS|PATCUT):", text):
        return nsma.entries, name
    if all(re.search(rf'(?i)(^|[\t;,])"?{header}"?($|[\t;,])', lines[0]) for header in ("name", "pattern")):
        return atoll.entries, ""
    if path.suffix.lower() in (".az", ".el"):
        return splat.entries, ""
    filled = [line for line in lines if line.strip()]
    if all(re.fullmatch(NUMBER, line.strip()[:40]) for line in filled[:3]) and text:
        return radio_mobile.entries, ""
    return msi.entries, name


def entries_of(path: Path, warnings: Warnings) -> list[Entry]:
    if not (found := glance(path)[0](path, warnings)):
        raise InputError(f"{path}: holds no antenna pattern. Check that the file is whole.")
    return found
