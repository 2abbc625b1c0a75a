"""The largest jobs that covermap accepts. Each is checked before anything of that size is allocated."""

import os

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


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
