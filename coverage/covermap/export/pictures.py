"""Layers as coloured pictures."""

import base64
import io

import numpy as np
from PIL import Image

from ..arrays import Array
from ..layers import Raster, nodata
from .styles import rgba


def paint(layer: Raster, values: Array) -> Image.Image:
    """In the colours of the layer's style; nodata is clear."""
    missing = np.isnan(values) if values.dtype.kind == "f" else values == nodata(values.dtype.name)
    if layer.kind == "grey":
        return Image.fromarray(np.ascontiguousarray(values))
    stops, colours = np.array([shade.value for shade in layer.shades]), np.array([rgba(s.colour) for s in layer.shades])
    if layer.kind == "ramp":  # as narrow classes that keep every stop
        fine = np.union1d(np.linspace(stops[0], stops[-1], 40), stops)
        stops, colours = fine, np.column_stack([np.interp(fine, stops, channel) for channel in colours.T])
    palette = np.vstack([colours, (255, 255, 255, 0)]).round().astype(np.uint8)
    indexes = np.where(missing, len(stops), np.searchsorted(stops, values, "right") - 1)
    if len(palette) > 256:
        return Image.fromarray(palette[indexes])
    picture = Image.fromarray(indexes.astype(np.uint8))
    picture.putpalette(palette.tobytes(), "RGBA")
    return picture


def encoded(picture: Image.Image, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    picture.save(buffer, kind, **({"quality": 80} if kind == "jpeg" else {"compress_level": 4}))
    return buffer.getvalue()


def data_address(content: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
