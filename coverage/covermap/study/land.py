"""The ground and land cover under some masts, as the arrays that the kernels read."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geo.grid import Window
from ..geo.landcover import NO_CODE
from ..geo.terrain import LARGEST_VOID_KM2, Terrain, bilinear
from ..radio.path import ENVIRONMENTS
from .masts import Mast
from .rasters import MISSING_CURE
from .scene import Scene

BLOCK_CELLS = 256
MARGIN_CELLS = 4  # the rays beside a cell pass this close to it
PLAN_ENVIRONMENT = len(ENVIRONMENTS)  # for cells whose land cover names none


@dataclass(frozen=True)
class Land:
    window: Window
    ground_m: Array
    flags: Array
    surface_m: Array  # the ground itself where nothing stands on it
    terrain: Terrain | None
    blocks: Sequence[Window]  # those that were read
    codes: Array | None = None
    environment: Array | None = None
    loss_db: Array | None = None
    sigma_db: Array | None = None
    cover_m: Array | None = None  # what stands round a receiver, where that is not in the surface
    land_codes: Array | None = None  # by code, whether a class is known not to be water

    @cached_property
    def sea(self) -> Array | None:
        """1 where the terrain is exactly 0 m and the land cover does not gainsay it; None if that is nowhere."""
        sea = None
        for here in (block.within(self.window) for block in self.blocks if self.terrain):
            is_sea = self.ground_m[here] == 0
            if self.codes is not None and self.land_codes is not None:
                is_sea &= self.land_codes[self.codes[here]] == 0
            if is_sea.any():
                sea = np.zeros_like(self.ground_m) if sea is None else sea
                sea[here] = is_sea
        return sea

    def read(self, heights_m: Array, cols: Array, rows: Array) -> Array:
        return bilinear(heights_m, cols - (self.window.left + 0.5), rows - (self.window.top + 0.5))

    def at(self, values: Array, cols: Array, rows: Array) -> Array:
        """The value of the cell that holds each point."""
        return np.asarray(
            values[np.floor(rows).astype(int) - self.window.top, np.floor(cols).astype(int) - self.window.left]
        )

    def ground_at_m(self, mast: Mast) -> float:
        """From the terrain's own pixels, since coarse cells would sink a mast on a peak or a cliff."""
        site = mast.first
        ground_m = self.terrain.points_m([(site.lon, site.lat)])[0] if self.terrain else 0.0
        if np.isnan(ground_m):  # the cells may be taken as sea
            ground_m = float(self.read(self.ground_m, np.array([mast.frame.col]), np.array([mast.frame.row]))[0])
        if np.isnan(ground_m):
            raise InputError(
                f"{site.place}: the terrain has no height at {site.name} ({site.lat:g}, {site.lon:g}). Correct its "
                'position, add terrain, or set terrain.missing = "sea".'
            )
        return ground_m


def blocks_needed(mast: Mast, window: Window) -> list[Window]:
    """The blocks that paths from a mast to a window can touch."""
    span = Window.union([mast.cell, window]).grown(MARGIN_CELLS).aligned(BLOCK_CELLS)
    return [block for block in span.blocks(BLOCK_CELLS) if mast.comes_near(block, MARGIN_CELLS)]


def read_blocks(scene: Scene, blocks: Sequence[Window], threads: int) -> Land:
    """Cells outside the blocks, which no path reads, are left at zero and take no memory."""
    window, cover = Window.union(blocks), scene.land_cover
    ground_m, flags = np.zeros(window.shape, np.float32), np.zeros(window.shape, np.uint8)
    codes = np.full(window.shape, NO_CODE, np.uint16) if cover else None

    def read(block: Window) -> None:
        if scene.terrain:
            ground_m[block.within(window)], flags[block.within(window)] = scene.terrain.read(block)
        if cover and codes is not None:
            codes[block.within(window)] = cover.read(block)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(read, sorted(blocks, key=lambda block: (block.top, block.left))))
    if not cover or codes is None:
        return Land(window, ground_m, flags, ground_m, scene.terrain, blocks)
    classes, plan_sigma_db = cover.classes.values(), scene.settings.fading.sigma_db
    environments = [ENVIRONMENTS.index(c.environment) if c.environment else PLAN_ENVIRONMENT for c in classes]
    sigmas_db = [plan_sigma_db if c.sigma_db is None else c.sigma_db for c in classes]
    heights_m = cover.lookup([c.height_m for c in classes], 0)
    return Land(
        window=window,
        ground_m=ground_m,
        flags=flags,
        surface_m=ground_m + heights_m[codes] if scene.has_surface else ground_m,
        terrain=scene.terrain,
        blocks=blocks,
        codes=codes,
        environment=cover.lookup(environments, PLAN_ENVIRONMENT)[codes],
        loss_db=cover.lookup([c.loss_db for c in classes], 0)[codes],
        sigma_db=cover.lookup(sigmas_db, plan_sigma_db)[codes] if scene.has_sigma else None,
        cover_m=heights_m[codes] if scene.has_cover_heights else None,
        land_codes=cover.lookup(
            [c.is_land or c.height_m > 0 or c.environment not in (None, "open") for c in classes], 0
        ),
    )


def land_along(scene: Scene, starts: Array, ends: Array, threads: int) -> Land:
    """Under straight paths, whose ends are [column, row][path] on the grid."""
    # Paths are gathered by the squares that their ends lie in, and followed in steps of one square.
    side = BLOCK_CELLS // 4
    squares = (np.vstack(np.broadcast_arrays(starts, ends)) // side).astype(int)
    corner = squares.min(axis=1, keepdims=True)
    shape = tuple(squares.max(axis=1) - corner[:, 0] + 1)
    kinds = np.array(np.unravel_index(np.unique(np.ravel_multi_index(squares - corner, shape)), shape))
    first, last = np.split((kinds + corner + 0.5) * side, 2)
    found, spare_cells = set[complex](), side + MARGIN_CELLS
    for share in np.linspace(0, 1, int(np.abs(last - first).max() // side) + 2):
        for towards in product((-spare_cells, spare_cells), repeat=2):
            cols, rows = (first + share * (last - first) + np.array(towards)[:, None]) // BLOCK_CELLS
            found.update((cols + 1j * rows).tolist())
    corners = ((BLOCK_CELLS * int(block.real), BLOCK_CELLS * int(block.imag)) for block in found)
    return read_blocks(scene, [Window(x, y, x + BLOCK_CELLS, y + BLOCK_CELLS) for x, y in corners], threads)


def read_land(scene: Scene, masts: Sequence[Mast], tile: Window, threads: int, land: Land | None = None) -> Land:
    """The land that the masts need to compute a tile, unless it is given. Refuses terrain that ends in their reach."""
    users = defaultdict(list)
    for mast in masts:
        for block in blocks_needed(mast, mast.frame.reach & tile):
            users[block].append(mast)
    land = land or read_blocks(scene, list(users), threads)
    if land.terrain:
        land.terrain.points_m([(mast.first.lon, mast.first.lat) for mast in masts])  # quicker together
    for mast in masts:
        land.ground_at_m(mast)
    for block, near in users.items():
        if not np.isnan(land.ground_m[block.within(land.window)].min()):
            continue
        for mast in near:
            part = Window.union([mast.cell, mast.frame.reach & tile]) & block
            rows, cols = np.nonzero(np.isnan(land.ground_m[part.within(land.window)]) & mast.reaches(part))
            if len(rows):
                lon, lat = scene.grid.to_crs(cols[:1] + part.left + 0.5, rows[:1] + part.top + 0.5)
                raise InputError(
                    f"{mast.first.place}: the terrain ends, or has a void over {LARGEST_VOID_KM2:g} km², inside the "
                    f"reach of {mast.first.name}: there is no height at {lat[0]:.4f}, {lon[0]:.4f}. {MISSING_CURE} "
                    'If the file holds the depths of the sea, set terrain.below_sea_level = "sea".'
                )
    return land
