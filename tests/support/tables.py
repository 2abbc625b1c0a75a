"""Small site tables, typed as text."""

from pathlib import Path

import covermap

HEADER = ["site", "sector", "lat", "lon", "height_m", "frequency_mhz", "eirp_dbm", "azimuth_deg"]
ROWS = [["Mill", n + 1, 44.3, -71.3, 30, 900, 55, 20 + 120 * n] for n in range(3)]
DEFAULTS = {"height_m": 30, "frequency_mhz": 900, "eirp_dbm": 55}


def as_csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


THREE = as_csv(HEADER, *ROWS)
ONE = as_csv(HEADER[:-1], ROWS[0][:-1])


def load(content, name="sites.csv", **sections):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return covermap.make_plan(name, **sections)


def assert_three(plan):
    found = [[sector.describe()[key] for key in HEADER] for sector in plan.sectors]
    assert found == [[row[0], str(row[1]), *row[2:]] for row in ROWS]
