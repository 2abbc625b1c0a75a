"""The nightly run: many plans, each into a dated folder, with a log, a status file and an index
page."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from ...errors import Concern, CovermapError, InputError, explain, log, warn
from ...export.publish import locked, read_manifest, write_json, written_aside
from ...inputs.plan import load_plan
from ...progress import Stopwatch
from ..run import Options, run_to_folder
from . import nights

STATES = {0: "done", 3: "target missed", 2: "bad input", 1: "failed"}  # by exit status, from best to worst
_COLUMNS = {
    "link": "Plan",
    "state": "State",
    "covered_km2": "Covered, km²",
    "covered_km2_change": "Change, km²",
    "covered_percent": "Covered, %",
    "covered_percent_change": "Change, points",
    "covered_population": "People",
    "covered_population_change": "Change, people",
    "warnings": "Warnings",
    "seconds": "Seconds",
}


@contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    handler = RotatingFileHandler(path, maxBytes=10_000_000, backupCount=2, encoding="utf-8")
    level = log.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.setLevel(level)
        log.removeHandler(handler)
        handler.close()


class Outcome(NamedTuple):
    """Of one plan."""

    exit_status: int
    message: str
    details: Mapping[str, str | float] = MappingProxyType({})  # its folder and figures


def _run_plan(
    path: Path,
    home: Path,
    overrides: Mapping[str, Any],
    options: Options,
    keep: int,
) -> Outcome:
    nights.recover(home)
    previous = read_manifest(home / "latest" / "summary.json")
    watch = Stopwatch()
    with watch.stage("read"):
        plan = load_plan(path, overrides)
    folder = nights.new_folder(home, datetime.now(UTC))
    summary = run_to_folder(plan, folder, options, watch, previous)
    nights.move_latest(folder)
    try:
        nights.prune(folder, keep)
    except OSError as error:
        warn(Concern.MACHINE, f"An old result could not be removed, and will be tried again next time: {error}")
    for missed in summary["missed_targets"]:
        log.error("%s: %s", plan.name, missed)
    figures: dict[str, float] = {
        key: summary[key]
        for key in ("covered_km2", "covered_percent", "covered_population")
        if summary.get(key) is not None
    }
    changes = {
        f"{key}_change": round(value - previous[key], 4)
        for key, value in figures.items()
        if key in (previous or {}) and previous
    }
    status = 3 if summary["missed_targets"] else 0
    details: dict[str, str | float] = {
        "folder": f"{home.name}/{folder.name}",
        **figures,
        **changes,
        "warnings": len(summary["warnings"]),
    }
    return Outcome(status, " ".join(summary["missed_targets"]), details)


def _write_status(out: Path, status: dict[str, Any]) -> None:
    with written_aside(out / "status.json") as part:
        write_json(part, status)


def _write_index(out: Path, status: Mapping[str, Any]) -> None:
    from ...export.page import Hyperlink, Page, PageTable, write_page

    rows = []
    for row in status["plans"]:
        pages = [
            name
            for file in ("report.html", "summary.json")
            if (out / (name := f"{row['name']}/latest/{file}")).exists()
        ]
        rows.append({**row, "link": Hyperlink(row["name"], pages[0]) if pages else row["name"]})
    note = "Changes are since each plan's previous result. A plan that failed links to its last whole result."
    page = Page(
        f"Nightly run of {status['started'][:10]}",
        [(str(count), state) for state, count in Counter(row["state"] for row in rows).items()],
        [f"{row['name']}: {row['message']}" for row in rows if row["exit_status"]],
        tables=[PageTable("Plans", _COLUMNS, rows, note)],
    )
    with written_aside(out / "index.html") as part:
        write_page(part, page)


def _folder_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Plans of one name are told apart by as many of their folders as it takes: north-plan,
    south-plan."""
    counts = Counter(path.resolve() for path in paths).items()
    if repeated := [path for path, count in counts if count > 1]:
        raise InputError(f"{repeated[0]} is given twice, and would share a folder with itself. Give it once.")
    parts = {path: path.absolute().with_suffix("").parts[1:] for path in paths}
    depths = dict.fromkeys(paths, 1)
    for _ in range(max(map(len, parts.values()), default=1)):
        names = {path: "-".join(parts[path][-depths[path] :]) for path in paths}
        times = Counter(name.lower() for name in names.values())
        if not (clashing := [path for path in paths if times[names[path].lower()] > 1]):
            return names
        depths |= {path: depths[path] + 1 for path in clashing}
    raise InputError(f"Several plans are called {clashing[0].stem}, and would share a folder. Rename one.")


def batch(
    paths: Sequence[Path],
    out: Path,
    overrides: Mapping[str, Any],
    options: Options,
    keep: int,
    use_cache: bool,
) -> dict[str, Any]:
    names = _folder_names(paths)
    if not read_manifest(out / "status.json") and (
        taken := [n for n in ("status.json", "index.html") if (out / n).exists()]
    ):
        raise InputError(f"{out} holds {' and '.join(taken)}, which covermap did not write. Choose another folder.")
    options = replace(options, cache=(options.cache or out / ".cache") if use_cache else None)
    with locked(out), _logging_to(out / "batch.log"):
        status: dict[str, Any] = {
            "state": "running",
            "exit_status": None,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "plans": [],
        }
        _write_status(out, status)  # a run that is killed stays "running", and so is seen
        for path in paths:
            log.info("Plan %s", path)
            started = time.monotonic()
            try:
                outcome = _run_plan(path, out / names[path], overrides, options, keep)
            except Exception as error:
                is_expected = isinstance(error, CovermapError | OSError | MemoryError)
                log.error("%s: %s", names[path], explain(error), exc_info=not is_expected)
                outcome = Outcome(getattr(error, "exit_status", 1), explain(error))
            seconds = round(time.monotonic() - started, 2)
            status["plans"].append(
                {
                    "name": names[path],
                    "plan": str(path),
                    "state": STATES[outcome.exit_status],
                    "exit_status": outcome.exit_status,
                    "message": outcome.message,
                    **outcome.details,
                    "seconds": seconds,
                }
            )
        worst = max((row["exit_status"] for row in status["plans"]), key=list(STATES).index)
        status |= {
            "state": STATES[worst],
            "exit_status": worst,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        _write_status(out, status)
        _write_index(out, status)
        log.info("Batch ended: %s", STATES[worst])
    return status
