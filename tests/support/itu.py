"""The ITU's validation cases for P.1812."""

import csv

import numpy as np

from . import needs


def itu_cases():
    folder = needs.data("itu_p1812")
    for log in sorted((folder / "results").glob("*_log.csv")):
        with log.open(encoding="latin-1") as file:
            values = {row[0].strip(): row[3] for row in csv.reader(file) if len(row) > 3}
        text = (folder / "profiles" / f"{log.name.rsplit('_', 2)[0]}.csv").read_text("latin-1")
        parts = text.partition("{Begin of Profile}")[2].partition("{End of Profile}")
        lines = parts[0].splitlines()
        points = np.array([line.split(",")[:5] for line in lines if line[:1].isdigit()], float)
        yield log.name, lambda key, values=values: float(values[key]), points
