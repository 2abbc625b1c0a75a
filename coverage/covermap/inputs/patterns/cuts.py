"""What every format of pattern file comes down to, and the pattern that the map uses."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import Concern, InputError, Warnings
from ...radio.antenna import CUT_ANGLES_DEG, Pattern
from ..text import decode, read_bytes

NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
LOWEST_DB = -1.0  # rounding in vendors' tools leaves attenuations a little below zero
DIPOLE_DBI = 2.15
# Within this of straight behind, the horizontal cut gives way to the vertical one.
BEHIND_DEG = 30.0


class Mounting(NamedTuple):
    turn_deg: float
    lean_deg: float
    toward_deg: float


@dataclass(frozen=True)
class Cuts:
    """Rows of an angle and the dB below the peak. Angles go clockwise, and down from the horizon
    ahead."""

    horizontal: Array
    vertical: Array | None
    gain_dbi: float | None = None
    has_back: bool = True
    mounting: Mounting | None = None  # if the pattern is tied to north


@dataclass(frozen=True, eq=False)
class Entry:
    """One pattern of a file. Its cuts are read only if it is chosen."""

    files: tuple[Path, ...]
    names: tuple[str, ...]  # as the file states them, the most particular first
    read: Callable[[], Cuts]
    frequency_mhz: float | None = None
    tilt_deg: float | None = None
    span_mhz: tuple[float, float] | None = None


def number(text: str) -> float:
    """Raises ValueError for anything but a plain finite number."""
    text = text.strip().replace("−", "-")
    if len(text) > 40 or not re.fullmatch(NUMBER, text, re.ASCII) or abs(float(text.replace(",", "."))) > 1e12:
        raise ValueError(f"{text[:40]!r} is not a number")
    return float(text.replace(",", "."))


def leading_number(text: str | None) -> float | None:
    found = re.match(NUMBER, (text or "").strip()[:40], re.ASCII)
    value = float(found[0].replace(",", ".")) if found else None
    return value if value is not None and abs(value) < 1e12 else None


def lines_of(path: Path, limit_bytes: int = 0) -> Iterator[tuple[int, str]]:
    """Numbered, and without the empty ones."""
    text = decode(read_bytes(path, limit_bytes or limits.TEXT_FILE_BYTES), path)
    if text.count("\n") > limits.PATTERN_LINES:
        raise InputError(
            f"{path}: has more than the limit of {limits.PATTERN_LINES:,} lines. Check that it is a pattern."
        )
    for at, line in enumerate(text.split("\n"), 1):
        if len(line) > limits.PATTERN_LINE_CHARACTERS:
            raise InputError(
                f"{path}: line {at}: is longer than the limit of {limits.PATTERN_LINE_CHARACTERS:,} characters. "
                "Check that the file is a pattern."
            )
        if line.strip():
            yield at, line.strip(" ")


def checked_cut(
    angles_deg: object,
    losses_db: object,
    where: str,
    goes_round: bool = True,
    widest_gap_deg: float = 45,
) -> Array:
    angles, losses = np.asarray(angles_deg, float), np.asarray(losses_db, float)
    if len(angles) != len(losses) or len(angles) < 2 or not (np.abs(angles) <= 360).all():
        raise InputError(f"{where}: needs a value for each of its angles, which are degrees.")
    if not (losses.min() >= LOWEST_DB and losses.max() <= 1000):
        raise InputError(f"{where}: has values above the antenna's peak, or far below it. Check their sign and unit.")
    angles, first = np.unique(angles % 360 if goes_round else angles, return_index=True)
    if goes_round and np.diff(angles, append=angles[0] + 360).max() > widest_gap_deg:
        raise InputError(f"{where}: must go all the way round, from 0 to 359 degrees.")
    return np.column_stack([angles, np.maximum(losses[first], 0)])


def checked_gain(gain_dbi: float | None, where: str) -> float | None:
    if gain_dbi is not None and not -30 <= gain_dbi <= 62.15:
        raise InputError(f"{where}: a gain of {gain_dbi:g} dBi is no antenna's. Correct it.")
    return gain_dbi


def _round(cut: Array, angles_deg: Array) -> Array:
    return np.asarray(np.interp(angles_deg, cut[:, 0], cut[:, 1], period=360))


def _starts_at_zenith(horizontal_db: Array, vertical: Array) -> bool:
    """The horizontal cut has its peak on the horizon, where the vertical one has nothing."""
    ahead_db = _round(vertical, np.arange(-3, 4)).min()
    down_db = _round(vertical, np.arange(75, 111)).min()
    return bool(horizontal_db.min() < 6 and ahead_db > 10 and down_db < vertical[:, 1].min() + 3)


def as_pattern(entry: Entry, cuts: Cuts, warnings: Warnings) -> Pattern:
    horizontal_db = _round(cuts.horizontal, CUT_ANGLES_DEG)
    vertical = cuts.vertical
    depression_deg = CUT_ANGLES_DEG.clip(-90, 90)
    ahead = len(CUT_ANGLES_DEG) // 2
    if vertical is None:
        front_db = back_db = np.zeros_like(horizontal_db)
    elif cuts.has_back:
        if _starts_at_zenith(horizontal_db, vertical):
            warnings.add(
                Concern.GUESSED,
                f"{entry.files[0].name}: the vertical cut peaks at 90°, so it is taken to start at the zenith, not at "
                "the horizon. If the antenna really points down, aim a level pattern with tilt_deg.",
            )
            vertical = vertical - (90, 0)
        front_db = _round(vertical, depression_deg)
        back_db = _round(vertical, 180 - depression_deg)
    else:
        front_db = back_db = np.interp(depression_deg, vertical[:, 0], vertical[:, 1])
    deepest_db = max(horizontal_db.max(), front_db.max(), back_db.max())
    if cuts.mounting:  # SPLAT! adds the two in every direction
        deepest_db = horizontal_db.max() + front_db.max()

    is_peak = (front_db <= front_db.min() + 0.01) & (abs(CUT_ANGLES_DEG) <= 90)
    peak_deg = float(np.median(CUT_ANGLES_DEG[is_peak]))
    # Where both cuts give the boresight the same loss they are slices of one pattern, and it must
    # count once. Otherwise the horizontal cut was taken through the tilted peak.
    is_level = abs(horizontal_db[ahead] - front_db[ahead]) < 0.05 and not cuts.mounting
    front_db = front_db - (front_db[ahead] if is_level else front_db.min())
    behind_db = back_db[ahead] if is_level else float(np.interp(peak_deg, CUT_ANGLES_DEG, back_db))
    gap_db = behind_db - horizontal_db[-1]
    is_filler = np.ptp(back_db[abs(CUT_ANGLES_DEG) < 85]) < 0.01
    # Such as a copy of the front half.
    is_contradicted = abs(gap_db) > 10 and min(behind_db, horizontal_db[-1]) < 10
    if not cuts.has_back or is_filler or is_contradicted:
        back_db = front_db
    else:
        back_db = back_db - behind_db
        horizontal_db = horizontal_db + gap_db * ((abs(CUT_ANGLES_DEG) - 180) / BEHIND_DEG + 1).clip(0)

    # A stated tilt is believed when the cut bears it out.
    is_borne_out = entry.tilt_deg is not None and abs(entry.tilt_deg - peak_deg) <= 1.5
    tilt_deg = entry.tilt_deg or 0.0 if is_borne_out else peak_deg
    return Pattern(horizontal_db, front_db, back_db, float(deepest_db), cuts.gain_dbi, tilt_deg, entry.frequency_mhz)


def are_steered(patterns: Sequence[Pattern]) -> bool:
    """Whether one's peak lies outside another's main beam.

    An antenna's two polarisations peak together.
    """
    peaks = [int(pattern.horizontal_db.argmin()) for pattern in patterns]
    are_beams = len(patterns) > 1 and all(pattern.is_directional for pattern in patterns)
    return are_beams and any(np.ptp(pattern.horizontal_db[peaks]) > 3 for pattern in patterns)


def envelope(beams: Sequence[Pattern]) -> Pattern:
    """The most gain at each azimuth, with the vertical cut of the beam that is strongest straight
    ahead."""
    gains_dbi = np.array([beam.gain_dbi or 0.0 for beam in beams])
    cuts_db = np.array([beam.horizontal_db for beam in beams])
    losses_db = cuts_db + (gains_dbi.max() - gains_dbi)[:, None]
    ahead = beams[int(losses_db[:, len(CUT_ANGLES_DEG) // 2].argmin())]
    envelope_db = losses_db.min(axis=0)
    return replace(ahead, horizontal_db=envelope_db, gain_dbi=beams[int(gains_dbi.argmax())].gain_dbi)
