"""Layers and parameters as the files that covermap reads."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeatureRequest, QgsProcessingException, QgsProviderRegistry
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

MARK = "# Written by the covermap plugin for QGIS. To map it again: covermap run plan.toml --out ."


def degrees() -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem("EPSG:4326")


def _beside(folder: Path, field: str, name: str) -> str:
    """The whole path of a pattern file that lies beside the layer, since covermap gets a copy of
    that elsewhere."""
    path = folder / name.strip().replace("\\", "/")
    has_suffix = re.search(r"\.\w{2,4}$", name.strip())
    may_be_file = has_suffix or re.search("ant|pattern", field, re.IGNORECASE)
    return str(path) if may_be_file and os.path.isfile(path) else name


def _plain(field: str, value: Any, folder: Path | None) -> Any:
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    if isinstance(value, str) and folder:
        return _beside(folder, field, value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, (str, int, float, bool)) else None


def as_geojson(source: Any, context: Any, folder: Path | None = None) -> str:
    """Features as they are now, with unsaved edits."""
    if not source.sourceCrs().isValid():
        raise QgsProcessingException(f"The layer {source.sourceName()} has no CRS. Set it in the layer's properties.")
    names = source.fields().names()
    features = []
    request = QgsFeatureRequest().setDestinationCrs(degrees(), context.transformContext())
    for feature in source.getFeatures(request):
        shape = feature.geometry()
        places = [] if shape.isNull() else [[vertex.x(), vertex.y()] for vertex in shape.vertices()]
        geometry = {"type": "Point", "coordinates": places[0]} if len(places) == 1 else None
        properties = {name: _plain(name, feature[name], folder) for name in names}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def file_of(layer: Any) -> Path | None:
    provider = layer.providerType()
    source = layer.source().partition("|")[0]
    if provider == "delimitedtext":  # its source is a URL
        source = QgsProviderRegistry.instance().decodeUri(provider, layer.source()).get("path", "")
    path = Path(re.sub(r"^/vsizip/(.*?\.zip)(/.*)?$", r"\1", source, flags=re.IGNORECASE))
    try:
        is_file = provider in ("ogr", "gdal", "delimitedtext") and path.is_file()
        return path.resolve() if is_file else None
    except OSError:
        return None


def raster_keys(section: str, layer: Any) -> dict[str, Any]:
    path = file_of(layer)
    if not path:
        raise QgsProcessingException(
            f"The layer {layer.name()} is not a file on this computer. Export it as a GeoTIFF."
        )
    is_assigned = layer.crs().isValid() and not layer.dataProvider().crs().isValid()
    crs = layer.crs().toWkt() if is_assigned else None
    return {f"{section}.source": str(path), f"{section}.crs": crs}


def plan_text(keys: dict[str, Any], more: str) -> str:
    """`more` has lines of TOML, such as receiver.height_m = 10, which outrank the others."""
    lines = [line.strip() for line in more.splitlines() if line.strip()]
    stated = {line.partition("=")[0].strip() for line in lines}
    own = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in keys.items()
        if value is not None and key not in stated
    ]
    return "\n".join([MARK, *own, *lines, ""])


@contextmanager
def placed(folder: Path, texts: dict[str, str]) -> Iterator[None]:
    """Writes the plan and its tables, and puts back what was there if the run fails."""
    old = {name: (folder / name).read_bytes() for name in texts if (folder / name).exists()}
    if old and not old.get("plan.toml", b"").startswith(MARK.encode()):
        raise QgsProcessingException(
            f"{folder} holds {' and '.join(old)}, which is not the plugin's. Choose another folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    try:
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
        yield
    except BaseException:
        for name in texts:
            if name in old:
                (folder / name).write_bytes(old[name])
            else:
                (folder / name).unlink(missing_ok=True)
        raise
