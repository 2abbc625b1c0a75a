"""Planet's .pafx: a zip with an index, antenna.paf, and a member for each pattern."""

import zipfile
import zlib
from functools import partial
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import InputError, Warnings
from .cuts import DIPOLE_DBI, Cuts, Entry, checked_cut, checked_gain, leading_number, number


def _member(path: Path, name: str) -> Element:
    try:
        with zipfile.ZipFile(path) as archive:
            found = next((each for each in archive.infolist() if each.filename.lower() == name.lower()), None)
            if not found:
                raise InputError(f"{path}: lacks {name[:80]!r}, so it is no whole Planet archive. Get it again.")
            if found.file_size > limits.TEXT_FILE_BYTES:
                raise InputError(f"{path}: {name} is larger than the limit of {limits.TEXT_FILE_BYTES // 10**6} MB.")
            return ElementTree.fromstring(archive.read(found))
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        LookupError,
        zipfile.BadZipFile,
        zlib.error,
        SyntaxError,
    ) as error:
        raise InputError(f"{path}: cannot be read as a Planet archive ({error}). Get it again.") from error


def _value(element: Element, tag: str) -> float | None:
    return leading_number(element.findtext(f"{{*}}{tag}"))


def _cut(root: Element, tag: str, plane: str, where: str) -> Array:
    cuts = root.findall(f".//{{*}}{tag}")
    if not cuts:
        raise InputError(f"{where}: has no {tag}. Get the file again.")
    cut = min(cuts, key=lambda each: abs(_value(each, plane) or 0))
    try:
        gains = (cut.findtext("{*}Gains") or "").split(";")
        losses_db = [-number(gain) for gain in gains if gain.strip()]
    except ValueError as error:
        raise InputError(f"{where}: in {tag}, {error}. Get the file again.") from None
    offsets_deg = (_value(cut, "Step") or 1) * np.arange(len(losses_db))
    angles_deg = (_value(cut, "StartAngle") or 0) + offsets_deg
    return checked_cut(angles_deg, losses_db, f"{where}: {tag}")


def _read(path: Path, about: Element) -> Cuts:
    name = about.findtext("{*}AntennaPatternsEntryName") or ""
    root = _member(path, name)
    where = f"{path}: {name}"
    gain = _value(about, "BoresightGain")
    unit = (about.findtext("{*}BoresightGainUnit") or "").strip().lower()
    if gain is not None and unit not in ("dbi", "dbd"):
        raise InputError(f"{where}: BoresightGainUnit must be dBi or dBd.")
    return Cuts(
        _cut(root, "HorizontalPattern", "Inclination", where),
        _cut(root, "VerticalPattern", "Orientation", where),
        checked_gain(None if gain is None else gain + DIPOLE_DBI * (unit == "dbd"), where),
    )


def entries(path: Path, warnings: Warnings) -> list[Entry]:
    index = _member(path, "antenna.paf")
    found = []
    for about in index.findall("{*}Patterns/{*}Pattern"):
        if (about.findtext("{*}PolarizationType") or "Co").strip().lower() == "co":
            low_mhz = _value(about, "MinimumFrequencyMHz")
            high_mhz = _value(about, "MaximumFrequencyMHz")
            entry = Entry(
                files=(path,),
                names=(about.findtext("{*}Name") or "", index.findtext("{*}Name") or ""),
                read=partial(_read, path, about),
                frequency_mhz=_value(about, "MeasurementFrequencyMHz") or low_mhz,
                tilt_deg=_value(about, "ElectricalTiltDegrees"),
                span_mhz=(low_mhz, high_mhz) if low_mhz and high_mhz else None,
            )
            found.append(entry)
    return found
