"""Maps against the exact paths to their cells."""

import numpy as np

import covermap
from covermap.engine import Engine, Options
from covermap.study.study import prepare

REAL = {
    "New Hampshire": ("terrain/N44W072.hgt", 44.5, -71.5),
    "Franconia": ("terrain/N49E011.hgt.zip", 49.7, 11.4),
    "Pyrenees": ("terrain/N42E001.hgt.zip", 42.5, 1.5),
    "Catalonia": ("terrain/N41E001.hgt.zip", 41.7, 1.5),
    "Zion": ("terrain/zion_srtm.tif", 37.32, -113.05),
}


def errors_against_exact_paths(plan, backend, count=4000):
    signal = covermap.run(plan, backend=backend).layers["signal"]
    study = prepare(plan)
    rows, cols = np.random.default_rng(1).permutation(np.argwhere(np.isfinite(signal)))[:count].T
    window = study.grid.window
    exact = exact_paths(study, cols + window.left + 0.5, rows + window.top + 0.5)
    return np.abs(signal[rows, cols] - exact[0].signal_dbm)


def exact_paths(study, cols, rows, backend="numpy"):
    """The terms of each sector of the first mast."""
    engine = Engine(study, Options(backend))
    return engine.paths(study.masts[0], engine.handsets(study.masts[:1], cols, rows))
