"""One tile of the map, from masts to layers."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress, groupby, islice
from typing import Any

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...inputs.settings import Settings
from ...layers import nodata
from ...progress import Advance
from ...study.land import Land
from ...study.masts import Mast
from ...study.scene import Scene
from ...sweep.backends import OpenTile, Sweeper, is_out_of_memory
from ...sweep.layout import CONSTANTS
from ...sweep.records import Packed, for_sight, make_stage, sweeps_of
from ...sweep.tallies import least_covering_level, make_tile
from ...sweep.work import Sweep, Tile, Want, Wanted
from .. import poles, rays
from ..cache import PatchKeys
from ..dishes import Dishes, bearings_deg
from ..resources import Resources
from .counts import Counts, counts_of
from .layering import land_layers, layers_of

SMALLEST_TILE_CELLS = 128


@dataclass
class TileResult:
    window: Window
    layers: dict[str, Array]
    counts: Counts
    backend: str  # the one that did the work

    @property
    def is_compact(self) -> bool:
        """Whether its layers hold on to little more memory than copies of them would take."""
        owners: list[Any] = [each if each.base is None else each.base for each in self.layers.values()]
        held_bytes = sum({id(owner): memoryview(owner).nbytes for owner in owners}.values())
        cell_bytes = sum(each.itemsize for each in self.layers.values())
        return held_bytes <= 1.1 * cell_bytes * self.counts.reached_cells


def _spread_out(masts: Sequence[Mast]) -> list[Mast]:
    """Each next mast is the farthest from those before it, so that every cell soon has a strong one
    to beat."""
    places = np.array([complex(mast.frame.col, mast.frame.row) for mast in masts])
    gaps = np.full(len(masts), np.inf)
    order = []
    for _ in range(min(len(masts), 2000)):
        order.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.abs(places - places[order[-1]]))
        gaps[order[-1]] = -1
    return [masts[index] for index in (*order, *np.flatnonzero(gaps >= 0))]


def _bearings_deg(sweep: Sweep) -> Array:
    left, top, right, bottom = sweep.window
    rows = np.arange(top, bottom)[:, None] + 0.5
    return bearings_deg(sweep.mast, np.arange(left, right) + 0.5, rows)


@dataclass(frozen=True)
class Tiler:
    """Computes tiles of one scene."""

    scene: Scene
    resources: Resources
    advance: Advance = lambda _: None
    seeks_doubts: bool = True  # whether to count what the warnings need
    wanted: Wanted | None = None  # if only some cells are; the others may come out as unreached
    only_covered: bool = False  # cells that are not covered may come out as unreached too
    _packed: Packed = field(default_factory=Packed, init=False)

    def _patches(
        self, sweeper: Sweeper, tile: Tile, masts: Sequence[Mast], counts: Counts, stack: ExitStack
    ) -> tuple[OpenTile, Iterator[tuple[Sweep, Any]]]:
        """Each mast's: from memory, from the cache, or swept.

        The tile stays open as long as `stack`.
        """
        is_of_the_map = tile.want is Want.LEVEL and tile.settings is self.scene.settings
        sweeps = sweeps_of(tile, masts, self._packed if is_of_the_map else None)
        cache = self.resources.cache
        if not (cache or self.resources.patches):  # a patch that is kept must be whole
            tile = replace(tile, wanted=self.wanted)
        memory = self.resources.patches if tile.want is Want.LEVEL else None
        remembered = [memory.get(sweep) if memory else None for sweep in sweeps]
        key_of = PatchKeys(tile, sweeper.name + sweeper.variant).of if cache else None
        pairs = zip(sweeps, remembered, strict=True)
        keys = [key_of(s) if key_of and patch is None else "" for s, patch in pairs]
        is_due = [p is None and not (cache and cache.has(key)) for p, key in zip(remembered, keys, strict=True)]
        opened = stack.enter_context(closing(sweeper.open(tile, sweeps)))
        fresh = opened.sweep(list(compress(sweeps, is_due)))

        def found(sweep: Sweep, key: str, is_new: bool) -> Any:
            patch = cache.load_patch(key, sweep.patch_shape) if cache and not is_new else None
            counts.masts_from_cache += patch is not None
            if patch is None:
                # A damaged entry is computed again.
                patch = next(fresh if is_new else opened.sweep([sweep]))
                counts.masts_swept += 1
                if cache:
                    cache.save(key, opened.to_host(patch).data)
            if memory and sweep.window == sweep.mast.frame.reach & self.scene.grid.window:
                memory.keep(sweep, opened.to_host(patch))
            return patch

        def patches() -> Iterator[tuple[Sweep, Any]]:
            for sweep, key, is_new, patch in zip(sweeps, keys, is_due, remembered, strict=True):
                self.resources.stop_if_cancelled()
                counts.masts_from_cache += patch is not None
                patch = found(sweep, key, is_new) if patch is None else patch
                holds_levels = tile.want is not Want.SIGHT
                if holds_levels and rays.applies(self.resources, tile.settings, sweep.mast):
                    swept = opened.to_host(patch)
                    patch, reached, filled = rays.over_patch(self.resources, sweep, swept)
                    counts.ray_cells += reached
                    counts.rayless_cells += filled
                yield sweep, patch

        return opened, patches()

    def _tile(
        self,
        settings: Settings,
        land: Land,
        window: Window,
        masts: Sequence[Mast],
        want: Want,
    ) -> Tile:
        held = self.resources.keeper.held
        is_held = bool(held and held.ground_m is land.ground_m)
        stage = make_stage(settings, land, masts, want, keeps_land=is_held)
        return make_tile(self.scene, stage, window, masts)

    def patches(
        self,
        sweeper: Sweeper,
        settings: Settings,
        land: Land,
        window: Window,
        masts: Sequence[Mast],
        want: Want,
        counts: Counts | None = None,
    ) -> Iterator[tuple[Sweep, Array]]:
        """Not folded. Each is valid until the next."""
        with ExitStack() as stack:
            tile = self._tile(settings, land, window, masts, want)
            opened, patches = self._patches(sweeper, tile, masts, counts or Counts(), stack)
            for sweep, patch in patches:
                yield sweep, opened.to_host(patch)

    def patch(self, settings: Settings, land: Land, window: Window, mast: Mast, want: Want) -> Array:
        """Of a mast's first sector."""

        def job(sweeper: Sweeper) -> Array:
            found = self.patches(sweeper, settings, land, window, [mast], want)
            (first,) = (patch[0].copy() for _, patch in found)
            return np.asarray(first)

        return self.resources.backend.run(job)

    def _in_sight(self, sweeper: Sweeper, land: Land, window: Window, masts: Sequence[Mast]) -> Array:
        """A site counts once, however many of its antennas are seen."""
        counts = np.zeros(window.shape, np.uint16)
        settings, masts = for_sight(self.scene.settings, masts)
        if not masts:
            return counts
        patches = self.patches(sweeper, settings, land.for_antennas, window, masts, Want.SIGHT)
        for _, of_site in groupby(patches, lambda pair: pair[0].mast.first.site):
            seen = [(sweep.window, patch[0] == CONSTANTS["SEEN"]) for sweep, patch in of_site]
            span = Window.union(part for part, _ in seen)
            is_seen = np.zeros(span.shape, bool)
            for part, cells in seen:
                is_seen[part.within(span)] |= cells
            counts[span.within(window)] += is_seen
        return counts

    def _aimed(self, sweeper: Sweeper, tile: Tile, masts: Sequence[Mast]) -> Dishes | None:
        """A first pass over all masts, if the receiver is directional and some layer hears those
        that do not serve."""
        if not self.scene.dish or len(masts) == 1 or tile.needs_only_best:
            return None
        dishes = Dishes(self.scene.dish, tile.window.shape)
        with ExitStack() as stack:
            opened, patches = self._patches(sweeper, tile, masts, Counts(), stack)
            for sweep, patch in patches:
                at = sweep.window.within(tile.window)
                shifts = sweep.sectors["shift"]
                levels = opened.to_host(patch)
                dishes.offer_levels(sweep.mast, at, levels, shifts, _bearings_deg(sweep))
        return dishes

    def planes(self, sweeper: Sweeper, tile: Tile, masts: Sequence[Mast], counts: Counts) -> Array:
        """Every mast folded into the tile, and finished."""
        # A patch that is kept or traced must be whole, and most layers need the masts that lose.
        must_be_whole = self.resources.cache or self.resources.patches or any(mast.is_traced for mast in masts)
        if len(masts) > 1 and tile.needs_only_best and not must_be_whole:
            tile = replace(tile, only_winners=True)
            masts = _spread_out(masts)
        if self.only_covered and not must_be_whole:
            tile = replace(tile, least_level=least_covering_level(tile))
        if self.scene.dish and not tile.needs_only_best:
            tile = replace(tile, may_merge=False)
        dishes = self._aimed(sweeper, tile, masts)
        with ExitStack() as stack:
            opened, patches = self._patches(sweeper, tile, masts, counts, stack)
            for sweep, patch in patches:
                if dishes:
                    at = sweep.window.within(tile.window)
                    levels = opened.to_host(patch)
                    patch = dishes.heard(sweep.mast, at, levels, _bearings_deg(sweep))
                opened.fold(sweep, patch)
                self.advance(sweep.window.cells)
            return opened.finish()

    def _covers(self, sweeper: Sweeper, window: Window, settings: Settings, land: Land, masts: Sequence[Mast]) -> Array:
        """Whether each cell is covered, directly or through a relay."""
        scene = replace(self.scene, settings=settings, server_ids=None)
        scene = scene.with_layers((), 2**31, has_relays=any(mast.first.relay for mast in masts))
        tiler = Tiler(scene, replace(self.resources, cache=None, patches=None))
        tile = make_tile(scene, make_stage(settings, land, masts), window, masts)
        layers = layers_of(scene, tile.tally, masts, tiler.planes(sweeper, tile, masts, Counts()))
        state = layers.get("relay_extension", layers["best_server"])
        return np.asarray((state > 0) & (state != nodata(state.dtype.name)))

    def _least_heights_m(self, sweeper: Sweeper, land: Land, window: Window, masts: Sequence[Mast]) -> Array:
        """Each cell halves its own span of heights, so that six passes find one of sixty."""
        least_m = np.full(window.shape, np.nan, np.float32)
        inside = window & land.window

        def covers(stage: poles.PoleGroup, trial_m: Array) -> Array:
            antenna_m = np.ones(land.window.shape, np.float32)
            antenna_m[inside.within(land.window)] = trial_m[inside.within(window)]
            raised = replace(land, antenna_m=antenna_m)
            return self._covers(sweeper, window, stage.settings, raised, stage.masts)

        for stage in poles.stages(self.scene.settings, masts):
            of_stage_m = poles.lowest_m(stage.rungs_m, window.shape, partial(covers, stage))
            np.fmin(least_m, of_stage_m, out=least_m)
        return least_m

    def _whole(self, sweeper: Sweeper, window: Window, masts: Sequence[Mast]) -> TileResult:
        resources = self.resources
        counts = Counts()
        with resources.watch.stage("terrain"):
            land = resources.keeper.under(masts, window)
        with resources.watch.stage("compute"):
            tile = self._tile(self.scene.settings, land, window, masts, Want.LEVEL)
            planes = self.planes(sweeper, tile, masts, counts)
        with resources.watch.stage("layers"):
            layers = layers_of(self.scene, tile.tally, masts, planes, resources.backend.threads)
            layers |= land_layers(self.scene, land, window, layers["signal"])
            if self.seeks_doubts:
                counts.add(counts_of(self.scene, land, window, masts, layers))
        if "line_of_sight" in self.scene.layers:
            with resources.watch.stage("compute"):
                seen = self._in_sight(sweeper, land, window, masts)
            is_beyond = np.isnan(layers["signal"])
            layers["line_of_sight"] = np.where(is_beyond, np.uint16(nodata("uint16")), seen)
        if "least_height" in self.scene.layers:
            with resources.watch.stage("compute"):
                layers["least_height"] = self._least_heights_m(sweeper, land, window, masts)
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
        return self.resources.backend.run(partial(self._parts, window, masts))

    def compute_all(
        self, tiles: Mapping[Window, Sequence[Mast]], at_once: int
    ) -> Iterator[tuple[Window, list[TileResult]]]:
        """As they are finished."""
        if at_once == 1:
            yield from ((tile, self.compute(tile, masts)) for tile, masts in tiles.items())
            return
        waiting = iter(tiles)
        running = dict[Future[list[TileResult]], Window]()
        with ThreadPoolExecutor(at_once) as pool:
            while True:
                for tile in islice(waiting, at_once - len(running)):
                    running[pool.submit(self.compute, tile, tiles[tile])] = tile
                if not running:
                    return
                future = next(as_completed(running))
                yield running.pop(future), future.result()
