"""How a map is cut up so that the whole run stays inside its memory."""

import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...geo.grid import Window
from ...study.land import BLOCK_CELLS, bytes_per_cell
from ...study.masts import Mast
from ...study.scene import Scene
from ...sweep.rays import Reader, rays_per_cell
from ...sweep.records import channels_of
from ...sweep.tallies import plane_indexes
from . import own_terms

LIBRARIES_MB = 220  # Python, GDAL and the terrain chunks that are kept
# CuPy and NVRTC; each device's context, with the driver's pinned memory
GPU_LIBRARIES_MB, CONTEXT_MB = 200, 150
EXPORT_MB = 220  # the writers all work in blocks of a fixed size
OUTLINES_MB = 90  # the library that reads them, and those that are kept in memory
WORKER_MB = 30
TRACER_MB, TRACED_CELL_BYTES = 500, 700  # Sionna RT with LLVM; the triangles of one mast
EARLY_JOB_MB = 1  # a compressed block at its largest
COMPRESSED_SHARE = 1.4  # of a layer's bytes, at the very most, with its overviews or outlines
THINNED_CELLS = 15_000_000  # that shrunk blocks keep of one layer, for pictures and coarse outlines
SECTOR_BYTES = 4000
KEPT_LAND_BYTES = 8  # for a cell
TILE_SIDES = (4096, 2048, 1024, 512, 256)
LARGEST_WHOLE_CELLS = 24_000_000
# Values; more are slower than tiles, and the kernels index with 32 bits.
LARGEST_TALLY = 250_000_000
TILES_PER_GPU = 2  # one is read, uploaded or downloaded while the other is swept
GPU_TILE_SIDE = 2048


@dataclass(frozen=True)
class Tiling:
    limit_mb: float
    tile_side: int | None  # None computes the map in one piece
    tiles_at_once: int
    on_disk: bool
    workers: int  # threads that count, compress and outline
    early_jobs: int
    peak_mb: float
    layers_mb: float
    shared_land_mb: float = 0  # kept from one tile for its neighbours
    shrinkable: Collection[str] = ()  # the layers whose blocks are let go once they are compressed


def default_limit_mb() -> float:
    """Half of what is free, within any container's limit."""
    import psutil

    free_bytes = psutil.virtual_memory().available
    for limit_file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            with open(limit_file) as file:
                free_bytes = min(free_bytes, int(file.read()))
        except (OSError, ValueError):
            continue
    return float(free_bytes / 2e6)


def spare_bytes_of(limit_mb: float | None) -> float:
    """For a search, for hops, or for what an engine keeps."""
    return 1e6 * max(((limit_mb or default_limit_mb()) - LIBRARIES_MB) / 3, 10)


def _largest_side(whole: Window, gpus: int) -> int | None:
    """GPUs need several tiles: to overlap their stages, and to have one each."""
    if gpus > 1:
        enough = (side for side in TILE_SIDES if side <= GPU_TILE_SIDE and whole.cells / side**2 >= gpus)
        return next(enough, TILE_SIDES[-1])
    return GPU_TILE_SIDE if gpus and whole.cells > 2 * GPU_TILE_SIDE**2 else None


def plan_memory(
    scene: Scene,
    masts: Sequence[Mast],
    limit_mb: float | None,
    threads: int,
    backend: str,
    gpus: int = 0,
) -> Tiling:
    if limit_mb is not None and not limit_mb > 0:
        raise InputError("The memory limit must be above 0 MB.")
    limit_mb = limit_mb or default_limit_mb()
    whole = scene.grid.window
    reach = max(mast.frame.reach_cells for mast in masts)
    spread = float(np.ptp([mast.frame[:2] for mast in masts], axis=0).max())
    planes = plane_indexes(scene, len(channels_of(masts)))[1]
    layer_bytes = sum(np.dtype(dtype).itemsize for dtype in scene.layers.values())
    derived_bytes = 4 * len(scene.layers.keys() & {*own_terms.NAMES, "line_of_sight"})
    derived_bytes += (derived_bytes + 8) * len(scene.tallied) + 16 * bool(scene.tallied)
    dish_bytes = (8 * len(scene.carriers) + 24) * bool(scene.dish)
    derived_bytes += 48 * ("least_height" in scene.layers) + dish_bytes
    land_bytes = bytes_per_cell(scene)
    kinds = {mast.first.model: mast for mast in masts}.values()
    has_surface = scene.has_surface or bool(scene.obstacles)
    readers = [Reader.of(scene.settings, mast, has_surface, has_sea=bool(scene.terrain)) for mast in kinds]
    ray_bytes = 4 * max(reader.ray_planes for reader in readers)
    sectors = max(len(m.sectors) for m in masts)
    land_bytes += 4 * any(reader.is_survey for reader in readers)
    samples = rays_per_cell(scene.settings) * reach**2  # in half a face
    base_mb = LIBRARIES_MB + SECTOR_BYTES * sum(len(mast.sectors) for mast in masts) / 1e6
    base_mb += OUTLINES_MB * bool(scene.settings.obstacles.buildings)
    traced_cells = max((mast.frame.reach.cells for mast in masts if mast.is_traced), default=0)
    base_mb += traced_cells and TRACER_MB + TRACED_CELL_BYTES * traced_cells / 1e6
    base_mb += gpus and GPU_LIBRARIES_MB + gpus * CONTEXT_MB

    def tile_mb(side: int | None) -> float:
        height, width = (min(length, side or length) for length in whole.shape)
        # A tile's land runs back to the masts that reach it, which may all lie on one side.
        back_to_masts = reach + min(reach, spread) if side or scene.settings.area.bounds else 0
        apron = 2 * BLOCK_CELLS + back_to_masts
        patch_cells = min(height, 2 * reach) * min(width, 2 * reach)
        ray_cells = min(8 * samples, 4 * samples / reach * max(height, width))
        if backend == "numpy":
            sweeps_bytes = ray_bytes * ray_cells + 4 * sectors * patch_cells + 40 * samples + 4e7
        else:
            masts_at_once = threads if len(masts) >= 4 * threads else 1
            patches_bytes = (masts_at_once + 3) * 2 * sectors * patch_cells
            sweeps_bytes = masts_at_once * ray_bytes * ray_cells + patches_bytes
        planes_bytes = height * width * (4 * planes + 12 + derived_bytes)
        land_cells = (height + apron) * (width + apron)
        return float(planes_bytes + land_cells * land_bytes + sweeps_bytes) / 1e6

    kept_cells = min(whole.cells, sum((mast.frame.reach & whole).cells for mast in masts))
    layers_mb = kept_cells * layer_bytes / 1e6
    room_mb = limit_mb - base_mb
    largest_side = _largest_side(whole, gpus)
    in_one_piece = not largest_side and whole.cells <= LARGEST_WHOLE_CELLS and whole.cells * planes <= LARGEST_TALLY
    if in_one_piece and max(tile_mb(None), whole.cells * (4 * planes + 8) / 1e6 + EXPORT_MB) <= room_mb:
        side = None
        on_disk = False
        held_mb = whole.cells * (4 * planes + 8) / 1e6
        computing_mb = tile_mb(None)
    else:
        on_disk = layers_mb > min(room_mb / 4, room_mb - EXPORT_MB)
        held_mb = 0 if on_disk else layers_mb
        sides = [s for s in TILE_SIDES if s <= (largest_side or s) and s * s * planes <= LARGEST_TALLY]
        fitting = (s for s in sides if max(gpus, 1) * tile_mb(s) + held_mb <= room_mb)
        side = next(fitting, TILE_SIDES[-1])
        computing_mb = tile_mb(side) + held_mb
    with_room = (room_mb - computing_mb) // tile_mb(side) + 1
    at_once = int(np.clip(with_room, 1, max(TILES_PER_GPU * gpus, 1)))
    computing_mb += (at_once - 1) * tile_mb(side)
    workers = int(np.clip((room_mb - held_mb - EXPORT_MB) // WORKER_MB + 1, 1, threads))
    peak_mb = base_mb + max(computing_mb, held_mb + EXPORT_MB + (workers - 1) * WORKER_MB)
    early_jobs = int(max(limit_mb - peak_mb - workers * WORKER_MB, 0) / 2 / EARLY_JOB_MB)
    if side:
        row_mb = whole.width * (side + 2 * reach + 2 * BLOCK_CELLS) * KEPT_LAND_BYTES / 1e6
    else:
        row_mb = 0
    return Tiling(
        limit_mb=limit_mb,
        tile_side=side,
        tiles_at_once=at_once,
        on_disk=on_disk,
        workers=workers,
        early_jobs=early_jobs,
        peak_mb=peak_mb,
        layers_mb=layers_mb,
        shared_land_mb=min(row_mb, early_jobs * EARLY_JOB_MB / 2),
    )


def with_shrinking(tiling: Tiling, scene: Scene, names: Collection[str]) -> Tiling:
    """The same tiles, with every early job begun and these layers shrunk, if all that surely fits."""
    cell_bytes = {name: np.dtype(dtype).itemsize for name, dtype in scene.layers.items()}
    all_bytes = sum(cell_bytes.values())
    shrunk_share = sum(cell_bytes.get(name, 0) for name in names) / all_bytes
    thinned_mb = min(THINNED_CELLS * all_bytes / 1e6, tiling.layers_mb)
    held_mb = (1 - shrunk_share + COMPRESSED_SHARE) * tiling.layers_mb + thinned_mb
    peak_mb = tiling.peak_mb + held_mb - (0 if tiling.on_disk else tiling.layers_mb)
    beside_mb = tiling.workers * WORKER_MB + tiling.shared_land_mb
    if not (names and tiling.tile_side) or peak_mb + beside_mb > tiling.limit_mb:
        return tiling
    return replace(tiling, on_disk=False, early_jobs=sys.maxsize, peak_mb=peak_mb, shrinkable=names)
