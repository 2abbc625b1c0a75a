"""Antenna patterns in the MSI/Planet format."""

import re
from pathlib import Path

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, Warnings
from ..radio.antenna import CUT_ANGLES_DEG, Pattern
from .text import decode, read_bytes

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_CUTS = ("HORIZONTAL", "VERTICAL")
LOWEST_DB = -1.0  # rounding in vendors' tools leaves attenuations a little below zero


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _split(path: Path) -> tuple[dict[str, tuple[int, str]], dict[str, Array]]:
    """The headers with their line numbers, and each cut as rows of angle and attenuation."""
    headers: dict[str, tuple[int, str]] = {}
    points: dict[str, dict[float, float]] = {}
    counts = dict.fromkeys(_CUTS, 0)
    cut = None
    for number, line in enumerate(decode(read_bytes(path, limits.TEXT_FILE_BYTES), path).split("\n"), 1):
        line = line.replace("−", "-").strip().rstrip(";").strip()
        if not line or line.startswith(("#", "//")):
            continue
        key, value = re.split(r"[\s:=;]+|$", line, maxsplit=1)
        where = f"{path}: line {number}"
        if key.upper() in _CUTS:
            cut = key.upper()
            if cut in points:
                raise InputError(f"{where}: a second {cut} cut. Keep one pattern in each file.")
            points[cut], headers[cut] = {}, (number, value)
        elif cut is None or re.fullmatch(r"[A-Z_]{4,}", key):
            headers[key.upper()] = number, value.strip()
        else:
            pair = re.fullmatch(rf"({_NUMBER})(?:[\s;]+|,\s+)({_NUMBER})", line, re.ASCII)
            pair = pair or re.fullmatch(r"([\d.]+\d),(-?\d+\.\d+)", line, re.ASCII)
            try:
                angle_deg, loss_db = map(_number, pair.groups() if pair else ())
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
                f"{path}: line {number}: the file ends with no {name} cut. It must be a whole MSI/Planet file."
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
    return headers, {name: np.array(sorted(cut_points.items())) for name, cut_points in points.items()}


def _gain_dbi(path: Path, line: int, text: str, warnings: Warnings) -> float | None:
    if not text:
        return None
    parts = re.fullmatch(
        rf"(?:[(\[](dB[id])[)\]]\s*)?({_NUMBER})\s*[(\[]?(dB[id]?)?[)\]]?", text, re.IGNORECASE | re.ASCII
    )
    if not parts or not -30 <= _number(parts[2]) <= 60:
        raise InputError(f"{path}: line {line}: GAIN {text[:40]!r} should read like 15.5 dBi or 13.4 dBd.")
    unit = (parts[1] or parts[3] or "").lower()
    if unit not in ("dbi", "dbd"):
        warnings.add(
            f"{path.name}: line {line}: the gain has no unit, so it is taken as dBd. Add dBi if that is meant."
        )
    return _number(parts[2]) + (0 if unit == "dbi" else 2.15)


def read_pattern(path: Path, warnings: Warnings) -> Pattern:
    headers, cuts = _split(path)
    horizontal_db, vertical_db = (
        np.interp(CUT_ANGLES_DEG, cuts[name][:, 0], cuts[name][:, 1], period=360) for name in _CUTS
    )
    deepest_db = float(max(horizontal_db.max(), vertical_db.max()))
    # Depression runs from straight up to straight down: the front half of the vertical cut.
    vertical_db = np.interp(CUT_ANGLES_DEG.clip(-90, 90), CUT_ANGLES_DEG, vertical_db)
    # Where both cuts give the boresight the same loss they are slices of one pattern, and it must count once.
    # Otherwise the horizontal cut was taken through the tilted peak.
    ahead = len(CUT_ANGLES_DEG) // 2
    is_sliced = abs(horizontal_db[ahead] - vertical_db[ahead]) < 0.05
    shared_db = vertical_db[ahead] if is_sliced else vertical_db.min()

    stated = [re.match(_NUMBER, headers.get(key, (0, ""))[1]) for key in ("ELECTRICAL_TILT", "TILT", "FREQUENCY")]
    tilt, frequency = stated[0] or stated[1], stated[2]
    peak_deg = float(np.median(CUT_ANGLES_DEG[(vertical_db <= vertical_db.min() + 0.01) & (abs(CUT_ANGLES_DEG) <= 90)]))
    # A header's tilt is believed when the cut bears it out.
    tilt_deg = _number(tilt[0]) if tilt and abs(_number(tilt[0]) - peak_deg) <= 1.5 else peak_deg
    frequency_mhz = _number(frequency[0]) if frequency else 0
    gain_dbi = _gain_dbi(path, *headers.get("GAIN", (0, "")), warnings)
    return Pattern(
        horizontal_db,
        vertical_db - shared_db,
        deepest_db,
        gain_dbi,
        tilt_deg,
        frequency_mhz if frequency_mhz >= 20 else None,
    )
