"""What is installed, and whether each back end really works."""

import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from tempfile import TemporaryDirectory

import pyproj
import rasterio

from ..engine.rays import setup as rays
from ..engine.trial import trials
from ..inputs.plan import load_plan
from ..study.study import prepare
from ..version import __version__
from .examples import write_demo


def versions() -> dict[str, str]:
    python = platform.python_version()
    found = {"covermap": __version__, "Python": python, "System": platform.platform()}
    for name in ("numpy", "scipy", "rasterio", "shapely", "pyogrio", "cupy-cuda12x", "cupy-cuda13x", "distributed"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found | {"GDAL": rasterio.__gdal_version__, "PROJ": pyproj.proj_version_str}


def try_rays() -> tuple[bool, str]:
    works, detail = rays.state()
    return works, detail if works else f"not available: {detail}"


def try_backends() -> dict[str, tuple[bool, str]]:
    """Each back end computes a small map over real terrain, which is compared with NumPy's."""
    with TemporaryDirectory() as folder:
        overrides = {"area.radius_km": 3, "area.resolution_m": 120}
        study = prepare(load_plan(write_demo(Path(folder)), overrides))
        return trials(study)
