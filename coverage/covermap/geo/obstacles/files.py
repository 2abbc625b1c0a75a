"""Files of outlines, read a batch at a time, so that a city need not fit in memory."""

import gzip
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError, some_of
from ..grid import WGS84

BATCH = 20_000
Box = tuple[float, float, float, float]  # west, south, east, north
SUFFIXES: tuple[str, ...] = (
    ".gpkg",
    ".shp",
    ".fgb",
    ".geojson",
    ".geojsonl",
    ".geojsons",
    ".json",
    ".gml",
    ".kml",
    ".tab",
    ".osm",
)
SUFFIXES += (".pbf", ".parquet", ".geoparquet", ".gz", ".zip")
_BUILDINGS = re.compile("(?i)build|b[aâ]timent|geb(ä|ae)ude|edifici|pand|^multipolygons$")


class Batch(NamedTuple):
    ids: Array  # of the features, in their file
    wkb: list[bytes | None]
    columns: dict[str, list[Any]]


def files_in(paths: Sequence[Path]) -> list[Path]:
    files = []
    for path in paths:
        if not path.is_dir() or path.suffix.lower() == ".gdb":
            files.append(path)
        elif found := [file for file in sorted(path.rglob("[!.]*")) if file.suffix.lower() in SUFFIXES]:
            files += found
        else:
            raise InputError(f"{path}: holds no file of outlines. Name the file as obstacles.buildings.")
    return files


def _gdal_name(path: Path) -> str:
    if path.suffix.lower() != ".gz":
        return str(path)
    with gzip.open(path) as file:
        first_line = file.readline(100_000)
    # Microsoft's footprints are lines of GeoJSON, in files that are named .csv.gz.
    is_object = first_line.startswith(b"{")
    is_lines = is_object and b'"Feature"' in first_line and b"FeatureCollection" not in first_line
    return f"{'GeoJSONSeq:' * is_lines}/vsigzip/{path}"


class GdalFile:
    def __init__(self, path: Path, layer: str | None) -> None:
        import pyogrio

        self.name = _gdal_name(path)
        listed = pyogrio.list_layers(self.name)
        layers = [name for name, kind in listed if re.search("Poly|Surface|Unkn", kind or "")]
        likely = [name for name in layers if _BUILDINGS.search(name)] if len(layers) > 1 else layers
        if layer is None and len(likely) != 1:
            cure = f"has the layers {some_of(layers, 20)}. Choose one with obstacles.layer"
            raise InputError(f"{path}: {cure if layers else 'holds no polygons. Give outlines of buildings'}.")
        self.layer = layer or likely[0]
        about = pyogrio.read_info(self.name, layer=self.layer)
        self.crs: str | None = about["crs"]
        self.fields: list[str] = list(about["fields"])
        self.bounds: Box | None = about["total_bounds"]

    def batches(self, columns: Sequence[str], box: Box | None) -> Iterator[Batch]:
        import nanoarrow
        import pyogrio

        options = {"layer": self.layer, "columns": columns, "bbox": box, "batch_size": BATCH, "return_fids": True}
        with pyogrio.open_arrow(self.name, **options) as (about, stream):
            for batch in nanoarrow.ArrayStream(stream):
                cells = {child.schema.name: child.to_pylist() for child in batch.iter_children()}
                ids = np.array(cells.pop(about["fid_column"]))
                yield Batch(ids, cells.pop(about["geometry_name"] or "wkb_geometry"), cells)


class ParquetFile:
    """Overture's format, which the GDAL of pyogrio's wheels cannot read."""

    def __init__(self, path: Path) -> None:
        try:
            from pyarrow import parquet
        except ImportError:
            raise InputError(
                f"{path}: GeoParquet needs pyarrow. Install it beside covermap: pip install pyarrow"
            ) from None
        self.file = parquet.ParquetFile(path)
        about = json.loads((self.file.schema_arrow.metadata or {})[b"geo"])
        self.geometry = about["primary_column"]
        crs = about["columns"][self.geometry].get("crs", WGS84)
        self.crs: str | None = json.dumps(crs) if isinstance(crs, dict) else crs
        self.fields: list[str] = self.file.schema_arrow.names
        self.bounds: Box | None = None

    def batches(self, columns: Sequence[str], box: Box | None) -> Iterator[Batch]:
        batches = self.file.iter_batches(BATCH, columns=[self.geometry, *columns])
        for number, batch in enumerate(batches):
            cells = batch.to_pydict()
            yield Batch(number * BATCH + np.arange(len(batch)), cells.pop(self.geometry), cells)


def open_file(path: Path, layer: str | None) -> GdalFile | ParquetFile:
    try:
        with warnings.catch_warnings(action="ignore"):
            if path.suffix.lower().endswith("parquet"):
                return ParquetFile(path)
            return GdalFile(path, layer)
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path}: cannot be read as outlines ({error}). If it is a raster, give it as obstacles.heights."
        ) from None
