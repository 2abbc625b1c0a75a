"""Maps against the exact paths to their cells."""

import numpy as np

import covermap
from covermap.study.study import prepare
from covermap.sweep.backends import choose
from covermap.sweep.paths import Paths

REAL = {
    "New Hampshire": ("terrain/N44W072.hgt", 44.5, -71.5),
    "Franconia": ("terrain/N49E011.hgt.zip", 49.7, 11.4),
    "Pyrenees": ("terrain/N42E001.hgt.zip", 42.5, 1.5),
    "Catalonia": ("terrain/N41E001.hgt.zip", 41.7, 1.5),
    "Zion": ("terrain/zion_srtm.tif", 37.32, -113.05),
}


def errors_against_exact_paths(plan, backend, count=4000):
    signal, study = covermap.run(plan, backend=backend).layers["signal"], prepare(plan)
    rows, cols = np.random.default_rng(1).permutation(np.argwhere(np.isfinite(signal)))[:count].T
    window = study.grid.window
    paths = Paths(study.scene, choose("numpy"), study.masts[0], cols + window.left + 0.5, rows + window.top + 0.5)
    return np.abs(signal[rows, cols] - paths.signal_dbm(plan.sectors[0]))
