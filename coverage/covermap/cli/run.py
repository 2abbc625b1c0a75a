import time
from pathlib import Path
from typing import Annotated

import typer

from .. import progress
from ..errors import log
from ..limits import CACHE_MB
from ..progress import Stopwatch
from . import common


def run(
    plan: common.PlanPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results; by default outputs/<plan name>.")
    ] = None,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    sets: common.Sets = None,
    memory_mb: common.MemoryMb = None,
    cache: common.CacheDir = None,
    cache_mb: common.CacheMb = CACHE_MB,
    scheduler: common.Scheduler = None,
) -> None:
    """Map a plan: rasters, cell boundaries, a QGIS project and a report."""
    watch = Stopwatch()
    watch.seconds["start"] = time.perf_counter() - progress.started_at
    with watch.stage("imports"):
        from ..workflows.run import Options, headline, run_to_folder
    with watch.stage("read"):
        loaded = common.read_plan(plan, sets)
    folder = out or Path("outputs") / loaded.name
    options = Options(backend, threads, memory_mb, cache, cache_mb, scheduler)
    summary = run_to_folder(loaded, folder, options, watch)
    of_sectors = ("name", "server_id", "area_km2", "population", "traffic_erl", "blocking")
    common.print_table(summary["sectors"], of_sectors)
    of_relays = ("name", "donor", "link_margin_db", "area_km2", "population")
    common.print_table(summary.get("relays", []), of_relays)
    print()
    common.print_pairs([*headline(summary), ("Results", str(folder))])
    for missed in summary["missed_targets"]:
        log.error(missed)
    if summary["missed_targets"]:
        raise typer.Exit(3)


def serve(
    plan: common.PlanPath,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="The port; 0 takes a free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where Save writes; by default outputs/<plan name>-edited.")
    ] = None,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    sets: common.Sets = None,
    memory_mb: common.MemoryMb = None,
    cache: common.CacheDir = None,
    cache_mb: common.CacheMb = CACHE_MB,
) -> None:
    """Open a plan as a live map in the browser: drag a site, and see its coverage."""
    from ..workflows import serve as live

    loaded = common.read_plan(plan, sets)
    options = live.Options(backend, threads, memory_mb, cache, cache_mb)
    folder = out or Path("outputs") / f"{loaded.name}-edited"
    live.serve(loaded, folder, options, port, not no_browser, lambda address: print(address, flush=True))
