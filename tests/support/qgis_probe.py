"""Opens a result in real QGIS, renders it, and prints what it found.

Run by the Python that has QGIS's bindings.

Usage: qgis_probe.py FOLDER PICTURES [WIDTH]
"""

import json
import os
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor

folder, pictures = map(Path, sys.argv[1:3])
width = int(sys.argv[3]) if len(sys.argv) > 3 else 900
application = core.QgsApplication([], False)
application.initQgis()
project = core.QgsProject.instance()
layer_list = core.QgsMapLayerModel()
assert project.read(str(folder / "coverage.qgz")), project.error()
view = project.viewSettings().defaultViewExtent()


def edges(box):
    return [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]


def render(name, layers, background="white"):
    settings = core.QgsMapSettings()
    settings.setBackgroundColor(QColor(background))
    settings.setLayers(layers)
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(width, round(width * view.height() / view.width())))
    settings.setExtent(view)
    context = core.QgsExpressionContext()
    context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(pictures / f"{name}.png"))
    results = job.takeLabelingResults()
    labels = results.labelsWithinRect(view) if results else []
    found["thin_labels"] += [label.labelText for label in labels if not label.labelFont.bold()]
    return sorted(label.labelText for label in labels)


def style(layer):
    renderer = layer.renderer()
    if isinstance(layer, core.QgsRasterLayer):
        return [renderer.type(), [label for label, _ in renderer.legendSymbologyItems()]]
    items = renderer.legendSymbolItems()
    return [renderer.type(), [[item.label(), item.symbol().color().name()] for item in items]]


found = {"crs": project.crs().authid(), "view": edges(view), "layers": {}, "thin_labels": []}
for node in project.layerTreeRoot().findLayers():
    layer, name = node.layer(), node.layerId().split("_", 2)[2]
    about = found["layers"][name] = {"valid": layer.isValid(), "on": node.isVisible(), "group": node.parent().name()}
    if name != "openstreetmap":  # drawing it would fetch tiles
        kind = type(layer)
        about.update(
            extent=edges(layer.extent()), crs=layer.crs().authid(), style=style(layer), labels=render(name, [layer])
        )
        alone = kind(layer.source(), name, layer.providerType())
        about["style_alone"] = style(alone)
render("project", [node.layer() for node in project.layerTreeRoot().findLayers() if node.isVisible()])
render("over_red", project.mapLayersByName("Hillshade"), "red")
project.clear()
found["rows_left"] = layer_list.rowCount()
print(json.dumps(found), flush=True)
os._exit(0)  # QGIS can crash while Python takes it apart
