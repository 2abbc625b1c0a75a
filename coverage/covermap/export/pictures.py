"""Layers as coloured pictures."""

import base64
import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..arrays import Array
from ..layers import CLEAR, Raster, nodata
from .qgis.styles import rgba

LEGEND_LINES = 30


def paint(layer: Raster, values: Array) -> Image.Image:
    """In the colours of the layer's style; nodata is clear."""
    missing = np.isnan(values) if values.dtype.kind == "f" else values == nodata(values.dtype.name)
    if layer.kind == "grey":
        return Image.fromarray(np.ascontiguousarray(values))
    stops = np.array([shade.value for shade in layer.shades])
    colours = np.array([rgba(s.colour) for s in layer.shades])
    if layer.kind == "ramp":  # as narrow classes that keep every stop
        fine = np.union1d(np.linspace(stops[0], stops[-1], 40), stops)
        channels = [np.interp(fine, stops, channel) for channel in colours.T]
        stops, colours = fine, np.column_stack(channels)
    palette = np.vstack([colours, (255, 255, 255, 0)]).round().astype(np.uint8)
    indexes = np.where(missing, len(stops), np.searchsorted(stops, values, "right") - 1)
    if len(palette) > 256:
        return Image.fromarray(palette[indexes])
    picture = Image.fromarray(indexes.astype(np.uint8))
    picture.putpalette(palette.tobytes(), "RGBA")
    return picture


def legend(layer: Raster) -> Image.Image:
    from matplotlib import get_data_path

    font = ImageFont.truetype(f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf", 14)
    shades = [shade for shade in layer.shades if shade.colour != CLEAR]
    lines = [layer.title, *(shade.label[:60].replace("\n", " ") for shade in shades[:LEGEND_LINES])]
    lines += [f"and {len(shades) - LEGEND_LINES:,} more"] * (len(shades) > LEGEND_LINES)
    size = (44 + round(max(map(font.getlength, lines))), 22 * len(lines) + 10)
    picture = Image.new("RGB", size, "white")
    draw = ImageDraw.Draw(picture)
    for row, line in enumerate(lines):
        draw.text((34 if row else 8, 7 + 22 * row), line, "black", font)
    for row, shade in enumerate(shades[:LEGEND_LINES], 1):
        draw.rectangle((8, 9 + 22 * row, 27, 22 + 22 * row), shade.colour[:7])
    return picture


def encoded(picture: Image.Image, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    picture.save(buffer, kind, **({"quality": 80} if kind == "jpeg" else {"compress_level": 4}))
    return buffer.getvalue()


def data_address(content: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def walls_of(is_built: Array) -> Image.Image:
    """The rims of built pixels, dark, on a clear ground.

    The picture lacks the array's outermost pixels.
    """
    is_inner = is_built[:-2, 1:-1] & is_built[2:, 1:-1] & is_built[1:-1, :-2] & is_built[1:-1, 2:]
    picture = Image.fromarray(is_built[1:-1, 1:-1] * (2 - is_inner.astype(np.uint8)))
    picture.putpalette(bytes([0, 0, 0, 0, 40, 40, 40, 30, 30, 30, 30, 190]), "RGBA")
    return picture
