"""The one engine that every command asks: for the map, a mast's patch, exact paths, hops and
couplings."""

import math
import shutil
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..arrays import Array, keep_freed_memory
from ..errors import Unsaid
from ..geo.grid import Window
from ..inputs.plan import Plan
from ..inputs.sectors import Sector
from ..inputs.settings import LAND_KEYS, Settings
from ..progress import Stopwatch
from ..radio.clutter import HEIGHT_GAIN
from ..study import budget, heights
from ..study.keeper import Keeper
from ..study.masts import Mast
from ..study.rasters import has_terrain_round
from ..study.receivers import Receivers
from ..study.scene import Scene
from ..study.study import Study, prepare, widened
from ..sweep import backends
from ..sweep.walks import Terms as Terms
from ..sweep.work import Want, Wanted
from . import rays
from .cache import Cache, Patches
from .couplings import Couplings, Patch, couplings_of, lattice_within
from .exact import donors
from .exact.donors import DonorLink
from .exact.hearing import Listeners, covered_by
from .exact.hearing import Places as Places
from .exact.hops import End, Hopper
from .exact.mesh import Mesh, mesh_of
from .exact.pairs import candidates_of, discs_beyond_reach
from .exact.paths import paths_to
from .exact.places import layers_at, rivals_of
from .forecast import weighed_cells
from .lattice import Lattice, ground_at_m
from .map import mending
from .map.compute import Map, compute_map, sending, tiling_of
from .map.counts import Counts
from .map.early import EarlyWork
from .map.memory import default_limit_mb, spare_bytes_of
from .map.tiles import Tiler, TileResult
from .opening import Way, discs_to_open, far_donors
from .resources import Options as Options
from .resources import Resources
from .store import Store
from .traffic import loaded, sampled
from .workshop import Workshop

TILE_BYTES = 80  # for a cell of a tile that one mast is swept over
MASTS_AT_ONCE = 2  # in a search: one is packed and counted while the other is swept
LAND_SHARE = 0.4  # of what a long-lived engine may keep; patches get the rest


def _temporary_folder(owner: object) -> Path:
    folder = tempfile.mkdtemp(prefix="covermap-")
    weakref.finalize(owner, shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


class Engine:
    """It owns the land, the back end and the patches.

    One thread at a time may ask it; any may cancel.
    """

    def __init__(
        self,
        study: Study,
        options: Options,
        *,
        lives_on: bool = False,
        scratch: Callable[[], Path] | None = None,
        watch: Stopwatch | None = None,
        maps: float = 1,
    ) -> None:
        """`maps` is about how many maps' worth of work it will be given.

        One that `lives_on` keeps land and patches, so that `replace` maps again only what has
        changed. By default, layers too large for memory go to a temporary folder, which lasts as
        long as the engine or a map of it.
        """
        rays.check(study)
        self.study = study
        self.watch = watch or Stopwatch()
        self.spare_bytes = spare_bytes_of(options.memory_mb)
        with self.watch.stage("prepare"):
            needs_no_gpu = options.scheduler and options.backend == "cuda"
            name = "auto" if needs_no_gpu else options.backend
            site_cells = weighed_cells(study) * maps
            backend = backends.choose(name, options.threads, study.warnings, site_cells=site_cells)
        kept_bytes = 1.5 * self.spare_bytes * lives_on
        if lives_on:
            left_mb = max((options.memory_mb or default_limit_mb()) - kept_bytes / 1e6, 1)
            options = replace(options, memory_mb=left_mb)
        self.resources = Resources(
            backend=backend,
            keeper=Keeper(study.scene, backend.threads, LAND_SHARE * kept_bytes),
            scratch=scratch or partial(_temporary_folder, backend),
            options=options,
            cache=Cache(options.cache, options.cache_mb) if options.cache else None,
            patches=Patches((1 - LAND_SHARE) * kept_bytes) if lives_on else None,
            watch=self.watch,
        )
        self._opened = study.all_masts if study.scene.has_land else []
        self._links: list[DonorLink] | None = None
        self._map: Map | None = None
        self._lives_on = lives_on
        self._early = Counts()  # of the masts that were swept to find the loads

    def cancel(self) -> None:
        """What is being computed, or is next, ends with a CancelledError.

        So does all that follows, until `resume`.
        """
        self.resources.cancelling.set()

    def resume(self) -> None:
        self.resources.cancelling.clear()

    def _take(self, study: Study) -> None:
        """What is kept goes if it no longer holds."""
        keeper, patches = self.resources.keeper, self.resources.patches
        if patches and not mending.is_alike(self.study, study):
            patches = Patches(patches.most_bytes)
            self._map = None
        keeper = keeper.under_scene(study.scene)
        self.study, self.resources = study, replace(self.resources, keeper=keeper, patches=patches)

    def replace(self, plan: Plan) -> None:
        """Takes a plan with other sectors or relays.

        If that is refused, the engine stays as it was.
        """
        was = self.study.plan
        has_same_keys = plan.settings == was.settings
        is_same = has_same_keys and all(plan.files.get(k) == was.files.get(k) for k in LAND_KEYS)
        study = prepare(plan, self.study if is_same else None)
        rays.check(study)
        self._take(study)
        self._opened = self.study.all_masts
        self._links = None

    def check_changes(self) -> None:
        """Raises now what the next map would: of the land under masts that have changed, and of the
        relays."""
        known = {mast.key for mast in self._map.study.all_masts} if self._map else set()
        masts = sending(self.study, self.links)
        keeper = self.resources.keeper
        for mast in (mast for mast in masts if self.study.scene.has_land and mast.key not in known):
            for part in self._parts(mast, self.study.grid.window):
                keeper.under([mast], part)

    def widen(self, masts: Sequence[Mast]) -> None:
        """Opens the rasters that more masts need."""
        warnings = self.study.warnings if not self._opened else Unsaid()
        self._opened = [*self._opened, *masts]
        self._take(replace(self.study, scene=widened(self.study, self._opened, warnings)))

    def widen_along(self, ways: Sequence[Way]) -> None:
        """Opens those under some paths."""
        if not (ways and self.study.plan.settings.has_land):
            return
        if discs := discs_to_open(self.study.grid, ways, self._opened):
            self.widen(discs)

    def has_terrain_round(self, lon: Array, lat: Array, radius_m: float) -> Array:
        return has_terrain_round(self.study.plan, self.study.grid, lon, lat, radius_m)

    def are_indoors(self, sectors: Sequence[Sector]) -> list[bool]:
        """Whether each antenna would lie inside a building."""
        return heights.are_indoors(self.study.scene.obstacles, sectors)

    def roofs_m(self, sectors: Sequence[Sector]) -> list[float]:
        """Of the building that each stands in; 0 for none."""
        return heights.roofs_m(self.study.scene.obstacles, sectors)

    def hold_land(self, windows: Sequence[Window]) -> None:
        """For a search that sweeps it again and again."""
        keeper = self.resources.keeper
        keeper.most_bytes = keeper.most_bytes or self.spare_bytes
        keeper.hold(windows)

    def _hold_land_of(self, masts: Sequence[Mast]) -> None:
        windows = (window for mast in masts for window in (mast.frame.reach & self.study.grid.window, mast.cell))
        self.hold_land([window for window in windows if window.cells])

    def hold_all_land(self) -> None:
        """If it fits, and is not held yet.

        It pays where questions will come from all over the map.
        """
        if not self.resources.keeper.held:
            self._hold_land_of(self.study.all_masts)

    def settle_loads(self) -> None:
        """Where the plan has traffic, its sectors get the loads that follow from it."""
        study = self.study
        if study.traffic or not study.plan.settings.traffic.mbps_per_person:
            return
        with self.watch.stage("traffic"):
            patch_bytes = sum(2 * len(m.sectors) * (m.frame.reach & study.grid.window).cells for m in study.masts)
            lattice = lattice_within(study, self.spare_bytes)
            # The map need not sweep again.
            if not self.resources.patches and patch_bytes <= self.spare_bytes:
                options = self.resources.options
                left_mb = (options.memory_mb or default_limit_mb()) - patch_bytes / 1e6
                options = replace(options, memory_mb=left_mb)
                patches = Patches(patch_bytes)
                self.resources = replace(self.resources, patches=patches, options=options)
            if self.resources.patches:
                self._hold_land_of(study.masts)
            self.study = loaded(study, sampled(study, self.resources, lattice.stride, self._early))

    def map(self, early: EarlyWork | None = None) -> Map:
        self.settle_loads()
        links = self.links
        study = self.study
        patches = self.resources.patches
        old = self._map
        if old and old.study is study:
            return old
        masts = sending(study, links)
        if patches:
            patches.keep_only({mast.patch_key for mast in masts})
            if not self.resources.keeper.held:
                self._hold_land_of(masts)
        rest = mending.remains(old, study, masts) if old else None
        computed = compute_map(study, links, self.resources, early, rest)
        swept = self._early.masts_swept
        self._early = Counts()
        computed.counted.masts_swept += swept
        computed.counted.masts_from_cache = max(computed.counted.masts_from_cache - swept, 0)
        self._map = computed if patches else None
        if patches and not self._lives_on:
            patches.keep_only(set())
        return computed

    def unmapped(self) -> Map:
        """With no layer, for a plan that asks only for links."""
        study = self.study
        tiling = tiling_of(study, study.masts, self.resources)
        return Map(
            study, Store(study.grid, {}), [], Counts(), tiling, self.resources.backend.name, self.resources, Workshop(1)
        )

    def _parts(self, mast: Mast, window: Window) -> Iterator[Window]:
        side = 1 << max(int(math.log2(self.spare_bytes / TILE_BYTES) / 2), 8)
        reach = mast.frame.reach & window
        corners = (
            (left, top) for top in range(reach.top, reach.bottom, side) for left in range(reach.left, reach.right, side)
        )
        parts = (Window(left, top, left + side, top + side) & reach for left, top in corners)
        return filter(mast.comes_near, parts)

    def _tiler_of_one_mast(self, scene: Scene, wanted: Wanted | None) -> Tiler:
        """Only the `searchers` want some cells and not others, and they share the cores."""
        backend = self.resources.backend.shared_among(MASTS_AT_ONCE if wanted else 1)
        resources = replace(self.resources, backend=backend, patches=None)
        return Tiler(scene, resources, seeks_doubts=False, wanted=wanted)

    def alone(
        self,
        mast: Mast,
        window: Window,
        wanted: Wanted | None = None,
        only_covered: bool = False,
    ) -> Iterator[TileResult]:
        """The parts of the map that one mast would make by itself.

        Only the `wanted` cells are sure to be there, and of those perhaps only the covered.
        """
        unnumbered = replace(self.study.scene, server_ids=None)
        scene = unnumbered.with_layers((), 65534, has_relays=bool(mast.first.relay))
        tiler = replace(self._tiler_of_one_mast(scene, wanted), only_covered=only_covered)
        parts = self._parts(mast, window)
        return (result for part in parts for result in tiler.compute(part, [mast]))

    def patch(
        self, mast: Mast, window: Window, want: Want, antenna_m: float | None = None, wanted: Wanted | None = None
    ) -> Iterator[Patch]:
        """Part by part, for the plan's receiver, or else for an antenna at some height."""
        settings = self.study.plan.settings
        tiler = self._tiler_of_one_mast(self.study.scene, wanted)
        if antenna_m is not None:
            clutter = settings.clutter
            settings = budget.between_antennas(settings, antenna_m)
            if clutter.loss_model == HEIGHT_GAIN:  # a low antenna stands in it, as a handset does
                settings = settings.model_copy(update={"clutter": clutter})
            sectors = (replace(mast.first, model=budget.model_between_antennas(mast.first)),)
            mast = Mast(sectors, (1,), mast.frame)
        for part in self._parts(mast, window):
            land = self.resources.keeper.under([mast], part)
            bare = land if antenna_m is None else replace(land, loss_db=None, indoors=None)
            levels = tiler.patch(settings, bare, part, mast, want)
            yield Patch(part, land, levels)

    def levels_at_antennas(self, mast: Mast, window: Window, antenna_m: float) -> Iterator[Patch]:
        return self.patch(mast, window, Want.LEVEL, antenna_m)

    def couplings(self, lattice: Lattice, people: bool = False) -> Couplings:
        self.hold_land([lattice.window, *(mast.cell for mast in self.study.masts)])
        losses = partial(self.patch, window=lattice.window, want=Want.LOSS, wanted=lattice.marks)
        return couplings_of(self.study, lattice, people, losses, self.searchers)

    @property
    def searchers(self) -> Workshop:
        """For a search that sweeps many masts, each by itself."""
        keep_freed_memory()
        return Workshop(min(self.resources.backend.threads, MASTS_AT_ONCE))

    def ground_m(self, lattice: Lattice, is_wanted: Array) -> Array:
        return ground_at_m(self.resources.keeper, lattice, is_wanted)

    def handsets(self, masts: Sequence[Mast], cols: Array, rows: Array) -> Receivers:
        """The plan's receiver at some points of the grid, for paths from these masts."""
        starts = np.repeat([mast.frame[:2] for mast in masts], len(cols), axis=0).T
        land = self.resources.keeper.along(starts, np.tile([cols, rows], len(masts)))
        return Receivers.handsets(self.study.plan.settings, land, cols, rows)

    def paths(self, mast: Mast, receivers: Receivers, settings: Settings | None = None) -> list[Terms]:
        """For each of the mast's sectors, under the plan's settings or others."""
        return paths_to(self.resources, settings or self.study.plan.settings, mast, receivers)

    def layers_at(self, places: Places, outputs: Collection[str] = ()) -> dict[str, Array]:
        self.settle_loads()
        masts = sending(self.study, self.links)
        return layers_at(self.study, masts, self.resources, places, outputs)

    def covered_by(self, masts: Sequence[Mast], places: Places) -> Array:
        """The indexes of the places that one of these masts covers by itself."""
        return covered_by(self.resources, self.study.plan.settings, masts, places)

    def least_height_m(self, mast: Mast, places: Places) -> Array:
        """At which this mast alone covers each; NaN if none."""
        listeners = Listeners(self.resources, self.study.plan.settings, [mast], places)
        nobody = np.zeros(len(places.cols), int)
        return listeners.least_heights_m(nobody) if listeners.near else nobody + np.nan

    def quality_at(self, sector: Sector, lon: float, lat: float, outputs: Collection[str]) -> dict[str, Array]:
        """The layers at one place, if this sector serves it, however strong the others are."""
        self.settle_loads()
        masts = rivals_of(self.study, sector.name, lon, lat)
        self.widen_along([(mast.first, lon, lat) for mast in masts])
        at = self.study.grid.from_crs(np.array([lon]), np.array([lat]))
        return layers_at(self.study, masts, self.resources, Places.plain(*at), outputs, served_by=sector.name)

    def hopper(self, ends: Sequence[End]) -> Hopper:
        return Hopper(self.resources, ends, self.spare_bytes)

    def mesh(self) -> Mesh:
        links = self.links
        nodes = [*self.study.masts, *(link.mast for link in links)]
        pairs = candidates_of(self.study, nodes)
        if self.study.plan.settings.has_land and (discs := discs_beyond_reach(self.study, nodes, pairs)):
            self.widen(discs)
        return mesh_of(self.study, nodes, links, pairs, self.resources, self.spare_bytes)

    def connect(self, relays: Sequence[Mast]) -> list[DonorLink]:
        """Each relay's link from its donor."""
        if not relays:
            return []
        sectors = self.study.plan.sectors
        listeners = [mast.first for mast in relays]
        offered = donors.offers(self.study, listeners)
        first, second = np.array(offered).T
        self.widen_along(far_donors(sectors, listeners, offered, self._opened))
        used, senders = np.unique(first, return_inverse=True)
        relay_ends = (End(relay, faces_donor=True) for relay in listeners)
        ends = [*(End(sectors[index]) for index in used), *relay_ends]
        hops = self.hopper(ends).hops(senders, len(used) + second)
        return donors.strongest(self.study.plan.settings, sectors, relays, offered, hops)

    @property
    def links(self) -> list[DonorLink]:
        """Of the plan's own relays."""
        if self._links is None:
            with self.watch.stage("relays"):
                self._links = self.connect(self.study.relay_masts)
        return self._links
