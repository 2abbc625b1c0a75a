"""A made-up town on a gentle slope: blocks with courtyards in the middle, houses and trees round
them."""

from pathlib import Path

import numpy as np
import rasterio
import shapely
from affine import Affine

from ..arrays import Array
from ..export.geopackage import GeoPackage
from ..export.publish import written_aside

CRS = "EPSG:32632"
CENTRE_M = 500_000 + 5_540_000j  # places are complex numbers: east, and north times j
BLOCK_M, STREET_M = 90.0, 18.0
TURN = np.exp(1j * np.radians(17))  # so that the streets do not follow the cells
CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2
HOUSE_PLOTS = np.array([-27 - 22j, -22j, 27 - 22j, -27 + 22j, 22j, 27 + 22j])
TREE_PIXEL_M, GROUND_PIXEL_M = 4, 20


def _rings(middles_m: Array, wide_m: Array, deep_m: Array) -> Array:
    along_m = middles_m[:, None] + CORNERS.real * wide_m[:, None]
    corners_m = along_m + 1j * CORNERS.imag * deep_m[:, None]
    corners_m = CENTRE_M + TURN * corners_m
    return np.asarray(shapely.linearrings(np.stack([corners_m.real, corners_m.imag], axis=-1)))


def _is_park(blocks: Array) -> Array:
    """Blocks are numbered east and north from the market square."""
    return np.asarray((blocks == 0) | ((7 * blocks.real + 3 * blocks.imag**2) % 11 == 5))


def _buildings(half_m: float, random: np.random.Generator) -> tuple[Array, Array]:
    numbers = np.arange(-(1.5 * half_m // BLOCK_M), 1.5 * half_m // BLOCK_M + 1)
    blocks = (numbers + 1j * numbers[:, None]).ravel()
    turned_m = BLOCK_M * TURN * blocks
    is_built = ~_is_park(blocks) & (np.maximum(abs(turned_m.real), abs(turned_m.imag)) < half_m)
    blocks = blocks[is_built]
    is_central = abs(blocks) * BLOCK_M < 0.4 * half_m

    middles_m = BLOCK_M * blocks[is_central]
    side_m = np.full(len(middles_m), BLOCK_M - STREET_M)
    yard_m = random.uniform(25, 45, len(middles_m))
    walls = _rings(middles_m, side_m, side_m)
    courts = shapely.polygons(walls, _rings(middles_m, yard_m, yard_m)[:, None])
    courts_m = random.uniform(12, 21, len(courts)) + 18 * (random.random(len(courts)) < 0.08)

    plots_m = (BLOCK_M * blocks[~is_central, None] + HOUSE_PLOTS).ravel()
    houses = shapely.polygons(_rings(plots_m, *random.uniform(9, 19, (2, len(plots_m)))))
    heights_m = np.concatenate([courts_m, random.uniform(5, 11, len(houses))]).round(1)
    return np.concatenate([courts, houses]), heights_m


def _places_m(half_m: float, pixel_m: int) -> Array:
    """Of a raster's pixels, from the centre."""
    steps_m = (np.arange(-(half_m // pixel_m), half_m // pixel_m) + 0.5) * pixel_m
    return np.asarray(steps_m - 1j * steps_m[:, None], np.complex64)


def _trees_m(half_m: float, random: np.random.Generator) -> Array:
    in_blocks = _places_m(half_m, TREE_PIXEL_M) / np.complex64(TURN * BLOCK_M)
    blocks = np.round(in_blocks)
    in_rows_m = random.integers(-14, 19, [side // 3 + 1 for side in blocks.shape]).repeat(3, 0)
    clumps_m = in_rows_m.repeat(3, 1)
    heights_m = clumps_m[: len(blocks), : len(blocks)]
    is_wooded = _is_park(blocks) & (blocks != 0) & (abs(in_blocks - blocks) < 0.42)
    return np.asarray(heights_m * (is_wooded & (heights_m > 5)), np.uint8)


def _write_raster(path: Path, values: Array, pixel_m: int) -> None:
    half_m = len(values) * pixel_m / 2
    transform = Affine(pixel_m, 0, CENTRE_M.real - half_m, 0, -pixel_m, CENTRE_M.imag + half_m)
    shape = *values.shape, 1, CRS, transform, values.dtype
    with written_aside(path) as part, rasterio.open(part, "w", "GTiff", *shape, compress="deflate", tiled=True) as file:
        file.write(values, 1)


def write_town(folder: Path, half_m: float = 1500) -> None:
    """buildings.gpkg, trees.tif and ground.tif. The market square, at 50.0123° N, 9° E, is open."""
    random = np.random.default_rng(1)
    shapes, heights_m = _buildings(half_m, random)
    with written_aside(folder / "buildings.gpkg") as part:
        GeoPackage(part, CRS).add("buildings", "Polygon", shapes, {"height": heights_m})
    _write_raster(folder / "trees.tif", _trees_m(half_m, random), TREE_PIXEL_M)
    places_m = _places_m(half_m + 1500, GROUND_PIXEL_M)
    ground_m = 140 + 9 * np.sin(places_m.real / 600) + 7 * np.cos(places_m.imag / 450)
    _write_raster(folder / "ground.tif", ground_m.astype(np.float32), GROUND_PIXEL_M)
