"""One tile of the map, from masts to layers."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..arrays import Array
from ..geo.grid import Window
from ..layers import nodata
from ..progress import Advance, Stopwatch
from ..study.land import Land, read_land
from ..study.masts import Mast
from ..study.scene import Scene
from ..sweep.backends import Backend, OpenTile, Sweeper, is_out_of_memory
from ..sweep.records import Packer, make_tile
from ..sweep.work import Sweep, Tile
from . import sight
from .cache import Cache, PatchKeys
from .counts import Counts, counts_of
from .layering import layers_of

SMALLEST_TILE_CELLS = 128


@dataclass
class TileResult:
    window: Window
    layers: dict[str, Array]
    counts: Counts
    backend: str  # the one that did the work


def _spread_out(masts: Sequence[Mast]) -> list[Mast]:
    """Each next mast is the farthest from those before it, so that every cell soon has a strong one to beat."""
    places = np.array([complex(mast.frame.col, mast.frame.row) for mast in masts])
    gaps, order = np.full(len(masts), np.inf), []
    for _ in range(min(len(masts), 2000)):
        order.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.abs(places - places[order[-1]]))
        gaps[order[-1]] = -1
    return [masts[index] for index in (*order, *np.flatnonzero(gaps >= 0))]


@dataclass(frozen=True)
class Tiler:
    """Computes tiles of one scene. With `land`, that is used for all of them and nothing is read."""

    scene: Scene
    backend: Backend
    cache: Cache | None = None
    land: Land | None = None
    advance: Advance = lambda _: None
    watch: Stopwatch = field(default_factory=Stopwatch)
    seeks_doubts: bool = True  # whether to count what the warnings need

    def _patches(
        self, sweeper: Sweeper, tile: Tile, masts: Sequence[Mast], counts: Counts, stack: ExitStack
    ) -> tuple[OpenTile, Iterator[tuple[Sweep, Any]]]:
        """Each mast's, from the cache or swept. The tile stays open as long as `stack`."""
        sweeps, cache, keys = list(map(Packer(tile, masts).sweep, masts)), self.cache, [""] * len(masts)
        if cache:
            keys = list(map(PatchKeys(tile, sweeper.name + sweeper.variant).of, sweeps))
        is_kept = [bool(cache and cache.has(key)) for key in keys]
        opened = stack.enter_context(closing(sweeper.open(tile, sweeps)))

        def patches() -> Iterator[tuple[Sweep, Any]]:
            fresh = opened.sweep([sweep for sweep, kept in zip(sweeps, is_kept, strict=True) if not kept])
            for sweep, key, kept in zip(sweeps, keys, is_kept, strict=True):
                patch = cache.load_patch(key, sweep.patch_shape) if cache and kept else None
                counts.masts_from_cache += patch is not None
                if patch is None:
                    patch = next(opened.sweep([sweep]) if kept else fresh)  # a damaged entry is computed again
                    counts.masts_swept += 1
                    if cache:
                        cache.save(key, opened.to_host(patch).data)
                yield sweep, patch

        return opened, patches()

    def _planes(self, sweeper: Sweeper, tile: Tile, masts: Sequence[Mast], counts: Counts) -> Array:
        with ExitStack() as stack:
            opened, patches = self._patches(sweeper, tile, masts, counts, stack)
            for sweep, patch in patches:
                opened.fold(sweep, patch)
                self.advance(sweep.window.cells)
            return opened.finish()

    def _in_sight(self, sweeper: Sweeper, tile: Tile, masts: Sequence[Mast]) -> Array:
        tile, masts = sight.beacons(self.scene, tile.land, tile.window, masts)
        if not masts:
            return sight.count_seen(tile.window, [])
        with ExitStack() as stack:
            opened, patches = self._patches(sweeper, tile, masts, Counts(), stack)
            on_host = (
                (sweep, patch if isinstance(patch, np.ndarray) else opened.to_host(patch)) for sweep, patch in patches
            )
            return sight.count_seen(tile.window, on_host)

    def _whole(self, sweeper: Sweeper, window: Window, masts: Sequence[Mast]) -> TileResult:
        with self.watch.stage("terrain"):
            land = read_land(self.scene, masts, window, self.backend.threads, self.land)
        with self.watch.stage("compute"):
            tile = make_tile(self.scene, land, window, masts)
            tile = replace(tile, keeps_land=self.land is not None)
            # A cached patch must be whole, and most layers need the masts that lose.
            if len(masts) > 1 and not self.cache and tile.scene["merge_sectors"][0] and tile.tally["sites"][0] < 0:
                tile, masts = replace(tile, only_winners=True), _spread_out(masts)
            counts = Counts()
            planes = self._planes(sweeper, tile, masts, counts)
            seen = self._in_sight(sweeper, tile, masts) if "line_of_sight" in self.scene.layers else None
        with self.watch.stage("layers"):
            layers = layers_of(self.scene, tile, masts, planes)
            if seen is not None:
                layers["line_of_sight"] = np.where(np.isnan(layers["signal"]), np.uint16(nodata("uint16")), seen)
            if self.seeks_doubts:
                counts.add(counts_of(self.scene, tile, masts, layers))
        return TileResult(window, layers, counts, sweeper.name)

    def _parts(self, window: Window, masts: Sequence[Mast], sweeper: Sweeper) -> list[TileResult]:
        masts = [mast for mast in masts if (mast.frame.reach & window).cells and mast.comes_near(window)]
        try:
            return [self._whole(sweeper, window, masts)] if masts else []
        except Exception as error:
            side = 1 << ((max(window.shape) - 1).bit_length() - 1)
            if side < SMALLEST_TILE_CELLS or not is_out_of_memory(error):
                raise
        return [result for part in window.blocks(side) for result in self._parts(part, masts, sweeper)]

    def compute(self, window: Window, masts: Sequence[Mast]) -> list[TileResult]:
        """One result, or several if the device could only hold the tile in parts."""
        return self.backend.run(partial(self._parts, window, masts))

    def compute_all(
        self, tiles: Mapping[Window, Sequence[Mast]], at_once: int
    ) -> Iterator[tuple[Window, list[TileResult]]]:
        """As they are finished."""
        if at_once == 1:
            yield from ((tile, self.compute(tile, masts)) for tile, masts in tiles.items())
            return
        waiting, running = iter(tiles), dict[Future[list[TileResult]], Window]()
        with ThreadPoolExecutor(at_once) as pool:
            while True:
                for tile in islice(waiting, at_once - len(running)):
                    running[pool.submit(self.compute, tile, tiles[tile])] = tile
                if not running:
                    return
                future = next(as_completed(running))
                yield running.pop(future), future.result()
