"""Opening what GDAL can read, inside archives too, and knowing which files on disk that
draws on."""

import gzip
import posixpath
import re
import tarfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from ..errors import InputError
from . import text_grids

TAR_SUFFIXES = (".tar", ".tar.gz", ".tgz")
DEEPEST_NESTING = 3
_CURES = {
    "hgt": " Check that it is whole, and has its original name, such as N44W072.hgt.",
    "la[sz]|e57|ply": " It is a point cloud. Make a raster of its ground points, such as with PDAL's writers.gdal.",
    "geojson|shp|fgb|kml|gml|dxf": " It holds shapes, such as footprints. Make a raster with gdal_rasterize.",
    "tiff?|asc|bil|img|jp2|nc|dt[012]": " It may be cut short or damaged, so get it again.",
}
# These fetch their data, or find it through an index, so no list of files shows when it has
# changed.
_INDIRECT_DRIVERS = {"WMS", "WMTS", "WCS", "GTI", "STACIT", "STACTA", "OGCAPI", "KMLSUPEROVERLAY", "MRF", "Zarr"}
# rasterio hides this warning about its own scratch rasters, but in a way that fails between
# threads.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning, module=r"rasterio\.(features|fill)")


class UnreadableError(InputError):
    """GDAL does not take the file for a raster."""


def label_of(name: str) -> str:
    """A GDAL name as a person would write it: tiles.zip/N45E009.hgt."""
    return re.sub(r"/vsi(zip|tar|gzip)/|[{}]", "", name) if name.startswith("/vsi") else name


def _cure(name: str) -> str:
    """Only where the file's name shows what it is."""
    return next((cure for form, cure in _CURES.items() if re.search(rf"(?i)\.({form})(\.gz)?$", name)), "")


def _open(name: str, **options: str) -> Any:
    kind = text_grids.kind_of(name)
    try:
        return rasterio.open(text_grids.stand_in(name) if kind == "sdf" else name, **options)
    except RasterioError:
        if kind != "xyz":
            raise
    return rasterio.open(text_grids.stand_in(name), **options)


@contextmanager
def opened(name: str | Path, **options: str) -> Iterator[Any]:
    try:
        # GDAL would otherwise leave a file of its own beside a large .gz.
        with rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES=False), _open(str(name), **options) as dataset:
            yield dataset
    except (RasterioError, OSError) as error:
        raise UnreadableError(
            f"{label_of(str(name))}: cannot be read as a raster ({error.__cause__ or error}).{_cure(str(name))}"
        ) from error


def forget_gzip() -> None:
    """GDAL remembers the last .gz that it read, even if the file is then replaced.

    Reading another displaces it.
    """
    grid = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"
    with (
        rasterio.MemoryFile(gzip.compress(grid), ext=".asc.gz") as file,
        opened(f"/vsigzip/{file.name}", driver="AAIGrid"),
    ):
        pass


def is_archive(name: str) -> bool:
    return name.lower().endswith((".zip", *TAR_SUFFIXES))


def gunzipped(name: str) -> str:
    return f"/vsigzip/{name}" if name.lower().endswith(".gz") else name


def _members(name: str, file: IO[bytes], depth: int) -> Iterator[str]:
    if name.lower().endswith(TAR_SUFFIXES):
        with tarfile.open(fileobj=file) as tar:
            members = [member.name.removeprefix("./") for member in tar if member.isfile()]
        yield from (gunzipped(f"/vsitar/{{{name}}}/{member}") for member in sorted(members))
        return
    with zipfile.ZipFile(file) as archive:
        for member in sorted(entry.filename for entry in archive.infolist() if not entry.is_dir()):
            inner = f"/vsizip/{{{name}}}/" + member.replace("\\", "/")
            if is_archive(member) and depth < DEEPEST_NESTING and not Path(member).name.startswith("."):
                with archive.open(member) as nested:
                    yield from _members(inner, nested, depth + 1)
            else:
                yield gunzipped(inner)


def members_of(path: Path) -> list[str]:
    """GDAL's name for each file in an archive."""
    try:
        with path.open("rb") as file:
            return list(_members(path.absolute().as_posix(), file, 1))
    except (zipfile.BadZipFile, tarfile.TarError, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as an archive ({error}). Download it again.") from error


def _on_disk(name: str) -> list[Path]:
    """The file that a GDAL name stands for or lies in, or all those of a folder.

    None for a server's.
    """
    if re.search(r"/vsi(?!zip/|tar/|gzip/)|://", name):
        return []
    quoted = re.search(r'^\w+:"(.+)"', name)  # a part of a file, as in NETCDF:"dem.nc":z
    path = Path(quoted[1] if quoted else label_of(name))
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    holder = next((each for each in (path, *path.parents) if each.is_file()), None)
    journal = Path(f"{holder}-wal")  # where SQLite keeps a GeoPackage's latest changes
    return [] if holder is None else [holder, journal] if journal.is_file() else [holder]


def _referred_to(name: str, dataset: Any) -> Iterator[tuple[str, bool]]:
    """The files that a VRT names, and whether each is a raster in its own right."""
    root = ElementTree.fromstring(dataset.tags(ns="xml:VRT")["xml:VRT"])
    for parent in root.iter():
        for element in parent:
            if element.tag in ("SourceFilename", "SourceDataset") and (text := element.text):
                if element.get("relativeToVRT") == "1":
                    after_driver = r'(?<=^\w{6}:")|(?<=^\w{4}:")|^(?!\w+:")'
                    prefix, rest = re.split(after_driver, text, maxsplit=1)
                    text = prefix + posixpath.join(posixpath.dirname(name.replace("\\", "/")), rest)
                yield text, parent.get("subClass") != "VRTRawRasterBand"


def files_behind(name: str, dataset: Any, depth: int = 0) -> tuple[list[Path], bool]:
    """Every file on disk that GDAL reads for a dataset, and whether that list is sure to
    be whole."""
    own = [_on_disk(each) for each in (name, *([] if text_grids.kind_of(name) else dataset.files))]
    files = [file for found in own for file in found]
    is_whole = all(own) and dataset.driver not in _INDIRECT_DRIVERS
    if dataset.driver != "VRT":
        return files, is_whole
    try:
        for inner, is_raster in dict.fromkeys(_referred_to(name, dataset)):
            files += (found := _on_disk(inner))
            if not found or depth > 20:
                is_whole = False
            elif is_raster:
                with opened(inner) as part:
                    more, is_part_whole = files_behind(inner, part, depth + 1)
                files = files + more
                is_whole = is_whole and is_part_whole
    except (InputError, KeyError, ValueError, ElementTree.ParseError):
        is_whole = False  # if the part is needed, reading it will say what is wrong
    return files, is_whole
