"""What is installed, and whether each back end really works."""

import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyproj
import rasterio

from ..arrays import Array
from ..errors import CovermapError, Warnings
from ..inputs.plan import load_plan
from ..schedule.tiles import Tiler
from ..study.study import Study, prepare
from ..sweep import backends
from ..version import __version__
from .examples import write_demo


def versions() -> dict[str, str]:
    found = {"covermap": __version__, "Python": platform.python_version(), "System": platform.platform()}
    for name in ("numpy", "scipy", "rasterio", "shapely", "pyogrio", "cupy-cuda12x", "cupy-cuda13x", "distributed"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found | {"GDAL": rasterio.__gdal_version__, "PROJ": pyproj.proj_version_str}


def _signal_dbm(study: Study, backend: backends.Backend) -> Array:
    whole = study.grid.window
    signal_dbm = np.full(whole.shape, np.nan)
    for part in Tiler(study.scene, backend).compute(whole, study.masts):
        signal_dbm[part.window.within(whole)] = part.layers["signal"]
    return signal_dbm


def _trial(study: Study, name: str) -> tuple[bool, str]:
    warnings = Warnings()
    try:
        backend = backends.start(name, backends.usable_cores(), **({"warnings": warnings} if name == "cuda" else {}))
        ours = [_signal_dbm(study, backend) for _ in range(max(backend.gpus, 1))]  # GPUs take turns
        reference = _signal_dbm(study, backends.start("numpy", 1))
    except backends.UnavailableError as reason:
        return False, f"not available: {reason}"
    except CovermapError as error:
        return False, str(error)
    except Exception as error:
        return False, f"fails on a small map ({type(error).__name__}: {error}). Use another back end, and report this."
    agreeing = np.isclose(ours, reference, rtol=0, atol=0.1, equal_nan=True).mean()
    if agreeing < 0.999:
        return (
            False,
            f"gives wrong numbers on {1 - agreeing:.1%} of a small map. Use another back end, and report this.",
        )
    return True, " ".join([f"works ({backend.detail})", *warnings])


def try_backends() -> dict[str, tuple[bool, str]]:
    """Each back end computes a small map over real terrain, which is compared with NumPy's."""
    with TemporaryDirectory() as folder:
        overrides = {"area.radius_km": 3, "area.resolution_m": 120}
        study = prepare(load_plan(write_demo(Path(folder)), overrides))
        return {name: _trial(study, name) for name in backends.NAMES}
