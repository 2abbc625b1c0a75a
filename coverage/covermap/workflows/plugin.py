"""The QGIS plugin, as a file for "Install from ZIP"."""

import json
import zipfile
from importlib.resources import files
from pathlib import Path

from ..errors import InputError
from ..export.publish import written_aside
from ..geo.landcover import PRESETS
from ..inputs.plan import setting
from ..inputs.settings import MODEL_NAMES, Settings
from ..layers import ALL_OUTPUTS
from ..limits import DEFAULTS
from ..radio.path import ENVIRONMENTS
from ..version import __version__

FOLDER = "covermap_qgis"
METADATA = f"""[general]
name=covermap
description=Radio coverage maps, link profiles, calibration and relay placement.
about=Runs the covermap command, which is installed apart from QGIS.
version={__version__}
author=The covermap project
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
category=Analysis
"""
_DEFAULTS = ("area.radius_km", "area.resolution_m", "receiver.threshold_dbm", "receiver.height_m", "receiver.gain_dbi")


def write_plugin(out: Path) -> None:
    if out.suffix.lower() != ".zip":
        raise InputError(f"--out {out}: the name must end in .zip.")
    defaults = Settings(sites="")
    choices = {key: setting(defaults, key) for key in _DEFAULTS} | DEFAULTS
    choices |= {"MODEL": list(MODEL_NAMES), "ENVIRONMENT": ENVIRONMENTS, "LAND_COVER_CLASSES": list(PRESETS)}
    choices["LAYERS"] = [name for name in ALL_OUTPUTS if name != "project"]
    members = files("covermap.export.qgis.plugin").iterdir()
    sources = [each for each in members if each.name.endswith(".py")]
    with written_aside(out) as part, zipfile.ZipFile(part, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{FOLDER}/metadata.txt", METADATA)
        archive.writestr(f"{FOLDER}/choices.json", json.dumps(choices))
        for source in sorted(sources, key=lambda each: each.name):
            archive.writestr(f"{FOLDER}/{source.name}", source.read_bytes())
