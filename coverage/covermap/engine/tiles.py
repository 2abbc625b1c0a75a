"""One tile of the map, from masts to layers."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..geo.grid import Window
from ..geo.landcover import NO_CODE
from ..geo.terrain import ASSUMED_SEA, FILLED
from ..layers import RASTERS, nodata
from ..progress import Advance, Stopwatch
from .backends import Backend, TileTooLargeError
from .backends.work import Tile
from .cache import Cache, PatchKeys
from .land import BLOCK_CELLS, Land, read_land
from .masts import Mast
from .records import Packer, channels_of, make_tile
from .study import World

_PLANES = {"signal": "level", "coverage_probability": "probability", "uplink_power": "uplink"}
SMALLEST_TILE_CELLS = 128


@dataclass(frozen=True)
class Recipe:
    """The layers to compute, with their types. Besides published layers there are `server` (the strongest sector,
    covered or not), `runner_up` and `relay_server`."""

    world: World
    dtypes: dict[str, str]

    @classmethod
    def of(cls, world: World, outputs: Collection[str], servers: int, has_relays: bool) -> "Recipe":
        ids = "uint16" if servers < 65535 else "uint32"
        names = {"signal", "coverage_probability", *(RASTERS.keys() & outputs), *["relay_extension"] * has_relays}
        if world.terrain and not {"report", "project"}.isdisjoint(outputs):
            names.add("hillshade")
        dtypes = {name: RASTERS[name].dtype for name in sorted(names)} | {"server": ids, "best_server": ids}
        dtypes |= {"runner_up": ids} if "handover" in outputs else {}
        return cls(world, dtypes | ({"relay_server": ids} if has_relays else {}))


@dataclass
class TileResult:
    window: Window
    layers: dict[str, Array]
    counts: Counter[str | int] = field(default_factory=Counter)  # cells by what was assumed of them; masts by origin


def _hillshade(tile: Tile) -> Array:
    """Lit from the north-west, 45° up, with heights doubled. Level ground comes out at 215."""
    land, brightness = tile.land, np.zeros(tile.window.shape, np.uint8)
    for part in (tile.window & land.window.grown(-1)).blocks(BLOCK_CELLS):
        ground = land.ground_m[part.grown(1).within(land.window)] / np.float32(tile.settings.area.resolution_m)
        east, south = ground[1:-1, 2:] - ground[1:-1, :-2], ground[2:, 1:-1] - ground[:-2, 1:-1]
        light = (1 + 0.7071 * (east + south)) / np.sqrt(1 + east * east + south * south)
        brightness[part.within(tile.window)] = np.clip(115 + 100 * np.nan_to_num(light, nan=1), 40, 254)
    return brightness


def _layers(recipe: Recipe, tile: Tile, planes: Array) -> dict[str, Array]:
    def plane(name: str) -> Array:
        return np.asarray(planes[tile.tally[_PLANES.get(name, name)][0]])

    def classes(name: str, values: Array, missing: Array) -> Array:
        values = values.astype(recipe.dtypes[name])
        np.copyto(values, values.dtype.type(nodata(recipe.dtypes[name])), where=missing)
        return values

    target, beyond = tile.settings.fading.target_probability, np.isnan(plane("signal"))
    covered = plane("coverage_probability") >= target
    layers = {name: plane(name) for name, dtype in recipe.dtypes.items() if dtype == "float32"}
    layers |= {
        n: classes(n, plane(n), beyond) for n in ("server", "runner_up", "overlap", "handover") if n in recipe.dtypes
    }
    layers["best_server"] = layers["server"] * (covered | beyond)
    if "relay_extension" in recipe.dtypes:
        relayed, beyond = (plane("relay_probability") >= target) & ~covered, np.isnan(plane("relay_probability"))
        layers["relay_extension"] = classes("relay_extension", covered + np.uint8(2) * relayed, beyond)
        layers["relay_server"] = classes("relay_server", plane("relay_server") * relayed, beyond)
    if "hillshade" in recipe.dtypes:
        layers["hillshade"] = classes("hillshade", _hillshade(tile), beyond)
    return layers


def _assumptions(world: World, tile: Tile, signal_dbm: Array) -> Counter[str | int]:
    land, part = tile.land, tile.window & tile.land.window
    reached, flags = ~np.isnan(signal_dbm[part.within(tile.window)]), land.flags[part.within(land.window)]
    counts: Counter[str | int] = Counter({"reached": int(np.count_nonzero(reached))})
    if flags.any():
        counts.update(filled=int(np.count_nonzero(reached & (flags == FILLED))))
        counts.update(sea=int(np.count_nonzero(reached & (flags == ASSUMED_SEA))))
    if land.codes is not None and world.land_cover:
        codes = land.codes[part.within(land.window)]
        cells = sum(
            np.bincount(codes[row : row + 64][reached[row : row + 64]], minlength=NO_CODE + 1)
            for row in range(0, len(codes), 64)
        )
        counts.update(
            {int(c): int(np.asarray(cells)[c]) for c in np.flatnonzero(cells) if c not in world.land_cover.classes}
        )
    return counts


def _compute(
    recipe: Recipe,
    window: Window,
    masts: Sequence[Mast],
    backend: Backend,
    cache: Cache | None,
    advance: Advance,
    watch: Stopwatch,
    land: Land | None,
) -> TileResult:
    with watch.stage("terrain"):
        land = read_land(recipe.world, masts, window, backend.threads, land)
    with watch.stage("compute"):
        tile = make_tile(recipe.world, land, window, recipe.dtypes, max(len(channels_of(masts)), 1))
        tasks, work = list(map(Packer(tile, masts).task, masts)), backend.open(tile)
        keys = list(map(PatchKeys(tile, backend.name + backend.variant).of, tasks)) if cache else [""] * len(tasks)
        is_kept = [bool(cache and cache.has(key)) for key in keys]
        fresh, reused = work.sweep([task for task, kept in zip(tasks, is_kept, strict=True) if not kept]), 0
        for task, key, kept in zip(tasks, keys, is_kept, strict=True):
            patch = cache.load_patch(key, task.patch_shape) if cache and kept else None
            reused += patch is not None
            if patch is None:
                patch = next(work.sweep([task]) if kept else fresh)  # a damaged entry is computed again
                if cache:
                    cache.save(key, work.to_host(patch).data)
            work.fold(task, patch)
            advance(task.window.cells)
        planes = work.finish()
    with watch.stage("layers"):
        layers = _layers(recipe, tile, planes)
        counts = _assumptions(recipe.world, tile, layers["signal"])
    counts.update(reused=reused, swept=len(tasks) - reused)
    return TileResult(window, layers, counts)


def masts_reaching(masts: Sequence[Mast], window: Window) -> list[Mast]:
    return [mast for mast in masts if (mast.frame.reach & window).cells and mast.comes_near(window)]


def compute_tile(
    recipe: Recipe,
    window: Window,
    masts: Sequence[Mast],
    backend: Backend,
    cache: Cache | None = None,
    advance: Advance = lambda _: None,
    watch: Stopwatch | None = None,
    land: Land | None = None,
) -> list[TileResult]:
    """One result, or several if the device could only hold the tile in parts."""
    watch, masts = watch or Stopwatch(), masts_reaching(masts, window)
    try:
        return [_compute(recipe, window, masts, backend, cache, advance, watch, land)] if masts else []
    except TileTooLargeError:
        side = 1 << ((max(window.shape) - 1).bit_length() - 1)
        if side < SMALLEST_TILE_CELLS:
            raise
    return [
        result
        for part in window.blocks(side)
        for result in compute_tile(recipe, part, masts, backend, cache, advance, watch, land)
    ]
