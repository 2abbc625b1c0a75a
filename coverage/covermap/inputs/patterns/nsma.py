"""NSMA WG16.99.050, or TIA/EIA-804-B: lines of KEY:,value, and a block of cuts for each
frequency."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import Concern, InputError, Warnings
from .cuts import DIPOLE_DBI, LOWEST_DB, Cuts, Entry, checked_cut, checked_gain, leading_number, lines_of, number


@dataclass
class _Cut:
    line: int
    plane: str
    keys: dict[str, str] = field(default_factory=dict)
    points: list[tuple[float, float]] = field(default_factory=list)


def _wanted(cuts: list[_Cut], planes: tuple[str, str], path: Path) -> Array | None:
    for cut in cuts:
        sent, _, received = cut.keys.get("POLARI", "").upper().partition("/")
        if cut.plane in planes and (sent.strip() == received.strip() or not received):
            is_miscounted = leading_number(cut.keys.get("NUPOIN")) not in (None, len(cut.points))
            if is_miscounted or not cut.points:
                stated = cut.keys.get("NUPOIN", "no")[:20]
                raise InputError(
                    f"{path}: line {cut.line}: the cut announces {stated} points, but {len(cut.points)} follow."
                )
            return np.array(cut.points)
    return None


def _read(path: Path, keys: Mapping[str, str], cuts: list[_Cut], warnings: Warnings) -> Cuts:
    horizontal, vertical = _wanted(cuts, ("H", "AZ"), path), _wanted(cuts, ("V", "EL"), path)
    gain_unit, _, unit = keys.get("GUNITS", "").upper().replace(" ", "").partition("/")
    if horizontal is None:
        raise InputError(f"{path}: has no co-polar horizontal cut, PATCUT:,H. It must be a whole NSMA file.")
    if gain_unit not in ("DBI", "DBD") or unit not in ("DBR", "DBI", "DBD", "LIN"):
        raise InputError(f"{path}: GUNITS must be DBI or DBD, a slash, and DBR, DBI, DBD or LIN.")
    gain_dbi = leading_number(keys.get("MDGAIN"))
    gain_dbi = None if gain_dbi is None else gain_dbi + DIPOLE_DBI * (gain_unit == "DBD")
    highest = max(float(cut[:, 1].max()) for cut in (horizontal, vertical) if cut is not None)
    if unit == "DBR" and highest > -LOWEST_DB:
        if gain_dbi is None or abs(highest - gain_dbi + DIPOLE_DBI * (gain_unit == "DBD")) > 1:
            raise InputError(
                f"{path}: says that its values are relative (DBR), but they rise to {highest:g}. Correct GUNITS."
            )
        warnings.add(
            Concern.GUESSED,
            f"{path.name}: says that its values are relative, but they rise to its gain, so they are read as gains.",
        )
        unit = gain_unit
    peak = 0.0
    if unit in ("DBI", "DBD"):
        dipole_db = DIPOLE_DBI * (unit == "DBD")
        peak = highest if gain_dbi is None else max(highest, gain_dbi - dipole_db)
        gain_dbi = peak + dipole_db

    def losses_db(cut: Array) -> Array:
        return np.asarray(-20 * np.log10(np.maximum(cut[:, 1], 1e-5)) if unit == "LIN" else peak - cut[:, 1])

    # An envelope lists only its corners.
    gap_deg = 180 if "ENVELOPE" in keys.get("PATTYP", "").upper() else 45
    has_back = vertical is not None and np.ptp(vertical[:, 0]) > 270
    if vertical is not None:  # its angles are elevations
        vertical_name = f"{path}: the vertical cut"
        vertical = checked_cut(-vertical[:, 0], losses_db(vertical), vertical_name, has_back, gap_deg)
    horizontal_name = f"{path}: the horizontal cut"
    horizontal = checked_cut(horizontal[:, 0], losses_db(horizontal), horizontal_name, True, gap_deg)
    return Cuts(horizontal, vertical, checked_gain(gain_dbi, str(path)), has_back)


def entries(path: Path, warnings: Warnings) -> list[Entry]:
    keys: dict[str, str] = {}
    blocks: list[tuple[float | None, list[_Cut]]] = [(None, [])]
    for at, line in lines_of(path):
        line = line.partition("!")[0].strip()
        cuts = blocks[-1][1]
        if keyed := re.match(r"([A-Za-z]\w{3,7}):\s*,?(.*)", line):
            key = keyed[1].upper()
            value = keyed[2].strip(" ,\t")
            if key == "PATFRE":
                blocks.append((leading_number(value.partition(",")[0]), []))
            elif key == "PATCUT":
                cuts.append(_Cut(at, value.upper()))
            else:
                (cuts[-1].keys if cuts else keys)[key] = value
        elif line:
            try:
                angle, level = line.split(",")[:2]
                cuts[-1].points.append((number(angle), number(level)))
            except (ValueError, IndexError):
                raise InputError(
                    f"{path}: line {at}: {line[:40]!r} should be KEY:,value or a cut's angle,value."
                ) from None
    names = (keys.get("MODNUM", ""),)
    tilt_deg = leading_number(keys.get("ELTILT", "").partition(",")[0])
    return [
        Entry((path,), names, partial(_read, path, keys, cuts, warnings), frequency_mhz, tilt_deg)
        for frequency_mhz, cuts in blocks
        if cuts
    ]
