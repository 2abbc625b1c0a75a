"""Antenna patterns in the MSI/Planet format."""

import re
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import Concern, InputError, Warnings
from .cuts import DIPOLE_DBI, LOWEST_DB, NUMBER, Cuts, Entry, leading_number, lines_of, number

_CUTS = ("HORIZONTAL", "VERTICAL")


def _split(path: Path) -> tuple[dict[str, tuple[int, str]], dict[str, Array]]:
    """The headers with their line numbers, and each cut as rows of angle and attenuation."""
    headers: dict[str, tuple[int, str]] = {}
    points: dict[str, dict[float, float]] = {}
    counts = dict.fromkeys(_CUTS, 0)
    cut, at = None, 1
    for at, line in lines_of(path):
        line = line.replace("−", "-").strip().rstrip(";").strip()[:200]
        if not line or line.startswith(("#", "//")):
            continue
        key, value = re.split(r"[\s:=;]+|$", line, maxsplit=1)
        where = f"{path}: line {at}"
        if key.upper() in _CUTS:
            cut = key.upper()
            if cut in points:
                raise InputError(f"{where}: a second {cut} cut. Keep one pattern in each file.")
            points[cut] = {}
            headers[cut] = (at, value)
        elif cut is None or re.fullmatch(r"[A-Z_]{4,}", key):
            headers[key.upper()] = at, value.strip()
        else:
            pair = re.fullmatch(rf"({NUMBER})(?:[\s;]+|,\s+)({NUMBER})", line, re.ASCII)
            pair = pair or re.fullmatch(r"([\d.]+\d),(-?\d+\.\d+)", line, re.ASCII)
            try:
                angle_deg, loss_db = map(number, pair.groups() if pair else ())
            except ValueError:
                raise InputError(
                    f"{where}: {line[:40]!r} should be an angle and an attenuation, such as 90 12.5."
                ) from None
            if not (abs(angle_deg) <= 360 and LOWEST_DB <= loss_db <= 1000):
                raise InputError(
                    f"{where}: {line[:40]!r} is out of range. Angles are degrees, and values are dB below the peak, "
                    "written as positive numbers."
                )
            if angle_deg % 360 in points[cut] and abs(angle_deg) not in (180, 360):
                raise InputError(f"{where}: the angle {angle_deg:g} comes twice in the {cut} cut. Keep one.")
            points[cut].setdefault(angle_deg % 360, max(loss_db, 0))
            counts[cut] += 1

    for name in _CUTS:
        if name not in points:
            raise InputError(
                f"{path}: line {at}: the file ends with no {name} cut. It must be a whole MSI file, "
                "or one of Radio Mobile, SPLAT!, Planet, NSMA or Atoll."
            )
        start, declared = headers[name]
        closing = counts[name] - len(points[name])
        if declared and declared not in (str(counts[name]), str(counts[name] - closing)):
            raise InputError(
                f"{path}: line {start}: {name} announces {declared[:20]} points, but {counts[name]} follow."
            )
        angles = sorted(points[name])
        if not angles or np.diff(angles, append=angles[0] + 360).max() > 45:
            raise InputError(f"{path}: line {start}: the {name} cut must go all the way round, from 0 to 359 degrees.")
    cuts = {name: np.array(sorted(cut_points.items())) for name, cut_points in points.items()}
    return headers, cuts


def _gain_dbi(path: Path, line: int, text: str, warnings: Warnings) -> float | None:
    if not text:
        return None
    form = rf"(?:[(\[](dB[id])[)\]]\s*)?({NUMBER})\s*[(\[]?(dB[id]?)?[)\]]?"
    parts = re.fullmatch(form, text, re.IGNORECASE | re.ASCII)
    if not parts or not -30 <= (leading_number(parts[2]) or 0) <= 60 or "e" in parts[2].lower():
        raise InputError(f"{path}: line {line}: GAIN {text[:40]!r} should read like 15.5 dBi or 13.4 dBd.")
    unit = (parts[1] or parts[3] or "").lower()
    if unit not in ("dbi", "dbd"):
        warnings.add(
            Concern.GUESSED,
            f"{path.name}: line {line}: the gain has no unit, so it is taken as dBd. Add dBi if that is meant.",
        )
    return (leading_number(parts[2]) or 0) + (0 if unit == "dbi" else DIPOLE_DBI)


def entries(path: Path, warnings: Warnings) -> list[Entry]:
    headers, cuts = _split(path)
    stated = {key: text for key, (_, text) in headers.items()}
    tilts_deg = [leading_number(stated.get(key)) for key in ("ELECTRICAL_TILT", "TILT")]
    frequency_mhz = leading_number(stated.get("FREQUENCY")) or 0
    frequency_mhz *= 1000 if "ghz" in stated.get("FREQUENCY", "").lower() else 1

    def read() -> Cuts:
        gain_dbi = _gain_dbi(path, *headers.get("GAIN", (0, "")), warnings)
        return Cuts(cuts["HORIZONTAL"], cuts["VERTICAL"], gain_dbi)

    tilt_deg = next((tilt for tilt in tilts_deg if tilt is not None), None)
    stated_mhz = frequency_mhz if frequency_mhz >= 20 else None
    return [Entry((path,), (stated.get("NAME", ""),), read, stated_mhz, tilt_deg)]
