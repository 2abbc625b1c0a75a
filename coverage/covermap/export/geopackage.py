"""Writing vector layers, with their styles, into a GeoPackage."""

import re
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely

from ..arrays import Array
from ..errors import CovermapError, InputError
from ..layers import VECTORS, Vector
from .qgis.styles import vector_style
from .xml import to_text

_TEXT_FIELDS = {
    "name",
    "site",
    "sector",
    "channel",
    "environment",
    "antenna",
    "from_site",
    "to_site",
    "kind",
    "at",
    "title",
}


def table_of(rows: Sequence[Mapping[str, Any]], names: Sequence[str] = ()) -> dict[str, Array]:
    """Rows as typed columns. A missing value is NULL."""
    columns = {}
    for name in names or dict.fromkeys(key for row in rows for key in row):
        cells = [row.get(name) for row in rows]
        kinds = {type(cell) for cell in cells if cell is not None}
        if kinds <= {int, float} and name not in _TEXT_FIELDS:
            columns[name] = np.array(cells, int if kinds == {int} and None not in cells else float)
        elif kinds == {bool} and None not in cells:
            columns[name] = np.array(cells)
        else:
            texts = [None if cell is None else str(cell) for cell in cells]
            columns[name] = np.array(texts, object)
    return columns


def with_attributes(
    columns: dict[str, Array],
    attributes: Sequence[Mapping[str, Any]],
) -> dict[str, Array]:
    """Adds users' own columns, renaming those that clash.

    Text becomes a number only where nothing is lost.
    """
    taken = {"fid", "geom", *(name.lower() for name in columns)}
    merged = dict(columns)
    for name in sorted({key for row in attributes for key in row}):
        cells = [row.get(name) for row in attributes]
        if all(cell is None or re.fullmatch(r"-?(0|[1-9]\d{0,14})", str(cell)) for cell in cells):
            cells = [None if cell is None else int(cell) for cell in cells]
        elif any(isinstance(cell, int) for cell in cells) and not any(isinstance(cell, float) for cell in cells):
            cells = [None if cell is None else str(cell) for cell in cells]
        field = name
        while field.lower() in taken:
            field += "_"
        taken.add(field.lower())
        merged[field] = table_of([{"value": cell} for cell in cells])["value"]
    return merged


def copy_others(path: Path, copy: Path, layer: str, own_field: str) -> None:
    """So that a layer can be written again with no harm to the rest.

    It is ours if it has `own_field`.
    """
    if not path.is_file() or not path.stat().st_size:
        return
    try:
        with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(copy)) as new:
            old.backup(new)
            listed = new.execute("select lower(table_name) from gpkg_contents")
            tables = {name for (name,) in listed}
            described = new.execute("select name from pragma_table_info(?)", [layer])
            fields = {name for (name,) in described}
            if "layer_styles" in tables:
                new.execute("delete from layer_styles where f_table_name = ?", [layer])
                new.commit()
    except sqlite3.Error as error:
        raise InputError(
            f"{path}: exists, and is no GeoPackage that can be added to ({error}). Choose another name."
        ) from None
    if fields and own_field not in fields:
        raise InputError(f"{path}: has a layer {layer!r} of your own, which would be replaced. Choose another file.")
    if Path(f"{path}-wal").exists():
        raise InputError(f"{path}: is open in another program. Close it there, or choose another file.")


class GeoPackage:
    def __init__(self, path: Path, crs: str, unit_m: float = 1.0) -> None:
        self.path = path
        self.crs = crs
        self.unit_m = unit_m
        self.layers: dict[str, str] = {}  # name: geometry type

    def _write(
        self,
        layer: str,
        geometry: Array | None,
        columns: Mapping[str, Array],
        **options: Any,
    ) -> None:
        try:
            pyogrio.raw.write(
                str(self.path), geometry, list(columns.values()), list(columns), layer=layer, driver="GPKG", **options
            )
        except RuntimeError as error:
            raise CovermapError(f"{self.path.name} could not be written ({error}). Is the disk full?") from error

    def add(self, layer: str, kind: str, shapes: Array | list[bytes], columns: Mapping[str, Array]) -> None:
        """Makes a layer, or appends to it. `shapes` are Shapely's, or a list of WKB."""
        if layer not in self.layers or len(shapes):
            # Version 1.2 opens without a warning in older QGIS.
            first = {"dataset_options": {"VERSION": "1.2"}}
            options = {"append": True} if layer in self.layers else first
            wkb = np.array(shapes, object) if isinstance(shapes, list) else shapely.to_wkb(shapes)
            self._write(layer, wkb, columns, geometry_type=kind, crs=self.crs, **options)
            self.layers[layer] = kind

    def store_styles(self, catalogue: Mapping[str, Vector] = VECTORS) -> None:
        """In the table where QGIS looks for a layer's default style."""
        unused = ("f_table_catalog", "f_table_schema", "styleSLD", "owner", "ui", "update_time")
        blank = dict.fromkeys(unused, "")
        rows = [
            {
                **blank,
                "f_table_name": name,
                "f_geometry_column": "geom",
                "styleName": name,
                "useAsDefault": True,
                "description": catalogue[name].title,
                "styleQML": to_text(vector_style(catalogue[name], self.unit_m)),
            }
            for name in self.layers
        ]
        has_styles = "layer_styles" in pyogrio.list_layers(self.path)[:, 0]
        self._write("layer_styles", None, table_of(rows), append=has_styles)
