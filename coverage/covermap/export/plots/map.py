"""A layer as a Matplotlib map, and as a notebook shows it."""

import html
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from ...arrays import Array
from ...errors import printable
from ...geo.grid import Grid
from ...layers import CLEAR, Raster
from ..pictures import data_address, paint
from ..qgis.styles import OPACITY

LEGEND_LINES, NAMED_SITES = 20, 30


def plot_map(
    ax: Axes, grid: Grid, layers: Sequence[tuple[Raster, Array]], sites: Mapping[str, tuple[float, float]]
) -> None:
    """In the map's own coordinates, so that the result's GeoDataFrames can be drawn over it."""
    left, top, right, bottom = (edge * grid.cell_size for edge in grid.window)
    for number, (layer, values) in enumerate(layers):
        pixels = np.array(paint(layer, values).convert("RGBA"))
        if layer.kind == "grey":
            pixels[values == 255] = 0
        extent = (left, right, -bottom, -top)
        ax.imshow(pixels, extent=extent, alpha=OPACITY if number else 1, interpolation="nearest")
    x, y = grid.to_map(*grid.from_crs(*np.array(list(sites.values())).reshape(-1, 2).T))
    ax.plot(x, y, "o", color="black", markeredgecolor="white", markersize=5, scalex=False, scaley=False)
    for name, *place in zip(sites, x, y, strict=True) if len(sites) <= NAMED_SITES else ():
        look: dict[str, Any] = {
            "fontsize": 8,
            "parse_math": False,
            "path_effects": [withStroke(linewidth=2, foreground="white")],
        }
        label = printable(name, True)
        ax.annotate(label, (place[0], place[1]), (5, 4), textcoords="offset points", **look)
    ax.set_title(layers[-1][0].title)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.tick_params(labelsize=7)
    shades = [shade for shade in layers[-1][0].shades if shade.colour != CLEAR]
    if 0 < len(shades) <= LEGEND_LINES:
        labels = [printable(shade.label, True).replace("$", r"\$") for shade in shades]
        patches = [Patch(color=shade.colour[:7]) for shade in shades]
        ax.legend(patches, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8)


def as_html(
    title: str,
    figures: Sequence[tuple[str, str]],
    draw: Callable[[Axes], object] | None,
) -> str:
    items = "".join(f"<li><b>{html.escape(value)}</b> {html.escape(meaning)}</li>" for value, meaning in figures)
    picture = ""
    if draw:
        figure = Figure(figsize=(8, 5.5), layout="constrained")
        buffer = io.BytesIO()
        draw(figure.subplots())
        figure.savefig(buffer, format="png", bbox_inches="tight")
        picture = f'<img alt="Map" src="{data_address(buffer.getvalue())}">'
    return f"<div><h3>{html.escape(title)}</h3><ul>{items}</ul>{picture}</div>"
