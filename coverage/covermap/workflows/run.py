"""The main job: a plan in, a result out."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from affine import Affine
from rasterio.crs import CRS

from ..arrays import Array
from ..export.folder import early_jobs, file_names, site_files_of, write_files
from ..export.publish import FORMAT_VERSION, publishing
from ..figures.caveats import add_caveats
from ..figures.statistics import measure
from ..figures.summary import headline as headline
from ..figures.summary import missed_targets, summarise
from ..inputs.plan import Plan, StrPath, as_plan
from ..layers import RASTERS
from ..limits import CACHE_MB
from ..progress import Stopwatch
from ..schedule.cache import Cache
from ..schedule.compute import Map, Resources, compute_map
from ..schedule.store import Store
from ..study.study import Study, prepare
from ..sweep import backends
from . import reuse


@dataclass(frozen=True)
class Options:
    backend: str = "auto"
    threads: int | None = None
    memory_mb: float | None = None
    cache: Path | None = None
    cache_mb: float = CACHE_MB
    scheduler: str | None = None


def _stamped(summary: Mapping[str, Any], watch: Stopwatch) -> dict[str, Any]:
    seconds = {stage: round(spent, 4) for stage, spent in watch.seconds.items()}
    return {**summary, "created": datetime.now(UTC).isoformat(timespec="seconds"), "stage_seconds": seconds}


class _Layers(Mapping[str, Array]):
    """The published layers of a store, each put together when it is first asked for."""

    def __init__(self, store: Store) -> None:
        self._store, self._names = store, [name for name in RASTERS if name in store]

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(name)
        return self._store[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Result:
    """A computed map. Layers too large for memory live in a temporary folder for as long as the result does."""

    def __init__(self, computed: Map, summary: dict[str, Any], watch: Stopwatch) -> None:
        self._map, self._watch = computed, watch
        self.summary: dict[str, Any] = {"format_version": FORMAT_VERSION, **_stamped(summary, watch)}

    @property
    def layers(self) -> Mapping[str, Array]:
        """Read-only arrays by file stem. Nodata is NaN, or the largest value of an integer type."""
        return _Layers(self._map.store)

    @property
    def transform(self) -> Affine:
        return self._map.study.grid.transform

    @property
    def crs(self) -> CRS:
        return CRS.from_user_input(self._map.study.grid.crs)

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    def write(self, folder: StrPath) -> Path:
        """Replaces any earlier result in `folder`, once this one is complete."""
        with publishing(Path(folder)) as publication:
            publication.refuse_strangers(file_names(self._map.study.plan))
            write_files(self._map, self.summary, publication.staging, self._watch)
            publication.commit(_stamped(self.summary, self._watch))
        return Path(folder)


def _compute(study: Study, resources: Resources, will_write: bool = False) -> tuple[Map, dict[str, Any]]:
    computed = compute_map(study, resources, partial(early_jobs, study) if will_write else None)
    mesh = {}
    if "links" in study.plan.outputs:
        with resources.watch.stage("links"):
            from ..figures.mesh import mesh_figures, site_links

            computed = replace(computed, site_links=site_links(study, resources.backend))
            mesh["links"] = mesh_figures(study, computed.site_links)
    with resources.watch.stage("statistics"):
        sums = measure(study, computed.store, computed.workshop)
        add_caveats(computed)
        return computed, summarise(computed, sums) | mesh | site_files_of(study.plan)


def _resources(study: Study, options: Options, scratch: Callable[[], Path], watch: Stopwatch) -> Resources:
    with watch.stage("prepare"):
        needs_no_gpu = options.scheduler and options.backend == "cuda"
        backend = backends.choose("auto" if needs_no_gpu else options.backend, options.threads, study.warnings)
    return Resources(
        backend=backend,
        scratch=scratch,
        memory_mb=options.memory_mb,
        cache=Cache(options.cache, options.cache_mb) if options.cache else None,
        scheduler=options.scheduler,
        worker_backend=options.backend,
        watch=watch,
    )


def run(
    plan: Plan | StrPath,
    *,
    backend: str = "auto",
    threads: int | None = None,
    memory_mb: float | None = None,
    cache: StrPath | None = None,
    cache_mb: float = CACHE_MB,
    scheduler: str | None = None,
) -> Result:
    """Computes the map of a plan, or of a plan's file. The options are those of `covermap run`; nothing is written
    until `Result.write`."""
    options = Options(backend, threads, memory_mb, Path(cache) if cache else None, cache_mb, scheduler)
    return Result(*compute(as_plan(plan), options))


def compute(plan: Plan, options: Options) -> tuple[Map, dict[str, Any], Stopwatch]:
    """Layers too large for memory live in a temporary folder for as long as the map's study does."""
    watch = Stopwatch()
    with watch.stage("prepare"):
        study = prepare(plan)

    def scratch() -> Path:
        folder = tempfile.mkdtemp(prefix="covermap-")
        weakref.finalize(study, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    resources = _resources(study, options, scratch, watch)
    computed, summary = _compute(study, resources)
    if resources.cache:
        resources.cache.trim()
    return computed, summary | {"missed_targets": missed_targets(plan.settings.targets, summary)}, watch


def run_to_folder(
    plan: Plan, folder: Path, options: Options, watch: Stopwatch, previous: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """As `run` then `write`, but a cache can supply the finished files. `previous` is the summary against which a
    drop in coverage is judged; by default the folder's own."""
    with watch.stage("prepare"):
        study = prepare(plan)
    with ExitStack() as stack:
        with watch.stage("publish"):
            publication = stack.enter_context(publishing(folder))
        resources = _resources(study, options, publication.scratch, watch)
        backend, cache = resources.backend, resources.cache
        publication.refuse_strangers(file_names(plan))
        previous, summary, key = previous or publication.previous(), None, None
        if cache:
            with watch.stage("cache"):
                key = reuse.key_of(study, backend)
                summary = reuse.restore(cache, key, publication.staging, study, previous) if key else None
        if summary is None:
            computed, summary = _compute(study, resources, will_write=True)
            summary["missed_targets"] = missed_targets(plan.settings.targets, summary, previous)
            write_files(computed, summary, publication.staging, watch)
            if cache and key and not study.warnings.passing:
                with watch.stage("cache"):
                    reuse.keep(cache, key, publication.staging, summary)
        summary = _stamped(summary, watch)
        publication.commit(summary)
    if cache:
        cache.trim()
    return summary
