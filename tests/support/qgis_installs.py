"""Real QGIS: Debian's, and a newer one from conda-forge in the folder that COVERMAP_TEST_QGIS
names."""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

from . import needs


class Qgis(NamedTuple):
    prefix: Path
    python: str
    variables: dict

    def program(self, name):
        # Debian 12's wrapper of qgis_process is broken.
        found = (shutil.which(each, path=self.prefix / "bin") for each in (f"{name}.bin", name))
        return next(filter(None, found), None) or needs.lacking(f"the program {name}")

    def run(self, home, *command, **variables):
        """With no network, since QGIS fetches a font as it starts."""
        folders = [str(self.prefix / "bin"), "/usr/bin", "/bin", str(Path(sys.executable).parent)]
        path = os.pathsep.join(folders)
        environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(home), "LANG": "C.UTF-8", "PATH": path}
        environment |= self.variables | variables
        done = subprocess.run(
            [*_offline(), *command], cwd=home, env=environment, capture_output=True, text=True, timeout=240
        )
        assert done.returncode == 0, done.stderr
        return done.stdout


@cache
def _offline():
    command = [needs.program("unshare"), "--net", *(["--map-root-user"] if os.getuid() else [])]
    if subprocess.run([*command, "true"], capture_output=True).returncode:
        needs.not_installable("leave to make a network namespace, so that QGIS runs offline")
    return command


def of_debian():
    python = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
    is_missing = not Path(python).exists()
    if is_missing or subprocess.run([python, "-c", "import qgis"], capture_output=True).returncode:
        needs.lacking("QGIS's Python bindings (Debian: python3-qgis)")
    return Qgis(Path("/usr"), python, {})


def of_conda():
    if not os.environ.get("COVERMAP_TEST_QGIS"):
        needs.not_installable("conda-forge's QGIS, in COVERMAP_TEST_QGIS")
    prefix = Path(os.environ["COVERMAP_TEST_QGIS"])
    share = prefix / "share"
    variables = {
        "QGIS_PREFIX_PATH": prefix,
        "QT_PLUGIN_PATH": prefix / "plugins",
        "PYTHONPATH": f"{share}/qgis/python{os.pathsep}{share}/qgis/python/plugins",
        "PROJ_DATA": share / "proj",
        "GDAL_DATA": share / "gdal",
    }
    texts = {name: str(value) for name, value in variables.items()}
    return Qgis(prefix, str(prefix / "bin/python"), texts)
