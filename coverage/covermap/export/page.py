"""One self-contained HTML page, from the parts that every report is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from PIL import Image

from ..engine.store import Store
from ..geo.grid import Grid
from ..geo.obstacles.outlines import Outlines
from ..geo.regions import Regions
from ..inputs.sectors import Sector
from ..layers import Raster
from ..version import __version__
from . import web
from .pictures import data_address, encoded, paint
from .web.outlines import boundary_lines, coast_lines, legend_of, link_lines, marks_of
from .web.sheets import Placing, Sheet

MAP_PIXELS, BUILDING_PIXELS = 1200, 3000
PIXELS_PER_CELL = 5  # at most; with fewer, the turn into Web Mercator would show
PICTURE_BYTES = 4_500_000  # for all layers together, so that a report stays under 10 MB
ROWS_SHOWN = 2000
MARKS_SHOWN = 4000
NAMES_SHOWN = 15_000
LEVEL_OFFSET_DB = 220


class Hyperlink(NamedTuple):
    text: str
    address: str


class Bar(NamedTuple):
    label: str
    percent: float
    colour: str


@dataclass
class PageTable:
    title: str
    columns: Mapping[str, str]  # key: heading; a column that no row has is left out
    rows: Sequence[Mapping[str, Any]]
    note: str = ""


@dataclass
class Page:
    title: str
    figures: list[tuple[str, str]] = field(default_factory=list)  # value, meaning
    alerts: Sequence[str] = ()
    warnings: Sequence[str] = ()
    map: dict[str, Any] | None = None
    bars: Sequence[Bar] = ()
    charts: list[tuple[str, bytes]] = field(default_factory=list)  # title, PNG
    tables: list[PageTable] = field(default_factory=list)
    assumptions: Mapping[str, str] = field(default_factory=dict)
    credits: Sequence[str] = ()


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if value.is_integer() or abs(value) >= 1000:
            return f"{value:,.0f}"
        return f"{value:,.{2 if abs(value) < 10 else 1}f}"
    return "" if value is None else str(value)


def _readings(
    sheet: Sheet,
    store: Store,
    level: str,
    servers: Sequence[Sector],
) -> tuple[bytes, list[str]]:
    """For the pointer: a grey picture of three planes, one above the other, and the servers' names.

    The first is the level in whole dB. The others are two bytes of twice the name's index, plus 1
    if covered.
    """
    levels = np.nan_to_num(sheet.read(store, level) + LEVEL_OFFSET_DB).round().clip(0, 255)
    present, numbers = np.unique(sheet.read(store, "server"), return_inverse=True)
    names = [servers[server - 1].name[:60] if 0 < server <= len(servers) else "" for server in present.tolist()]
    names = names if len(names) <= NAMES_SHOWN else []
    codes = 2 * numbers.reshape(levels.shape) * bool(names) + (sheet.read(store, "best_server") > 0)
    planes = np.vstack([levels, codes >> 8, codes & 255]).astype(np.uint8)
    return encoded(Image.fromarray(planes)), names


def _most_pixels(grid: Grid) -> int:
    return min(MAP_PIXELS, PIXELS_PER_CELL * max(grid.window.shape))


def likely_strides(grid: Grid) -> list[int]:
    """At which `map_of` reads its layers, if it halves its pictures at most twice."""
    placing = Placing(grid)
    return [placing.whole(_most_pixels(grid) >> halvings).stride for halvings in range(3)]


def map_of(
    store: Store,
    rasters: Sequence[Raster],
    sectors: Sequence[Sector] = (),
    links: Sequence[tuple[Sector, Sector]] = (),
    regions: Regions | None = None,
    outlines: Outlines | None = None,
) -> dict[str, Any]:
    """What templates/report.js takes. `sectors` begin with the servers, in their order."""
    placing = Placing(store.grid)
    layers = [layer for layer in rasters if layer.kind != "grey"]
    level = "rsrp" if layers and layers[0].name == "rsrp" else "signal"
    pixels = _most_pixels(store.grid)
    while True:
        sheet = placing.whole(pixels)
        pictures = [encoded(paint(layer, sheet.read(store, layer.name))) for layer in layers]
        if "server" in store:
            readings, names = _readings(sheet, store, level, sectors)
        else:
            readings, names = (b"", [])
        if sum(map(len, pictures)) + len(readings) <= PICTURE_BYTES:
            break
        pixels //= 2
    reliefs = (paint(layer, sheet.read(store, layer.name)) for layer in rasters if layer.kind == "grey")
    relief = next(reliefs, None)
    fine = placing.whole(BUILDING_PIXELS)
    about_level = {"offset_db": LEVEL_OFFSET_DB, "name": "RSRP " if level == "rsrp" else ""}
    pixel_m = store.grid.resolution_m * sheet.pixel_m / placing.cell_m
    return {
        "bounds": sheet.bounds,
        "is_polar": placing.is_polar,
        "relief": relief and data_address(encoded(relief, "jpeg"), "jpeg"),
        "readings": {"picture": data_address(readings), "names": names, **about_level} if readings else None,
        "boundary": boundary_lines(placing, regions) if regions else [],
        "buildings": outlines and {"picture": data_address(encoded(fine.buildings(outlines))), "bounds": fine.bounds},
        "coast": coast_lines(placing, store, sheet.stride),
        "cell_m": round(pixel_m) if pixel_m > 1.2 * store.grid.resolution_m else None,
        "layers": [
            {"name": layer.name, "title": layer.title, "picture": data_address(picture), "legend": legend_of(layer)}
            for layer, picture in zip(layers, pictures, strict=True)
        ],
        "marks": marks_of(placing, sectors),
        "links": link_lines(placing, links),
    }


def write_page(path: Path, page: Page) -> None:
    templates = Environment(
        loader=PackageLoader("covermap.export"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.filters.update(shown=_shown, data_address=data_address)
    templates.tests["link"] = lambda value: isinstance(value, Hyperlink)
    for table in page.tables:
        table.columns = {
            key: heading
            for key, heading in table.columns.items()
            if any(row.get(key) is not None for row in table.rows)
        }
    path.write_text(
        templates.get_template("page.html.j2").render(page=page, web=web, version=__version__, most=ROWS_SHOWN),
        encoding="utf-8",
    )
