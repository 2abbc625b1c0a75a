"""One self-contained HTML page, from the parts that every report is made of."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from PIL import Image

from ..engine.store import Store
from ..geo.grid import Grid, Window
from ..geo.obstacles.outlines import Outlines
from ..geo.regions import Regions
from ..inputs.sectors import Sector
from ..layers import CLEAR, Raster
from ..study.masts import circles
from ..version import __version__
from .outlines import boundary_path, coast_path
from .pictures import data_address, encoded, paint, walls_of

MAP_PIXELS, BUILDING_PIXELS = 1200, 3000
PICTURE_BYTES = 4_500_000  # for all layers together, so that a report stays under 10 MB
ROWS_SHOWN = 2000
MARKS_SHOWN = 4000
NAMES_SHOWN = 15_000
LEVEL_OFFSET_DB = 220


class Link(NamedTuple):
    text: str
    address: str


class Bar(NamedTuple):
    label: str
    percent: float
    colour: str


@dataclass
class Table:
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
    tables: list[Table] = field(default_factory=list)
    assumptions: Mapping[str, str] = field(default_factory=dict)
    credits: Sequence[str] = ()


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return (
            f"{value:,.0f}" if value.is_integer() or abs(value) >= 1000 else f"{value:,.{2 if abs(value) < 10 else 1}f}"
        )
    return "" if value is None else str(value)


def _readings(store: Store, level: str, servers: Sequence[Sector], stride: int) -> tuple[bytes, list[str]]:
    """For the pointer: a grey picture of three planes, one above the other, and the servers' names.

    The first is the level in whole dB. The others are two bytes of twice the name's index, plus 1 if covered.
    """
    whole = store.grid.window
    levels = np.nan_to_num(store.read(level, whole, stride) + LEVEL_OFFSET_DB).round().clip(0, 255)
    present, numbers = np.unique(store.read("server", whole, stride), return_inverse=True)
    names = [servers[server - 1].name[:60] if 0 < server <= len(servers) else "" for server in present.tolist()]
    names = names if len(names) <= NAMES_SHOWN else []
    codes = 2 * numbers.reshape(levels.shape) * bool(names) + (store.read("best_server", whole, stride) > 0)
    return encoded(Image.fromarray(np.vstack([levels, codes >> 8, codes & 255]).astype(np.uint8))), names


def _buildings(outlines: Outlines, grid: Grid) -> str:
    """As a picture that is finer than the map, where the map is small enough."""
    scale = BUILDING_PIXELS / max(grid.window.shape)
    window = Window(*(round(edge * scale) for edge in grid.window)).grown(1)
    fine = Grid(grid.crs, grid.resolution_m / scale, grid.cell_size / scale, window)
    is_built = np.zeros(window.shape, bool)
    for block in window.blocks(512):
        is_built[block.within(window)] = outlines.read(fine, block) > 0
    return data_address(encoded(walls_of(is_built)))


def map_of(
    store: Store,
    rasters: Sequence[Raster],
    sectors: Sequence[Sector] = (),
    links: Sequence[tuple[Sector, Sector]] = (),
    regions: Regions | None = None,
    outlines: Outlines | None = None,
) -> dict[str, Any]:
    """`sectors` begin with the servers, in their order."""
    grid, whole = store.grid, store.grid.window
    stride, layers = math.ceil(max(whole.shape) / MAP_PIXELS), [layer for layer in rasters if layer.kind != "grey"]
    level = "rsrp" if layers and layers[0].name == "rsrp" else "signal"
    while True:
        pictures = [encoded(paint(layer, store.read(layer.name, whole, stride))) for layer in layers]
        readings, names = _readings(store, level, sectors, stride) if "server" in store else (b"", [])
        if sum(map(len, pictures)) + len(readings) <= PICTURE_BYTES:
            break
        stride *= 2
    relief = [
        encoded(paint(layer, store.read(layer.name, whole, stride)), "jpeg")
        for layer in rasters
        if layer.kind == "grey"
    ]

    unit = max(whole.shape) / 1000  # cells in one unit of the drawing
    cols, rows = grid.from_crs(*circles(sectors)[:2])
    marks: dict[tuple[str, bool], dict[str, Any]] = {}
    for index in np.flatnonzero(whole.holds(cols, rows)).tolist():
        sector, x, y = sectors[index], (cols[index] - whole.left) / unit, (rows[index] - whole.top) / unit
        mark = {"name": sector.site, "x": round(x, 1), "y": round(y, 1), "is_relay": bool(sector.relay), "azimuths": []}
        mark = marks.setdefault((sector.site, bool(sector.relay)), mark)
        mark["azimuths"] += [] if sector.antenna.azimuth_deg is None else [round(sector.antenna.azimuth_deg)]
    ends = np.column_stack(grid.from_crs(*circles([end for link in links for end in link])[:2]))
    cell_km = math.sqrt(
        grid.area_at_km2(np.array([whole.left + whole.width / 2]), np.array([whole.top + whole.height / 2]))[0]
    )
    fifth_km = cell_km * whole.width / 5
    scale_km = max(km for step in (1, 2, 5) if (km := step * 10.0 ** math.floor(math.log10(fifth_km))) <= fifth_km)
    about_level = {"offset_db": LEVEL_OFFSET_DB, "name": "RSRP " if level == "rsrp" else ""}
    return {
        "width": round(whole.width / unit, 1),
        "height": round(whole.height / unit, 1),
        "relief": data_address(relief[0], "jpeg") if relief else None,
        "readings": readings and {"picture": data_address(readings), "names": names, **about_level},
        "boundary": boundary_path(regions, whole, unit) if regions else "",
        "buildings": _buildings(outlines, grid) if outlines else None,
        "coast": coast_path(store, stride, unit),
        "cell_m": round(stride * grid.resolution_m, 1) if stride > 1 else None,
        "layers": [
            {
                "title": layer.title,
                "picture": data_address(picture),
                "legend": [s for s in layer.shades if s.colour != CLEAR],
            }
            for layer, picture in zip(layers, pictures, strict=True)
        ],
        "marks": list(marks.values()) if len(marks) <= MARKS_SHOWN else [],
        "links": ((ends - whole[:2]) / unit).round(1).reshape(-1, 4).tolist(),
        "scale": {"km": scale_km, "length": round(scale_km / cell_km / unit, 1)},
    }


def write_page(path: Path, page: Page) -> None:
    templates = Environment(
        loader=PackageLoader("covermap.export"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.filters.update(shown=_shown, data_address=data_address)
    templates.tests["link"] = lambda value: isinstance(value, Link)
    for table in page.tables:
        table.columns = {
            key: heading
            for key, heading in table.columns.items()
            if any(row.get(key) is not None for row in table.rows)
        }
    path.write_text(
        templates.get_template("page.html.j2").render(page=page, version=__version__, most=ROWS_SHOWN), encoding="utf-8"
    )
