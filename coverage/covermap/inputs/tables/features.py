"""Tables whose rows are records: layers of points, JSON lists and DataFrames."""

import json
import re
import warnings as python_warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import Concern, InputError, some_of
from ...geo.grid import WGS84, transformer
from ..text import chunks_of, decode
from .raw import RawTable, TableRequest, clean, tabulated

LAYER_SUFFIXES = (".gpkg", ".geojson", ".shp", ".kml", ".kmz", ".fgb", ".gpx")
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_KML_FIELDS = {
    *("description", "timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder"),
    *("icon", "id", "snippet"),
}
_OF_A_LAYER = re.compile(rb'"type"\s*:\s*"(Feature|FeatureCollection|Topology)"|"geometryType"|"features"\s*:')


def _points(shapes: Any, crs: str | None, origin: object) -> list[tuple[float, float] | None]:
    import shapely

    if not crs:
        raise InputError(f'{origin}: has no CRS. State it as tables.crs, such as "EPSG:4326".')
    has_point_type = np.isin(shapely.get_type_id(shapes), (0, 4))
    is_point = has_point_type & (shapely.get_num_coordinates(shapes) == 1)
    x, y = np.full((2, len(shapes)), np.nan)
    x[is_point], y[is_point] = shapely.get_coordinates(shapes[is_point]).T
    lon, lat = transformer(crs, WGS84).transform(x, y)
    pairs = zip(lon, lat, strict=True)
    return [(float(a), float(b)) if abs(a) <= 360 and abs(b) <= 90 else None for a, b in pairs]


def _pins(shapes: Any) -> Any:
    """Google Earth puts a pin and its outline into one placemark."""
    import shapely

    is_collection = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for at in np.flatnonzero(is_collection):
        pins = [part for part in shapes[at].geoms if part.geom_type == "Point"]
        shapes[at] = pins[0] if len(pins) == 1 else shapes[at]
    return shapes


def _layer_names(path: Path, request: TableRequest) -> list[str]:
    import pyogrio

    suffix = path.suffix.lower()
    wanted = request.options.sheet
    listed = pyogrio.list_layers(path)
    names = [name for name, kind in listed if kind and not re.search("Polygon|Line", kind)]
    if wanted and wanted in names:
        return [wanted]
    if suffix == ".gpx":
        held = [name for name in names if len(pyogrio.raw.read(path, layer=name, max_features=1)[2])]
        if len(held) > 1:
            cure = f"For the others, choose {held[-1]} with {request.sheet_key}."
            text = f"{request.origin}: only its {held[0]} are read. {cure}"
            request.warnings.add(Concern.LEFT_OUT, text)
        return held[:1]
    # A KML file's folders are layers, but together they are one table.
    return names if suffix in (".kml", ".kmz") else [request.choose(names)]


def _as_typed(header: str, cells: Array, request: TableRequest) -> Array:
    """QGIS takes a column of only 0 and 1 for a Boolean one, be it tilts or sectors, and saves it
    so."""
    return cells.astype(int) if cells.dtype == bool and request.column_of(header) else cells


def _whole(path: Path, layer: str, field: str, cells: Array) -> Array:
    """pyogrio gives integers with a gap among them as floats, which spoils a long id."""
    import pyogrio

    if cells.dtype.kind != "f":
        return cells
    if not (np.abs(cells) >= 2**53).any():
        return np.array([None if np.isnan(cell) else int(cell) for cell in cells], object)
    field, layer = (name.replace("\\", "\\\\").replace('"', '\\"') for name in (field, layer))
    query = f'SELECT CAST("{field}" AS character(24)) FROM "{layer}"'
    answer = pyogrio.raw.read(path, sql=query, sql_dialect="OGRSQL", read_geometry=False)
    return np.asarray(answer[3][0])


def _pin_height(record: Mapping[str, Any], shape: Any, request: TableRequest) -> dict[str, float]:
    """Of a pin that was raised in Google Earth, unless its own data has a height."""
    mode = record.get("altitudeMode", "")
    header = {"relativeToGround": "height_m", "absolute": "antenna height amsl"}.get(mode)
    if not header or shape is None or shape.geom_type != "Point" or not shape.has_z or shape.z < 0.1:
        return {}
    has_own = request.columns_in(list(record)) & {"height_m", "height_amsl_m"}
    return {header: shape.z} if request.column_of(header) and not has_own else {}


def read_layer(path: Path, request: TableRequest) -> RawTable:
    import pyogrio
    import shapely

    is_kml = path.suffix.lower() in (".kml", ".kmz")
    records = []
    points = []
    outlines = []
    try:
        with python_warnings.catch_warnings():
            # GDAL's remarks on fields that are not used
            python_warnings.simplefilter("ignore", RuntimeWarning)
            for name in _layer_names(path, request):
                if pyogrio.read_info(path, layer=name)["features"] > limits.TABLE_ROWS:
                    raise request.too_many_rows()
                about, _, geometry, fields = pyogrio.raw.read(
                    path, layer=name, max_features=limits.TABLE_ROWS + 1, datetime_as_string=True
                )
                shapes = _pins(shapely.from_wkb(geometry, on_invalid="ignore"))
                columns = {
                    key: _as_typed(key, _whole(path, name, key, cells) if kind == "int64" else cells, request)
                    for key, kind, cells in zip(about["fields"], about["dtypes"], fields, strict=True)
                }
                for index, point in enumerate(_points(shapes, about["crs"] or request.options.crs, request.origin)):
                    record = {key: columns[key][index] for key in columns}
                    record |= _pin_height(record, shapes[index], request) if is_kml else {}
                    if is_kml and shapely.get_dimensions(shapes[index]) > 0:
                        outlines.append(repr(str(record.get("Name") or "")))
                    else:
                        records.append(record)
                        points.append(point)
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{request.origin}: cannot be read as a layer of points ({error}).") from error
    if not records:
        raise InputError(f"{request.origin}: holds no points. Add a point for each entry.")
    if outlines:
        request.warnings.add(
            Concern.LEFT_OUT, f"{request.origin}: only points are read, not the outlines or paths {some_of(outlines)}."
        )
    unused = {key for key in records[0] if all(clean(record.get(key)) == "" for record in records)}
    left_out = _KML_FIELDS if is_kml else unused if path.suffix.lower() == ".gpx" else ()
    return RawTable(*tabulated(records, request, left_out), "feature", points)


def _flat(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        flat |= _flat(value, f"{prefix}{key} ") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _is_all_objects(document: dict[str, Any]) -> bool:
    return all(isinstance(value, dict) for value in document.values())


def _keyed(document: dict[str, Any]) -> list[Any] | None:
    """Entries under their ids, perhaps one level down beside other facts."""
    objects = {key: value for key, value in document.items() if isinstance(value, dict)}
    if not objects:
        return None
    is_all_objects = len(objects) == len(document)
    if is_all_objects and (len(objects) > 1 or not _is_all_objects(*objects.values())):
        shared = set.intersection(*(set(entry) for entry in objects.values()))
        # That header gives way to any name that the entries have.
        return [entry | {"site number": key} for key, entry in objects.items()] if shared else None
    inner = [found for value in objects.values() if (found := _keyed(value)) and len(found) == len(value)]
    return inner[0] if len(inner) == 1 else None


def _entries(text: str, origin: str) -> list[Any]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        # One object to a line.
        document = [json.loads(line) for line in text.split("\n") if line.strip()]
    if isinstance(document, dict):
        lists = [
            value for value in document.values() if isinstance(value, list) and value and isinstance(value[0], dict)
        ]
        if len(lists) == 1:
            document = lists[0]
        else:
            document = None if lists else _keyed(document) or [document]
    if not isinstance(document, list) or not all(isinstance(entry, dict) for entry in document):
        raise InputError(f'{origin}: should hold one list of entries, such as [{{"site": "Mill", "lat": 44.3, …}}].')
    return document


def read_json(path: Path, request: TableRequest) -> RawTable:
    if _OF_A_LAYER.search(next(chunks_of(path, limits.TABLE_BYTES, request.origin), b"")):
        return read_layer(path, request)
    data = b"".join(chunks_of(path, limits.JSON_BYTES, request.origin))
    if sum(map(data.count, (b",", b"[", b"{"))) > limits.JSON_VALUES:
        raise request.too_large(f"{limits.JSON_VALUES:,} values in JSON")
    text = decode(data, Path(request.origin), request.options.encoding, request.warnings)
    try:
        records = [_flat(entry) for entry in _entries(text, request.origin)]
        return RawTable(*tabulated(records, request), "entry")
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{request.origin}: is not valid JSON ({error}). Correct it, or save it as CSV.") from None


def read_frame(frame: Any, request: TableRequest) -> RawTable:
    """A DataFrame, a GeoDataFrame or a list of dicts."""
    if len(frame) > limits.TABLE_ROWS:
        raise request.too_many_rows()
    if isinstance(frame, list):
        return RawTable(*tabulated(frame, request))
    points = None
    if getattr(frame, "active_geometry_name", None):
        crs = frame.crs.to_wkt() if frame.crs else request.options.crs
        points = _points(np.asarray(frame.geometry), crs, request.origin)
        frame = frame.drop(columns=frame.active_geometry_name)
    if any(frame.index.names):
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [(number, [clean(cell) for cell in row]) for number, row in enumerate(cells, 1)]
    return RawTable([str(name) for name in frame.columns], rows, points=points)
