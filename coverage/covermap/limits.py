"""The largest jobs that covermap accepts. Each is checked before anything of that size is allocated."""

TABLE_ROWS = 2_000_000
TABLE_BYTES = 1_000_000_000  # after decompression
TEXT_FILE_BYTES = 10_000_000  # plans and antenna patterns
RADIUS_KM = 500
RADIUS_CELLS = 20_000
GRID_CELLS = 50_000_000_000
DOWNLOAD_TILES = 5_000
CACHE_MB = 10_000  # unless the user sets another
