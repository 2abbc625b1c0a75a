"""Finding a plan's terrain and land cover, and checking that they lie under its sites."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import Concern, InputError, Unsaid, Warnings, some_of
from ..geo import download, placement
from ..geo.finding import Circles, find_sources, is_companion, overlaps
from ..geo.grid import Grid
from ..geo.landcover import ALIASES, LandCover
from ..geo.sources import Source
from ..geo.terrain import HIGHEST_M, LOWEST_M, HeightScale, TerrainSource
from ..inputs.plan import Plan
from ..inputs.sectors import Sector
from .masts import Mast, circles

MISSING_CURE = 'Add terrain, lower radius_km, or set terrain.missing = "sea" if it is sea.'
_WITH_DEPTHS = re.compile("gebco|etopo|emodnet|bathy|srtm15|srtm30_?plus|ibcao|gmrt|skadi", re.IGNORECASE)


def _held(sources: Sequence[Source], lon: Array, lat: Array) -> Array:
    held = np.zeros(lon.shape, bool)
    for source in sources:
        held[~held] = source.holds(lon[~held], lat[~held]) if not held.all() else []
    return held


def under_masts(sources: Sequence[Source], grid: Grid, masts: Sequence[Mast]) -> list[Source]:
    """Leaves out the files that lie nowhere near the map."""
    lefts, tops, rights, bottoms = np.array([mast.frame.reach for mast in masts]).T
    xs = np.linspace(lefts.min() - 9, rights.max() + 9, 9)
    ys = np.linspace(tops.min() - 9, bottoms.max() + 9, 9)
    across, down = np.meshgrid(xs, ys)
    systems = {source.crs for source in sources}
    points = {crs: grid.to_crs(across.ravel(), down.ravel(), crs) for crs in systems}

    def is_apart(source: Source) -> bool:
        cols, rows = source.pixels(*points[source.crs], together=True)
        slack = 0.05 * max(np.ptp(cols), np.ptp(rows))
        is_before = min(cols.max(), rows.max()) < -slack
        return bool(is_before or max(cols.min() - source.width, rows.min() - source.height) > slack)

    with np.errstate(invalid="ignore"):
        return [source for source in sources if not is_apart(source)]


def _mistake(sources: Sequence[Source], sector: Sector) -> str:
    lat, lon = sector.lat, sector.lon
    guesses = {
        "latitude and longitude were swapped": (lon, lat),
        "the longitude's sign were flipped (west is negative)": (lat, -lon),
        "the latitude's sign were flipped (south is negative)": (-lat, lon),
        "both signs were flipped (south and west are negative)": (-lat, -lon),
    }
    fits = (
        text for text, (y, x) in guesses.items() if abs(y) <= 90 and _held(sources, np.array([x]), np.array([y]))[0]
    )
    return next((f" It would fit if {text}." for text in fits), "")


def _height_unit_m(plan: Plan, source: Source, warnings: Warnings) -> float:
    terrain = plan.settings.terrain
    tag = source.value_unit.lower()
    tagged = source.height_unit
    is_stated = "height_unit" in terrain.model_fields_set
    if tagged and is_stated and tagged != terrain.height_unit:
        warnings.add(
            Concern.TERRAIN,
            f"{source.file_name} says that its heights are in {tag}, but terrain.height_unit is used instead.",
        )
    if not tagged and not is_stated and abs(source.unit_m - 0.3048) < 0.001:
        warnings.add(
            Concern.TERRAIN,
            f"{source.file_name} has a CRS in feet; its heights are taken as metres. Set terrain.height_unit.",
        )
    return 0.3048 if (terrain.height_unit if is_stated or not tagged else tagged) == "ft" else 1.0


def _reading(plan: Plan, source: Source, warnings: Warnings) -> HeightScale:
    below = plan.settings.terrain.below_sea_level
    if below is None and (product := _WITH_DEPTHS.search(source.file_name)):
        warnings.add(
            Concern.TERRAIN,
            f"Terrain named {product[0]} holds the sea floor, so depths are taken as the water's surface. To confirm "
            'that, set terrain.below_sea_level = "sea"; to keep them, "ground".',
        )
        below = "sea"
    return HeightScale(_height_unit_m(plan, source, warnings), below)


def _open(
    plan: Plan,
    section: str,
    paths: Sequence[Path],
    reach: Circles,
    warnings: Warnings,
) -> list[Source]:
    crs = getattr(plan.settings, section).crs
    sources = find_sources(paths, reach, crs, f"{section}.crs")
    if crs and all(source.has_own_crs for source in sources):
        warnings.add(
            Concern.IDLE_KEY, f"{plan.origin}: {section}.crs has no effect, since every file has a CRS of its own."
        )
    if masks := [source.file_name for source in sources if is_companion(source.name)]:
        warnings.add(
            Concern.TERRAIN,
            f"{section}.source: by its name, {some_of(masks)} is a mask or an error map. It is read all the same.",
        )
    return sources


def _ambiguous(first: Source, second: Source, section: str, how: str) -> InputError:
    return InputError(
        f"{first.found_in}: {first.label} and {second.label} cover the same ground but {how}, so one of them is "
        f"something else. Move it away, or list the files that are meant in {section}.source; the first then wins."
    )


def _refuse_ambiguous_terrain(readings: dict[Source, HeightScale]) -> None:
    for first, second, *values in overlaps(list(readings)):
        in_metres = [values[0] * readings[first].unit_m, values[1] * readings[second].unit_m]
        heights_m = np.array(in_metres)
        heights_m = heights_m[:, ((heights_m > LOWEST_M) & (heights_m < HIGHEST_M)).all(axis=0)]
        # Two models of one landscape differ by far less than its hills do.
        if (
            heights_m.size
            and (gap_m := np.median(np.abs(heights_m[0] - heights_m[1]))) > 5 + 0.4 * heights_m.std(axis=1).min()
        ):
            raise _ambiguous(first, second, "terrain", f"differ by {gap_m:,.0f} m")


def local_terrain(plan: Plan, warnings: Warnings) -> list[Source]:
    """The terrain files, once every site is known to stand on them.

    This comes first, since a misplaced site would otherwise show up as an absurd map.
    """
    if "terrain.source" not in plan.files:
        return []
    by_place = {(sector.lon, sector.lat): sector for sector in (*plan.relays, *plan.sectors)}
    sectors = list(by_place.values())
    lon, lat, radius_m = circles(sectors)
    reach = Circles(lon, lat, radius_m)
    sources = _open(plan, "terrain", plan.files["terrain.source"], reach, warnings)
    is_off = ~_held(sources, lon, lat)
    if bounds := plan.settings.area.bounds:  # sites far from the bounds need no terrain
        is_between = (lon - bounds[0]) % 360 <= (bounds[2] - bounds[0]) % 360
        is_off &= (lat >= bounds[1]) & (lat <= bounds[3]) & is_between
    off = [sectors[index] for index in np.flatnonzero(is_off)]
    hints = [_mistake(sources, sector) if index < 200 else "" for index, sector in enumerate(off)]
    if off and plan.settings.terrain.missing == "sea" and not any(hints) and len(off) < len(sectors):
        warnings.add(
            Concern.TERRAIN,
            f"{some_of([sector.name for sector in off])}: beyond the terrain, so taken to stand at sea level.",
        )
    elif off:
        names = some_of([path.name for path in plan.files["terrain.source"]])
        raise InputError(
            [
                f"{sector.place}: {sector.name} at latitude {sector.lat:g}, "
                f"longitude {sector.lon:g} is off the terrain "
                f"({names}).{hint or ' Correct its position, or add terrain that covers it.'}"
                for sector, hint in zip(off, hints, strict=True)
            ]
        )
    return sources


def terrain_near(plan: Plan, masts: Sequence[Mast]) -> list[Source]:
    """The terrain files within reach of any masts, which need not be the plan's."""
    lon, lat, _ = circles([mast.first for mast in masts])
    reach = Circles(lon, lat, np.array([mast.radius_m for mast in masts]))
    if "terrain.source" in plan.files:
        return _open(plan, "terrain", plan.files["terrain.source"], reach, Unsaid())
    return []


def has_terrain_round(plan: Plan, grid: Grid, lon: Array, lat: Array, radius_m: float) -> Array:
    """For each place, whether a site there could be mapped, as far as the rim of its
    reach shows."""
    if "terrain.source" not in plan.files or plan.settings.terrain.missing == "sea" or not len(lon):
        return np.ones(len(lon), bool)
    radii_m = np.full(len(lon), radius_m + grid.resolution_m)
    reach = Circles(lon, lat, radii_m)
    sources = _open(plan, "terrain", plan.files["terrain.source"], reach, Unsaid())
    rim_lon, rim_lat = placement.rim(lon, lat, radii_m)
    matters = grid.window.holds(*grid.from_crs(rim_lon, rim_lat)) | (not plan.settings.area.bounds)
    return np.asarray((_held(sources, rim_lon, rim_lat) | ~matters).all(axis=1))


def open_terrain(
    plan: Plan,
    sources: list[Source],
    grid: Grid,
    masts: Sequence[Mast],
    warnings: Warnings,
    whole_reach: bool = True,
) -> TerrainSource | None:
    settings = plan.settings.terrain
    sea_tiles = []
    if settings.source is None:
        return None
    lon, lat, _ = circles([mast.first for mast in masts])
    radius_m = np.array([mast.radius_m for mast in masts])
    if "terrain.source" not in plan.files:
        tiles = download.tiles_needed(lon, lat, radius_m + 5 * grid.resolution_m, 1)
        found = download.copernicus(str(settings.source), settings.base_url, tiles, warnings)
        sources = [Source.open(str(p)) for p in found.values() if p]
        sea_tiles = [t for t in found if not found[t]]
    elif whole_reach and settings.missing == "error":
        rim_lon, rim_lat = placement.rim(lon, lat, radius_m - grid.resolution_m)
        is_on_map = grid.window.holds(*grid.from_crs(rim_lon, rim_lat))
        lacking = ~_held(sources, rim_lon, rim_lat) & is_on_map
        faults = [
            f"{masts[index].first.place}: the terrain ends inside the {radius_m[index] / 1000:g} km reach of "
            f"{masts[index].first.name}: there is none at {rim_lat[index, at]:.3f}, {rim_lon[index, at]:.3f}. "
            f"{MISSING_CURE}"
            for index in np.flatnonzero(lacking.any(axis=1)).tolist()
            for at in [lacking[index].argmax()]
        ]
        if faults:
            raise InputError(faults)
    near = under_masts(sources, grid, masts)
    used = {source: _reading(plan, source, warnings) for source in near}
    _refuse_ambiguous_terrain(used)
    return TerrainSource(used, grid, settings.missing == "sea", sea_tiles)


def open_land_cover(
    plan: Plan,
    grid: Grid,
    masts: Sequence[Mast],
    warnings: Warnings,
) -> LandCover | None:
    settings = plan.settings.clutter
    if settings.source is None:
        return None
    lon, lat, _ = circles([mast.first for mast in masts])
    radius_m = np.array([mast.radius_m for mast in masts])
    paths = plan.files.get("clutter.source") or download.worldcover(
        settings.base_url, download.tiles_needed(lon, lat, radius_m, 3), warnings
    )
    opened = _open(plan, "clutter", paths, Circles(lon, lat, radius_m), warnings)
    sources = under_masts(opened, grid, masts)
    if not sources:
        raise InputError(f"{plan.origin}: clutter.source lies wholly outside the map. Use land cover of this region.")
    for first, second, ours, theirs in overlaps(sources):
        if (share := np.mean(ours == theirs)) < 0.5:
            raise _ambiguous(first, second, "clutter", f"agree on only {share:.0%} of it")
    all_aliases = ALIASES.get(str(settings.classes), {}).items()
    aliases = {code: meant for code, meant in all_aliases if code not in plan.cover_classes}
    return LandCover(sources, grid, plan.cover_classes, aliases)
