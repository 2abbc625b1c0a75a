from pathlib import Path
from typing import Annotated

from typer import Option

from . import common


def qgis_plugin(out: Annotated[Path, Option(metavar="FILE.zip", help="The file to write.")]) -> None:
    """Write the plugin for QGIS."""
    from ..workflows.plugin import write_plugin

    write_plugin(out)
    common.say(f"Wrote {out}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
