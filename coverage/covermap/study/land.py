"""The ground and land cover under some masts, as the arrays that the kernels read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, product

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geo.grid import Grid, Window
from ..geo.landcover import NO_CODE
from ..geo.lowlands import on_great_lakes
from ..geo.obstacles import INDOORS
from ..geo.terrain import TerrainSource, bilinear
from ..inputs.checks.pairings import sees_obstacles
from ..inputs.settings import Settings
from ..radio.models import MODELS
from ..radio.path import ENVIRONMENTS
from .masts import Mast
from .scene import Scene

BLOCK_CELLS = 256
MARGIN_CELLS = 4  # the rays beside a cell pass this close to it
PLAN_ENVIRONMENT = len(ENVIRONMENTS)  # for cells whose land cover names none


@dataclass(frozen=True)
class Land:
    window: Window
    grid: Grid
    ground_m: Array
    flags: Array
    surface_m: Array  # the ground itself where nothing stands on it
    terrain: TerrainSource | None
    blocks: frozenset[Window]  # those that were read
    void_blocks: frozenset[Window] = frozenset()  # those of them that lack some height
    codes: Array | None = None
    environment: Array | None = None
    loss_db: Array | None = None
    sigma_db: Array | None = None
    cover_m: Array | None = None  # what stands round a receiver, where that is not in the surface
    obstacle_m: Array | None = None  # buildings and trees, above the ground
    top_m: Array | None = None  # the surface with those
    indoors: Array | None = None  # 1 or 0, where walls count only inside outlines
    antenna_m: Array | None = None  # each cell's own receiver, in place of the plan's
    land_codes: Array | None = None  # by code: 1 for a class that is known to be land, and -1 for water

    @cached_property
    def sea(self) -> Array | None:
        """1 where the terrain is exactly 0 m and the land cover does not gainsay it, or on a great
        lake; else None."""
        sea = None
        for block in self.blocks if self.terrain else ():
            here = block.within(self.window)
            is_sea = self.ground_m[here] == 0
            if self.codes is not None and self.land_codes is not None:
                kinds = self.land_codes[self.codes[here]]
                is_sea &= kinds <= 0
                is_sea |= on_great_lakes(self.grid, block, self.ground_m[here], kinds < 0)
            if is_sea.any():
                sea = np.zeros_like(self.ground_m) if sea is None else sea
                sea[here] = is_sea
        return sea

    def surface_for(self, settings: Settings, model: str) -> Array:
        """What stands in the way of a model's paths. It is `ground_m` itself if nothing does."""
        if MODELS[model].needs_obstacles:
            return self.ground_m
        if self.top_m is not None and sees_obstacles(settings, model):
            return self.top_m
        return self.surface_m

    @cached_property
    def for_antennas(self) -> "Land":
        """With only what stands in the way, and nothing of what surrounds a handset."""
        return replace(self, environment=None, loss_db=None, cover_m=None, indoors=None)

    def read(self, heights_m: Array, cols: Array, rows: Array) -> Array:
        return bilinear(heights_m, cols - (self.window.left + 0.5), rows - (self.window.top + 0.5))

    def at(self, values: Array, cols: Array, rows: Array) -> Array:
        """The value of the cell that holds each point."""
        down = np.floor(rows).astype(int) - self.window.top
        across = np.floor(cols).astype(int) - self.window.left
        return np.asarray(values[down, across])

    def ground_at_m(self, mast: Mast) -> float:
        """From the terrain's own pixels, since coarse cells would sink a mast on a peak
        or a cliff."""
        site = mast.first
        ground_m = self.terrain.points_m([(site.lon, site.lat)])[0] if self.terrain else 0.0
        if math.isnan(ground_m):  # the cells may be taken as sea
            cols = np.array([mast.frame.col])
            rows = np.array([mast.frame.row])
            ground_m = float(self.read(self.ground_m, cols, rows)[0])
        if math.isnan(ground_m):
            raise InputError(
                f"{site.place}: the terrain has no height at {site.name} ({site.lat:g}, {site.lon:g}). Correct its "
                'position, add terrain, or set terrain.missing = "sea".'
            )
        return ground_m


def span_of(masts: Sequence[Mast], tile: Window) -> Window:
    """It holds every path from these masts to the tile."""
    return Window.union([tile, *(mast.cell for mast in masts)]).grown(MARGIN_CELLS)


def blocks_needed(masts: Sequence[Mast], tile: Window) -> list[Window]:
    """The blocks that paths from some masts to their cells of a tile can touch, row by row."""
    spans = [span_of([mast], mast.frame.reach & tile).aligned(BLOCK_CELLS) for mast in masts]
    whole = Window.union(spans)
    edges = np.array(spans)
    places = np.array([mast.frame[:2] for mast in masts])
    reach_cells = np.array([mast.frame.reach_cells for mast in masts]) + MARGIN_CELLS

    def gaps(axis: int) -> Array:
        """From each mast to each column or row of blocks; infinite beyond its span."""
        starts = np.arange(whole[axis], whole[axis + 2], BLOCK_CELLS)
        place = places[:, axis, None]
        gaps = np.maximum(starts - place, place - (starts + BLOCK_CELLS)).clip(min=0)
        is_in_span = (starts >= edges[:, axis, None]) & (starts < edges[:, axis + 2, None])
        return np.where(is_in_span, gaps, np.inf)

    across = gaps(0)
    is_needed = [(np.hypot(across, down[:, None]) <= reach_cells[:, None]).any(axis=0) for down in gaps(1).T]
    return list(compress(whole.blocks(BLOCK_CELLS), np.ravel(is_needed)))


def blocks_along(starts: Array, ends: Array) -> list[Window]:
    """Under straight paths, whose ends are [column, row][path] on the grid."""
    # Paths are gathered by the squares that their ends lie in, and followed in steps of one square.
    side = BLOCK_CELLS // 4
    squares = (np.vstack(np.broadcast_arrays(starts, ends)) // side).astype(int)
    corner = squares.min(axis=1, keepdims=True)
    shape = tuple(squares.max(axis=1) - corner[:, 0] + 1)
    distinct = np.unique(np.ravel_multi_index(squares - corner, shape))
    kinds = np.array(np.unravel_index(distinct, shape))
    first, last = np.split((kinds + corner + 0.5) * side, 2)
    spare_cells = side + MARGIN_CELLS
    span = Window.around(*np.hstack([first, last])).grown(spare_cells + 1).aligned(BLOCK_CELLS)
    is_touched = np.zeros((span.height // BLOCK_CELLS, span.width // BLOCK_CELLS), bool)
    for share in np.linspace(0, 1, int(np.abs(last - first).max() // side) + 2):
        points = first + share * (last - first) - np.array(span[:2])[:, None]
        for towards in product((-spare_cells, spare_cells), repeat=2):
            cols, rows = ((points + np.array(towards)[:, None]) // BLOCK_CELLS).astype(int)
            is_touched[rows, cols] = True
    return list(compress(span.blocks(BLOCK_CELLS), is_touched.ravel()))


def with_cover(scene: Scene, bare: Land, codes: Array) -> Land:
    """The planes that follow from each cell's class."""
    cover = scene.land_cover
    plan_sigma_db = scene.settings.fading.sigma_db
    assert cover
    if cover.sea_code is not None and bare.terrain:
        for here in (block.within(bare.window) for block in bare.blocks):
            codes[here][(codes[here] == NO_CODE) & (bare.ground_m[here] == 0)] = cover.sea_code
    classes = cover.classes.values()
    environments = [ENVIRONMENTS.index(c.environment) if c.environment else PLAN_ENVIRONMENT for c in classes]
    sigmas_db = [plan_sigma_db if c.sigma_db is None else c.sigma_db for c in classes]
    heights_m = cover.lookup([c.height_m for c in classes], 0)
    is_land = [c.is_land or c.height_m > 0 or c.environment not in (None, "open") for c in classes]
    return replace(
        bare,
        surface_m=bare.ground_m + heights_m[codes] if scene.has_surface else bare.ground_m,
        codes=codes,
        environment=cover.lookup(environments, PLAN_ENVIRONMENT)[codes],
        loss_db=cover.lookup([c.loss_db for c in classes], 0)[codes],
        sigma_db=cover.lookup(sigmas_db, plan_sigma_db)[codes] if scene.has_sigma else None,
        cover_m=heights_m[codes] if scene.has_cover_heights else None,
        land_codes=cover.lookup([-1 if c.is_water else is_dry for c, is_dry in zip(classes, is_land, strict=True)], 0),
    )


def with_obstacles(scene: Scene, land: Land, obstacle_m: Array) -> Land:
    """Block by block, so that cells which were not read still take no memory."""
    top_m = np.zeros(land.window.shape, np.float32)
    indoors = np.zeros(land.window.shape, np.float32) if scene.settings.has_walls else None
    for here in (block.within(land.window) for block in land.blocks):
        top_m[here] = np.maximum(land.surface_m[here], land.ground_m[here] + obstacle_m[here])
        if indoors is not None:
            indoors[here] = land.flags[here] & INDOORS > 0
    return replace(land, obstacle_m=obstacle_m, top_m=top_m, indoors=indoors)


def bytes_per_cell(scene: Scene) -> int:
    cover_bytes = 10 * bool(scene.land_cover) + 4 * scene.has_cover_heights
    obstacle_bytes = 8 * bool(scene.obstacles) + 8 * scene.settings.has_walls
    return 5 + obstacle_bytes + cover_bytes + 8 * scene.has_surface + 8 * scene.has_sigma
