"""Finding the rasters in a folder or an archive, and leaving out what publishers ship
beside them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.warp import transform_bounds

from ..arrays import Array
from ..errors import InputError, log, some_of
from ..layers import RASTERS
from .gdal_files import UnreadableError, gunzipped, is_archive, label_of, members_of
from .grid import WGS84, Window, transformer
from .sources import NotDataError, Source

# A file with one of these endings is a raster, so it is a fault if it cannot be read. Others are
# tried.
_RASTER = re.compile(
    r"\.(tiff?|vrt|hgt|asc|bil|bsq|flt|dt[012]|dem|img|nc|jp2|sdat|xyz|sdf)(\.gz|\.bz2)?$", re.IGNORECASE
)
_NOT_RASTER = re.compile(
    r"\.(xml|ovr|msk|aux|rrd|prj|hdr|tfw|wld|blw|stx|clr|qml|qgz|qgs|lyr|sld|md5|part|absent|sound|properties|log|"
    r"md|pdf|html?|docx?|xlsx?|json|geojson|toml|csv|tsv|km[lz]|png|jpe?g|gif|bmp|shp|shx|dbf|cpg|sb[nx]|sgrd|mgrd|"
    r"num|swb|err|msi|py|sh)(\.gz)?$|(?<!hdr)\.adf$|-(wal|shm)$",
    re.IGNORECASE,
)
# Copernicus and TanDEM-X; ALOS; ASTER and NASADEM; GEBCO; ArcticDEM and REMA; WorldCover; and what
# a GIS derives.
_COMPANION = re.compile(
    r"[_.-](edm|flm|hem|wbm|ql|amp|am2|com|cov|lsm|hai|ipm|rlm|msk|stk|qai|num|swb|att|tid|mad|std|err|qa|hs)$|"
    r"(?<![a-z])(mask|datamask|bitmask|matchtag|count|error|uncertainty|mindate|maxdate|browse|quicklook|preview|ortho|"
    r"inputquality|hillshade|slope|aspect|roughness)$|^(hillshade|slope|aspect)(?![a-z])",
    re.IGNORECASE,
)
_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d{3})", re.IGNORECASE)
_COMMON_UNITS = {"class", "m"}  # land cover and terrain have these too
_RESULT_UNITS = {layer.unit for layer in RASTERS.values()} - _COMMON_UNITS


class Circles(NamedTuple):
    lon: Array
    lat: Array
    radius_m: Array


def is_companion(name: str) -> bool:
    """Whether the name says that the file is a mask, an error map, a count or the like."""
    return bool(_COMPANION.search(Path(label_of(name).removesuffix(".gz")).stem))


def is_result(source: Source) -> bool:
    is_by_name = source.value_unit in _COMMON_UNITS and Path(source.label).stem in RASTERS
    return is_by_name or source.value_unit in _RESULT_UNITS


def _is_far(name: str, circles: Circles) -> bool:
    """SRTM tiles say where they are, so those far from every circle can be left shut."""
    file = Path(name).name
    corner = _TILE_NAME.search(file)
    if not corner or "hgt" not in file.lower():
        return False
    lon = circles.lon
    lat = circles.lat
    reach_deg = circles.radius_m / 110_000 + 0.55
    tile_lat = int(corner[2]) * (1 if corner[1] in "Nn" else -1) + 0.5
    tile_lon = int(corner[4]) * (1 if corner[3] in "Ee" else -1) + 0.5
    narrowing = np.cos(np.radians(np.minimum(abs(lat) + reach_deg, 90)))
    across_deg = np.abs((lon - tile_lon + 180) % 360 - 180) * narrowing
    return not np.any((np.abs(lat - tile_lat) < reach_deg) & (across_deg < reach_deg))


def _near(names: list[str], circles: Circles | None) -> list[str]:
    """If none is near, some are kept so that a misplaced site can be told where the terrain is."""
    near = [name for name in names if not (circles and _is_far(name, circles))]
    return near if any(_RASTER.search(name) or is_archive(name) for name in near) else names[:200]


def _names_in(path: Path, circles: Circles | None) -> list[str]:
    files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]

    def is_wanted(name: str) -> bool:
        parts = Path(label_of(name)).absolute().parts[len(path.absolute().parts) :]
        may_be_raster = not _NOT_RASTER.search(name)
        return may_be_raster and not any(part[0] == "." or part == "__MACOSX" for part in parts)

    names = []
    for name in _near([str(file) for file in files if is_wanted(str(file))], circles):
        names += members_of(Path(name)) if is_archive(name) else [gunzipped(name)]
    return _near([name for name in names if is_wanted(name)], circles)


def _sources_in(
    path: Path,
    circles: Circles | None,
    crs: str | None,
    crs_key: str | None,
) -> Iterator[Source]:
    names = _names_in(path, circles)
    passed_over = [name for name in names if is_companion(name)]
    for name in (name for name in names if not is_companion(name)):
        try:
            source = Source.open(name, crs, crs_key)
        except NotDataError:
            passed_over.append(name)
        except InputError as error:
            is_no_raster = isinstance(error, UnreadableError) or name.lower().endswith(".gpkg")
            if _RASTER.search(name) or not is_no_raster:
                raise
        else:
            if is_result(source):
                passed_over.append(name)
            else:
                yield replace(source, found_in=path)
    if passed_over:
        files = some_of([Path(label_of(name)).name for name in passed_over])
        log.info("In %s, masks, pictures and results are passed over: %s.", path, files)


def find_sources(
    paths: Sequence[Path], circles: Circles | None = None, crs: str | None = None, crs_key: str | None = None
) -> list[Source]:
    """Opens files, archives and folders. `crs` is for files that have none."""
    sources = []
    for path in paths:
        if path.is_dir() or is_archive(path.name):
            if not (found := list(_sources_in(path, circles, crs, crs_key))):
                raise InputError(f"{path}: holds no raster, other than any masks, pictures or results. Name the file.")
            sources += found
        else:
            sources.append(Source.open(gunzipped(str(path)), crs, crs_key))
            if is_result(sources[-1]):
                raise InputError(
                    f"{path}: is a result of covermap, in {sources[-1].value_unit}. Name the original data."
                )
    return list({source.name: source for source in sources}.values())


def open_one(path: Path) -> Source:
    found = find_sources([path])
    if len(found) > 1:
        raise InputError(
            f"{path}: holds {some_of([each.file_name for each in found])}. Name one, or join them in a VRT."
        )
    return found[0]


def _box_deg(source: Source) -> tuple[float, ...]:
    left, top = source.transform * (0, 0)
    right, bottom = source.transform * (source.width, source.height)
    return tuple(
        transform_bounds(source.crs, WGS84, min(left, right), min(top, bottom), max(left, right), max(top, bottom))
    )


def _values_at(source: Source, lon: Array, lat: Array) -> Array:
    cols, rows = source.pixels(*transformer(WGS84, source.crs).transform(lon, lat))
    values = np.full(lon.shape, np.nan)
    inside = source.window.holds(cols, rows)
    if inside.any():
        around = Window.around(cols[inside], rows[inside])
        stride = max(max(around.shape) // 512, 1)
        coarse = replace(source, shrink=(stride, stride))
        window = Window(*(edge // stride for edge in around)) & Window(
            0, 0, source.width // stride, source.height // stride
        )
        if window.cells:
            at = (
                (rows[inside] // stride - window.top).clip(0, window.height - 1),
                (cols[inside] // stride - window.left).clip(0, window.width - 1),
            )
            values[inside] = coarse.read(window)[at[0].astype(int), at[1].astype(int)]
    return values


def overlaps(sources: Sequence[Source]) -> Iterator[tuple[Source, Source, Array, Array]]:
    """Pairs of files from one folder that share much ground, with their values at the same points
    of it."""
    found = [source for source in sources if source.found_in]
    boxes = {source.name: _box_deg(source) for source in found} if len(found) > 1 else {}
    for first, second in combinations(found, 2):
        a, b = boxes[first.name], boxes[second.name]
        west = max(a[0], b[0])
        south = max(a[1], b[1])
        east = min(a[2], b[2])
        north = min(a[3], b[3])
        smaller = min((box[2] - box[0]) * (box[3] - box[1]) for box in (a, b))
        if east <= west or (east - west) * (north - south) < 0.2 * smaller or first.found_in != second.found_in:
            continue
        if first.name.lower().endswith(".vrt") and set(second.files) < set(first.files):
            continue
        if second.name.lower().endswith(".vrt") and set(first.files) < set(second.files):
            continue
        lons = np.linspace(west, east, 22)[1:-1]
        lats = np.linspace(south, north, 22)[1:-1]
        lon, lat = np.meshgrid(lons, lats)
        ours, theirs = _values_at(first, lon, lat), _values_at(second, lon, lat)
        if (both := np.isfinite(ours + theirs)).sum() >= 20:
            yield first, second, ours[both], theirs[both]
