"""A raster's colours, read back from its style file."""

import math
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from ...layers import CLEAR, Raster, Shade


def stored_style(layer: Raster, path: Path) -> Raster:
    """The catalogue's, if the file is gone or holds another kind of style."""
    try:
        root = ElementTree.parse(path).getroot()
        entries = [each.attrib for each in (*root.iter("item"), *root.iter("paletteEntry"))]
        values = [float(entry["value"]) for entry in entries]
        colours = [CLEAR if entry.get("alpha") == "0" else entry["color"] for entry in entries]
    except (OSError, ElementTree.ParseError, KeyError, ValueError):
        return layer
    if layer.kind == "classes":  # QGIS gives each its upper limit
        values = [-math.inf, *values[:-1]]
    shades = tuple(map(Shade, values, colours, (entry.get("label", "") for entry in entries)))
    return replace(layer, shades=shades or layer.shades)
