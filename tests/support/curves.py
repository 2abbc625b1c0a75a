"""A workbook laid out as the ITU's for P.1546, with made-up fields."""

from itertools import product

import numpy as np
import openpyxl

HEIGHTS_M = [10, 20, 37.5, 75, 150, 300, 600, 1200]
DISTANCES_KM = [*range(1, 20), *range(20, 100, 5), *range(100, 200, 10), *range(200, 1001, 25)]
SHEETS = [("Land", 50), ("Land", 10), ("Land", 1), ("Sea", 50), *product(("Cold Sea", "Warm Sea"), (10, 1))]
BONUS_DB = {"Land": 0, "Sea": 5, "Cold Sea": 5, "Warm Sea": 8}


def made_up_dbuv_m(km, height_m, mhz, kind="Land", percent=50):
    """Straight in each logarithm, so that the Recommendation's interpolation gives it
    back exactly."""
    at_half_time = 85 - 32 * np.log10(km) + 7 * np.log10(height_m) - 3 * np.log10(mhz) + BONUS_DB[kind]
    return at_half_time + (50 - percent) / 20


def write_workbook(path="curves.xlsx", spoil=lambda book: None):
    book = openpyxl.Workbook()
    sheets = product({"100 MHz": 100, "600 MHz": 600, "2 GHz": 2000}.items(), SHEETS)
    for (label, mhz), (kind, percent) in sheets:
        sheet = book.create_sheet(f"Figure {len(book.sheetnames)}")
        for row in ([], [None, label], [None, percent], [None, kind], [], [None, 78, *HEIGHTS_M]):
            sheet.append(row)
        for km in DISTANCES_KM:
            fields = made_up_dbuv_m(km, np.array(HEIGHTS_M), mhz, kind, percent).tolist()
            sheet.append([None, km, *fields])
    spoil(book)
    book.save(path)
    return path
