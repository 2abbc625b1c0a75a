"""The plan's people: a raster of counts or densities, a table of points, or a layer of polygons."""

import re
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import Concern, InputError, Warnings, some_of
from ..geo.finding import open_one
from ..geo.grid import WGS84, Grid, transformer
from ..geo.people import Homes, People, Pixels
from ..inputs.columns import PEOPLE_COLUMNS
from ..inputs.plan import Plan
from ..inputs.tables import Kind, read_table
from ..inputs.tables.wordings import understand

_TABLES = (".csv", ".tsv", ".csv.gz", ".xlsx", ".xls", ".ods")
_LAYERS = (".gpkg", ".geojson", ".json", ".shp", ".fgb")
_DENSITY = re.compile(r"(?i)densi|dichte|(?<![a-z])pd(?![a-z])|(/|per)[ _-]?(sq|square)?[ _-]?k(m|ilomet)")


def _from_table(path: Path, plan: Plan, warnings: Warnings) -> tuple[Array, Array, str]:
    import shapely

    kind = Kind(PEOPLE_COLUMNS, ("lat", "lon", "population"))
    field = plan.settings.area.population_field
    if field:
        settings = plan.settings.model_copy(update={"columns": {"population": field}})
    else:
        settings = plan.settings
    table = read_table(path, str(path), kind, settings, warnings, None, plan.origin)
    table.settle(plan.settings.tables.skip_bad_rows, warnings)
    rows = [[row[key] for key in ("lon", "lat", "population")] for _, row, _ in table.sound()]
    lon, lat, counts = np.array(rows).T
    return np.asarray(shapely.points(lon, lat)), counts, WGS84


def _from_layer(path: Path, plan: Plan, warnings: Warnings) -> tuple[Array, Array, str] | None:
    """None for a GeoPackage of rasters."""
    import pyogrio
    import shapely

    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        if len(layers) > 1:
            raise InputError(f"{path}: has the layers {some_of(layers)}. Save the one with the people by itself.")
        about, _, geometry, fields = pyogrio.raw.read(path, layer=layers[0], force_2d=True)
    except (RuntimeError, IndexError) as error:
        if path.suffix.lower() == ".gpkg":
            return None
        raise InputError(f"{path}: cannot be read as a layer ({error}).") from None
    columns = dict(zip(about["fields"], fields, strict=True))
    stated = plan.settings.area.population_field
    names = (
        [name for name in columns if name == stated]
        if stated
        else [name for name in columns if understand(name, PEOPLE_COLUMNS[-1:])]
    )
    if len(names) != 1 or columns[names[0]].dtype.kind not in "iuf":
        raise InputError(
            f"{path}: has the fields {some_of(list(columns), 20)}. Name the one that holds numbers of people "
            "as area.population_field."
        )
    if not about["crs"]:
        raise InputError(f"{path}: has no CRS. Assign one: ogr2ogr -a_srs EPSG:<code> NEW {path.name}")
    shapes = shapely.from_wkb(geometry, on_invalid="ignore")
    counts = columns[names[0]].astype(float)
    is_known = (counts >= 0) & ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    if not is_known.all():
        warnings.add(
            Concern.LEFT_OUT,
            f"{path}: {(~is_known).sum():,} feature(s) have no shape or no {names[0]}, and count as no one.",
        )
    return shapes[is_known], counts[is_known], about["crs"]


def _is_density(plan: Plan, name: str, unit: str, warnings: Warnings) -> bool:
    if stated := plan.settings.area.population_unit:
        return stated == "per-km2"
    if not _DENSITY.search(unit) and _DENSITY.search(name):
        warnings.add(
            Concern.GUESSED,
            f"By its name {name} is a density, so it is read as people to the km². Set area.population_unit to "
            '"per-km2", or to "people" if it counts heads.',
        )
    return bool(_DENSITY.search(unit) or _DENSITY.search(name))


def open_people(plan: Plan, grid: Grid, warnings: Warnings) -> People:
    path = plan.files["area.population"][0]
    is_table = path.name.lower().endswith(_TABLES)
    read = _from_table if is_table else _from_layer if path.suffix.lower() in _LAYERS else None
    if not (found := read(path, plan, warnings) if read else None):
        source = open_one(path)
        return Pixels(source, _is_density(plan, source.file_name, source.value_unit, warnings))
    import shapely

    if plan.settings.area.population_unit == "per-km2":
        raise InputError(
            f'{plan.origin}: area.population_unit = "per-km2" is for a raster. Give {path.name} head counts.'
        )
    shapes, counts, crs = found

    def in_cells(points: Array) -> Array:
        cells = np.column_stack(grid.from_crs(*transformer(crs, WGS84).transform(*points.T)))
        return np.where(np.isfinite(cells), cells, 1e9)

    return Homes.of(shapely.make_valid(shapely.transform(shapes, in_cells)), counts, grid)
