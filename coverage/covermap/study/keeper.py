"""The one owner of the land.

It reads blocks when they are needed, and keeps them within a bound.
"""

import math
import os
import threading
from collections import OrderedDict, defaultdict
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geo.grid import Window
from ..geo.landcover import NO_CODE
from ..geo.terrain import LARGEST_VOID_KM2
from .land import (
    BLOCK_CELLS,
    MARGIN_CELLS,
    Land,
    blocks_along,
    blocks_needed,
    bytes_per_cell,
    span_of,
    with_cover,
    with_obstacles,
)
from .masts import Mast
from .rasters import MISSING_CURE
from .scene import Scene

# Columns that are never read. Without them the rows of a column would all compete for the same
# few lines of the processor's cache.
SKEW_CELLS = 16


class Block(NamedTuple):
    """0 stands for a plane that the scene lacks, and for flags of which none is set."""

    ground_m: Array | int
    flags: Array | int
    codes: Array | int
    obstacle_m: Array | int
    has_voids: bool


class Keeper:
    def __init__(self, scene: Scene, threads: int, most_bytes: float = 0) -> None:
        self.scene = scene
        self.threads = threads
        self.most_bytes = most_bytes
        self.held: Land | None = None
        self._kept: OrderedDict[Window, Block] = OrderedDict()
        self._lock = threading.Lock()
        self._pools: dict[int, ThreadPoolExecutor] = {}

    def _readers(self) -> ThreadPoolExecutor:
        """If land is kept, so are they, since PROJ sets up its transformations in each new thread.

        A forked process has none of its parent's threads.
        """
        pool = ThreadPoolExecutor(self.threads)
        return self._pools.setdefault(os.getpid(), pool) if self.most_bytes else pool

    def under_scene(self, scene: Scene) -> "Keeper":
        """A keeper of another scene, with what is kept here if that is the same land."""
        other = Keeper(scene, self.threads, self.most_bytes)
        if scene.has_land_of(self.scene) and scene.settings == self.scene.settings:
            other.held = self.held
            other._kept = self._kept
            other._lock = self._lock
        return other

    def with_room(self, most_bytes: float) -> "Keeper":
        """Itself, if it keeps land already.

        Or else one that does, for as long as the caller needs it.
        """
        return self if self.most_bytes else Keeper(self.scene, self.threads, most_bytes)

    def drop(self, span: Window, still_needed: Iterable[Window]) -> None:
        """The blocks under a span, but for those under some others."""
        span = span.aligned(BLOCK_CELLS)
        near = list(filter(span.meets, still_needed))
        with self._lock:
            for block in span.blocks(BLOCK_CELLS):
                if not any(map(block.meets, near)):
                    self._kept.pop(block, None)

    def hold(self, windows: Sequence[Window]) -> None:
        """Keeps the land round these in one piece, if that fits.

        Then nothing is copied, and a GPU uploads it once.
        """
        span = Window.union(windows).grown(MARGIN_CELLS).aligned(BLOCK_CELLS)
        is_dense = span.cells < 4 * sum(window.aligned(BLOCK_CELLS).cells for window in windows)
        if is_dense and span.cells * bytes_per_cell(self.scene) <= self.most_bytes:
            self.held = self.read(list(span.blocks(BLOCK_CELLS)), keeps=False)
            self._kept.clear()

    def _block(self, block: Window, keeps: bool) -> Block:
        if (held := self.held) and block in held.blocks:
            here = block.within(held.window)
            planes = held.ground_m, held.flags, held.codes, held.obstacle_m
            ground_m, flags, codes, obstacle_m = (0 if plane is None else plane[here] for plane in planes)
            return Block(ground_m, flags, codes, obstacle_m, block in held.void_blocks)
        with self._lock:
            if block in self._kept:
                self._kept.move_to_end(block)
                return self._kept[block]
        terrain = self.scene.terrain
        cover = self.scene.land_cover
        obstacles = self.scene.obstacles
        ground_m, flags = terrain.read(block) if terrain else (0, 0)
        obstacle_m, built = obstacles.read(block, ground_m) if obstacles else (0, 0)
        flags = flags | built if obstacles else flags
        codes = cover.read(block) if cover else 0
        has_voids = math.isnan(np.min(ground_m))
        found = Block(ground_m, flags if np.any(flags) else 0, codes, obstacle_m, has_voids)
        block_bytes = (7 + 4 * bool(obstacles)) * BLOCK_CELLS**2
        held_bytes = held.window.cells * bytes_per_cell(self.scene) if held else 0
        room_bytes = self.most_bytes - held_bytes
        with self._lock:
            if keeps:
                self._kept[block] = found
            while self._kept and len(self._kept) * block_bytes > room_bytes:
                self._kept.popitem(last=False)
        return found

    def read(self, blocks: Collection[Window], keeps: bool = True) -> Land:
        """Cells outside the blocks, which no path reads, are left at zero and take no memory."""
        if self.held and self.held.blocks.issuperset(blocks):
            return self.held
        scene = self.scene
        span = Window.union(blocks)
        window = span._replace(right=span.right + SKEW_CELLS)
        ground_m, flags = np.zeros(window.shape, np.float32), np.zeros(window.shape, np.uint8)
        codes = np.full(window.shape, NO_CODE, np.uint16) if scene.land_cover else None
        obstacle_m = np.zeros(window.shape, np.float32) if scene.obstacles else None

        voids = set[Window]()

        def fill(block: Window) -> None:
            here = block.within(window)
            found = self._block(block, keeps)
            if found.has_voids:
                voids.add(block)
            if scene.terrain:
                ground_m[here] = found.ground_m
            if isinstance(found.flags, np.ndarray):
                flags[here] = found.flags
            if codes is not None:
                codes[here] = found.codes
            if obstacle_m is not None:
                obstacle_m[here] = found.obstacle_m

        list(self._readers().map(fill, sorted(blocks, key=lambda block: (block.top, block.left))))
        bare = Land(window, scene.grid, ground_m, flags, ground_m, scene.terrain, frozenset(blocks), frozenset(voids))
        land = bare if codes is None else with_cover(scene, bare, codes)
        return land if obstacle_m is None else with_obstacles(scene, land, obstacle_m)

    def _held_under(self, span: Window) -> Land | None:
        if not self.held:
            return None
        was_read = self.held.window._replace(right=self.held.window.right - SKEW_CELLS)
        return self.held if span & was_read == span else None

    def along(self, starts: Array, ends: Array) -> Land:
        points = np.hstack([starts, ends])
        span = Window.around(points[0], points[1]).grown(MARGIN_CELLS)
        return self._held_under(span) or self.read(blocks_along(starts, ends))

    def under(self, masts: Sequence[Mast], tile: Window) -> Land:
        """The land that the masts need to compute a tile.

        Refuses terrain that ends in their reach.
        """
        land = self._held_under(span_of(masts, tile)) or self.read(blocks_needed(masts, tile))
        if land.terrain:
            # Quicker together.
            land.terrain.points_m([(mast.first.lon, mast.first.lat) for mast in masts])
        for mast in masts:
            land.ground_at_m(mast)
        users = defaultdict(list)
        for mast in masts if land.void_blocks else ():
            for block in land.void_blocks.intersection(blocks_needed([mast], tile)):
                users[block].append(mast)
        for block in sorted(users):
            for mast in users[block]:
                needed = Window.union([mast.cell, mast.frame.reach & tile]) & block
                _refuse_voids(land, mast, needed)
        return land


def _refuse_voids(land: Land, mast: Mast, part: Window) -> None:
    rows, cols = np.nonzero(np.isnan(land.ground_m[part.within(land.window)]) & mast.reaches(part))
    if len(rows):
        lon, lat = land.grid.to_crs(cols[:1] + part.left + 0.5, rows[:1] + part.top + 0.5)
        raise InputError(
            f"{mast.first.place}: the terrain ends, or has a void over {LARGEST_VOID_KM2:g} km², inside the "
            f"reach of {mast.first.name}: there is no height at {lat[0]:.4f}, {lon[0]:.4f}. {MISSING_CURE} "
            'If the file holds the depths of the sea, set terrain.below_sea_level = "sea".'
        )
