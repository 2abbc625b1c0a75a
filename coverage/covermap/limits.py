"""The largest jobs that covermap accepts.

Each is checked before anything of that size is allocated.
"""

import os
import sys
from typing import Any, NamedTuple

from .errors import InputError, option

TABLE_ROWS = 2_000_000
TABLE_COLUMNS = 16_384  # as many as a spreadsheet has
TABLE_CELLS = 100_000_000
TABLE_BYTES = 1_000_000_000  # after decompression
LINE_BYTES = 2_000_000
WORKBOOK_BYTES = 300_000_000  # after decompression
WORKBOOK_CELLS = 10_000_000  # in the rectangle round a sheet's values
JSON_BYTES = 50_000_000
JSON_VALUES = 3_000_000
TEXT_FILE_BYTES = 10_000_000  # plans and antenna patterns
PATTERN_TABLE_BYTES = 100_000_000  # a whole library of patterns in one file
PATTERN_LINES = 200_000
PATTERN_LINE_CHARACTERS = 100_000
PLAN_DEPTH = 32  # of brackets within brackets, or dots in a key
RADIUS_KM = 500
RADIUS_CELLS = 20_000
GRID_CELLS = 50_000_000_000
LINK_PAIRS = 5_000_000  # of masts in reach of each other
DOWNLOAD_TILES = 5_000
CACHE_MB = 10_000  # unless the user sets another


class OptionRange(NamedTuple):
    """What a numeric option takes, in a terminal, in Python and in QGIS."""

    least: float = -sys.float_info.max
    most: float = sys.float_info.max
    default: Any = None


OPTIONS = {
    **dict.fromkeys(("threads", "keep", "best", "tries", "add", "max_changes"), OptionRange(1)),
    "cache_mb": OptionRange(1, default=CACHE_MB),
    "nearest_m": OptionRange(1, default=20.0),
    "block_m": OptionRange(20, default=100.0),
    "ring": OptionRange(1, 360),
    "level_dbm": OptionRange(-200, 0),
    "out_to_km": OptionRange(0.001),
    # These three have the ranges of the relay table's columns.
    "height_m": OptionRange(default=15.0),
    "power_dbm": OptionRange(default=33.0),
    "gain_dbi": OptionRange(default=8.0),
    "min_tilt_deg": OptionRange(default=0.0),
    "max_tilt_deg": OptionRange(default=12.0),
    "max_turn_deg": OptionRange(default=30.0),
    "max_power_change_db": OptionRange(default=3.0),
    "min_gain_percent": OptionRange(0, 100, 0.5),
    "sinr_db": OptionRange(default=0.0),
}
DEFAULTS: dict[str, Any] = {keyword: span.default for keyword, span in OPTIONS.items()}
DEFAULTS |= {"vary": "tilt,azimuth", "seed": 0}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_options(**given: float | None) -> None:
    for keyword, value in given.items():
        least, most, _ = OPTIONS[keyword]
        if value is not None and not least <= value <= most:
            span = f"at least {least:g}" if most == OptionRange().most else f"from {least:g} to {most:g}"
            raise InputError(f"{option(keyword)} = {value:g} must be {span}.")
