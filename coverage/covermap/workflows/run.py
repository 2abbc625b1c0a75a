"""The main job: a plan in, a result out."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..export.folder import early_jobs, file_names, site_files_of, write_files
from ..export.publish import publishing
from ..figures.caveats import add_caveats
from ..figures.statistics import measure
from ..figures.summary import headline as headline
from ..figures.summary import missed_targets, summarise
from ..inputs.plan import Plan, StrPath, as_plan
from ..limits import CACHE_MB
from ..progress import Stopwatch
from ..schedule.cache import Cache
from ..schedule.compute import Map, Resources, compute_map
from ..study.study import Study, prepare
from ..sweep import backends
from . import reuse
from .result import Result as Result
from .result import stamped


@dataclass(frozen=True)
class Options:
    backend: str = "auto"
    threads: int | None = None
    memory_mb: float | None = None
    cache: Path | None = None
    cache_mb: float = CACHE_MB
    scheduler: str | None = None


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
        assumed = {"assumptions": add_caveats(computed)}
        return computed, summarise(computed, sums) | assumed | mesh | site_files_of(study.plan)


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
        summary = stamped(summary, watch)
        publication.commit(summary)
    if cache:
        cache.trim()
    return summary
