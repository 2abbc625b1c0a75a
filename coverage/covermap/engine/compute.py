"""The whole map: tile by tile, here or on a cluster, into a store."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import progress
from ..geo.grid import Window
from .backends import Backend
from .cache import Cache
from .donors import DonorLink, link_relays
from .masts import Mast
from .memory import Budget, plan_memory
from .store import Store
from .study import Study
from .tiles import Recipe, TileResult, compute_tile


@dataclass(frozen=True)
class Map:
    study: Study
    store: Store
    links: Sequence[DonorLink]
    counts: Counter[str | int]
    budget: Budget
    backend: str
    threads: int
    cache: Cache | None


def recipe_for(study: Study) -> Recipe:
    plan = study.plan
    return Recipe.of(study.world, plan.outputs, len(plan.sectors) + len(plan.relays), plan.settings.relays is not None)


def share_out(masts: Sequence[Mast], whole: Window, side: int | None) -> dict[Window, list[Mast]]:
    """Every tile, with the masts that reach it in their given order."""
    tiles = defaultdict(list, {tile: list[Mast]() for tile in (whole.blocks(side) if side else [whole])})
    for mast in masts:
        for part in (mast.frame.reach & whole).blocks(side) if side else [mast.frame.reach & whole]:
            if part.cells and mast.comes_near(part):
                tiles[part.aligned(side) & whole if side else whole].append(mast)
    return tiles


def compute_map(
    study: Study,
    backend: Backend,
    watch: progress.Stopwatch,
    scratch: Callable[[], Path],
    memory_mb: float | None = None,
    cache: Cache | None = None,
    scheduler: str | None = None,
    asked: str = "auto",
) -> Map:
    """`scratch` makes a folder for layers too large for memory. `asked` is the back end that workers should take."""
    with watch.stage("relays"):
        links = link_relays(study, study.relay_masts, backend)
    masts, whole = [*study.masts, *(link.mast for link in links if link.works)], study.grid.window
    recipe = recipe_for(study)
    budget = plan_memory(recipe, masts, memory_mb, backend.threads, backend.name)
    if budget.peak_mb > budget.limit_mb:
        study.warnings.add(
            f"This plan needs about {budget.peak_mb:,.0f} MB even in the smallest tiles, which is over the limit of "
            f"{budget.limit_mb:,.0f} MB. It runs in those tiles; raise --memory-mb to keep to a limit."
        )
    store, counts = Store(study.grid, recipe.dtypes, scratch() if budget.on_disk else None), Counter[str | int]()

    def keep(tile: Window, results: list[TileResult]) -> None:
        with watch.stage("layers"):
            for name in recipe.dtypes if sum(result.window.cells for result in results) < tile.cells else ():
                store.write(name, tile, None)
            for result in results:
                counts.update(result.counts)
                for name, values in result.layers.items():
                    store.write(name, result.window, values)

    used = backend.name
    title = f"Computing {len(masts):,} mast(s) on {whole.width:,} × {whole.height:,} cells"
    with progress.task(title, sum((mast.frame.reach & whole).cells for mast in masts)) as advance:
        if scheduler:
            from .cluster import Cluster

            with Cluster(scheduler, study, cache) as cluster, watch.stage("compute"):
                tiles = share_out(masts, whole, cluster.tile_side(whole, budget.tile_side))
                used = cluster.compute(recipe, tiles, asked, keep, advance)
        else:
            for tile, near in share_out(masts, whole, budget.tile_side).items():
                keep(tile, compute_tile(recipe, tile, near, backend, cache, advance, watch))
    return Map(study, store, links, counts, budget, used, backend.threads, cache)
