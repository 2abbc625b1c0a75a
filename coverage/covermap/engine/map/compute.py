"""The whole map: tile by tile, here or on a cluster, into a store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import Concern, option
from ...geo.grid import Window
from ...study.land import span_of
from ...study.masts import Mast
from ...study.study import Study
from ...sweep.backends import NAMES
from ..exact.donors import DonorLink
from ..exact.mesh import Mesh
from ..resources import Resources
from ..store import Store
from ..workshop import Workshop
from .counts import Counts, counts_of
from .cutting import quartered, share_out
from .early import EarlyWork, Finished
from .memory import Tiling, plan_memory, with_shrinking
from .tiles import Tiler, TileResult

T = TypeVar("T")


def sending(study: Study, links: Sequence[DonorLink]) -> list[Mast]:
    return [*study.masts, *(link.mast for link in links if link.works)]


@dataclass(frozen=True)
class Map:
    study: Study
    store: Store
    links: Sequence[DonorLink]
    counted: Counts  # while it was computed
    tiling: Tiling
    backend: str  # those that did the work, joined by +
    resources: Resources
    workshop: Workshop
    is_counted: bool = True  # a map that was only mended is counted when someone asks
    mesh: Mesh | None = None
    _worked_out: dict[object, Any] = field(default_factory=dict)

    def covering(self, read: Callable[[str], Array]) -> Array:
        """The server that covers each of some cells: 0 for none, and nodata beyond reach.

        `read` gives those cells of a layer.
        """
        best = read("best_server")
        if self.study.scene.server_ids is None:  # the users' ids are the servers' own
            return best
        return np.asarray(read("server") * (best > 0))

    def once(self, work: Callable[["Map"], T]) -> T:
        """What a function makes of this map. It is kept for whoever asks next."""
        if work not in self._worked_out:
            self._worked_out[work] = work(self)
        return cast(T, self._worked_out[work])

    @cached_property
    def counts(self) -> Counts:
        if self.is_counted:
            return self.counted
        counts = Counts(masts_swept=self.counted.masts_swept, masts_from_cache=self.counted.masts_from_cache)
        names = self.store.keys() & {"signal", "server", "relay_server"}
        for tile, masts in share_out(
            sending(self.study, self.links), self.study.grid.window, self.tiling.tile_side
        ).items():
            layers = {name: self.store.read(name, tile) for name in names}
            land = self.resources.keeper.under(masts, tile)
            counts.add(counts_of(self.study.scene, land, tile, masts, layers))
        return counts


def tiling_of(study: Study, masts: Sequence[Mast], resources: Resources) -> Tiling:
    backend = resources.backend
    return plan_memory(study.scene, masts, resources.options.memory_mb, backend.threads, backend.name, backend.gpus)


def _store(store: Store, result: TileResult) -> None:
    may_keep = result.is_compact
    for name, values in result.layers.items():
        # All share the tile's planes, which should go as soon as the floats have shrunk.
        shrinks_first = name in store.shrinkable and values.dtype.kind == "f"
        if may_keep and store.shrinkable and not shrinks_first:
            values = values.copy()
        store.write(name, result.window, values, may_keep)


def compute_map(
    study: Study,
    links: Sequence[DonorLink],
    resources: Resources,
    early: EarlyWork | None = None,
    rest: tuple[Store, Sequence[Window]] | None = None,
) -> Map:
    """`rest` is a store that is finished but for some windows, and those windows."""
    scene = study.scene
    backend = resources.backend
    watch = resources.watch
    options = resources.options
    masts = sending(study, links)
    whole = study.grid.window
    tiling = tiling_of(study, masts, resources)
    if tiling.peak_mb > tiling.limit_mb:
        study.warnings.add(
            Concern.MACHINE,
            f"This plan needs about {tiling.peak_mb:,.0f} MB even in the smallest tiles, which is over the limit of "
            f"{tiling.limit_mb:,.0f} MB. It runs in those tiles; raise {option('memory_mb')} to keep to a limit.",
        )
    if not (options.scheduler or backend.gpus):
        early = None  # a sweep on the CPU keeps every core busy, so nothing would be gained beside it
    if early:
        tiling = with_shrinking(tiling, scene, early.shrinkable)
    folder = resources.scratch() if tiling.on_disk and not rest else None
    store, windows = rest or (Store(study.grid, scene.layers, folder, tiling.shrinkable), [whole])
    workshop = Workshop(tiling.workers, tiling.early_jobs)
    counts = Counts()
    unfinished = dict[Window, Any]()
    used = set[str]()
    # Tiles that line up with the store's blocks need not be joined. Kept patches need tiles that
    # stay where they are when the map grows.
    corner = (0, 0) if resources.cache or resources.patches else whole[:2]

    def tiles_of(side: int | None) -> dict[Window, list[Mast]]:
        tiles = dict[Window, list[Mast]]()
        for window in windows:
            tiles |= share_out(masts, window, side, corner)
        if scene.obstacles and not resources.patches:  # a patch that is kept must be whole
            tiles = quartered(tiles)
        unfinished.update(tiles)
        return tiles

    def keep(tile: Window, results: list[TileResult]) -> None:
        with watch.stage("layers"):
            for result in results:
                counts.add(result.counts)
                used.add(result.backend)
                _store(store, result)
        del unfinished[tile]
        if early:
            workshop.begin(early.jobs(store, Finished(tile, unfinished)))

    title = f"Computing {len(masts):,} mast(s) on {whole.width:,} × {whole.height:,} cells"
    cells = sum((mast.frame.reach & window).cells for mast in masts for window in windows)
    with progress.task(title, cells) as advance, workshop:
        if options.scheduler:
            from .cluster import Cluster

            with Cluster(options.scheduler, study, resources.cache) as cluster, watch.stage("compute"):
                tiles = tiles_of(cluster.tile_side(whole, tiling.tile_side))
                finished = cluster.compute(tiles, options.backend, resources.stop_if_cancelled)
                for tile, results in finished:
                    keep(tile, results)
                    advance(sum((mast.frame.reach & tile).cells for mast in tiles[tile]))
        else:
            keeper = resources.keeper.with_room(1e6 * tiling.shared_land_mb)
            tiler = Tiler(scene, replace(resources, keeper=keeper), advance, seeks_doubts=not rest)
            tiles = tiles_of(tiling.tile_side)
            spans = {tile: span_of(near, tile) for tile, near in tiles.items()}
            for tile, results in tiler.compute_all(tiles, tiling.tiles_at_once):
                if keeper is not resources.keeper:  # it lasts for this map alone
                    keeper.drop(spans.pop(tile), spans.values())
                keep(tile, results)
                del results  # or they would be held through the next tile
    names = "+".join(name for name in NAMES if name in used) or backend.name
    return Map(study, store, links, counts, tiling, names, resources, workshop, is_counted=not rest)


def signal_alone(study: Study, resources: Resources, masts: Sequence[Mast], window: Window) -> Store:
    """Of some masts, in a window of the study's grid."""
    scene = replace(study.scene, grid=replace(study.grid, window=window), server_ids=None)
    scene = scene.with_layers((), len(study.plan.sectors), has_relays=False)
    here = replace(resources.options, scheduler=None)
    with progress.hushed():
        resources = replace(resources, options=here, patches=None, watch=progress.Stopwatch())
        return compute_map(replace(study, scene=scene, masts=masts), [], resources).store
