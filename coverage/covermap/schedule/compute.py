"""The whole map: tile by tile, here or on a cluster, into a store."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .. import progress
from ..geo.grid import Window
from ..study.masts import Mast
from ..study.study import Study
from ..sweep.backends import Backend
from ..sweep.donors import DonorLink, link_relays
from .cache import Cache
from .counts import Counts
from .memory import Tiling, plan_memory
from .store import Store
from .tiles import Tiler, TileResult


@dataclass(frozen=True)
class Resources:
    """What a run may use."""

    backend: Backend
    scratch: Callable[[], Path]  # makes a folder for layers too large for memory
    memory_mb: float | None = None
    cache: Cache | None = None
    scheduler: str | None = None
    worker_backend: str = "auto"
    watch: progress.Stopwatch = field(default_factory=progress.Stopwatch)


@dataclass(frozen=True)
class Map:
    study: Study
    store: Store
    links: Sequence[DonorLink]
    counts: Counts
    tiling: Tiling
    backend: str  # the one that did the work
    resources: Resources


def share_out(masts: Sequence[Mast], whole: Window, side: int | None) -> dict[Window, list[Mast]]:
    """Every tile, with the masts that reach it in their given order."""
    tiles = defaultdict(list, {tile: list[Mast]() for tile in (whole.blocks(side) if side else [whole])})
    for mast in masts:
        for part in (mast.frame.reach & whole).blocks(side) if side else [mast.frame.reach & whole]:
            if part.cells and mast.comes_near(part):
                tiles[part.aligned(side) & whole if side else whole].append(mast)
    return tiles


def compute_map(study: Study, resources: Resources) -> Map:
    scene, backend, watch = study.scene, resources.backend, resources.watch
    with watch.stage("relays"):
        links = link_relays(study, study.relay_masts, backend)
    masts, whole = [*study.masts, *(link.mast for link in links if link.works)], study.grid.window
    tiling = plan_memory(scene, masts, resources.memory_mb, backend.threads, backend.name)
    if tiling.peak_mb > tiling.limit_mb:
        study.warnings.add(
            f"This plan needs about {tiling.peak_mb:,.0f} MB even in the smallest tiles, which is over the limit of "
            f"{tiling.limit_mb:,.0f} MB. It runs in those tiles; raise --memory-mb to keep to a limit."
        )
    store, counts = Store(study.grid, scene.layers, resources.scratch() if tiling.on_disk else None), Counts()

    def keep(tile: Window, results: list[TileResult]) -> None:
        with watch.stage("layers"):
            for name in scene.layers if sum(result.window.cells for result in results) < tile.cells else ():
                store.write(name, tile, None)
            for result in results:
                counts.add(result.counts)
                for name, values in result.layers.items():
                    store.write(name, result.window, values)

    used = backend.name
    title = f"Computing {len(masts):,} mast(s) on {whole.width:,} × {whole.height:,} cells"
    with progress.task(title, sum((mast.frame.reach & whole).cells for mast in masts)) as advance:
        if resources.scheduler:
            from .cluster import Cluster

            with Cluster(resources.scheduler, study, resources.cache) as cluster, watch.stage("compute"):
                tiles = share_out(masts, whole, cluster.tile_side(whole, tiling.tile_side))
                used = cluster.compute(tiles, resources.worker_backend, keep, advance)
        else:
            tiler = Tiler(scene, backend, resources.cache, advance=advance, watch=watch)
            for tile, near in share_out(masts, whole, tiling.tile_side).items():
                keep(tile, tiler.compute(tile, near))
    return Map(study, store, links, counts, tiling, used, resources)
