"""The whole map: tile by tile, here or on a cluster, into a store."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .. import progress
from ..geo.grid import Window
from ..study.masts import Mast
from ..study.study import Study
from ..sweep.backends import NAMES, Backend
from ..sweep.donors import DonorLink, link_relays
from .cache import Cache
from .counts import Counts
from .cutting import share_out
from .memory import Tiling, plan_memory
from .store import Store
from .tiles import Tiler, TileResult
from .workshop import Job, Workshop

EarlyJobs = Callable[[Store, int], Iterable[Job[Any]]]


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
    backend: str  # those that did the work, joined by +
    resources: Resources
    workshop: Workshop
    site_links: Sequence[Any] = ()  # figures/mesh.py finds them


def compute_map(study: Study, resources: Resources, early_jobs: EarlyJobs | None = None) -> Map:
    """`early_jobs` gives the work that can begin once the rows above some row are finished."""
    scene, backend, watch = study.scene, resources.backend, resources.watch
    with watch.stage("relays"):
        links = link_relays(study, study.relay_masts, backend)
    masts, whole = [*study.masts, *(link.mast for link in links if link.works)], study.grid.window
    tiling = plan_memory(scene, masts, resources.memory_mb, backend.threads, backend.name, backend.gpus)
    if tiling.peak_mb > tiling.limit_mb:
        study.warnings.add(
            f"This plan needs about {tiling.peak_mb:,.0f} MB even in the smallest tiles, which is over the limit of "
            f"{tiling.limit_mb:,.0f} MB. It runs in those tiles; raise --memory-mb to keep to a limit."
        )
    store, counts = Store(study.grid, scene.layers, resources.scratch() if tiling.on_disk else None), Counts()

    workshop, unfinished = Workshop(tiling.workers, tiling.early_jobs), dict[Window, Any]()
    # A sweep on the CPU keeps every core busy, so nothing would be gained beside it.
    has_idle_cores = resources.scheduler or backend.gpus

    def keep(tile: Window, results: list[TileResult]) -> None:
        with watch.stage("layers"):
            for result in results:
                counts.add(result.counts)
                used.add(result.backend)
                for name, values in result.layers.items():
                    store.write(name, result.window, values)
        del unfinished[tile]
        if early_jobs and has_idle_cores and unfinished:
            workshop.begin(early_jobs(store, next(iter(unfinished)).top))

    used = set[str]()
    title = f"Computing {len(masts):,} mast(s) on {whole.width:,} × {whole.height:,} cells"
    with progress.task(title, sum((mast.frame.reach & whole).cells for mast in masts)) as advance, workshop:
        if resources.scheduler:
            from .cluster import Cluster

            with Cluster(resources.scheduler, study, resources.cache) as cluster, watch.stage("compute"):
                tiles = share_out(masts, whole, cluster.tile_side(whole, tiling.tile_side))
                unfinished |= tiles
                for tile, results in cluster.compute(tiles, resources.worker_backend):
                    keep(tile, results)
                    advance(sum((mast.frame.reach & tile).cells for mast in tiles[tile]))
        else:
            tiler = Tiler(scene, backend, resources.cache, advance=advance, watch=watch)
            tiles = share_out(masts, whole, tiling.tile_side)
            unfinished |= tiles
            for tile, results in tiler.compute_all(tiles, tiling.tiles_at_once):
                keep(tile, results)
                del results  # or they would be held through the next tile
    names = "+".join(name for name in NAMES if name in used) or backend.name
    return Map(study, store, links, counts, tiling, names, resources, workshop)


def signal_alone(study: Study, resources: Resources, masts: Sequence[Mast], window: Window) -> Store:
    """Of some masts, in a window of the study's grid."""
    scene = replace(study.scene, grid=replace(study.grid, window=window), server_ids=None)
    scene = scene.with_layers((), len(study.plan.sectors), has_relays=False)
    part = replace(study, scene=scene, masts=masts, relay_masts=[])
    with progress.hushed():
        return compute_map(part, replace(resources, scheduler=None, watch=progress.Stopwatch())).store
