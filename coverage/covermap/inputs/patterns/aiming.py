"""A row's antenna, aimed as the row and its pattern file say."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...radio.antenna import CUT_ANGLES_DEG, Antenna, Pattern
from ..checks.slips import Doubts
from ..tables import Record
from ..tables.values import OMNI
from . import PatternChoice


@lru_cache(256)
def _turned(pattern: Pattern, by_deg: float) -> Pattern:
    return replace(
        pattern, horizontal_db=np.interp(CUT_ANGLES_DEG - by_deg, CUT_ANGLES_DEG, pattern.horizontal_db, period=360)
    )


def _mounted(antenna: Antenna, choice: PatternChoice, row_has_tilt: bool) -> tuple[Antenna, dict[str, object]]:
    """SPLAT!'s files say how the antenna is mounted. The row outranks them."""
    assert choice.mounting
    turn_deg, lean_deg, toward_deg = choice.mounting
    is_peak = choice.pattern.horizontal_db == choice.pattern.horizontal_db.min()
    peak_deg = float(np.median(CUT_ANGLES_DEG[is_peak]))
    has_azimuth = antenna.azimuth_deg is not None
    doubts: dict[str, object] = {
        f"the row's azimuth is used, not the {turn_deg:g}° of {choice.label}": has_azimuth and turn_deg,
        f"the row's tilt is used, not the {lean_deg:g}° of {choice.label}": row_has_tilt and lean_deg,
        f"{choice.label} peaks at {peak_deg % 360:.0f}°, and the row's azimuth turns it further": antenna.azimuth_deg
        and choice.pattern.is_directional
        and choice.pattern.horizontal_db[len(CUT_ANGLES_DEG) // 2] > 3,
    }
    azimuth_deg = turn_deg if antenna.azimuth_deg is None else antenna.azimuth_deg
    if row_has_tilt or not lean_deg:
        return replace(antenna, azimuth_deg=azimuth_deg % 360), doubts
    # An antenna leans toward its azimuth, so that is where it faces, with the pattern turned back.
    aside_deg = toward_deg - turn_deg
    pattern = _turned(choice.pattern, -aside_deg)
    turned_deg = (azimuth_deg + aside_deg) % 360
    return replace(antenna, azimuth_deg=turned_deg, tilt_deg=lean_deg, pattern=pattern), doubts


def aim(record: Record, choice: PatternChoice | None, doubts: Doubts) -> Antenna:
    row = record.values
    pattern = choice.pattern if choice else None
    azimuth_deg = None if row.get("azimuth_deg", OMNI) == OMNI else row["azimuth_deg"] % 360
    built_in_deg = pattern.electrical_tilt_deg if pattern else 0.0
    electrical_deg = row.get("electrical_tilt_deg", built_in_deg)
    if "total_tilt_deg" in row and "tilt_deg" in row and "electrical_tilt_deg" not in row:
        electrical_deg = row["total_tilt_deg"] - row["tilt_deg"]
    tilt_deg = row.get("tilt_deg", row.get("total_tilt_deg", electrical_deg) - electrical_deg)
    moved_deg = electrical_deg - built_in_deg
    if pattern and abs(moved_deg) <= 0.5:  # the file's peak is only known to its angular step
        moved_deg = 0.0
    antenna = Antenna(
        azimuth_deg, row.get("beamwidth_deg", 65.0), row.get("vertical_beamwidth_deg"), tilt_deg, moved_deg, pattern
    )
    found: dict[str, object] = {}
    if choice and choice.mounting:
        antenna, found = _mounted(antenna, choice, "tilt_deg" in row or "total_tilt_deg" in row)

    has_vertical = pattern or "vertical_beamwidth_deg" in row
    is_unaimed = antenna.azimuth_deg is None
    if not has_vertical:
        found["a tilt does little or nothing without vertical_beamwidth_deg or a pattern file"] = tilt_deg or moved_deg
    elif is_unaimed:
        found["with no azimuth, the mechanical tilt leans the antenna toward north"] = tilt_deg
    found["total_tilt_deg is not the sum of the mechanical and electrical tilts, which are used"] = (
        abs(row.get("total_tilt_deg", tilt_deg + electrical_deg) - tilt_deg - electrical_deg) > 0.5
    )
    if choice and pattern:
        ratio = (pattern.frequency_mhz or row["frequency_mhz"]) / row["frequency_mhz"]
        found |= {
            "the pattern file is directional but there is no azimuth, so it points north": is_unaimed
            and pattern.is_directional,
            "the pattern file sets the beamwidths, so those in the table are unused": "beamwidth_deg" in row
            or "vertical_beamwidth_deg" in row,
            "the pattern file is for a frequency more than 25 % away": not 0.75 < ratio < 1.33,
            "electrical_tilt_deg differs from the pattern file's, so its beam is moved by the difference": moved_deg,
            "with no electrical_tilt_deg, the antenna's pattern of least tilt is used": choice.has_other_tilts
            and "electrical_tilt_deg" not in row,
        }
    elif "azimuth_deg" not in row:
        found["with no azimuth the antenna is omnidirectional, so beamwidth_deg is unused"] = (
            row.get("beamwidth_deg", 360) < 360
        )
    for doubt, holds in found.items():
        if holds:
            doubts[doubt].append(record.place)
    return antenna
