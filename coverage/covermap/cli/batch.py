from pathlib import Path
from typing import Annotated

import typer

from ..limits import CACHE_MB
from . import common


def batch(
    plans: Annotated[list[Path], typer.Argument(metavar="PLAN...", help="The plans, TOML files.")],
    out: common.Out,
    keep: Annotated[int, common.ranged("keep", metavar="N", help="How many results of each plan to keep.")] = 7,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    sets: common.Sets = None,
    memory_mb: common.MemoryMb = None,
    cache: common.CacheDir = None,
    cache_mb: common.CacheMb = CACHE_MB,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Use no cache; by default it is DIR/.cache.")] = False,
    scheduler: common.Scheduler = None,
) -> None:
    """Run many plans unattended, each into DIR/<plan name>/latest."""
    from ..inputs.plan_file import parse_overrides
    from ..workflows.batch import batch as run_all
    from ..workflows.run import Options

    if cache and no_cache:
        raise typer.BadParameter("--cache and --no-cache contradict each other.")
    options = Options(backend, threads, memory_mb, cache, cache_mb, scheduler)
    status = run_all(plans, out, parse_overrides(sets or []), options, keep, not no_cache)
    keys = ("name", "state", "covered_km2", "covered_km2_change", "covered_percent", "seconds")
    common.print_table(status["plans"], keys, len(plans))
    raise typer.Exit(status["exit_status"])
