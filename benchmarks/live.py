"""Prints the median seconds that a live engine takes to map a plan again, after one sector is
turned."""

import logging
import sys
import time
from statistics import median

import covermap

logging.disable(logging.WARNING)
engine = covermap.Engine(sys.argv[1], backend=sys.argv[2])
engine.map()
times_s = []
for sector in engine.plan.sectors[::20]:
    started = time.perf_counter()
    engine.change(sector.name, azimuth_deg=(sector.antenna.azimuth_deg + 20) % 360)
    engine.map()
    times_s.append(time.perf_counter() - started)
print(median(times_s))
