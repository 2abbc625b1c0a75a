"""A layer as a Cloud Optimized GeoTIFF, in bounded memory."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil

from ..errors import CovermapError
from ..geo.grid import Window
from ..layers import Raster, nodata
from ..schedule.store import Store
from .xml import add

TILE_CELLS = 512
_GDAL_TYPES = {"float32": "Float32", "uint8": "Byte", "uint16": "UInt16", "uint32": "UInt32"}


def _moments(store: Store, name: str, block: Window) -> tuple[float, ...]:
    values = store.read(name, block)
    values = values[values == values if values.dtype.kind == "f" else values != nodata(store.dtypes[name])]
    if not len(values):
        return 0, 0, 0, math.inf, -math.inf
    wide = values.astype(float)
    return len(values), wide.sum(), np.einsum("i,i", wide, wide), values.min(), values.max()


def _statistics(store: Store, name: str, threads: int) -> dict[str, float]:
    """Exact, so that QGIS need not scan the file."""
    with ThreadPoolExecutor(min(threads, 4)) as pool:
        parts = np.array(list(pool.map(partial(_moments, store, name), store.grid.window.blocks(2 * TILE_CELLS))))
    (count, total, squares), low, high = parts[:, :3].sum(axis=0).tolist(), parts[:, 3].min(), parts[:, 4].max()
    if not count:
        return {"VALID_PERCENT": 0}
    mean = float(total / count)
    spread, share = math.sqrt(max(squares / count - mean * mean, 0)), count / store.grid.window.cells
    return {"MINIMUM": low, "MAXIMUM": high, "MEAN": mean, "STDDEV": spread, "VALID_PERCENT": 100 * share}


def _view(store: Store, name: str, raw: Path, stride: int) -> tuple[ElementTree.Element, ElementTree.Element]:
    """A VRT of every `stride`th cell. Overviews are such views: they cost nothing, and invent no values."""
    (height, width), size = store.grid.window.shape, np.dtype(store.dtypes[name]).itemsize
    skip_cols, skip_rows = (min(stride // 2, (length - 1) % stride) for length in (width, height))
    dataset = add(None, "VRTDataset", rasterXSize=-(-width // stride), rasterYSize=-(-height // stride))
    band = add(dataset, "VRTRasterBand", dataType=_GDAL_TYPES[store.dtypes[name]], band=1, subClass="VRTRawRasterBand")
    add(band, "SourceFilename", raw.name, relativeToVRT=1)
    add(band, "ImageOffset", (skip_rows * width + skip_cols) * size)
    add(band, "PixelOffset", stride * size)
    add(band, "LineOffset", stride * width * size)
    add(band, "ByteOrder", "LSB" if sys.byteorder == "little" else "MSB")
    add(band, "NoDataValue", nodata(store.dtypes[name]))
    return dataset, band


def write_cog(store: Store, layer: Raster, path: Path, scratch: Path, threads: int) -> None:
    raw, grid = store.raw_file(layer.name, scratch), store.grid
    dataset, band = _view(store, layer.name, raw, 1)
    add(dataset, "SRS", grid.crs)
    add(dataset, "GeoTransform", ", ".join(map(repr, grid.transform.to_gdal())))
    add(band, "Description", layer.title)
    add(band, "UnitType", layer.unit)
    metadata = add(band, "Metadata")
    for key, value in _statistics(store, layer.name, threads).items():
        add(metadata, "MDI", repr(float(value)), key=f"STATISTICS_{key}")
    stride = 1
    while max(grid.window.shape) > stride * TILE_CELLS:
        stride *= 2
        view = raw.with_suffix(f".{stride}.vrt")
        ElementTree.ElementTree(_view(store, layer.name, raw, stride)[0]).write(view, "utf-8")
        overview = add(band, "Overview")
        add(overview, "SourceFilename", view.name, relativeToVRT=1)
        add(overview, "SourceBand", 1)
    ElementTree.ElementTree(dataset).write(raw.with_suffix(".vrt"), "utf-8")

    options = {
        "compress": "DEFLATE",
        "level": 1,
        "blocksize": TILE_CELLS,
        "bigtiff": "IF_SAFER",
        "num_threads": threads,
    }
    try:
        with rasterio.Env(GDAL_CACHEMAX=32_000_000, GDAL_PAM_ENABLED=False):
            rasterio.shutil.copy(raw.with_suffix(".vrt"), path, driver="COG", overviews="FORCE_USE_EXISTING", **options)
            with rasterio.open(path) as written:  # GDAL does not report every failed write; this tile is the last
                written.read(1, window=((written.height - 1, written.height), (written.width - 1, written.width)))
    except Exception as error:  # GDAL's errors have no public base class
        raise CovermapError(f"{path.name} could not be written ({error}). Is the disk full?") from error
