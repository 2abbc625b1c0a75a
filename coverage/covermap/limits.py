"""The largest jobs that covermap accepts. Each is checked before anything of that size is allocated."""

import os
import sys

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

# The least and the most that an option takes, in a terminal and in Python.
OPTION_RANGES: dict[str, tuple[float, float | None]] = {
    **dict.fromkeys(("threads", "keep", "nearest_m", "best", "tries"), (1, None)),
    "block_m": (20, None),
    "ring": (1, 360),
    "level_dbm": (-200, 0),
    "out_to_km": (0.001, None),
}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_options(**given: float | None) -> None:
    for keyword, value in given.items():
        low, high = OPTION_RANGES[keyword]
        if value is not None and not low <= value <= (sys.float_info.max if high is None else high):
            span = f"at least {low:g}" if high is None else f"from {low:g} to {high:g}"
            raise InputError(f"{option(keyword)} = {value:g} must be {span}.")
