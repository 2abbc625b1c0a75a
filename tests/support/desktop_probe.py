"""Run by the QGIS desktop, with --code.

Opens the results first/ and second/ in turn, runs the script that PROBE names, and writes what it
saw to found.json.
"""

import json
import os
import runpy
import traceback
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QTimer
from qgis.utils import iface


def use_the_desktop():
    project = core.QgsProject.instance()
    layer_list = core.QgsMapLayerModel()
    rows = []

    def settle():
        project.setDirty(False)  # or QGIS would ask whether to save
        iface.mapCanvas().waitWhileRendering()
        core.QgsApplication.processEvents()
        rows.append(layer_list.rowCount())

    for step in (
        lambda: iface.addProject("first/coverage.qgz"),
        lambda: iface.newProject(False),
        lambda: iface.addProject("second/coverage.qgz"),
        lambda: iface.addRasterLayer("dem.tif", "dem"),
        lambda: iface.newProject(False),
    ):
        step()
        settle()
    found = runpy.run_path(os.environ["PROBE"])["found"]
    import processing

    dialog = processing.createAlgorithmDialog("covermap:coverage")
    dialog.show()
    core.QgsApplication.processEvents()
    dialog.grab().save("dialog.png")
    text = json.dumps(found | {"rows": rows, "widgets": list(dialog.mainWidget().wrappers)})
    Path("found.json").write_text(text)


def main():
    try:
        use_the_desktop()
    except BaseException:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    os._exit(0)


QTimer.singleShot(0, main)
