"""The main job: a plan in, a result out."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..engine import Engine
from ..engine import Options as Options
from ..export.early import early_work
from ..export.folder import file_names, write_files
from ..export.publish import publishing
from ..figures.summary import headline as headline
from ..inputs.plan import Plan, StrPath, as_plan
from ..limits import CACHE_MB
from ..progress import Stopwatch
from ..study.study import prepare
from . import reuse
from .result import Result as Result
from .result import asked_of, stamped, summary_of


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
    """Computes the map of a plan, or of a plan's file.

    The options are those of `covermap run`; nothing is written until `Result.write`.
    """
    folder = Path(cache) if cache else None
    options = Options(backend, threads, memory_mb, folder, cache_mb, scheduler)
    watch = Stopwatch()
    with watch.stage("prepare"):
        study = prepare(as_plan(plan))
    engine = Engine(study, options, watch=watch)
    result = Result(engine)
    assert result.summary  # made now, so that its warnings are
    if engine.resources.cache:
        engine.resources.cache.trim()
    return result


def run_to_folder(
    plan: Plan,
    folder: Path,
    options: Options,
    watch: Stopwatch,
    previous: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """As `run` then `write`, but a cache can supply the finished files.

    `previous` is the summary against which a drop in coverage is judged; by default the folder's
    own.
    """
    with watch.stage("prepare"):
        study = prepare(plan)
    with ExitStack() as stack:
        with watch.stage("publish"):
            publication = stack.enter_context(publishing(folder))
        engine = Engine(study, options, scratch=publication.scratch, watch=watch)
        cache = engine.resources.cache
        publication.refuse_strangers(file_names(plan))
        previous = previous or publication.previous()
        summary = None
        key = None
        if cache:
            with watch.stage("cache"):
                key = reuse.key_of(engine)
                if key:
                    summary = reuse.restore(cache, key, publication.staging, study, previous)
                else:
                    summary = None
        if summary is None:
            computed = asked_of(engine, early_work(study))
            summary = summary_of(computed, previous)
            write_files(computed, summary, publication.staging, watch)
            if cache and key and not study.warnings.passing:
                with watch.stage("cache"):
                    reuse.keep(cache, key, publication.staging, summary)
        summary = stamped(summary, watch)
        publication.commit(summary)
    if cache:
        cache.trim()
    return summary
