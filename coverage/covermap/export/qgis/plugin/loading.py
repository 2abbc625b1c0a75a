"""A result's layers in the open project, styled and grouped as in its own project."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsLayerTree, QgsProject

from .files import file_of

PROPERTY = "covermap/folder"


def unload(project: QgsProject, folder: Path) -> int:
    """Removes the layers of an earlier run. Returns where their group was."""
    layers = project.mapLayers().values()
    ours = [layer.id() for layer in layers if layer.customProperty(PROPERTY) == str(folder)]
    project.removeMapLayers(ours)
    root = project.layerTreeRoot()
    for at, node in enumerate(root.children()):
        if node.customProperty(PROPERTY) == str(folder) and not node.findLayers():
            root.removeChildNode(node)
            return at
    return 0


def _copy(group: Any, into: Any, project: QgsProject, folder: Path) -> None:
    for node in group.children():
        if QgsLayerTree.isGroup(node):
            made = into.addGroup(node.name())
            _copy(node, made, project, folder)
        elif node.layer() and file_of(node.layer()):
            layer = node.layer().clone()
            layer.setCustomProperty(PROPERTY, str(folder))
            project.addMapLayer(layer, False)
            made = into.addLayer(layer)
        else:
            continue
        made.setItemVisibilityChecked(node.itemVisibilityChecked())
        made.setExpanded(node.isExpanded())


def load(project: QgsProject, folder: Path) -> None:
    at = unload(project, folder)
    for layer in project.mapLayers().values():  # those that the user added from the folder
        path = file_of(layer)
        if path and path.parent == folder:
            layer.reload()
            layer.triggerRepaint()
    theirs = QgsProject()
    if theirs.read(str(folder / "coverage.qgz")):
        group = project.layerTreeRoot().insertGroup(at, f"covermap: {folder.name}")
        group.setCustomProperty(PROPERTY, str(folder))
        _copy(theirs.layerTreeRoot(), group, project, folder)
    theirs.clear()
